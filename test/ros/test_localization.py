"""pose_slam with an earlier map, and with GPS."""

import numpy as np
import pytest
from support.ros import NO_ROS, Feeder, between, count

pytest.importorskip("rclpy", reason=NO_ROS)

from geometry_msgs.msg import PoseWithCovarianceStamped
from std_srvs.srv import Trigger

from auv_slam_common.geometry.geodesy import to_local
from auv_slam_common.messages import decoding, topics
from auv_slam_common.records import Beam, DvlReport, GpsFix, ImuSample
from auv_slam_common.ros import wire
from auv_slam_nav.maps.map_file import save_map
from auv_slam_nav.nodes.displays import GRID
from auv_slam_nav.nodes.pose_slam import FIX, INITIAL_POSE, SAVE_MAP, STATUS
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools.live.replay import SLAM_NODES
from auv_slam_tools.simulation import Scenario, simulate
from auv_slam_tools.simulation.sensors import ORIGIN


def test_it_says_lost_until_it_is_placed_and_leaves_the_map_alone(
    ros, tmp_path, mission, readings, on_vehicle
):
    first = run_pipeline(readings, mission.config)
    save_map(tmp_path / "map.auvmap", first.map)
    original = (tmp_path / "map.auvmap").read_bytes()
    second = simulate(
        Scenario(world="harbour", world_seed=0, seed=7, start=0.05, duration=60, start_time=1.8e9)
    )
    dive = list(second.measurements())

    def in_map(time):
        """The truth, in a map whose origin is where the first dive began."""
        return second.poses(np.array([time]))[0] - (*mission.truth[0, 1:3], 0, 0, 0, 0)

    in_old_map = {"slam.map": tmp_path / "map.auvmap", "slam.localize": True, "ros.map_folder": tmp_path}
    node = ros.start_node("all_nodes", on_vehicle | in_old_map)
    feeder, hints = Feeder(ros, second.config, [Beam, DvlReport, ImuSample]), ros.advertise(INITIAL_POSE)
    poses, transforms = ros.listen(topics.POSE), ros.listen(topics.TF)
    states, grids = ros.listen(STATUS, wire.LATCHED), ros.listen(GRID, wire.LATCHED)
    feeder.wait_for(*SLAM_NODES)
    feeder.send(between(dive, 0, 3))
    ros.wait_for(
        lambda: grids and count(ros, "pose_slam", "nav/odom count") > 10, "the old map, and odometry"
    )
    assert [state.data for state in states] == ["lost"]
    assert "lost" in ros.health("pose_slam")["message"]
    assert not poses
    assert all(each.header.frame_id != "map" for message in transforms for each in message.transforms)

    for frame in "map", "odom":
        hint = PoseWithCovarianceStamped(header=feeder.encoder.header(dive[0].time + 3, frame))
        hint.pose.pose = feeder.encoder.pose(in_map(dive[0].time + 3) + np.array([1, -1, 0, 0, 0, 0.05]))
        hints.publish(hint)
    ros.wait_for(lambda: "in the frame map; ignored" in node.output, "the second hint to be refused")
    feeder.send(between(dive, 3, 19))
    ros.wait_for(lambda: states[-1].data != "lost", "the hint to place the vehicle with its first scan")
    feeder.send(between(dive, 19, 50))
    ros.wait_for(lambda: count(ros, "pose_slam", "sonar/scan count") >= 3, "more scans")
    ros.wait_for(lambda: states[-1].data == "tracking", "tracking")
    feeder.send(between(dive, 50, 55))
    ros.wait_for(lambda: poses and decoding.odometry(poses[-1]).time > dive[0].time + 54, "the last pose")
    last = decoding.odometry(poses[-1])
    assert np.hypot(*(last.pose - in_map(last.time))[:2]) < 2

    assert not ros.call(SAVE_MAP, Trigger, Trigger.Request()).success
    assert node.stop() == 0
    assert (tmp_path / "map.auvmap").read_bytes() == original


def test_gps_places_the_estimate_on_earth(ros, on_vehicle):
    mission = simulate(Scenario(world="harbour", duration=80, gps=((0, 45),)))
    ros.start_node("all_nodes", on_vehicle | {"gps.use": True})
    feeder, fixes = Feeder(ros, mission.config, [Beam, DvlReport, ImuSample, GpsFix]), ros.listen(FIX)
    feeder.wait_for(*SLAM_NODES)
    dive = list(mission.measurements())
    feeder.send(between(dive, 0, 60))
    ros.wait_for(lambda: count(ros, "pose_slam", "scans tracking") >= 3, "the scans")
    feeder.send(between(dive, 60, 65))
    ros.wait_for(lambda: fixes and decoding.gps_fix(fixes[-1]).time > dive[0].time + 64, "a fix under water")
    fix = decoding.gps_fix(fixes[-1])
    error = np.hypot(
        *(to_local(ORIGIN, fix.latitude, fix.longitude) - mission.poses(np.array([fix.time]))[0, :2])
    )
    assert error < min(3, 3 * fix.sigma)
