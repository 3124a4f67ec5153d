"""Emulators, pseudo-terminals, the drivers and the three nodes, as processes and in real time."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
from support.ros import ros_session

from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.messages import topics
from auv_slam_tools.recordings import write_bag
from auv_slam_tools.simulation import BLUEROV2, ICTINEU, Scenario, simulate

CONFIG = Path(__file__).parents[2] / "config"


@pytest.mark.parametrize(
    ("rig", "name", "outages"),
    [
        (ICTINEU, "ictineu", {"sontek": (3.5, 2), "tritech": (6, 2), "xsens": (8, 2)}),
        # On UDP only the silence shows a lost link, so it takes longer to make a driver start again.
        (BLUEROV2, "bluerov2", {"waterlinked": (2.5, 2), "ping360": (5, 4.5), "mavlink": (8, 4)}),
    ],
)
def test_the_track_is_the_offline_one_through_an_unplug_of_each_device(tmp_path, rig, name, outages):
    with ros_session(tmp_path) as ros:
        from auv_slam_tools.live.emulated import DRIVER_NODES, EmulatedDive

        vehicle = load_vehicle(CONFIG / f"{name}.yaml", rig.config)
        quick = replace(rig, config=vehicle, sweep_time=3.0, beams=100, bins=300, sonar_range=30.0)
        mission = simulate(Scenario(rig=quick, duration=100))
        write_bag(tmp_path / "bag", mission.measurements(), mission.config)
        faults = [f"--fault={start}:{device}:unplug:{length}" for device, (start, length) in outages.items()]
        dive = EmulatedDive(ros, tmp_path / "bag", tmp_path / "ports", faults)
        imu = ros.listen(topics.IMU)

        ros.wait_for(
            lambda: re.search("to appear|lost tcp://127.0.0.1", dive.nodes["dvl_driver"].output),
            "the unplug to be named",
        )
        ros.wait_for(lambda: min(dive.restarts()) >= 1 and dive.is_streaming(), "every driver to recover")
        scans = len(dive.scans)
        ros.wait_for(lambda: len(dive.scans) > scans and len(dive.scans) >= 3, "another scan")
        assert dive.distances_from_offline()[0].max() < 0.3

        assert imu[-1].header.frame_id == "imu_link"
        if name == "ictineu":
            assert imu[-1].linear_acceleration.z == pytest.approx(9.8, abs=1)
        else:
            assert ros.listen(topics.PRESSURE)[-1].fluid_pressure > 101_325
        assert imu[-1].angular_velocity_covariance[8] > 0
        assert imu[-1].orientation_covariance[8] > 0
        assert [dive.nodes[name].stop() for name in DRIVER_NODES] == [0, 0, 0]

        def are_idle():
            last_states = dict(re.findall(r"(\w+) is (idle|running)", dive.emulator.output))
            # An A50 is left as it was found.
            return last_states == {each: "running" if each == "waterlinked" else "idle" for each in outages}

        ros.wait_for(are_idle, "the devices to be idle", timeout=20)


def test_a_driver_without_a_device_says_what_to_set(tmp_path):
    with ros_session(tmp_path) as ros:
        node = ros.start_node("dvl_driver")
        assert node.popen.wait(60) == 2
        assert "set dvl.driver to sontek or waterlinked" in node.output
