"""Sensors that send false values without saying so."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.voyage import (
    START,
    circle,
    configured,
    depth_samples,
    during,
    dvl_reports,
    imu_samples,
    merged,
    navigate,
    path,
    pose_errors,
    ramp,
    sway,
)

from auv_slam_common.geometry import so3
from auv_slam_common.messages.encoding import PRESSURE_PER_METRE, SURFACE_PRESSURE
from auv_slam_common.odometry.history import NO_COMPASS
from auv_slam_common.records import DepthSample

CONFIG = configured(dvl__bottom_sigma=0.02, dvl__position=(-0.15, 0, -0.2))
WEAVING = path(lambda t: 0.3 * t, z=-3.0, roll=sway(0.03, 7), yaw=lambda t: 1 + sway(0.8, 70)(t))
DIVING = path(lambda t: 0.3 * t, z=lambda t: -0.4 - 8 * ramp(15, 40)(t))


def imu(route, duration, bias=0.004):
    return imu_samples(route, duration, CONFIG, 5, np.random.default_rng(0), bias)


def dvl(route, duration, depth=True):
    return dvl_reports(route, duration, CONFIG, rng=np.random.default_rng(1), depth=depth)


def changed(stream, start, end, **values):
    return [replace(each, **values) if during(each, start, end) else each for each in stream]


def poses(odometry):
    return np.array([each.pose for each in odometry])


def heading_errors(odometry, route):
    return np.degrees(np.abs(pose_errors(odometry, route)[:, 5]))


@pytest.mark.parametrize("lie", ["zeros", "last value", "variance"])
def test_an_unflagged_loss_of_lock_is_as_a_flagged_one(lie):
    reports = changed(dvl(circle(), 60), 0, 60, bottom_covariance=(4e-4, 0, 0, 0, 4e-4, 0, 0, 0, 4e-4))
    values = {
        "zeros": {"bottom_velocity": (0.0, 0.0, 0.0)},
        "last value": {"bottom_velocity": reports[99].bottom_velocity},
        "variance": {"bottom_velocity": (0.9, 0.1, 0.0), "bottom_covariance": (-1.0,) * 9},
    }[lie]
    flagged, _ = navigate(merged(imu(circle(), 60), changed(reports, 20, 50, bottom_velocity=None)), CONFIG)
    odometry, tally = navigate(merged(imu(circle(), 60), changed(reports, 20, 50, **values)), CONFIG)
    assert_allclose(poses(odometry), poses(flagged), atol=0.05)
    assert odometry[245].pose_covariance[0, 0] == pytest.approx(flagged[245].pose_covariance[0, 0], rel=0.1)
    assert "loss of lock" in "".join(tally.mended.values())


@pytest.mark.parametrize("resolution", ["noise", "centimetres", "dead band"])
def test_a_vehicle_that_truly_stops_stays_where_it_is(resolution):
    route = path(lambda t: 3 * ramp(0, 20)(t))
    reports = dvl(route, 120)
    if resolution == "centimetres":
        reports = [
            replace(r, bottom_velocity=tuple(np.round(np.divide(r.bottom_velocity, 6), 2) * 6))
            for r in reports
        ]
    elif resolution == "dead band":
        reports = changed(reports, 20, 120, bottom_velocity=(0.0, 0.0, 0.0))
    odometry, tally = navigate(merged(imu(route, 120), reports), CONFIG)
    assert np.abs(pose_errors(odometry, route)[:, :2]).max() < 0.3
    assert not tally.warnings


def test_commanded_speeds_may_be_constant_and_zero():
    speeds = np.repeat(np.random.default_rng(0).choice([0, 0.1, 0.25, 0.3, 0.35], 40), 10).tolist()
    reports = [
        replace(r, bottom_velocity=(u, 0.0, 0.0)) for r, u in zip(dvl(path(), 80), speeds, strict=False)
    ]
    _, tally = navigate(merged(imu(path(), 80), reports), CONFIG)
    assert not tally.warnings and tally.counts["dvl velocities"] >= 390


def test_without_a_dvl_the_velocity_is_zero_with_a_bounded_variance():
    odometry, tally = navigate(merged(imu(DIVING, 300), depth_samples(DIVING, 300, CONFIG)), CONFIG)
    assert not np.any([each.twist[:2] for each in odometry])
    assert odometry[-1].twist_covariance[0, 0] == pytest.approx(0.5**2)
    assert 1 < 3 * odometry[-1].pose_covariance[0, 0] ** 0.5 / 90 < 6
    assert odometry[-1].pose[2] == pytest.approx(-8.4, abs=0.02)
    assert not tally.warnings


@pytest.mark.parametrize("orientation", [None, (0.0, 0.0, 0.0, 1.0), so3.quaternion_from_rpy(0.2, 0, 2)])
def test_an_orientation_that_never_changes_is_no_north(orientation):
    absent, _ = navigate(changed(imu(WEAVING, 60), 0, 60, orientation=None), CONFIG)
    odometry, tally = navigate(changed(imu(WEAVING, 60), 0, 60, orientation=orientation), CONFIG)
    assert all(each.pose_covariance[5, 5] > NO_COMPASS for each in odometry[1:])
    turns = np.unwrap(poses(odometry)[100:, 5]) - poses(absent)[100:, 5]
    assert np.degrees(np.ptp(turns)) < 2
    assert np.degrees(np.abs(pose_errors(odometry, WEAVING)[150:, 3:5]).max()) < 3
    assert "north is the start's" in tally.mended["no north"]


@pytest.mark.parametrize("at", [100, 122])  # at the quickest turn, and where it changes its direction
def test_a_heading_that_freezes_in_mid_dive_leaves_the_gyro_its_bias(at):
    samples = imu(WEAVING, 260)
    odometry, tally = navigate(changed(samples, at, 220, orientation=samples[5 * at].orientation), CONFIG)
    errors, sigma = heading_errors(odometry, WEAVING), np.degrees(odometry[1095].pose_covariance[5, 5] ** 0.5)
    assert errors.max() < 8 and errors[1095] < 2 * sigma and errors[1250:].max() < 1.5
    assert "frozen" in tally.mended["headings missing"]


def test_an_exact_heading_on_a_straight_course_is_not_frozen():
    route = path(yaw=lambda t: 0.3 + ramp(5, 10)(t))
    exact = imu_samples(route, 200, CONFIG, 5)
    samples = [replace(a, orientation=b.orientation) for a, b in zip(imu(route, 200), exact, strict=True)]
    odometry, tally = navigate(samples, CONFIG)
    assert heading_errors(odometry, route).max() < 1.5 and not tally.warnings


def test_a_sensor_that_repeats_its_whole_reading_is_a_concern():
    samples = imu(WEAVING, 80)
    stuck = [replace(samples[150], time=each.time) if during(each, 30, 60) else each for each in samples]
    odometry, tally = navigate(stuck, CONFIG)
    assert np.radians(heading_errors(odometry, WEAVING)[295]) < odometry[295].pose_covariance[5, 5] ** 0.5
    assert heading_errors(odometry, WEAVING)[320:].max() < 2
    assert "repeating" in tally.concerns["imu readings repeated"]


@pytest.mark.parametrize(("at", "jump"), [(30, None), (150, None), (150, 0.6), (150, -2.5)])
def test_a_reset_of_the_heading_is_taken_out(at, jump):
    turn = so3.quaternion_from_rpy(0, 0, jump or -WEAVING(np.array([at]))[0, 5])
    samples = [
        replace(each, orientation=so3.multiply(turn, each.orientation)) if during(each, at, 999) else each
        for each in imu(WEAVING, 500)
    ]
    odometry, tally = navigate(samples, CONFIG)
    errors = heading_errors(odometry, WEAVING)
    assert errors.max() < 6 and errors[-500:].max() < 2.5
    assert "reset" in tally.mended["heading resets"]


def test_the_place_of_the_imu_is_taken_off_its_accelerations():
    config, route = configured(imu__position=(1.5, 0, 0)), path(yaw=lambda t: 0.6 * t)
    felt = (-1.5 * 0.6**2, 0.0, 9.81)
    samples = changed(imu_samples(route, 30, config, 5), 0, 30, orientation=None, acceleration=felt)
    assert np.degrees(np.abs(navigate(samples, config)[0][-1].pose[3:5]).max()) < 0.1


def dive_with_pressure(convert, config=CONFIG, has_dvl=True):
    """`convert` makes the sensor's reading from the time and the true depth."""
    samples, rng = depth_samples(DIVING, 80, CONFIG), np.random.default_rng(2)
    readings = [convert(each.time - START, each.depth + rng.normal(0, 0.003)) for each in samples]
    depths = ((np.array(readings) - SURFACE_PRESSURE) / PRESSURE_PER_METRE).tolist()
    samples = [DepthSample(each.time, depth) for each, depth in zip(samples, depths, strict=True)]
    odometry, tally = navigate(merged(imu(DIVING, 80), dvl(DIVING, 80 * has_dvl, False), samples), config)
    return np.abs(pose_errors(odometry, DIVING)[100:, 2]).max(), tally


