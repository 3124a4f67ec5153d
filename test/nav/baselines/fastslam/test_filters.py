import numpy as np
import pytest

from auv_slam_nav.baselines.fastslam import point_filter as shared
from auv_slam_nav.baselines.fastslam.ekf import PointEkf
from auv_slam_nav.baselines.fastslam.inertial import MotionNoise, PreintegratedMotion
from auv_slam_nav.baselines.fastslam.observations import Observations, observation_model
from auv_slam_nav.baselines.fastslam.particles import ParticleFilter
from benchmarks.he_simulation import follow, make_dive

POSTS = np.array([(10, 0), (0, 12), (-9, -4), (6, -14), (18, 15), (-15, 11)], float)
SECOND = PreintegratedMotion(1.0, np.zeros(2), np.zeros(2), 0.0)
NOISE = MotionNoise(0.01, 0.01, 1e-4)


@pytest.fixture(params=["particles", "ekf"])
def either(request):
    return PointEkf(np.zeros(3)) if request.param == "ekf" else ParticleFilter(np.zeros(3), 50)


def seen(pose, posts=POSTS, sigma=0.05):
    covariances = np.tile(np.diag([sigma, sigma / 10]) ** 2, (len(posts), 1, 1))
    return Observations(observation_model(np.array(pose, float), posts)[0], covariances)


def test_landmarks_alone_teach_the_velocity(either):
    for time in range(6):
        either.update_landmarks(seen((0.5 * time, -0.2 * time, 0)))
        either.predict(SECOND, NOISE)
    np.testing.assert_allclose(either.velocity(), (0.5, -0.2), atol=0.05)
    np.testing.assert_allclose(either.landmarks(), POSTS, atol=0.1)


def test_many_particles_give_the_kalman_posterior():
    """One update from a known pose is nearly linear, so the EKF is the exact answer."""
    filters = PointEkf(np.zeros(3)), ParticleFilter(np.zeros(3), 1000)
    for each in filters:
        each.update_landmarks(seen((0, 0, 0), sigma=0.2))
        each.update_velocity(np.array([0.3, 0]), 0.1)
        each.predict(SECOND, NOISE)
        each.update_landmarks(seen((0.5, 0.1, 0.01), sigma=0.2))
    (exact, covariance), (sampled, spread) = (each.pose() for each in filters)
    scale = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(sampled / scale, exact / scale, atol=0.02)
    np.testing.assert_allclose(
        spread / np.outer(scale, scale), covariance / np.outer(scale, scale), atol=0.15
    )
    np.testing.assert_allclose(filters[1].velocity(), filters[0].velocity(), atol=0.002)


def test_a_match_that_the_others_contradict_is_set_aside(either):
    either.update_landmarks(seen((0, 0, 0)))
    either.predict(SECOND, NOISE)
    moved = POSTS + np.outer([1, 0, 0, 0, 0, 0], (1.5, 0))
    assert either.update_landmarks(seen((0.4, 0, 0), moved)) == 5
    np.testing.assert_allclose(either.pose()[0], (0.4, 0, 0), atol=0.02)


def test_what_is_seen_once_is_forgotten_and_frees_its_room(either, monkeypatch):
    monkeypatch.setattr(shared, "MOST_LANDMARKS", 7)
    for update in range(12):
        extra = [(30, 30)] if update == 0 else [(-30, -30)]
        either.update_landmarks(seen((0, 0, 0), np.vstack([POSTS, extra])))
    assert either.is_full
    np.testing.assert_allclose(either.landmarks(), [*POSTS, (-30, -30)], atol=0.01)


def test_a_wild_velocity_is_rejected(either):
    for velocity in (0.4, 0.4, 3.0):
        either.update_velocity(np.array([velocity, 0]), 0.1)
    np.testing.assert_allclose(either.velocity(), (0.4, 0), atol=0.01)


def test_the_ekf_never_learns_the_heading_from_landmarks():
    ekf, random = PointEkf(np.zeros(3)), np.random.default_rng(0)
    ekf.covariance[2, 2] = 0.1**2
    for _ in range(60):
        sightings = seen((0, 0, 0), sigma=0.3)
        ekf.update_landmarks(Observations(random.normal(sightings.polar, (0.3, 0.03)), sightings.covariances))
        ekf.predict(SECOND, NOISE)
    assert ekf.pose()[1][2, 2] >= 0.1**2


def test_the_start_of_hes_simulation_at_its_highest_noise(either):
    dive = make_dive(seed=0, sigma=0.1, duration=60)
    east, north, _, inside, landmarks = follow(dive, either)
    in_reach = np.linalg.norm(dive.landmarks - dive.poses[::20, None, :2], axis=-1).min(axis=0) < 30
    assert east < 0.51  # the paper's figures
    assert north < 0.94
    assert landmarks == pytest.approx(in_reach.sum(), abs=1)
    if isinstance(either, PointEkf):
        assert inside > 0.8
