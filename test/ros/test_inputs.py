"""Other people's drivers, other frames, and input that comes late or wrong."""

import math
import signal
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from support.ros import NO_ROS, Feeder, between, count

pytest.importorskip("rclpy", reason=NO_ROS)

from geometry_msgs.msg import TwistWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data

from auv_slam_common.messages import decoding, topics
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import Beam, DepthSample, DvlReport, ImuSample, Odometry, Scan
from auv_slam_common.ros import wire
from auv_slam_common.ros.odometry_topics import SETTLED
from auv_slam_nav.dead_reckoning.navigator import Navigator
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_sonar.scan_builder import ScanBuilder
from auv_slam_tools.live.processes import ros_arguments
from auv_slam_tools.live.replay import trajectory_of


def dead_reckoning(config, readings):
    navigator = Navigator(config)
    states = [state for each in readings if not isinstance(each, Beam) for state in navigator.add(each)]
    return states + navigator.flush()


def assert_same_odometry(ros, messages, expected):
    ros.wait_for(lambda: len(messages) >= len(expected), "all the odometry")
    np.testing.assert_allclose(
        trajectory_of(messages).poses[:, :3], [each.pose[:3] for each in expected], atol=1e-4
    )


def test_a_best_effort_imu_and_a_twist_with_mounts_from_tf_in_a_namespace(ros, mission, readings):
    config = mission.config
    parameters = {"use_sim_time": True, "ros.mounts_from_tf": True, "imu.gyro_noise": config.imu.gyro_noise}
    ros.start_node("nav_ekf", parameters | {"dvl.bottom_sigma": config.dvl.bottom_sigma}, {"__ns": "/auv"})
    feeder = Feeder(ros, config, [ImuSample], qos_profile_sensor_data, namespace="auv/")
    twists = ros.advertise(Topic("auv/dvl/twist", topics.DVL_TWIST.type), qos_profile_sensor_data)
    odometry = ros.listen(Topic("auv/nav/odom/settled", SETTLED.type))

    def message():
        return ros.health("auv/nav_ekf").get("message", "")

    ros.wait_for(lambda: "static transform from base_link to dvl" in message(), "the missing mount's name")
    mounts = [feeder.encoder.mount(1, name) for name in ("dvl", "imu")]
    ros.advertise(topics.TF_STATIC, wire.LATCHED).publish(wire.make(topics.TF.type, transforms=mounts))
    ros.wait_for(lambda: "static transform" not in message(), "the mounts to be read")
    ros.wait_for(lambda: count(ros, "auv/nav_ekf", "imu/data publishers"), "the IMU to be seen")

    def as_twist(reading):
        if isinstance(reading, DvlReport):
            twist = TwistWithCovarianceStamped(header=feeder.encoder.header(reading.time, "dvl"))
            twist.twist.twist.linear = feeder.encoder.vector(reading.bottom_velocity or [math.nan] * 3)
            twist.twist.covariance[0] = -1.0
            twists.publish(twist)

    sent = [
        DvlReport(each.time, each.bottom_velocity if each.time < readings[0].time + 40 else None)
        if isinstance(each, DvlReport)
        else each
        for each in between(readings, 0, 50)
    ]
    feeder.send(sent, also=as_twist)
    assert_same_odometry(ros, odometry, dead_reckoning(config, sent))

    ros.wait_for(lambda: "no bottom lock" in message(), "the loss of lock to be named")
    assert "dvl/report" not in message()
    assert ros.processes[0].output.count("impossible covariance") == 1
    variances = [each.twist.covariance[0] for each in odometry]
    assert variances[-1] > 2 * variances[len(variances) * 3 // 4]


# SIGSTOP would freeze the threads of DDS too, which then gives up what it had queued.
HELD_UP = """
import os, signal, sys, time
from auv_slam_nav.nodes import nav_ekf

def hold(*_):
    print("held up")
    while not os.path.exists(sys.argv[1]):
        time.sleep(0.01)

signal.signal(signal.SIGUSR1, hold)
sys.exit(nav_ekf.main())
"""


def test_a_backlog_is_worked_off_in_order(ros, tmp_path, mission, readings, on_vehicle):
    """An executor would let the IMU run seconds ahead of a faster pressure sensor, making that late."""
    depths = [DepthSample(readings[0].time + tick / 30, 2 + tick / 300) for tick in range(240)]
    sent = [each for each in between(readings, 0, 8) if isinstance(each, ImuSample)] + depths
    sent.sort(key=lambda each: each.time)
    release = tmp_path / "release"
    parameters = on_vehicle | {"ros.odometry_rate": 0}  # nav/odom then has the filter's own states.
    node = ros.start("nav_ekf", [sys.executable, "-c", HELD_UP, release, *ros_arguments(parameters)])
    feeder = Feeder(ros, mission.config, [DvlReport, ImuSample, DepthSample])
    odometry = ros.listen(topics.ODOMETRY)
    feeder.wait_for("nav_ekf")
    node.popen.send_signal(signal.SIGUSR1)
    try:
        ros.wait_for(lambda: "held up" in node.output, "the node to be held up")
        feeder.send(sent)
    finally:
        release.touch()
    assert_same_odometry(ros, odometry, dead_reckoning(mission.config, sent))


def test_foreign_odometry_without_covariances_that_comes_after_the_beams(ros, mission, readings, on_vehicle):
    beams = [each for each in between(readings, 0, 45) if isinstance(each, Beam)]
    zero = np.zeros((6, 6))
    states = dead_reckoning(mission.config, between(readings, 0, 46))
    states = [replace(state, pose_covariance=zero, twist_covariance=zero) for state in states]
    for name in "scan_builder", "pose_slam":
        ros.start_node(name, on_vehicle | {"ros.odom_frame": "world"})
    feeder = Feeder(ros, mission.config, [Beam, Odometry])
    scans, poses = ros.listen(topics.SCAN), ros.listen(topics.POSE)
    feeder.wait_for("scan_builder", "pose_slam")

    feeder.send(beams)
    ros.wait_for(lambda: count(ros, "scan_builder", "sonar/beam count") == len(beams), "the beams")
    assert not scans
    feeder.send(states)
    offline = run_pipeline([*beams, *states], mission.config)
    ros.wait_for(lambda: len(scans) >= 3 and len(poses) == len(states), "the scans that were held")
    ros.wait_for(lambda: count(ros, "pose_slam", "scans tracking") >= 2, "their matches")
    times = [decoding.seconds(scan.header.stamp) for scan in scans[:3]]
    np.testing.assert_allclose(times, offline.estimate.times[:3], rtol=0, atol=1e-6)
    assert ros.health("scan_builder")["beams dropped"] == "0"
    assert "in the frame 'odom': set ros.odom_frame" in ros.processes[-1].output


def test_tf_follows_the_clock_and_wrong_stamps_are_named(ros, mission, readings):
    """On the wall clock, with a sensor whose stamps lie an hour ahead and that then falls silent."""
    for name in "nav_ekf", "pose_slam":
        ros.start_node(name)
    feeder, heard = Feeder(ros, mission.config, [ImuSample]), ros.listen(topics.TF)
    ros.wait_for(lambda: count(ros, "nav_ekf", "imu/data publishers"), "the IMU to be seen")
    ros.wait_for(lambda: count(ros, "pose_slam", "nav/odom publishers") and heard, "pose_slam to join")
    sample, began = next(each for each in readings if isinstance(each, ImuSample)), time.time()
    for stamp in 0, 0, *(began + 3600 + 0.1 * np.array([0, 1, 1, 2, 3, 4, 5])):
        feeder.publish(replace(sample, time=stamp))

    def stamps(child):
        every = [each for message in heard for each in message.transforms if each.child_frame_id == child]
        return [decoding.seconds(each.header.stamp) for each in every]

    ros.wait_for(lambda: "future" in ros.health("nav_ekf")["message"], "the stamps to be called wrong")
    for child in "odom", "base_link":
        ros.wait_for(lambda child=child: len(stamps(child)) > 20, f"transforms of {child}")
        assert np.median(np.diff(stamps(child))) < 0.1
        assert began - 100 < min(stamps(child)) and began < max(stamps(child)) <= time.time() + 0.1
    assert (ros.health("nav_ekf")["imu stamps invalid"], ros.health("nav_ekf")["imu stamps repeated"]) == (
        "2",
        "1",
    )
    assert ros.processes[0].output.count("zero, negative or non-finite time stamp") == 1


STUCK_IN_MATCHING = """
import sys, threading
from auv_slam_nav.nodes import pose_slam
from auv_slam_nav.slam.system import Slam

def process(self, step):
    print("matching")
    threading.Event().wait()

Slam.process = process
sys.exit(pose_slam.main())
"""


def test_matching_holds_up_neither_the_pose_nor_tf(ros, mission, readings):
    states, builder = dead_reckoning(mission.config, between(readings, 0, 25)), ScanBuilder(mission.config)
    for beam in (each for each in between(readings, 0, 16) if isinstance(each, Beam)):
        builder.add_beam(beam)
    (scan,) = [scan for state in states for scan in builder.add_odometry(state)]
    node = ros.start("pose_slam", [sys.executable, "-c", STUCK_IN_MATCHING])
    feeder = Feeder(ros, mission.config, [Odometry, Scan])
    poses, transforms = ros.listen(topics.POSE), ros.listen(topics.TF)
    try:
        feeder.wait_for("pose_slam")
        feeder.send(states[:100])
        feeder.publish(replace(scan, time=scan.time + 1000))  # This one must not block the next.
        feeder.publish(scan)
        ros.wait_for(lambda: "matching" in node.output, "the match to begin")
        transforms.clear()
        feeder.send(states[100:])
        ros.wait_for(lambda: len(poses) == len(states) and len(transforms) > 10, "poses and transforms")
    finally:
        node.stop(signal.SIGKILL)


def test_a_pause_of_the_sonar_ends_its_sweep_only_where_it_would_offline(ros, mission, readings, on_vehicle):
    ros.start_node("scan_builder", on_vehicle)
    feeder, scans = Feeder(ros, mission.config, [Beam, Odometry]), ros.listen(topics.SCAN)
    feeder.wait_for("scan_builder")
    dive = between(readings, 0, 20)
    dive = sorted([*dive, *dead_reckoning(mission.config, dive)], key=lambda each: each.time)

    feeder.send(between(dive, 0, 6))
    for state in [each for each in between(dive, 6, 10) if isinstance(each, Odometry)]:
        feeder.publish(state)
        time.sleep(0.2)
    feeder.send(between(dive, 10, 20))
    assert ros.wait_for(lambda: scans, "a scan")[0].duration > 13


BUSY_IN_ONE_PROCESS = """
import sys
from auv_slam_sonar.scan_builder import ScanBuilder
from auv_slam_tools.nodes import all_nodes

def work_for_ever(self, beam):
    print("busy")
    while True:
        pass

ScanBuilder.add_beam = work_for_ever
sys.exit(all_nodes.main())
"""


def test_in_one_process_a_busy_node_holds_up_neither_the_pose_nor_tf(ros, mission, readings, on_vehicle):
    node = ros.start("all_nodes", [sys.executable, "-c", BUSY_IN_ONE_PROCESS, *ros_arguments(on_vehicle)])
    feeder = Feeder(ros, mission.config, [Beam, DvlReport, ImuSample])
    poses, heard = ros.listen(topics.POSE), ros.listen(topics.TF)
    try:
        feeder.wait_for("nav_ekf", "scan_builder", "pose_slam")
        feeder.publish(next(each for each in readings if isinstance(each, Beam)))
        ros.wait_for(lambda: "busy" in node.output, "the work to begin")
        feeder.send(between(readings, 0, 4))
        ros.wait_for(lambda: len(poses) > 10, "poses")
        ros.wait_for(
            lambda: len({each.transforms[0].child_frame_id for each in heard}) == 2, "both transforms"
        )
    finally:
        node.stop(signal.SIGKILL)


def test_a_short_gap_in_the_odometry_does_not_stop_tf_while_its_cause_is_sought(
    ros, mission, readings, on_vehicle
):
    states = dead_reckoning(mission.config, between(readings, 0, 6))
    ros.start_node("pose_slam", on_vehicle)
    feeder, heard = Feeder(ros, mission.config, [Odometry, Scan]), ros.listen(topics.TF)
    feeder.wait_for("pose_slam")

    def wait_for_tf(now):
        def has_come():
            feeder.set_clock(now)
            return heard and decoding.seconds(heard[-1].transforms[0].header.stamp) > now

        ros.wait_for(has_come, "map→odom", timeout=20)

    def has_heard_the_clock():
        feeder.set_clock(states[19].time)
        return ros.listen(topics.DIAGNOSTICS)[-1].header.stamp.sec

    ros.wait_for(has_heard_the_clock, "the clock")
    for state in states[:19]:
        feeder.publish(state)
    wait_for_tf(states[19].time)
    feeder.publish(states[19])
    ros.wait_for(lambda: count(ros, "pose_slam", "nav/odom count") == 20, "the state before the gap")
    after_gap = next(state for state in states if state.time > states[19].time + 1.3)
    wait_for_tf(after_gap.time)
    feeder.publish(after_gap)
    ros.wait_for(lambda: count(ros, "pose_slam", "nav/odom count") == 21, "the state after the gap")
    wait_for_tf(after_gap.time + 0.9)
