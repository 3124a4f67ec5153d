"""The logic of the launch files, which needs no ROS. test/ros/test_launch.py runs the files themselves."""

import signal
from pathlib import Path

import numpy as np
import pytest

from auv_slam_common.config import Config
from auv_slam_common.errors import AuvSlamError, ConfigError, InputError
from auv_slam_common.records import Beam, DvlReport, ImuSample, Odometry
from auv_slam_tools.live.launching import arguments
from auv_slam_tools.live.launching.endings import Ending, after_exit
from auv_slam_tools.live.launching.plan import (
    Parent,
    make_folder,
    misspelt_arguments,
    plan_replay,
    plan_slam,
    plan_vehicle,
)
from auv_slam_tools.live.launching.requirements import check_installed
from auv_slam_tools.recordings import write_bag

ICTINEU = str(Path(__file__).parents[3] / "config" / "ictineu.yaml")
ALONE = Parent()


def given(declared, **values):
    defaults = {name: default for name, (default, _) in declared.items()}
    return defaults | {name: str(value) for name, value in values.items()}


def dive(parent=ALONE, **values):
    return plan_vehicle(given(arguments.VEHICLE, **{"vehicle": ICTINEU, **values}), parent)


def replay(bag, **values):
    return plan_replay(given(arguments.REPLAY, bag=bag, **values), ALONE)


def bag_of(path, *kinds):
    makers = {
        Beam: lambda time: Beam(time, 0.1, 0.1, 0.1, np.zeros(50, np.uint8)),
        DvlReport: lambda time: DvlReport(time, (0.3, 0, 0)),
        ImuSample: lambda time: ImuSample(time, (0, 0, 0, 1), (0, 0, 0)),
        Odometry: lambda time: Odometry(time, np.zeros(6), np.zeros(6), np.eye(6), np.eye(6)),
    }
    write_bag(path, [makers[kind](100.0 + tick) for tick in range(3) for kind in kinds], Config())
    return path


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        *[
            ({name: "yes"}, f"{name} must be true or false")
            for name in ("record", "rviz", "respawn", "nav_ekf")
        ],
        ({"one_process": ""}, "one_process must be true or false"),
        ({"vehicle": ""}, "give the vehicle file"),
        ({"vehicle": "absent.yaml"}, "cannot read"),
        ({"params_file": "absent.yaml"}, "cannot read"),
        ({"params_file": ICTINEU}, "not a ROS parameter file"),
        ({"map": "absent.auvmap"}, "cannot use the map"),
        ({"map": ICTINEU}, "cannot use the map"),
        ({"localize": "true"}, "needs a map"),
        ({"initial_pose": "1 2"}, "three numbers"),
        ({"estimator": "asekf", "use_gps": "true"}, "can use GPS"),
        ({"namespace": "my-rov"}, "namespace must be"),
        ({"remap": "imu/data=/imu"}, "OURS:=YOURS"),
        ({"remap": "/mavros/imu/data:=imu/data"}, "not a topic of ours"),
    ],
)
def test_every_mistake_is_found_before_anything_starts(values, cause):
    with pytest.raises(AuvSlamError, match=cause):
        dive(**values)


def test_only_the_drivers_that_the_file_names_are_started(tmp_path):
    file = written(tmp_path / "stock.yaml", "sonar: {driver: ping360}\nimu: {driver: mavlink}")
    nodes = dive(vehicle=file, record=True).nodes
    assert nodes == ["nav_ekf", "scan_builder", "pose_slam", "sonar_driver", "imu_driver", "recorder"]


def test_odometry_is_recorded_only_where_it_is_an_input():
    plans = [dive(record=True, nav_ekf=own) for own in (True, False)]
    assert [plan.parameters["record_odometry"] for plan in plans] == [False, True]


def test_a_missing_program_is_named(tmp_path, monkeypatch):
    programs = tmp_path / "lib" / "auv_slam"
    programs.mkdir(parents=True)
    monkeypatch.setenv("PATH", str(programs))

    def check(**values):
        check_installed(dive(**values), {"auv_slam": tmp_path}.get)

    for name in "auv-slam", "recorder", *dive().nodes:
        (programs / name).touch(0o755)
    check()
    for name, cause in ("rviz", "rviz2"), ("record", "ros2 bag"), ("one_process", "all_nodes"):
        with pytest.raises(ConfigError, match=cause):
            check(**{name: True})
    written(programs / "ros2", "#!/bin/sh\nexit 2").chmod(0o755)  # as without the verb `bag`
    with pytest.raises(ConfigError, match="ros2 bag"):
        check(record=True)
    written(programs / "ros2", "#!/bin/sh\nexit 0")
    check(record=True)


