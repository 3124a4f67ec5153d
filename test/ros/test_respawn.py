"""Each node is killed in mid-dive and started again; then the recording loops."""

import signal

import numpy as np
import pytest
from support.ros import NO_ROS, Feeder, between, count

pytest.importorskip("rclpy", reason=NO_ROS)

from auv_slam_common.messages import decoding, topics
from auv_slam_common.records import Beam, DvlReport, ImuSample
from auv_slam_common.ros import wire
from auv_slam_nav.nodes.displays import PATH
from auv_slam_tools.live.replay import SLAM_NODES, trajectory_of

SENSORS = Beam, DvlReport, ImuSample
DOWN_TIME = 2  # s of the dive that a respawn misses


def catch_up(ros, messages, time, what):
    ros.wait_for(lambda: messages and decoding.seconds(messages[-1].header.stamp) > time, what)


def wait_until_it_hears(ros, feeder, name, time):
    """For some seconds, Fast DDS still delivers into the shared memory of the process that was killed."""

    def has_heard_the_clock():
        feeder.set_clock(time)
        reports = (each for each in ros.listen(topics.DIAGNOSTICS) if each.status[0].name == name)
        return any(each.header.stamp.sec for each in reports)

    feeder.wait_for(*SLAM_NODES)
    ros.wait_for(has_heard_the_clock, f"the new {name} to hear the clock")


def test_a_killed_node_rejoins_without_harming_the_estimate(ros, tmp_path, mission, readings, on_vehicle):
    parameters = on_vehicle | {"ros.map_folder": tmp_path / "map"}
    nodes = {name: ros.start_node(name, parameters) for name in SLAM_NODES}
    feeder, poses = Feeder(ros, mission.config, SENSORS), ros.listen(topics.POSE)
    feeder.wait_for(*SLAM_NODES)
    start = 0
    for name, end in ("pose_slam", 50), ("nav_ekf", 100), ("scan_builder", 140):
        feeder.send(between(readings, start, end - 5))
        # No pose comes while it is lost, and on a slow computer the scans lag behind the readings.
        ros.wait_for(lambda: count(ros, "pose_slam", "scans tracking"), "a matched scan")
        feeder.send(between(readings, end - 5, end))
        catch_up(ros, poses, readings[0].time + end - 1, f"the dive before {name} is killed")
        ros.wait_for((tmp_path / "map" / "map.auvmap").exists, "the periodic save")
        nodes[name].stop(signal.SIGKILL)
        ros.start_node(name, parameters)
        start = end + DOWN_TIME
        wait_until_it_hears(ros, feeder, name, readings[0].time + start)
    feeder.send(between(readings, start, 200))
    catch_up(ros, poses, readings[-1].time - 1, "the end of the dive")
    paths = ros.listen(PATH, wire.LATCHED)
    ros.wait_for(lambda: paths and trajectory_of(paths[-1].poses).times[-1] > readings[-1].time - 30, "scans")

    assert ros.health("pose_slam")["odometry restarts"] == "1"
    assert ros.health("pose_slam")["status"] == "tracking"
    track = trajectory_of(poses)
    truth = mission.poses(track.times)[:, :2]
    errors = np.hypot(*(track.poses[:, :2] - (truth - truth[0])).T)
    assert errors.max() < 5, "the vehicle was 25 m out when nav_ekf started again from the origin"
    assert errors[-1] < 2.5


def test_a_looping_recording_starts_afresh_and_one_late_reading_does_not(ros, mission, readings, on_vehicle):
    for name in SLAM_NODES:
        ros.start_node(name, on_vehicle)
    feeder, scans = Feeder(ros, mission.config, SENSORS), ros.listen(topics.SCAN)
    poses, paths = ros.listen(topics.POSE), ros.listen(PATH, wire.LATCHED)
    feeder.wait_for(*SLAM_NODES)

    feeder.send(between(readings, 0, 30))
    for kind in SENSORS:
        feeder.publish(next(reading for reading in readings if isinstance(reading, kind)))
    feeder.send(between(readings, 30, 75))
    ros.wait_for(lambda: paths and len(paths[-1].poses) >= 5, "the first lap")
    ros.wait_for(lambda: count(ros, "nav_ekf", "imu stamps wild") == 1, "the late reading to be counted")
    assert "clock jumps" not in ros.health("nav_ekf")
    first_lap = trajectory_of(paths[-1].poses)

    feeder.send(between(readings, 0, 47))
    ros.wait_for(lambda: len(paths[-1].poses) == 3, "the second lap")
    catch_up(ros, poses, readings[0].time + 46, "its end")
    assert decoding.seconds(scans[-1].header.stamp) < readings[0].time + 47
    second_lap = trajectory_of(paths[-1].poses)
    np.testing.assert_allclose(second_lap.poses[:, :2], first_lap.planar(second_lap.times)[:, :2], atol=1)
    assert ros.health("nav_ekf")["clock jumps"] == "1"
