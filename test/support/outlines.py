"""Scans of drawn outlines, whose noise is exactly what they state."""

import numpy as np

from auv_slam_common.arrays import outer
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import Scan
from auv_slam_sonar.matching.cloud import make_cloud

ROOM = np.array([(-14, -9), (17, -11), (19, 4), (9, 6), (8, 13), (-12, 10), (-14, -9)], float)
CORRIDOR = np.array([(-900, -5), (900, -5), (900, 6), (-900, 6)], float)
TANK = 12 * se2.rotate(np.linspace(0, 2 * np.pi, 400), np.array([1.0, 0.0]))

RANGE_SIGMA, BEARING_SIGMA, REACH, SWEEP_TIME = 0.1, np.radians(0.5), 40.0, 14.0


def sweep(outline, pose, random, bearings=None):
    """Points and covariances in the frame of the pose, and when each was measured."""
    bearings = np.linspace(-np.pi, np.pi, 200, endpoint=False) if bearings is None else bearings
    corners = se2.transform(se2.inverse(np.asarray(pose, float)), outline)
    starts, across = corners[:-1], se2.perpendicular(np.diff(corners, axis=0))
    rays = se2.rotate(bearings + random.normal(0, BEARING_SIGMA, len(bearings)), np.array([1.0, 0.0]))
    with np.errstate(divide="ignore", invalid="ignore"):
        ranges = np.sum(starts * across, axis=1) / (rays @ across.T)
        places = (se2.perpendicular(rays) @ starts.T) / (rays @ across.T)
    ranges = np.where((ranges > 0) & (places >= 0) & (places <= 1), ranges, np.inf).min(axis=1)
    seen = ranges < REACH
    rays = se2.rotate(bearings[seen], np.array([1.0, 0.0]))
    points = rays * (ranges[seen] + random.normal(0, RANGE_SIGMA, seen.sum()))[:, None]
    covariances = outer(rays * RANGE_SIGMA) + outer(se2.perpendicular(points) * BEARING_SIGMA)
    return points, covariances, bearings[seen] / (2 * np.pi) * SWEEP_TIME


def cloud_of(points, covariances, offsets=None, drift_rate=0.0, speed=0.0, strengths=1):
    """As from a vehicle that believes it goes straight ahead."""
    count, times = len(points), np.array([-SWEEP_TIME, SWEEP_TIME])
    offsets = np.zeros(count) if offsets is None else offsets
    origins, still = np.outer(offsets, (speed, 0)), np.zeros(2)
    scan = Scan(
        0,
        SWEEP_TIME,
        points,
        covariances,
        offsets,
        origins,
        strengths * np.ones(count),
        0,
        np.zeros(3),
        np.eye(3),
    )
    return make_cloud(
        scan, Track(times, np.outer(times, speed * np.eye(6)[0]), still, still, drift_rate * times, still)
    )
