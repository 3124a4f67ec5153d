"""One dive that is paused, lives through a step of the clocks, and is started afresh."""

from dataclasses import replace

import numpy as np
import pytest
from support.ros import NO_ROS, Feeder, between, count

pytest.importorskip("rclpy", reason=NO_ROS)

from std_srvs.srv import SetBool, Trigger

from auv_slam_common.messages import decoding, topics
from auv_slam_common.records import Beam, DvlReport, ImuSample
from auv_slam_nav.maps.map_file import load_map
from auv_slam_nav.nodes.pose_slam import PAUSE_MAPPING, RESET, SAVE_MAP
from auv_slam_tools.live.replay import SLAM_NODES

STEP = -3600  # s


def test_pause_clock_step_and_reset(ros, tmp_path, mission, readings, on_vehicle):
    folder, no_tf = tmp_path / "map", {"ros.publish_odom_tf": False, "ros.publish_map_tf": False}
    node = ros.start_node("all_nodes", on_vehicle | no_tf | {"ros.map_folder": folder})
    feeder = Feeder(ros, mission.config, [Beam, DvlReport, ImuSample])
    poses, scans, transforms = (ros.listen(topic) for topic in (topics.POSE, topics.SCAN, topics.TF))
    feeder.wait_for(*SLAM_NODES)

    def dive(start, end, step=0):
        before = len(scans)
        feeder.send([replace(each, time=each.time + step) for each in between(readings, start, end)])
        last = readings[0].time + end + step
        ros.wait_for(lambda: poses and abs(decoding.odometry(poses[-1]).time - last) < 1.5, "the last pose")
        ros.wait_for(lambda: len(scans) >= before + (end - start) // 15, "the scans")
        ros.wait_for(lambda: count(ros, "pose_slam", "sonar/scan count") == len(scans), "their matches")

    def saved_views():
        assert ros.call(SAVE_MAP, Trigger, Trigger.Request()).success
        return len(load_map(folder / "map.auvmap").views)

    dive(0, 48)
    assert ros.call(PAUSE_MAPPING, SetBool, SetBool.Request(data=True)).success
    before = saved_views()
    dive(48, 78)
    assert saved_views() == before >= 3
    assert ros.health("pose_slam")["status"] == "tracking"

    assert ros.call(PAUSE_MAPPING, SetBool, SetBool.Request(data=False)).success
    dive(78, 122, STEP)
    whole, pose = saved_views(), decoding.odometry(poses[-1])
    assert whole > before
    truth = mission.poses(np.array([readings[0].time, pose.time - STEP]))[:, :2]
    assert np.hypot(*(pose.pose[:2] - (truth[1] - truth[0]))) < 2

    assert ros.call(RESET, Trigger, Trigger.Request()).success
    dive(122, 152, STEP)
    assert node.stop() == 0
    assert len(load_map(folder / "map-1.auvmap").views) == whole
    assert 1 <= len(load_map(folder / "map.auvmap").views) <= 2
    assert not transforms
