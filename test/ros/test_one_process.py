"""The SLAM nodes in one process and on the wall clock, for a vehicle with ready-made scans and no DVL."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from support.ros import NO_ROS, count, ros_session

pytest.importorskip("rclpy", reason=NO_ROS)

from geometry_msgs.msg import TwistWithCovarianceStamped
from sensor_msgs.msg import LaserScan
from std_msgs.msg import String

from auv_slam_common.config import Config
from auv_slam_common.messages import decoding, topics
from auv_slam_common.messages.encoding import Encoder
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import ImuSample
from auv_slam_common.ros import wire
from auv_slam_common.ros.core_node import CONCERNS
from auv_slam_common.ros.odometry_topics import SETTLED
from auv_slam_nav.nodes.pose_slam import STATUS

ENCODER = Encoder(wire.make, Config())
ANGLES = np.linspace(-np.pi, np.pi, 180, endpoint=False)
BASIN = 1 / np.maximum(np.abs(np.cos(ANGLES)) / 12, np.abs(np.sin(ANGLES)) / 7)  # its walls' ranges


class Vehicle:
    """It lies still. Its attitude sensor is slower than a controller."""

    def __init__(self, ros):
        self._ros, self._random = ros, np.random.default_rng(0)
        self._imu, self._sonar = ros.advertise(topics.IMU), ros.advertise(topics.LASER_SCAN)
        self.last_sample = 0.0

    def run_until(self, condition, what, also=lambda header: None):
        def step():
            if (now := time.time()) > self.last_sample + 0.09:
                self.last_sample, header = now, ENCODER.header(now, "")
                tilt, rates = self._random.normal(0, 1e-3, (2, 3)).tolist()
                self._imu.publish(ENCODER.encode(ImuSample(now, (*tilt, 1.0), tuple(rates))))
                scan = LaserScan(header=header, angle_min=-np.pi, angle_increment=np.pi / 90, range_max=50.0)
                scan.ranges = self._random.normal(BASIN, 0.02).tolist()
                self._sonar.publish(scan)
                also(header)
            return condition()

        self._ros.wait_for(step, what)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with ros_session(tmp_path_factory.mktemp("one_process")) as ros:
        heard = {topic: ros.listen(topic) for topic in (topics.ODOMETRY, SETTLED, topics.POSE, topics.TF)}
        states, vehicle = ros.listen(STATUS, wire.LATCHED), Vehicle(ros)
        ros.start_node("all_nodes")
        vehicle.run_until(
            lambda: len(heard[topics.POSE]) > 100 and count(ros, "pose_slam", "sonar/scan count"), "poses"
        )
        yield SimpleNamespace(ros=ros, heard=heard, states=states, vehicle=vehicle)


def stamps(messages):
    return np.array([decoding.seconds(message.header.stamp) for message in messages])


def transforms(run, child):
    return [
        each
        for message in run.heard[topics.TF]
        for each in message.transforms
        if each.child_frame_id == child
    ]


def test_both_poses_are_predicted_at_a_controllers_rate_and_tf_is_dated_ahead(run):
    for topic in topics.ODOMETRY, topics.POSE:
        times = stamps(run.heard[topic])
        assert np.diff(times).min() > 0 and np.median(np.diff(times)) < 0.05
        assert times[-1] > stamps(run.heard[SETTLED])[-1] + 0.1
    for child in "odom", "base_link":
        assert stamps(transforms(run, child))[-1] > stamps(run.heard[topics.POSE])[-1] + 0.02


def test_a_vehicle_without_a_dvl_or_beams_is_healthy(run):
    def levels():
        return [run.ros.health(name)["level"] for name in ("nav_ekf", "scan_builder", "pose_slam")]

    run.vehicle.run_until(lambda: "2" not in levels() and levels()[:2] == ["0", "0"], "health")
    assert run.ros.health("nav_ekf")["message"] == "running without a DVL"


def test_a_missing_depth_does_not_hide_what_is_known_of_the_map(run):
    run.vehicle.run_until(lambda: run.ros.health("pose_slam")["trust in shape"] == "good", "a good shape")
    health = run.ros.health("pose_slam")
    assert health["verdict"] == "doubtful" and health["trust in depth"] != "good"


def test_a_concern_of_another_node_lowers_the_trust_until_it_is_withdrawn(run):
    concerns = run.ros.advertise(CONCERNS, wire.LATCHED)
    for text, verdict in ("other\nThe compass is frozen.", "doubtful"), ("other", "good"):
        concerns.publish(String(data=text))
        run.vehicle.run_until(
            lambda verdict=verdict: run.ros.health("pose_slam")["trust in shape"] == verdict, verdict
        )
        assert ("frozen" in run.ros.health("pose_slam")["message"]) == (verdict == "doubtful")


def test_when_the_sensors_are_unplugged_tf_and_poses_stop_and_the_status_changes(run):
    ros, unplugged = run.ros, run.vehicle.last_sample
    ros.wait_for(lambda: "imu/data has gone silent" in ros.health("nav_ekf")["message"], "the silence")
    ros.wait_for(lambda: ros.health("pose_slam")["verdict"] == "bad", "the verdict")
    assert run.states[-1].data == "lost"
    assert "odometry is more than 2 s old" in ros.health("pose_slam")["message"]
    for messages in transforms(run, "odom"), transforms(run, "base_link"), run.heard[topics.POSE]:
        assert unplugged + 1 < stamps(messages)[-1] < unplugged + 2.15

    def is_back():
        return run.states[-1].data != "lost" and stamps(transforms(run, "odom"))[-1] > unplugged + 3

    run.vehicle.run_until(is_back, "the recovery")


def test_an_input_takes_the_type_that_is_published_on_it_or_names_it(run):
    ros = run.ros
    twists = ros.advertise(Topic(topics.DVL.name, topics.DVL_TWIST.type))
    ros.advertise(Topic(topics.PRESSURE.name, STATUS.type))
    run.vehicle.run_until(
        lambda: count(ros, "nav_ekf", "dvl readings"),
        "another driver's velocities",
        also=lambda header: twists.publish(TwistWithCovarianceStamped(header=header)),
    )
    assert "/pressure has the type std_msgs/msg/String" in ros.health("nav_ekf")["message"]
