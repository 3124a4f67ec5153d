import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_common.records import Scan
from auv_slam_sonar.point_features import PointDetector, lone_points

WIDTH = np.radians(3)
PILING = [(20, -0.6), (20, 0), (20, 0.6)]
WALL = [(x, 12) for x in np.arange(-15, 15, 0.7)]


def scan_of(points, motion=(0, 0, 0)):
    points = np.reshape(points, (-1, 2)).astype(float)
    count = len(points)
    covariances, strengths = np.tile(0.04 * np.eye(2), (count, 1, 1)), np.full(count, 100, np.uint8)
    motion, motion_covariance = np.array(motion, float), np.diag([0.04, 0.04, 1e-4])
    return Scan(
        14, 14, points, covariances, np.zeros(count), 0 * points, strengths, 0, motion, motion_covariance
    )


def test_a_piling_is_one_feature_and_a_wall_none():
    features = lone_points(scan_of(PILING + WALL), 1.0, WIDTH)
    np.testing.assert_allclose(features.points, [(20, 0)], atol=1e-9)
    np.testing.assert_allclose(features.covariances, [0.04 * np.eye(2)], atol=1e-9)


def test_what_is_too_deep_too_wide_or_beside_a_wall_is_no_feature():
    deep, wide, beside = (
        [(-20, 0), (-21, 0.3), (-22, 0.6)],
        [(x, -10) for x in (-2, -1, 0, 1, 2)],
        [(0, 10.5)],
    )
    assert not len(lone_points(scan_of(deep + wide + beside + WALL), 1.0, WIDTH).points)
    assert len(lone_points(scan_of(deep), 3.0, WIDTH).points) == 1


def test_only_what_stays_in_its_place_is_passed_on():
    detector, motion = PointDetector(Config()), np.array([4, 1, 0.5])
    glint = [(0, -9)]  # It keeps its place beside the vehicle.
    assert not len(detector.detect(scan_of([*PILING, *glint, (-8, 8)])).points)
    assert not len(detector.detect(scan_of([], motion)).points)
    piling = se2.transform(se2.inverse(se2.compose(motion, motion)), np.array(PILING))
    features = detector.detect(scan_of([*piling, *glint, (30, 30)], motion))
    np.testing.assert_allclose(features.points, piling[1:2], atol=1e-9)
