from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.voyage import ROOM, START, circle, configured, merged, path, sway, true_odometry, wall_distances

from auv_slam_common.geometry import se2
from auv_slam_common.records import Detections, Odometry, PartialScan, Scan
from auv_slam_sonar.rays import MAX_ECHOES
from auv_slam_sonar.scan_builder import ScanBuilder

ROUTE = circle(4.0, 0.12, roll=sway(0.1, 7), pitch=sway(0.1, 5))
CONFIG = configured(sonar__position=(0.8, -0.3, 0.5), sonar__rpy=(180, 8, -50))


def view(end, duration=0.0, count=90, elevation=0.0, route=ROUTE):
    """The walls of ROOM, in a whole turn that ends so many seconds after START."""
    offsets, angles = np.linspace(-duration, 0, count), np.linspace(-3, 3, count)
    elevations = elevation * np.cos(7 * angles)
    poses = route(end + offsets)
    attitude = Rotation.from_euler("xyz", poses[:, 3:])
    aim = Rotation.from_euler("ZY", np.column_stack([angles, -elevations]))
    rays = (attitude * Rotation.from_euler("xyz", CONFIG.sonar.rpy, degrees=True) * aim).apply([1, 0, 0])
    origins = poses[:, :3] + attitude.apply(np.array(CONFIG.sonar.position))
    normals = np.array([(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]).T
    ranges = ((ROOM - origins @ normals) / np.maximum(rays @ normals, 1e-9)).min(axis=1)
    return Detections(START + end, angles, elevations, ranges, offsets, np.full(count, 200.0))


def build(views, route=ROUTE, pieces=1, delay=0.0):
    builder, scans = ScanBuilder(CONFIG, pieces=pieces), []
    readings = merged(true_odometry(route, 31), views)
    for reading in sorted(readings, key=lambda each: each.time + delay * isinstance(each, Odometry)):
        add = builder.add_odometry if isinstance(reading, Odometry) else builder.add_detections
        scans += add(reading)
    return scans + builder.flush()


def misses(scan):
    return wall_distances(se2.transform(ROUTE(np.array([scan.time - START]))[0, [0, 1, 5]], scan.points))


@pytest.mark.parametrize("delay", [0, 4])
@pytest.mark.parametrize(("duration", "elevation"), [(0, 0), (9.9, 0), (0, 0.25)])
def test_echoes_lie_on_the_walls(duration, elevation, delay):
    scans = build([view(end, duration, elevation=elevation) for end in (10, 20, 30)], delay=delay)
    assert [scan.time - START for scan in scans] == pytest.approx(np.array([10, 20, 30]) - duration / 2)
    for scan in scans:
        assert len(scan.points) == 90
        assert misses(scan).max() < 0.02
        assert (np.diff(scan.offsets) >= 0).all()
        assert np.linalg.eigvalsh(scan.covariances).min() > 0


def test_every_echo_of_a_bearing_is_kept_and_impossible_rays_are_not():
    ranges = np.array([7, 3, 5, np.nan, np.inf, 0, -1, 1e9, 4, 4])
    angles, elevations = np.r_[np.zeros(8), np.nan, 0], np.r_[np.zeros(9), 1.3]
    (scan,) = build([Detections(START + 5, angles, elevations, ranges, np.zeros(10), np.arange(10.0))])
    assert scan.strengths.tolist() == [1, 2, 0]


def test_scans_of_one_ping_each_are_joined_into_sweeps():
    pings = [
        Detections(turn.time + offset, *np.array([[angle], [0], [reach], [0], [200]]))
        for turn in (view(10, 9.8), view(20, 9.8), view(30, 9.8))
        for angle, reach, offset in zip(turn.angles, turn.ranges, turn.offsets, strict=True)
    ]
    scans = build(pings)
    assert [len(scan.points) for scan in scans] == [90] * 3
    assert max(misses(scan).max() for scan in scans) < 0.02


def test_a_scan_without_rays_is_still_a_scan():
    (scan,) = build([Detections(START + 5, *np.empty((5, 0)))])
    assert scan.points.shape == (0, 2)


def test_a_dense_scan_is_thinned_evenly():
    (scan,) = build([view(5, count=30_000)])
    assert 200 < len(scan.points) <= MAX_ECHOES
    assert np.sort(np.hypot(*np.diff(scan.points, axis=0).T))[-1] < 0.5


@pytest.mark.parametrize(
    ("route", "interval"), [(path(), 6), (path(yaw=lambda t: 0.2 * t), 1.8), (path(x=lambda t: -0.5 * t), 4)]
)
def test_keyframes_come_with_time_and_with_motion(route, interval):
    scans = build([view(end, route=route) for end in np.arange(1, 20, 0.1)], route)
    assert {type(scan) for scan in scans} == {Scan}
    assert np.diff([scan.time for scan in scans]) == pytest.approx(interval, rel=0.2)


def test_scans_between_keyframes_serve_for_tracking():
    still = path()
    views = [view(end, route=still) for end in np.arange(1, 14, 0.1)]
    scans = build(views, still, pieces=4)
    assert [type(scan) for scan in scans] == 2 * [Scan, PartialScan, PartialScan] + [Scan]
    assert scans[1].previous_time == scans[2].previous_time == scans[3].previous_time == scans[0].time
    assert [scan.time for scan in scans[::3]] == [scan.time for scan in build(views, still)]


def test_a_scan_that_comes_twice_is_used_once():
    views = [view(end) for end in (10, 20)]
    assert len(build(views + [replace(each) for each in views])) == 2
