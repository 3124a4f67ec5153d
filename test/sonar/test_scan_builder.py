from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.voyage import (
    START,
    circle,
    configured,
    during,
    merged,
    room_beams,
    sway,
    true_odometry,
    turning_beams,
    wall_distances,
)

from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_sonar.scan_builder import MAX_WAITING_SWEEPS, ScanBuilder
from auv_slam_sonar.undistortion import beam_rays, place_echoes

ROUTE = circle(4.0, 0.12, roll=sway(0.2, 7), pitch=sway(0.15, 5))
PEAKS = {"segmentation__method": "peaks", "segmentation__threshold": 100}
CONFIG = configured(**PEAKS)
ODOMETRY = true_odometry(ROUTE, 31)
BEAMS = turning_beams(ROUTE, 30, CONFIG)


def build(readings, config=CONFIG):
    builder, scans = ScanBuilder(config), []
    for reading in readings:
        scans += builder.add_beam(reading) if hasattr(reading, "angle") else builder.add_odometry(reading)
    return scans + builder.flush(), builder.tally


def true_pose(time):
    return ROUTE(np.array([time - START]))[0, [0, 1, 5]]


def assert_on_the_walls(scans, points):
    placed = np.vstack([se2.transform(true_pose(scan.time), scan.points) for scan in scans])
    assert len(placed) >= points
    assert wall_distances(placed).max() < 0.06


@pytest.mark.parametrize("rpy", [(0, 0, 0), (0, 0, 180), (180, 0, 0), (170, 8, -50)])
@pytest.mark.parametrize(
    "head",
    [lambda t: 0.63 * t, lambda t: -0.63 * t, lambda t: 0.5 * np.abs(t % 10 - 5), lambda t: 0.5 * (t % 5)],
    ids=["anticlockwise", "clockwise", "to and fro", "fly-back"],
)
def test_echoes_lie_on_the_walls_for_any_mount_and_sweep(rpy, head):
    config = configured(sonar__position=(0.8, -0.3, 0.5), sonar__rpy=rpy, **PEAKS)
    t = np.arange(0, 20, 0.1)
    t = t[np.random.default_rng(0).random(len(t)) > 0.15]
    scans, tally = build(merged(ODOMETRY, room_beams(ROUTE, config, t, head(t))), config)
    assert_on_the_walls(scans, len(t) - 8)
    assert set(tally.warnings) == {"sonar silent"}  # The odometry goes on after the last beam.


def test_a_scan_states_its_times_and_its_motion():
    config = configured(sonar__position=(0.8, 0, 0), sonar__time_offset=-0.5, **PEAKS)
    late = [replace(beam, time=beam.time + 0.5) for beam in turning_beams(ROUTE, 30, config)]
    first, second, _ = build(merged(ODOMETRY, late), config)[0]
    assert (first.previous_time, second.previous_time) == (first.time, first.time)
    assert not first.motion.any()
    assert (second.time - START, second.duration) == pytest.approx((14.95, 9.9))
    assert_allclose(second.offsets, np.linspace(-4.95, 4.95, 100), atol=1e-6)
    assert_allclose(second.motion, se2.between(true_pose(first.time), true_pose(second.time)), atol=1e-3)
    sonar = [se2.transform(true_pose(second.time + offset), np.array([0.8, 0])) for offset in second.offsets]
    assert_allclose(se2.transform(true_pose(second.time), second.origins), sonar, atol=0.02)


def test_the_covariances_of_points_hold_over_many_sweeps():
    rng, runs, sonar = np.random.default_rng(0), 3000, configured(sonar__position=(1, 0.5, 0)).sonar
    times, drift, yaw_drift = np.linspace(-7, 7, 29), 0.01, 2e-4
    step = np.array([0.3, 0.0, 0.01])
    errors = np.sqrt(np.array([drift, drift, yaw_drift]) / 2)
    paths = np.zeros((runs + 1, 29, 3))  # The first is what the odometry says, and the others are true.
    for index in range(14):
        for sign in (1, -1):
            noise = rng.normal(0, errors, (runs + 1, 3)) * (np.arange(runs + 1) > 0)[:, None]
            paths[:, 14 + sign * (index + 1)] = se2.compose(paths[:, 14 + sign * index], sign * step + noise)
    poses = np.zeros((29, 6))
    poses[:, [0, 1, 5]] = paths[0]
    track = Track(times, poses, 0 * times, 0 * times, drift * times, yaw_drift * times)
    angles, ranges, sigmas = times * 0.45, np.linspace(5, 25, 29), np.linspace(0.1, 0.4, 29)
    rays = beam_rays(sonar, track, times, angles)
    points, covariances, _ = place_echoes(sonar, track, 0.0, times, rays, ranges, sigmas)

    bearings = rng.normal(angles, np.radians(sonar.beam_width) / 2, (runs, 29))
    echoes = se2.rotate(bearings, rng.normal(ranges, sigmas, (runs, 29))[..., None] * (1, 0))
    misses = se2.transform(paths[1:], echoes + sonar.position[:2]) - points
    whitened = np.linalg.solve(np.linalg.cholesky(covariances), misses.transpose(1, 2, 0))
    assert_allclose(whitened @ whitened.transpose(0, 2, 1) / runs, np.tile(np.eye(2), (29, 1, 1)), atol=0.12)


