"""Records through real CDR and back, by the rosbags library, which reads our .msg files for itself."""

import math
from dataclasses import astuple, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from auv_slam_common.config import Config, ictineu
from auv_slam_common.config.parameters import override
from auv_slam_common.config.vehicle_file import dump_vehicle
from auv_slam_common.errors import InputError
from auv_slam_common.messages import decoding, topics
from auv_slam_common.messages.encoding import Encoder
from auv_slam_common.messages.mounts import StaticFrames
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample, Odometry, Scan

STORE = get_typestore(Stores.ROS2_JAZZY)
for name, text in topics.message_definitions().items():
    STORE.register(get_types_from_msg(text, name))
ENCODER = Encoder(lambda name, /, **fields: STORE.types[name](**fields), ictineu())

T = 1_093_455_000.125
numbers = np.random.default_rng(0).normal
SCAN = Scan(
    T, 14.0, numbers(size=(4, 2)), numbers(size=(4, 2, 2)), numbers(size=4), numbers(size=(4, 2)),
    numbers(size=4), T - 14, numbers(size=3), numbers(size=(3, 3)),
)  # fmt: skip


def over_the_wire(message):
    return STORE.deserialize_cdr(STORE.serialize_cdr(message, message.__msgtype__), message.__msgtype__)


@pytest.mark.parametrize(
    "record",
    [
        Beam(T, -2.5, 0.1, 0.05, np.arange(256, dtype=np.uint8)[::-1]),
        DvlReport(T, (0.1, 0.2, 0.3), (0.4, 0.5, 0.6), 4.0, 2.0, tuple(range(1, 10))),
        DvlReport(T, (0.0, 0.0, 0.0), None, 0.0, 0.0),
        DvlReport(T),
        ImuSample(T, (0.5, -0.5, 0.5, 0.5), (0.1, 0.2, 0.3), (0.0, 0.0, 9.8)),
        ImuSample(T, angular_velocity=(0.0, 0.0, 0.0)),
        DepthSample(T, 12.5),
        GpsFix(T, 42.2, 3.1, 0.7),
        GpsFix(T, -42.2, -3.1),
        Odometry(T, np.array([1, 2, 3, 0.1, -0.2, 3]), numbers(size=6), *numbers(size=(2, 6, 6))),
        SCAN,
    ],
)
def test_a_record_comes_back_as_it_went(record):
    type_name = topics.OF_RECORD[type(record)].type
    decode = decoding.MEASUREMENTS.get(type_name, decoding.scan)
    for sent, received in zip(
        astuple(record), astuple(decode(over_the_wire(ENCODER.encode(record)))), strict=True
    ):
        if sent is None:
            assert received is None
        else:
            assert np.shape(received) == np.shape(sent)
            np.testing.assert_allclose(received, sent, rtol=0, atol=1e-12)


@given(st.floats(0, 2**31 - 1))
def test_a_stamp_is_good_to_a_nanosecond(time):
    stamp = over_the_wire(ENCODER.stamp(time))
    assert stamp.nanosec < 10**9
    assert abs(decoding.seconds(stamp) - time) <= 1e-9


@pytest.mark.parametrize("time", [math.nan, 2.0**31, -3e9])
def test_a_time_that_fits_no_stamp_is_refused(time):
    with pytest.raises(InputError, match="time_offset"):
        ENCODER.stamp(time)


def test_what_others_mark_as_absent_is_no_measurement():
    fix = ENCODER.encode(GpsFix(T, 42.2, 3.1))
    fix.status.status = -1
    assert decoding.gps_fix(fix) is None

    twist = ENCODER.odometry(Odometry(T, np.zeros(6), np.full(6, math.nan), np.eye(6), np.eye(6)))
    assert decoding.dvl_twist(twist) == DvlReport(T)

    twist.pose.pose.orientation.w = 0.0
    assert np.isnan(decoding.odometry(twist).pose[3:]).all()


def test_a_twist_gives_the_covariance_of_its_linear_part():
    stated = np.arange(36.0).reshape(6, 6)
    report = decoding.dvl_twist(ENCODER.odometry(Odometry(T, np.zeros(6), np.arange(6.0), stated, stated)))
    assert (report.bottom_velocity, report.bottom_covariance) == ((0, 1, 2), (0, 1, 2, 6, 7, 8, 12, 13, 14))


@pytest.mark.parametrize("points", [np.zeros((3, 2)), np.full((4, 2), math.inf)])
def test_a_malformed_scan_is_refused(points):
    with pytest.raises(InputError, match="points must be 8 finite numbers"):
        decoding.scan(ENCODER.encode(replace(SCAN, points=points)))


def test_a_recorded_vehicle_brings_its_mounts_but_no_paths():
    dive = override(ictineu(), {"ros.map_folder": "dive", "slam.map": "old.auvmap", "slam.localize": True})
    assert decoding.vehicle(SimpleNamespace(data=dump_vehicle(dive)), "the topic") == ictineu()


poses = st.tuples(*[st.floats(-1.2, 1.2)] * 6)


def matrix(pose):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_euler("xyz", pose[3:]).as_matrix(), pose[:3]
    return result


def frames_of(*links):
    frames = StaticFrames()
    frames.add(SimpleNamespace(transforms=[ENCODER.transform(T, *link) for link in links]))
    return frames


@given(poses, poses, poses)
def test_a_mount_is_found_along_any_chain(hull_T_base, hull_T_bracket, bracket_T_sonar):
    frames = frames_of(
        ("hull", "base_link", hull_T_base),
        ("/hull", "bracket", hull_T_bracket),
        ("bracket", "sonar", bracket_T_sonar),
    )
    sonar = override(Config(), frames.mount("sonar", "base_link", "sonar")).sonar
    expected = np.linalg.inv(matrix(hull_T_base)) @ matrix(hull_T_bracket) @ matrix(bracket_T_sonar)
    np.testing.assert_allclose(np.column_stack([sonar.rotation, sonar.position]), expected[:3], atol=1e-5)


def test_frames_that_are_not_joined_give_no_mount():
    here = (0,) * 6
    assert not frames_of(("a", "sonar", here), ("sonar", "a", here)).mount("sonar", "base_link", "sonar")
    assert not frames_of(("base_link", "sonar", (math.nan,) * 6)).mount("sonar", "base_link", "sonar")


def test_an_imu_message_states_the_variances_of_one_sample():
    config = override(Config(), {"imu.gyro_noise": 0.1, "imu.gyro_bias": 0.5})
    encoder = Encoder(lambda name, /, **fields: STORE.types[name](**fields), config)
    *_, message = (encoder.encode(ImuSample(T + k / 100, None, (0, 0, 1), (0, 0, 9.8))) for k in range(3))
    assert message.angular_velocity_covariance == pytest.approx(
        math.radians(1) ** 2 * 1.25 * np.eye(3).ravel(), rel=1e-3
    )
    assert message.linear_acceleration_covariance[::4] == pytest.approx(
        [config.imu.acceleration_sigma**2] * 3
    )