@pytest.mark.parametrize(
    ("unit", "pascals", "surface"),
    [
        ("hPa", 100, 101325),
        ("kPa", 1e3, 101325),
        ("bar", 1e5, 101325),
        ("psi", 6894.76, 101325),
        ("Pa", 1, 0),
        ("bar", 1e5, 0),
    ],
)
def test_a_pressure_in_another_unit_is_guessed_and_named_with_its_setting(unit, pascals, surface):
    def convert(_, depth):
        return (surface + depth * PRESSURE_PER_METRE) / pascals

    error, tally = dive_with_pressure(convert)
    sentence = tally.concerns["pressure scale"]
    assert error < 0.1
    assert (f"pressure.unit: {unit}`" in sentence) == (unit != "Pa")
    assert ("pressure.surface: 0`" in sentence) == (surface == 0)
    error, tally = dive_with_pressure(convert, configured(pressure__unit=unit, pressure__surface=surface))
    assert error < 0.1 and not tally.warnings


def test_a_high_lake_is_named_and_its_settings_mend_it():
    def convert(_, depth):
        return 79_500 + depth * 1000 * 9.80665

    assert "lake" in dive_with_pressure(convert)[1].concerns["pressure scale"]
    error, tally = dive_with_pressure(convert, configured(pressure__surface=79_500, pressure__density=1000))
    assert error < 0.05 and not tally.warnings