@pytest.mark.parametrize("delay", [-25, 0.5, 25])
def test_beams_and_odometry_wait_for_each_other(delay):
    expected, _ = build(merged(ODOMETRY, BEAMS))
    scans, tally = build(sorted(ODOMETRY + BEAMS, key=lambda each: each.time + delay * (each in ODOMETRY)))
    assert_allclose([scan.points for scan in scans], [scan.points for scan in expected])
    assert not tally.warnings


def test_beams_out_of_order_are_put_back_and_copies_are_dropped():
    rng = np.random.default_rng(0)
    stream = sorted(ODOMETRY + BEAMS + BEAMS[::10], key=lambda each: each.time + rng.uniform(0, 0.3))
    scans, tally = build(stream)
    assert len(scans) == 3
    assert_on_the_walls(scans, 295)
    assert all((np.diff(scan.offsets) > 0).all() for scan in scans)
    assert tally.counts["beams used"] + tally.counts["beams dropped"] == 330


@pytest.mark.parametrize("jump", [-1e5, 30, 1e5])
@pytest.mark.parametrize("wild", [(0, 0.05), (8, 8.05), (2, 14)])
def test_wild_stamps_do_not_hold_up_the_sweeps_after_them(jump, wild):
    stream = merged(ODOMETRY, BEAMS)
    builder, scans = ScanBuilder(CONFIG), []
    for reading in stream:
        if not hasattr(reading, "angle"):
            scans += builder.add_odometry(reading)
        else:
            scans += builder.add_beam(replace(reading, time=reading.time + jump * during(reading, *wild)))
    assert_on_the_walls(scans, 100)
    assert scans[-1].time > START + 14


def test_beams_without_odometry_are_dropped_and_counted():
    builder = ScanBuilder(CONFIG)
    for index in range(4000):
        assert not builder.add_beam(replace(BEAMS[0], time=START + index, angle=index * np.pi / 10))
    assert builder.tally.counts["beams dropped"] == 4000 - 20 * (MAX_WAITING_SWEEPS + 1)
    assert builder.flush() == []


def test_only_beams_within_the_odometry_are_placed():
    scans, tally = build(merged([each for each in ODOMETRY if during(each, 3.9, 24.1)], BEAMS))
    assert_on_the_walls(scans, 199)
    assert tally.counts["beams outside the odometry"] == 99


def test_the_last_sweep_of_a_sonar_that_stops_is_not_kept_back():
    builder = ScanBuilder(CONFIG)
    for beam in BEAMS[:50]:
        builder.add_beam(beam)
    (scan,) = [scan for each in true_odometry(ROUTE, 100) for scan in builder.add_odometry(each)]
    assert_on_the_walls([scan], 50)


def test_a_rewind_starts_afresh():
    scans, tally = build(2 * merged(ODOMETRY, BEAMS))
    assert_on_the_walls(scans, 480)
    assert scans[2].previous_time == scans[2].time < scans[1].time
    assert tally.counts["clock jumps"] == 1


def test_a_sweep_without_echoes_is_still_a_scan():
    scans, _ = build(merged(ODOMETRY, [replace(beam, intensities=0 * beam.intensities) for beam in BEAMS]))
    assert [scan.covariances.shape for scan in scans] == [(0, 2, 2)] * 3


def test_a_sonar_that_looks_up_and_down_is_reported():
    scans, tally = build(merged(ODOMETRY, BEAMS), configured(sonar__rpy=(90, 0, 0), **PEAKS))
    assert sum(len(scan.points) for scan in scans) == 0
    assert "sonar.rpy" in tally.warnings["sweeps far from level"]
