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

from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import OdometryHistory
from auv_slam_common.records import Beam, DvlReport, ImuSample
from auv_slam_nav.dead_reckoning import navigator as navigator_module
from auv_slam_nav.dead_reckoning.navigator import Navigator, systematic_covariance
from auv_slam_tools.recordings import open_recording
from auv_slam_tools.simulation import Scenario, simulate

PLAIN = Config()
MOUNTED = configured(
    dvl__position=(-0.8, 0.3, -0.4),
    dvl__rpy=(180, 10, 45),
    dvl__bottom_sigma=0.01,
    imu__rpy=(180, -20, 90),
    pressure__position=(0.9, -0.4, 0.2),
)
CRUISE = path(lambda t: 0.3 * t, lambda t: 0.4 * t, -5.0, yaw=np.arctan2(4, 3))
ROLLING = circle(z=lambda t: -20 + sway(1, 60)(t), roll=sway(0.2, 9), pitch=sway(0.15, 13))


def readings(route, duration, config=PLAIN, seed=None, **imu):
    rng = None if seed is None else np.random.default_rng(seed)
    return merged(
        imu_samples(route, duration, config, rng=rng, **imu), dvl_reports(route, duration, config, rng=rng)
    )


def changed(stream, kind, start=0, end=np.inf, **values):
    return [
        replace(each, **values) if isinstance(each, kind) and during(each, start, end) else each
        for each in stream
    ]


def without(stream, kind, start, end):
    return [each for each in stream if not (isinstance(each, kind) and during(each, start, end))]


def worst(odometry, route, since=2.0):
    """The largest errors of position (m) and of attitude (degrees)."""
    errors = np.abs(pose_errors([each for each in odometry if each.time > START + since], route))
    return errors[:, :3].max(), np.degrees(errors[:, 3:].max())


def assert_follows(odometry, route, metres, degrees, since=2.0):
    position, attitude = worst(odometry, route, since)
    assert position < metres and attitude < degrees


@pytest.mark.parametrize("rate", [5, 10, 400])
def test_any_mount_and_rate_give_the_same_track(rate):
    odometry, tally = navigate(readings(ROLLING, 40, MOUNTED, rate=rate), MOUNTED)
    assert_follows(odometry, ROLLING, 0.25, 1.0)
    assert len(odometry) == pytest.approx(5 * 40, abs=1)
    assert not tally.warnings


def test_lever_arms_do_not_move_a_vehicle_that_turns_on_the_spot():
    route = path(z=-5.0, pitch=sway(0.3, 20), yaw=lambda t: 0.3 * t)
    streams = imu_samples(route, 30, MOUNTED), dvl_reports(route, 30, MOUNTED, depth=False)
    odometry, _ = navigate(merged(*streams, depth_samples(route, 30, MOUNTED)), MOUNTED)
    assert_follows(odometry, route, 0.05, 2.0)


