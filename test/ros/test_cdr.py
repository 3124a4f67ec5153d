"""Our packing of the fast messages, against rclpy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.ros import NO_ROS

pytest.importorskip("rclpy", reason=NO_ROS)

from rclpy.serialization import deserialize_message, serialize_message

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError
from auv_slam_common.messages import cdr, decoding, topics
from auv_slam_common.messages.encoding import Encoder
from auv_slam_common.records import Beam, ImuSample, Odometry
from auv_slam_common.ros import wire

FRAMES = st.text("ab/_é", max_size=9)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(0, 2e9), FRAMES, FRAMES, st.integers(0, 1000))
def test_both_ways_agree_with_rclpy_for_every_padding(time, parent, child, seed):
    random = np.random.default_rng(seed)
    odometry = Odometry(time, *random.uniform(-1.5, 1.5, (2, 6)), *random.normal(size=(2, 6, 6)))
    encoder = Encoder(wire.make, override(Config(), {"ros.odom_frame": parent, "ros.base_frame": child}))
    message = encoder.odometry(odometry)
    assert deserialize_message(cdr.write_odometry(odometry, parent, child), type(message)) == message

    (frame, ours), theirs = cdr.read_odometry(serialize_message(message)), decoding.odometry(message)
    assert frame == parent
    for name in Odometry.__slots__:
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))

    sent = cdr.write_transform(time, parent, child, odometry.pose)
    transforms = deserialize_message(sent, wire.message_class(topics.TF.type)).transforms
    assert transforms == [encoder.transform(time, parent, child, odometry.pose)]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(FRAMES, st.binary(max_size=9), st.booleans())
def test_beams_and_attitude_agree_with_rclpy(frame, echoes, has_attitude):
    config = override(Config(), {"sonar.frame": frame, "imu.frame": frame})
    sample = ImuSample(5.25, (0.1, 0.2, 0.3, 0.9) if has_attitude else None, (1, 2, 3), (4, 5, 6))
    for record in Beam(7.5, 0.3, 0.1, 0.2, np.frombuffer(echoes, np.uint8)), sample:
        sent = cdr.SENSOR_WRITERS[type(record)](Encoder(cdr.plain, config).encode(record))
        expected = Encoder(wire.make, config).encode(record)
        assert deserialize_message(sent, type(expected)) == expected


def test_a_cut_message_is_refused():
    whole = cdr.write_odometry(Odometry(1, np.zeros(6), np.zeros(6), np.eye(6), np.eye(6)), "odom", "base")
    for length in range(len(whole)):
        with pytest.raises(InputError):
            cdr.read_odometry(whole[:length])