def test_arguments_lie_over_a_parameter_file_and_that_over_the_parent(tmp_path):
    file = written(
        tmp_path / "shared.yaml",
        """
/**: {ros__parameters: {controller_frequency: 20.0, nav: {rate: 8}, slam.estimator: lines}}
fleet: {auv: {pose_slam: {ros__parameters: {slam.estimator: msispic, grid.resolution: 0.2}}}}
/*/*/nav_ekf: {ros__parameters: {nav.gate: 5}}
planner: {ros__parameters: {grid.size: 3}}
""",
    )
    parent = Parent("/fleet", [("/**", {"nav.rate": 7, "nav.current": 0.3})])
    plan = dive(parent, namespace="auv", params_file=file, estimator="asekf")
    slam, ekf = plan.config_of("pose_slam"), plan.config_of("nav_ekf")
    assert (slam.slam.estimator, slam.nav.rate, slam.nav.current) == ("asekf", 8, 0.3)
    assert (slam.grid.resolution, ekf.grid.resolution, ekf.nav.gate) == (0.2, Config().grid.resolution, 5)
    with pytest.raises(ConfigError, match=r"did you mean 'nav\.rate'"):
        dive(params_file=written(file, "/**: {ros__parameters: {nav.rat: 8}}"))


def test_nothing_is_said_of_the_clock_unless_it_was_asked_for(tmp_path):
    """Otherwise a parent's SetParameter would be overruled."""
    assert plan_slam(given(arguments.SLAM), ALONE).parameters == {}
    assert dive(use_sim_time="false").parameters["use_sim_time"] is False
    assert replay(bag_of(tmp_path / "bag", Beam, ImuSample)).parameters["use_sim_time"] is True


def test_remaps_hold_in_a_namespace():
    remaps = dive(remap="/imu/data:=/mavros/imu/data, /tf:=tf").remaps
    assert remaps == [("imu/data", "/mavros/imu/data"), ("/tf", "tf")]


def test_no_file_can_lead_an_emulated_dive_to_a_real_device(tmp_path):
    emulated = written(tmp_path / "emulated.yaml", "sonar: {driver: ping360}\nping360: {port: /tmp/emulated}")
    real = written(
        tmp_path / "real.yaml", "/**: {ros__parameters: {ping360.port: /dev/real, dvl.driver: sontek}}"
    )
    plan = plan_vehicle(given(arguments.EMULATED, params_file=real), ALONE, emulated)
    assert plan.config_of("sonar_driver").ping360.port == "/tmp/emulated"
    assert "dvl_driver" not in plan.nodes


def test_each_launch_gets_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    first, second = dive(), dive()
    assert make_folder(first) != make_folder(second)
    assert Path(first.config_of("pose_slam").ros.map_folder).parent == tmp_path / "auv_slam"
    with pytest.raises(AuvSlamError, match="cannot keep the map"):
        make_folder(dive(out=f"{ICTINEU}/map"))


def test_a_replay_plays_the_odometry_when_asked_or_when_it_has_nothing_else(tmp_path):
    both = bag_of(tmp_path / "both", Beam, DvlReport, ImuSample, Odometry)
    assert "nav_ekf" in replay(both).nodes
    for plan in replay(both, nav_ekf=False), replay(both, topics="/nav/odom"):
        assert plan.nodes == ["scan_builder", "pose_slam"]
        assert "--topic=/nav/odom" in plan.player
    assert "nav_ekf" not in replay(bag_of(tmp_path / "odometry", Beam, Odometry)).nodes


def test_a_replay_that_cannot_work_is_refused_in_the_words_of_the_launch_file(tmp_path):
    bag = bag_of(tmp_path / "bag", Beam, ImuSample)
    with pytest.raises(InputError, match="topics:=/absent"):
        replay(bag, topics="/absent")
    with pytest.raises(InputError, match="no sonar"):
        replay(bag_of(tmp_path / "blind", ImuSample))
    with pytest.raises(ConfigError, match="rate must be"):
        replay(bag, rate="fast")


def test_the_emulated_launch_declares_all_that_the_vehicles_does():
    assert set(arguments.VEHICLE) < set(arguments.EMULATED)


def test_a_misspelt_argument_is_pointed_out():
    (warning,) = misspelt_arguments(["recrod", "record", "world", "ros_namespace"], list(arguments.VEHICLE))
    assert "recrod" in warning
    assert "record?" in warning


@pytest.mark.parametrize(
    ("status", "respawn", "is_stopping", "seconds", "ending"),
    [
        (2, True, False, 3, Ending.FAIL),
        (2, True, False, 900, Ending.GO_ON),
        (-signal.SIGKILL, True, False, 3, Ending.GO_ON),
        (1, False, False, 900, Ending.FAIL),
        (0, False, False, 3, Ending.STOP),
        (0, True, True, 3, Ending.GO_ON),
        (-signal.SIGINT, False, True, 0, Ending.GO_ON),
        (2, True, True, 900, Ending.FAIL),  # The last save has failed.
    ],
)
def test_what_an_exit_means(status, respawn, is_stopping, seconds, ending):
    assert after_exit(status, respawn, is_stopping, seconds) is ending