def test_stated_covariances_hold_over_many_dives():
    """The vehicle's speed, the gyro's bias and the compass's error are drawn as the filter assumes them."""
    config, grid = configured(dvl__bottom_sigma=0.1), np.arange(-1, 31, 0.1)
    poses, twists, motions = [], [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        speeds = rng.normal(0, config.nav.acceleration * 0.1**0.5, (2, len(grid))).cumsum(axis=1)
        speeds[0] += 0.3
        x, y = (lambda t, way=way: np.interp(t, grid, way - way[10]) for way in 0.1 * speeds.cumsum(axis=1))
        route, (deviation, bias) = path(x, y, -3.0, yaw=sway(0.3, 30)), rng.normal(0, np.radians([2.0, 0.5]))
        stream = readings(
            route, 30, config, seed, bias=bias, compass_error=lambda t, e=deviation: e * np.exp(-t / 40)
        )
        odometry, tally = navigate(stream, config)
        last, history = odometry[-1], OdometryHistory(config, tally)
        stated = last.pose_covariance.copy()
        stated[:2, :2] -= systematic_covariance(*last.pose[:2])  # These DVLs are not misaligned.
        poses.append(pose_errors([last], route)[0] / np.sqrt(np.diag(stated)))
        t = last.time - START + np.array([-0.1, 0.0])
        yaw, (east, north) = route(t)[1, 5], np.diff(route(t)[:, :2], axis=0)[0] / 0.1
        forward = east * np.cos(yaw) + north * np.sin(yaw)
        twists.append((last.twist[0] - forward) / last.twist_covariance[0, 0] ** 0.5)
        for each in odometry:
            history.add(each)
        motion, covariance = history.track(START, last.time).motion(START + 15, START + 29)
        first, second = route(np.array([15.0, 29.0]))[:, [0, 1, 5]]
        motions.append((motion - se2.between(first, second)) / np.sqrt(np.diag(covariance)))
    sigmas = np.sqrt(np.mean(np.square(np.column_stack([poses, twists, motions])), axis=0))
    assert sigmas.min() > 0.3 and sigmas.max() < 1.4


def test_wild_velocities_and_depths_are_rejected():
    stream = changed(readings(CRUISE, 30, seed=0), DvlReport, 10, 10.55, bottom_velocity=(3.0, -2.0, 0.0))
    odometry, tally = navigate(changed(stream, DvlReport, 20, 20.55, depth=60.0), PLAIN)
    assert_follows(odometry, CRUISE, 0.35, 2.0)
    assert tally.counts["bottom track rejections"] >= 2 and tally.counts["depth rejections"] >= 2


@pytest.mark.parametrize("track", ["bottom", "water"])
@pytest.mark.parametrize("seconds", [0.01, 1.0, 3.0])
def test_a_sudden_start_is_followed_with_a_precise_dvl(track, seconds):
    config, grid = configured(dvl__bottom_sigma=0.005, dvl__water_sigma=0.005), np.arange(-1, 31, 0.01)
    route = path(lambda t: np.interp(t, grid, 0.01 * np.cumsum(1.2 * ramp(10, seconds)(grid))))
    stream = merged(imu_samples(route, 20, config), dvl_reports(route, 20, config, current=(0, 1e-9)))
    unused = "water_velocity" if track == "bottom" else "bottom_velocity"
    odometry, _ = navigate(changed(stream, DvlReport, **{unused: None}), config)
    assert_follows(odometry, route, 0.2, 0.1, since=15)


def test_a_depth_that_stays_changed_is_believed():
    odometry, _ = navigate(changed(readings(CRUISE, 20), DvlReport, 10, depth=9.0), PLAIN)
    assert odometry[-1].pose[2] == pytest.approx(-9, abs=0.01)


def test_without_a_depth_sensor_the_dvl_gives_the_height():
    odometry, tally = navigate(changed(readings(ROLLING, 15), DvlReport, depth=None), PLAIN)
    assert odometry[-1].pose[2] == pytest.approx(1.0, abs=0.1)
    assert odometry[-1].pose_covariance[2, 2] > odometry[10].pose_covariance[2, 2]
    assert not tally.warnings


def test_a_dvl_is_believed_as_far_as_it_says():
    stream = readings(CRUISE, 10)
    config = configured(dvl__rpy=(0, 0, 90))
    stated = changed(stream, DvlReport, bottom_covariance=(1.0, 0, 0, 0, 1e-30, 0, 0, 0, 1e-4))
    forward, left, _ = np.diag(navigate(stated, config)[0][-1].twist_covariance)[:3]
    assert 1e-5 < forward < 1e-3 < 1e-2 < left


def test_no_lock_is_no_measurement():
    stream = changed(readings(CRUISE, 70), DvlReport, 10, 60, bottom_velocity=None)
    odometry, tally = navigate(stream, PLAIN)
    assert_follows(odometry, CRUISE, 0.2, 0.1)  # It was not taken to stand still.
    assert odometry[295].pose_covariance[0, 0] > 0.05**2 * 49**3 / 3
    assert tally.counts["dvl reports without bottom lock"] == 250


def test_the_position_does_not_leap_when_the_lock_returns():
    stopping = path(lambda t: 0.5 * np.minimum(t, 15))
    odometry, _ = navigate(changed(readings(stopping, 70), DvlReport, 10, 60, bottom_velocity=None), PLAIN)
    assert np.abs(np.diff([each.pose[0] for each in odometry])).max() < 0.2
    assert abs(pose_errors(odometry, stopping)[-1, 0]) < 3 * odometry[-1].pose_covariance[0, 0] ** 0.5


def test_the_return_of_the_lock_is_not_taken_for_a_restart():
    mission = simulate(Scenario("cave", 3, outage=(237.6, 417.6), duration=430))
    odometry, tally = navigate((r for r in mission.measurements() if not isinstance(r, Beam)), mission.config)
    history = OdometryHistory(mission.config, tally)
    for each in odometry:
        history.add(each)
    assert not tally.counts["odometry restarts"]


@pytest.mark.parametrize("current", [(0.1, -0.15), (0.8, 0.6)])
def test_water_track_carries_on_with_the_current_that_was_learnt(current):
    route, config = circle(), configured(dvl__water_sigma=0.02)
    stream = merged(imu_samples(route, 80, config), dvl_reports(route, 80, config, current=current))
    odometry, _ = navigate(changed(stream, DvlReport, 20, bottom_velocity=None), config)
    assert_follows(odometry, route, 0.5, 1.0)


@pytest.mark.parametrize("seconds", [0.01, 5.0, 30.0])
def test_a_disturbed_compass_is_set_aside_and_reported(seconds):
    def disturbance(t):
        return np.radians(30) * (ramp(100, seconds)(t) - ramp(200, seconds)(t))

    stream = imu_samples(CRUISE, 250, PLAIN, 5, np.random.default_rng(0), 0.01, disturbance)
    odometry, tally = navigate(stream, PLAIN)
    errors = np.degrees(pose_errors(odometry, CRUISE)[:, 5])
    assert np.abs(errors).max() < 6 and abs(errors[-1]) < 1.5
    assert odometry[990].pose_covariance[5, 5] > 2 * odometry[490].pose_covariance[5, 5]
    assert 100 < tally.counts["compass rejections"] / 5 < 115 + seconds
    assert "compass" in tally.warnings["compass rejections"]


def test_a_real_compass_is_not_refused_while_the_bias_is_being_learnt(data):
    recording = open_recording(data / "marina")
    samples = [each for each in recording.measurements() if isinstance(each, ImuSample)]
    for start in range(0, 27_000, 500):
        assert not navigate(samples[start : start + 1200], recording.config)[1].counts["compass rejections"]


def drifting_gyro(stream, since, degrees_per_second):
    """The bias changes over 200 s, unseen by a compass that is disturbed meanwhile."""
    for sample in stream:
        bias = np.radians(degrees_per_second) * np.clip((sample.time - START - since) / 200, 0, 1)
        yield replace(
            sample, angular_velocity=(*sample.angular_velocity[:2], sample.angular_velocity[2] + bias)
        )


@pytest.mark.parametrize(("degrees", "drift"), [(30, 0), (30, 0.1), (30, -0.1), (-90, 0.1), (15, 0.1)])
def test_a_long_disturbance_never_locks_the_good_compass_out(degrees, drift):
    def disturbance(t):
        return np.radians(degrees) * (ramp(300, 10)(t) - ramp(780, 10)(t))

    stream = imu_samples(CRUISE, 860, PLAIN, 5, np.random.default_rng(1), 0.005, disturbance)
    odometry, _ = navigate(drifting_gyro(stream, 300, drift), PLAIN)
    errors = np.abs(np.degrees(pose_errors(odometry, CRUISE)[:, 5]))
    assert errors.max() < 20
    assert errors[5 * 820 :].max() < 3


def test_a_disturbance_that_fades_slowly_ends_too():
    def disturbance(t):
        return np.radians(30) * (ramp(200, 5)(t) - ramp(260, 200)(t))

    stream = imu_samples(CRUISE, 600, PLAIN, 5, np.random.default_rng(2), 0.005, disturbance)
    errors = np.abs(np.degrees(pose_errors(navigate(stream, PLAIN)[0], CRUISE)[:, 5]))
    assert errors.max() < 20
    assert errors[5 * 550 :].max() < 3


def test_a_compass_that_was_wrong_from_the_start_is_given_up_in_the_end():
    stream = imu_samples(CRUISE, 280, PLAIN, 2, compass_error=lambda t: 2.0 * (t < 60))
    assert abs(pose_errors(navigate(stream, PLAIN)[0], CRUISE)[-1, 5]) < 0.02


def test_an_early_disturbance_that_outlasts_patience_is_dropped_as_soon_as_it_ends():
    stream = imu_samples(CRUISE, 430, PLAIN, 5, compass_error=lambda t: 0.5 * (t > 40) * (t < 400))
    errors = pose_errors(navigate(stream, PLAIN)[0], CRUISE)[:, 5]
    assert errors[5 * 390] == pytest.approx(0.5, abs=0.05)
    assert abs(errors[-1]) < 0.03


@pytest.mark.parametrize(
    "fault",
    [
        {"angular_velocity": (0.0, 0.0, 25.0)},
        {"angular_velocity": (-25.0, 3.0, 0.0)},
        {"orientation": (1.0, 0.0, 0.0, 0.0)},
    ],
)
def test_one_wild_imu_sample_leaves_no_trace(fault):
    odometry, tally = navigate(changed(readings(circle(), 30), ImuSample, 9.95, 10.05, **fault), PLAIN)
    assert_follows(odometry, circle(), 0.15, 1.0)
    assert tally.counts["gyro rejections"] + tally.counts["tilt rejections"] == 1


@pytest.mark.parametrize("compass", [{}, {"orientation": None}])
def test_a_real_jerk_is_followed(compass):
    route = path(yaw=lambda t: 1.5 * np.clip(t - 10, 0, 2))
    odometry, _ = navigate(changed(readings(route, 20), ImuSample, **compass), PLAIN)
    assert_follows(odometry, route, 0.05, 2.0, since=14)


@pytest.mark.parametrize("rates", [None, (0.0, 0.0, 0.0)])
def test_an_imu_without_a_gyro_follows_a_quick_turn(rates):
    route = path(lambda t: 0.3 * t, yaw=lambda t: 3 * ramp(10, 4)(t))
    odometry, tally = navigate(changed(readings(route, 25, seed=0), ImuSample, angular_velocity=rates), PLAIN)
    assert_follows(odometry, route, 0.6, 4.0, since=18)
    assert not tally.counts["compass rejections"]


@pytest.mark.parametrize("acceleration", [{}, {"acceleration": None}])
def test_an_imu_without_a_compass_stays_level_and_owns_up_to_its_drift(acceleration):
    route, bias = circle(), np.radians(0.4)
    stream = changed(readings(route, 100, bias=bias), ImuSample, orientation=None, **acceleration)
    odometry, tally = navigate(stream, PLAIN)
    errors, history = pose_errors(odometry, route), OdometryHistory(PLAIN, tally)
    assert np.degrees(np.abs(errors[:, 3:5]).max()) < 3
    assert errors[-1, 5] == pytest.approx(100 * bias, rel=0.1)
    assert errors[-1, 5] < 1.5 * odometry[-1].pose_covariance[5, 5] ** 0.5
    for each in odometry:
        history.add(each)
    assert 14 * bias < 1.5 * history.track(START, np.inf).motion(START + 85, START + 99)[1][2, 2] ** 0.5


@pytest.mark.parametrize("silent", [ImuSample, ImuSample | DvlReport])
@pytest.mark.parametrize("seconds", [1.4, 3, 45])
def test_the_heading_is_found_again_after_a_turn_that_the_imu_missed(silent, seconds):
    route = path(lambda t: 0.3 * t, yaw=lambda t: ramp(10, seconds)(t))
    stream = without(readings(route, 20 + seconds, MOUNTED, seed=0), silent, 10, 10 + seconds)
    odometry, tally = navigate(stream, MOUNTED)
    assert worst(odometry, route, since=13 + seconds)[1] < 2
    assert not tally.counts["compass rejections"]


def test_the_dvl_keeps_the_odometry_going_while_the_imu_is_silent():
    odometry, tally = navigate(without(readings(CRUISE, 60, MOUNTED, seed=0), ImuSample, 20, 99), MOUNTED)
    assert np.diff([each.time for each in odometry]).max() < 1.5
    assert odometry[-1].time > START + 59
    assert odometry[-1].pose_covariance[5, 5] > 1
    assert_follows(odometry, CRUISE, 1.5, 5.0)
    assert "fell silent" in tally.warnings["steps without attitude"]


def test_a_dvl_that_starts_before_the_imu_is_not_late():
    assert not navigate(without(readings(CRUISE, 20), ImuSample, 0, 10), PLAIN)[1].warnings


def test_the_order_of_arrival_within_the_window_changes_nothing():
    stream, rng = readings(ROLLING, 20, seed=0), np.random.default_rng(0)
    shuffled = sorted(stream, key=lambda each: each.time + rng.uniform(0, PLAIN.nav.reorder_window))
    assert shuffled != stream
    assert_allclose(*([each.pose for each in navigate(order, PLAIN)[0]] for order in (stream, shuffled)))


@pytest.mark.parametrize(("delay", "used"), [(1.0, True), (4.0, False)])
def test_late_velocities_are_used_while_they_are_fresh(delay, used):
    stream = sorted(readings(CRUISE, 20), key=lambda each: each.time + delay * isinstance(each, DvlReport))
    odometry, tally = navigate(stream, PLAIN)
    assert (odometry[60].twist[0] > 0.45) == used
    assert ("dvl readings late" in tally.warnings) != used


@pytest.mark.parametrize("stamp", [0.0, np.nan, 5.0, START + 9, START + 1e5])
@pytest.mark.parametrize("place", [0, 2, 150, 152])
def test_a_wild_stamp_anywhere_does_no_harm(stamp, place):
    stream = readings(CRUISE, 20)
    stream[place] = replace(stream[place], time=stamp)
    odometry, _ = navigate(stream, PLAIN)
    odometry = [each for each in odometry if during(each, 0, 20)]
    assert len(odometry) > 90
    assert_allclose(np.ptp(pose_errors(odometry[10:], CRUISE), axis=0), 0, atol=0.05)


def test_a_rewind_starts_afresh():
    stream = readings(CRUISE, 20)
    odometry, tally = navigate(stream + stream, PLAIN)
    assert_allclose(odometry[-1].pose[:2], [0.3 * 18.8, 0.4 * 18.8], atol=0.1)
    assert tally.counts["clock jumps"] == 1


def test_readings_that_wait_for_an_imu_take_bounded_room(monkeypatch):
    monkeypatch.setattr(navigator_module, "MAX_WAITING", 100)
    navigator = Navigator(PLAIN)
    assert not any(navigator.add(DvlReport(START + second, (0.5, 0.0, 0.0))) for second in range(3 * 3600))
    assert len(navigator._waiting) == 100


@pytest.mark.parametrize(("asked", "given"), [(5, 100), (5, 12.5), (4, 10), (1, 10), (20, 33), (20, 10)])
@pytest.mark.parametrize("jitter", [0, 0.4])
def test_the_odometry_has_the_rate_that_was_asked_for(asked, given, jitter):
    config, rng = configured(nav__rate=asked), np.random.default_rng(0)
    samples = imu_samples(circle(), 30, config, given)
    samples = [replace(each, time=each.time + rng.uniform(-jitter, jitter) / given) for each in samples]
    odometry, tally = navigate(samples, config)
    assert len(odometry) == pytest.approx(30 * min(asked, given), abs=1, rel=0.01)
    assert worst(odometry, circle())[1] < 1 and not tally.warnings


def test_a_prediction_follows_the_latest_gyro_and_changes_nothing():
    route = path(lambda t: 0.5 * t, yaw=lambda t: ramp(5, 3)(t))
    stream, navigator, settled, predicted = readings(route, 12, rate=50), Navigator(PLAIN), [], []
    assert navigator.predict(START) is None
    for reading in stream:
        settled += navigator.add(reading)
        predicted.append(navigator.predict(reading.time + 0.03))
    assert_follows(filter(None, predicted), route, 0.2, 0.3)
    undisturbed, _ = navigate(stream, PLAIN)
    assert_allclose([each.pose for each in settled], [each.pose for each in undisturbed[: len(settled)]])
    assert navigator.predict(START + 14.1) is None


def test_the_covariances_are_symmetric_and_positive_definite():
    stream = changed(readings(ROLLING, 60, seed=0), DvlReport, 20, 40, bottom_velocity=None)
    odometry, _ = navigate(without(stream, ImuSample, 45, 50), PLAIN)
    matrices = np.array([(each.pose_covariance, each.twist_covariance) for each in odometry])
    assert_allclose(matrices, np.swapaxes(matrices, -1, -2))
    assert np.linalg.eigvalsh(matrices).min() > 0


def test_a_quick_turn_that_the_compass_shares_is_no_spike_and_reaches_the_twist():
    route = path(yaw=lambda t: 2.0 * np.clip(t - 10, 0, 0.2) - 1.5 * np.clip(t - 15, 0, 0.4))
    odometry, tally = navigate(imu_samples(route, 20, PLAIN), PLAIN)
    assert_follows(odometry, route, 0.01, 0.1)
    assert sum(0.2 * each.twist[5] for each in odometry) == pytest.approx(-0.2, abs=0.002)
    assert not tally.counts["gyro rejections"]
