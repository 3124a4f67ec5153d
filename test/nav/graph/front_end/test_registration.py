"""Matching and searching, on scans of walls whose shape is known exactly."""

import numpy as np
from support.views import basin_view

from auv_slam_common.config.sensors import Sonar
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.front_end.match_factors import match_factors
from auv_slam_nav.graph.front_end.registration import register
from auv_slam_nav.graph.scans.local_map import LocalMap
from auv_slam_nav.graph.scans.surfels import rigid_surfels
from auv_slam_nav.graph.solver.smoother import Smoother

PRIOR = np.diag([1.0, 1.0, 0.003, 1e-4, 1e-4, 1e-6])
ANGLES = np.linspace(0, 2 * np.pi, 200, endpoint=False)


def scan_of(points, random):
    noisy = points * (1 + random.normal(0, 0.1, len(points)) / np.hypot(*points.T))[:, None]
    return rigid_surfels(noisy, np.zeros_like(points), Sonar()).usable()


def basin(pose):
    return basin_view(pose, 200).points


def corridor(pose):
    sine = np.sin(ANGLES + pose[2]) + 1e-9
    ranges = (np.where(sine > 0, 8, -8) - pose[1]) / sine
    return se2.rotate(ANGLES, np.column_stack([ranges, 0 * ranges]))[ranges < 40]


def matched(world, first, second, guess, seed):
    random, smoother = np.random.default_rng(seed), Smoother(v.WIDTH, np.ones(v.SHARED))
    smoother.add_nodes(np.array([[*first, 0, 0, 0]]))
    local_map = LocalMap([1], [scan_of(world(np.array(first)), random)], smoother, Sonar())
    scan = scan_of(world(np.array(second)), random)
    return register(scan, local_map, np.array([*guess, 0, 0, 0], float), PRIOR, smoother.shared)


def test_the_stated_covariance_covers_the_error():
    truth = (4.0, 1.0, 2.0)
    matches = [matched(basin, (0, 0, 0.3), truth, (4.8, 0.4, 2.05), seed) for seed in range(30)]
    errors = np.array([match.node[:3] - truth for match in matches])
    assert np.abs(errors[:, :2]).max() < 0.15
    ratios = np.sqrt(np.diag(matches[0].covariance)[:3] / np.mean(errors**2, axis=0))
    assert (ratios > 0.8).all()
    assert (ratios < 5).all()


def test_a_corridor_says_nothing_along_its_length_and_does_not_pull_toward_standing_still():
    matches = [matched(corridor, (0, 0, 0), (3, 1, 0.1), (3, 0.4, 0.12), seed) for seed in range(20)]
    poses = np.array([match.node[:3] for match in matches])
    assert np.abs(poses[:, 0] - 3).max() < 0.05
    assert np.abs(poses[:, 1] - 1).max() < 0.1
    for match in matches:
        information = match_factors(match, 2, np.zeros(v.SHARED)).information[0]
        assert information[0, 0] < 1e-3 * information[1, 1]


def test_another_place_is_no_match():
    assert matched(lambda pose: basin(pose) * (1 + 2 * pose[0]), (0, 0, 0), (1, 0, 0), (0, 0, 0), 0) is None
