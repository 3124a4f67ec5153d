import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.outlines import CORRIDOR, ROOM, TANK, cloud_of, sweep

from auv_slam_common.geometry import se2
from auv_slam_sonar.matching.association import icp, pic, spic
from auv_slam_sonar.matching.cloud import MAX_POINTS
from auv_slam_sonar.matching.matcher import match_scans

MOTION = np.array([2.5, 0.6, 0.2])
DOUBT = np.diag([0.5, 0.5, 0.03]) ** 2
every_method = pytest.mark.parametrize("method", [pic, spic, icp])


def match_in(outline, method, random, motion=MOTION, start=(0.0, 0.0, 0.0)):
    start = np.array(start)
    clouds = [cloud_of(*sweep(outline, pose, random)) for pose in (start, se2.compose(start, motion))]
    return match_scans(*clouds, random.multivariate_normal(motion, DOUBT), DOUBT, method, 0.25)


@every_method
def test_monte_carlo_scatter_is_what_the_covariance_states(method):
    random = np.random.default_rng(0)
    matches = [match_in(ROOM, method, random) for _ in range(80)]
    errors = np.array([match.pose - MOTION for match in matches])
    stated = np.sqrt(np.mean([match.covariance.diagonal() for match in matches], axis=0))

    assert np.all(stated < (0.03, 0.03, 0.003))
    np.testing.assert_allclose(errors.std(axis=0), stated, rtol=0.35)
    assert np.all(np.abs(errors.mean(axis=0)) < stated / 2)


def test_monte_carlo_with_drift_that_all_points_of_a_sweep_share():
    random, rate = np.random.default_rng(1), 0.004

    def drifting(pose):
        points, covariances, offsets = sweep(ROOM, pose, random)
        walk = random.normal(0, np.sqrt(rate * (offsets[1] - offsets[0])), points.shape).cumsum(axis=0)
        covariances = covariances + rate * np.abs(offsets)[:, None, None] * np.eye(2)
        return cloud_of(points + walk - walk[len(walk) // 2], covariances, offsets, rate)

    matches = [
        match_scans(drifting(np.zeros(3)), drifting(MOTION), MOTION, DOUBT, pic, 0.25) for _ in range(80)
    ]
    stated = np.sqrt(np.mean([match.covariance.diagonal() for match in matches], axis=0))

    assert np.all(stated[:2] > 0.06)  # four times what independent points would give
    np.testing.assert_allclose(np.std([match.pose for match in matches], axis=0), stated, rtol=0.3)


def test_the_stated_effect_of_a_misaligned_dvl_is_the_real_one():
    def match_with(misalignment):
        random, clouds = np.random.default_rng(9), []
        for pose in (np.zeros(3), np.array([4.0, 0.0, 1.5])):
            points, covariances, offsets = sweep(ROOM, pose, random)
            sheared = points + np.outer(offsets, (0, 0.4 * misalignment))
            clouds.append(cloud_of(sheared, covariances, offsets, speed=0.4))
        return match_scans(*clouds, pose, DOUBT, pic, 0.25)

    change = (match_with(0.03).pose - match_with(-0.03).pose) / 0.06
    assert np.abs(change).max() > 0.2
    np.testing.assert_allclose(match_with(0.0).by_warps[:, 0], change, rtol=0.25, atol=0.03)


@settings(max_examples=15)
@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(-np.pi, np.pi))
def test_any_turn_is_recovered(x, y, yaw):
    motion = np.array([x, y, yaw])
    match = match_in(ROOM, pic, np.random.default_rng(2), motion)
    assert np.all(np.abs(se2.difference(match.pose, motion)) < (0.1, 0.1, 0.01))


@every_method
@pytest.mark.parametrize("heading", [0.0, 0.7, np.pi / 2])
def test_a_corridor_is_uncertain_along_its_length_only(method, heading):
    match = match_in(CORRIDOR, method, np.random.default_rng(3), start=(0, 0, heading))
    variances, axes = np.linalg.eigh(match.covariance[:2, :2])

    assert variances[1] > 10**2
    assert variances[0] < 0.05**2
    assert abs(se2.rotate(heading, axes[:, 1])[0]) > 0.999
    assert abs(se2.rotate(heading, match.pose[:2] - MOTION[:2])[1]) < 0.1


@every_method
def test_a_round_tank_does_not_tell_the_heading(method):
    match = match_in(TANK, method, np.random.default_rng(4), motion=np.array([0.0, 0.0, 0.3]))
    assert match.covariance[2, 2] > 1
    assert np.hypot(*match.pose[:2]) < 0.1


@every_method
def test_too_little_overlap_is_no_match(method):
    random, half_turn = np.random.default_rng(5), np.linspace(0, np.pi, 100)

    def match_with_sector_from(first):
        clouds = [cloud_of(*sweep(ROOM, np.zeros(3), random, half_turn + turn)) for turn in (0, first)]
        return match_scans(*clouds, np.zeros(3), DOUBT, method, 0.25)

    assert match_with_sector_from(0.9 * np.pi) is None
    assert match_with_sector_from(0.4 * np.pi).overlap == pytest.approx(0.6, abs=0.1)


@every_method
def test_speckle_is_no_match(method):
    random = np.random.default_rng(6)
    noise = np.tile(0.04 * np.eye(2), (200, 1, 1))
    clouds = [cloud_of(random.uniform(-30, 30, (200, 2)), noise) for _ in range(2)]
    assert match_scans(*clouds, np.zeros(3), DOUBT, method, 0.25) is None


@every_method
def test_the_two_faces_of_a_thin_wall_are_not_paired(method):
    random, wall = np.random.default_rng(7), np.array([(-20.0, 0.0), (20.0, 0.0)])
    clouds = [cloud_of(*sweep(wall, (0, side, 0), random)) for side in (-5, 5)]
    assert match_scans(*clouds, np.array([0.0, 10.0, 0.0]), DOUBT, method, 0.25) is None


def test_a_sparse_scan_is_left_out_and_a_dense_one_thinned():
    random = np.random.default_rng(8)
    assert cloud_of(*sweep(ROOM, np.zeros(3), random, np.linspace(0, 1, 5))) is None
    assert len(cloud_of(*sweep(ROOM, np.zeros(3), random, np.linspace(0, 6, 5000))).points) == MAX_POINTS


def test_thinning_keeps_the_strong_echoes():
    count = 4 * MAX_POINTS
    is_wall = np.arange(count) % 4 == 2
    points = np.column_stack([np.linspace(-20, 20, count), np.where(is_wall, 5.0, 9.0)])
    cloud = cloud_of(points, np.tile(0.01 * np.eye(2), (count, 1, 1)), strengths=np.where(is_wall, 200, 90))
    np.testing.assert_array_equal(cloud.points, points[is_wall])


@every_method
def test_points_that_all_coincide_are_no_match(method):
    cloud = cloud_of(np.ones((50, 2)), np.zeros((50, 2, 2)))
    assert match_scans(cloud, cloud, np.zeros(3), DOUBT, method, 0.25) is None
