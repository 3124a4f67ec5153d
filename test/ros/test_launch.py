"""The launch files under the real `ros2 launch`. test/tools/live/test_launch_plan.py tests their logic."""

import os
import shutil
import signal
from pathlib import Path

import pytest
from support.ros import between

# Not `launch`: that name also finds our own folder.
pytest.importorskip("ros2launch", reason="`ros2 launch` comes with a ROS 2 installation only")
pytest.importorskip("launch_testing", reason="launch_testing comes with a ROS 2 installation only")
pytest.importorskip("tf2_ros", reason="tf2_ros comes with a ROS 2 installation only")

from rcl_interfaces.srv import GetParameters

from auv_slam_common.messages import topics
from auv_slam_common.records import Beam
from auv_slam_nav.dead_reckoning.navigator import Navigator
from auv_slam_nav.maps.map_file import load_map
from auv_slam_tools.live.launching.arguments import EMULATED
from auv_slam_tools.recordings import write_bag

HERE = Path(__file__).parent
ICTINEU = HERE.parents[1] / "config" / "ictineu.yaml"


@pytest.fixture
def launch(ros, tmp_path, monkeypatch):
    """Each launch leads a process group of its own, as in a terminal, and must leave it empty."""
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    started = []

    def start(file, *flags, **arguments):
        where = [file] if isinstance(file, Path) else ["auv_slam", f"{file}.launch.py"]
        words = [f"{name}:={value}" for name, value in arguments.items()]
        started.append(
            ros.start("launch", ["setsid", shutil.which("ros2"), "launch", *where, *words, *flags])
        )
        return started[-1]

    yield start
    for process in started:
        process.stop()
        with pytest.raises(ProcessLookupError):
            os.killpg(process.popen.pid, signal.SIGKILL)


@pytest.mark.parametrize("file", ["launch_replay.py", "launch_emulated.py"])
def test_under_launch_testing(ros, file):
    process = ros.start("launch_test", [shutil.which("launch_test"), HERE / file])
    assert process.popen.wait(300) == 0, process.output
    assert process.output.count("\nOK\n") == 2


@pytest.mark.parametrize(
    ("file", "arguments", "cause"),
    [
        ("vehicle", {"vehicle": ICTINEU, "record": "yes"}, "record must be true or false"),
        ("emulated", {"map": "absent.auvmap"}, "cannot use the map"),
        (
            "replay",
            {"bag": HERE.parents[1] / "rosbags/simulated_harbour", "map": "absent"},
            "cannot use the map",
        ),
    ],
)
def test_a_mistake_ends_the_launch_before_anything_has_started(launch, file, arguments, cause):
    process = launch(file, **arguments)
    assert process.popen.wait(60) == 1
    assert cause in process.output
    assert "process started" not in process.output


def test_a_mistake_that_only_a_node_finds_ends_the_launch_too(launch, tmp_path):
    (tmp_path / "map.auvmap").write_text("damaged")
    process = launch("slam", out=tmp_path)
    assert process.popen.wait(90) == 1
    assert process.output.count("cannot use the map") == 1


def test_every_argument_is_shown(launch):
    process = launch("emulated", "--show-args")
    assert process.popen.wait(60) == 0
    assert [name for name in EMULATED if f"'{name}'" not in process.output] == []


def test_ctrl_c_ends_an_emulated_dive_in_one_process_cleanly(ros, launch):
    poses = ros.listen(topics.POSE)
    process = launch("emulated", one_process="true")
    ros.wait_for(lambda: poses, "a pose")
    os.killpg(process.popen.pid, signal.SIGINT)
    assert process.popen.wait(60) == 0
    assert process.output.count("process has finished cleanly") == 2, process.output


def test_a_replay_of_odometry_has_tf_saves_its_map_and_ends_without_an_error(
    ros, launch, tmp_path, mission, readings
):
    navigator, dive = Navigator(mission.config), between(readings, 0, 50)
    states = [state for each in dive if not isinstance(each, Beam) for state in navigator.add(each)]
    write_bag(tmp_path / "bag", sorted([*dive, *states], key=lambda each: each.time), mission.config)
    heard = ros.listen(topics.TF)
    process = launch("replay", bag=tmp_path / "bag", rate=20, nav_ekf="false")
    ros.wait_for(lambda: process.has_ended, "the end")
    assert (process.popen.returncode, "ERROR" in process.output) == (0, False), process.output
    assert {each.child_frame_id for message in heard for each in message.transforms} == {"odom", "base_link"}
    (file,) = tmp_path.glob("auv_slam/replay_*/map.auvmap")
    assert len(load_map(file).views) >= 3


PARENT = """
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace, SetParameter

def generate_launch_description():
    ours = IncludeLaunchDescription(get_package_share_directory("auv_slam") + "/launch/slam.launch.py")
    scope = GroupAction([PushRosNamespace("auv"), SetParameter("use_sim_time", True), ours])
    return LaunchDescription([scope])
"""


def test_a_parent_a_shared_file_and_an_argument_each_reach_the_nodes(ros, launch, tmp_path):
    (tmp_path / "parent.launch.py").write_text(PARENT)
    (tmp_path / "shared.yaml").write_text(
        "/**: {ros__parameters: {controller_frequency: 20.0}}\n"
        "/auv/pose_slam: {ros__parameters: {ros.map_frame: world, slam.estimator: lines}}\n"
    )
    launch(tmp_path / "parent.launch.py", params_file=tmp_path / "shared.yaml", estimator="asekf")
    request = GetParameters.Request(names=["use_sim_time", "ros.map_frame", "slam.estimator"])
    clock, frame, estimator = ros.call("auv/pose_slam/get_parameters", GetParameters, request).values
    assert (clock.bool_value, frame.string_value, estimator.string_value) == (True, "world", "asekf")
