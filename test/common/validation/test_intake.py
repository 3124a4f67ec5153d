from dataclasses import astuple
from math import inf, nan

import numpy as np
import pytest
from support.voyage import configured

from auv_slam_common.config import Config
from auv_slam_common.geometry import so3
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample, Odometry
from auv_slam_common.validation.intake import Intake

LEVEL, BINS = (0.0, 0.0, 0.0, 1.0), np.zeros(100, np.uint8)


def imu(time):
    return ImuSample(time, LEVEL)


def beam(time):
    return Beam(time, time, 0.1, 0.1, BINS)


def odometry(time, x=0.0, speed=0.0):
    return Odometry(time, np.r_[x, np.zeros(5)], np.r_[speed, np.zeros(5)], np.eye(6), np.eye(6))


def feed(intake, kind, start, count, spacing=0.125):
    """How many were admitted."""
    return sum(intake.admit(kind(start + spacing * index)) is not None for index in range(count))


@pytest.mark.parametrize("stamp", [0.0, -1.0, nan, inf, 1e18, 1001.0, 1.0, 3e9])
def test_one_bad_stamp_costs_one_reading_and_one_warning(stamp, caplog):
    intake = Intake(Config())
    feed(intake, imu, 1000, 9)
    assert intake.admit(imu(stamp)) is None
    assert intake.admit(imu(stamp)) is None
    assert feed(intake, imu, 1001.125, 9) == 9
    assert intake.rewinds == 0
    assert len(caplog.records) == 1
    assert "imu gave" in caplog.text and "time stamp" in caplog.text


def test_late_readings_and_beams_of_one_stamp_pass():
    intake = Intake(Config())
    assert all(intake.admit(reading) for reading in (imu(100), imu(98), beam(100), beam(100)))


@pytest.mark.parametrize("wild", [10.0, 5000.0])
def test_a_burst_of_wild_stamps_is_no_jump_of_the_clock(wild):
    intake = Intake(Config())
    feed(intake, imu, 1000, 400, 0.0025)
    assert feed(intake, imu, wild, 100, 0.0025) == 0
    assert feed(intake, imu, 1001.25, 10) == 10
    assert intake.rewinds == 0


def test_a_looping_bag_is_one_rewind_though_a_sensor_last_spoke_at_its_start():
    intake = Intake(Config())
    intake.admit(GpsFix(1000, 42, 3))
    for _ in range(2):
        for time in np.arange(1000, 1060, 0.25).tolist():
            admitted = intake.admit(odometry(time)), intake.admit(beam(time))
            assert all(admitted) or time < 1001.1
    assert intake.rewinds == 1


def test_one_sensor_whose_clock_goes_back_does_not_end_the_dive():
    intake = Intake(Config())
    feed(intake, imu, 1000, 10)
    feed(intake, DvlReport, 1000, 10)
    assert feed(intake, DvlReport, 500, 40) > 10
    assert intake.rewinds == 0


def test_a_sensor_comes_back_from_silence_without_loss():
    intake = Intake(Config())
    intake.admit(beam(1000))
    feed(intake, imu, 1000, 800)
    assert intake.admit(beam(1100))


def test_a_pause_of_everything_is_no_rewind():
    intake = Intake(Config())
    feed(intake, imu, 1000, 10)
    assert feed(intake, imu, 2000, 18) == 10
    assert intake.rewinds == 0 and not intake.tally.warnings


@pytest.mark.parametrize("first", [1.0, 3e9])
def test_a_wild_first_stamp_starts_everything_afresh(first):
    intake = Intake(Config())
    intake.admit(imu(first))
    assert feed(intake, imu, 1000, 18) == 10
    assert intake.rewinds == 1


@pytest.mark.parametrize("bad", [nan, inf, -inf, 1.7e308])
def test_an_impossible_value_is_blanked_and_the_rest_is_kept(bad):
    good, spoilt = (0.1, 0.2, 0.3), (bad, bad, 0.0)
    for reading, expected in (
        (DvlReport(1, spoilt, good, bad, 2.0), DvlReport(1, None, good, None, 2.0)),
        (DvlReport(1, good, spoilt, 0.0, bad), DvlReport(1, good, None, 0.0, None)),
        (ImuSample(1, (*spoilt, 1.0), good, spoilt), ImuSample(1, None, good, None)),
        (ImuSample(1, (0.0,) * 4, spoilt), None),
        (DepthSample(1, bad), None),
        (GpsFix(1, bad, 3.0), None),
        (Beam(1, bad, 0.1, 0.1, BINS), None),
        (Beam(1, 0.0, bad, 0.1, BINS), None),
        (Beam(1, 0.0, 0.1, bad, BINS), None),
        (Beam(1, 0.0, 0.1, 0.1, BINS[:0]), None),
        (odometry(1, x=bad), None),
    ):
        intake = Intake(Config())
        assert intake.admit(reading) == expected
        assert "non-finite or impossible" in "".join(intake.tally.warnings.values())
    admitted = Intake(Config()).admit(odometry(1, x=5.0, speed=bad))
    assert admitted.pose[0] == 5 and not admitted.twist.any()


@pytest.mark.parametrize("variance", [0.0, -1.0, nan, 1e308])
def test_an_impossible_variance_is_replaced(variance):
    intake, stated = Intake(Config()), tuple(np.diag([variance] * 3).ravel().tolist())
    velocity = (0.5, 0.0, 0.0)
    assert intake.admit(DvlReport(1, velocity, bottom_covariance=stated)) == DvlReport(1, velocity)
    assert "dvl covariances replaced" in intake.tally.warnings
    assert intake.admit(GpsFix(1, 42.0, 3.0, variance)).sigma is None


def test_the_vehicle_file_mends_units_axes_and_clocks():
    offsets = {f"{name}__time_offset": 0.5 for name in ("sonar", "dvl", "imu", "pressure", "gps")}
    intake = Intake(
        configured(
            sonar__angle_scale=-1,
            dvl__axis_scale=(0.01, -0.01, 1),
            imu__rate_scale=2,
            imu__world="ned",
            **offsets,
        )
    )
    assert astuple(intake.admit(beam(2.0)))[:2] == (2.5, -2.0)
    report = intake.admit(DvlReport(2.0, (50, 50, 1), bottom_covariance=(4, 1, 0, 1, 4, 0, 0, 0, 1)))
    assert (report.time, report.bottom_velocity) == (2.5, (0.5, -0.5, 1))
    assert report.bottom_covariance == pytest.approx((4e-4, -1e-4, 0, -1e-4, 4e-4, 0, 0, 0, 1))
    sample = intake.admit(ImuSample(2.0, LEVEL, (1, 2, 3)))
    assert (sample.time, sample.angular_velocity) == (2.5, (2, 4, 6))
    assert np.abs(so3.rpy_from_quaternion(sample.orientation)) == pytest.approx((np.pi, 0, np.pi / 2))
    assert intake.admit(DepthSample(2.0, 0.0)) == DepthSample(2.5, 0.0)
    assert intake.admit(GpsFix(2.0, 42.0, 3.0)).time == 2.5