@pytest.mark.parametrize("has_dvl", [True, False])
def test_a_barometer_in_the_hull_is_not_taken_for_depth(has_dvl):
    error, tally = dive_with_pressure(lambda t, _: 98_500 + 3 * t + 5 * np.sin(9 * t), has_dvl=has_dvl)
    assert "barometer" in tally.concerns["depths of air"]
    assert error < 1 or not has_dvl


def test_a_wait_on_deck_is_no_barometer():
    _, tally = dive_with_pressure(
        lambda t, depth: 101_000 + (t > 14) * depth * PRESSURE_PER_METRE + np.sin(t)
    )
    assert not tally.warnings


@pytest.mark.parametrize(("since", "has_dvl"), [(0, True), (25, True), (25, False)])
def test_a_depth_that_freezes_is_a_concern(since, has_dvl):
    def convert(t, depth):
        return SURFACE_PRESSURE + (depth if t < since else 1.5) * PRESSURE_PER_METRE

    assert "stuck at 1.50 m" in dive_with_pressure(convert, has_dvl=has_dvl)[1].concerns["depths frozen"]


def test_a_depth_sensor_that_falls_silent_is_a_concern():
    _, tally = navigate(merged(imu(DIVING, 60), depth_samples(DIVING, 20, CONFIG)), CONFIG)
    assert "fell silent" in tally.concerns["depth lost"]


def test_a_pressure_that_is_far_too_high_is_a_concern():
    _, tally = dive_with_pressure(lambda _, depth: 100 * (SURFACE_PRESSURE + depth * PRESSURE_PER_METRE))
    assert "pressure.unit" in tally.concerns["depths erratic"]


@pytest.mark.parametrize(("level", "cause"), [(-10.0, "above the water"), (0.5, "barometer")])
def test_a_false_depth_from_the_dvl_is_a_concern_too(level, cause):
    rng = np.random.default_rng(0)
    reports = [replace(each, depth=rng.normal(level, 5e-4)) for each in dvl(WEAVING, 30)]
    assert cause in "".join(navigate(merged(imu(WEAVING, 30), reports), CONFIG)[1].concerns.values())
