import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.jacobians import assert_jacobian

from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.fastslam.inertial import MotionNoise, PreintegratedMotion, advance, preintegrate
from auv_slam_nav.baselines.fastslam.observations import (
    NONE,
    Observations,
    associate,
    inverse_observation_model,
    observation_model,
)

ANGLES = st.floats(-np.pi, np.pi)
QUIET = MotionNoise(0, 0, 0)


@given(ANGLES, st.floats(1, 50), ANGLES)
def test_locating_undoes_expecting_and_both_have_the_right_derivatives(yaw, distance, bearing):
    pose, polar = np.array([3, -2, yaw]), np.array([distance, bearing])
    landmark, by_polar, by_pose = inverse_observation_model(pose, polar)
    assert_jacobian(lambda x: inverse_observation_model(pose, x)[0], polar, by_polar)
    assert_jacobian(lambda x: inverse_observation_model(x, polar)[0], pose, by_pose)
    expected, by_landmark, by_pose = observation_model(pose, landmark)
    assert (expected[0], se2.wrap(expected[1] - bearing)) == pytest.approx((distance, 0), abs=1e-9)
    assert_jacobian(lambda x: observation_model(pose, x)[0], landmark, by_landmark, angles=[1])
    assert_jacobian(lambda x: observation_model(x, landmark)[0], pose, by_pose, angles=[1])


@given(ANGLES, ANGLES)
def test_the_motion_has_the_right_derivative(yaw, turn):
    state, leg = (
        np.array([1, 2, yaw, 0.5, -0.2]),
        PreintegratedMotion(0.7, np.array([0.1, 0.05]), np.array([0.2, -0.1]), turn),
    )
    assert_jacobian(lambda x: advance(x, leg, QUIET)[0], state, advance(state, leg, QUIET)[1])


def test_centripetal_acceleration_drives_a_circle_at_a_steady_speed():
    times = np.linspace(0, 10 * np.pi, 600)
    state = np.array([0, 0, 0, 0.5, 0.0])
    for leg in preintegrate(
        times, np.tile((0, 0.05), (600, 1)), 2 + 0.1 * times, np.array([0, 3.3, 3.3, 20, times[-1]])
    ):
        state = advance(state, leg, QUIET)[0]
    np.testing.assert_allclose(state, (0, 10, np.pi, 0.5, 0), atol=1e-3)


def test_the_covariance_of_a_leg_agrees_with_monte_carlo():
    random, noise, steps = np.random.default_rng(0), MotionNoise(0.01, 0.002, 0.004), 50
    state = np.array([0, 0, 1.0, 0.8, 0.1])
    yaws = 1 + random.normal(0, noise.yaw**0.5, 20000)
    velocities = se2.rotate(1.0, state[3:]) + np.cumsum(
        random.normal(0, (0.01 / steps) ** 0.5, (steps, 20000, 2)), 0
    )
    # The gyro's error is in what it reports; the estimate made from that is what we describe.
    places = se2.rotate((yaws - 1) / 2, velocities.mean(axis=0)) + random.normal(0, 0.002**0.5, (20000, 2))
    sampled = np.cov(np.column_stack([places, yaws, se2.rotate(-yaws, velocities[-1])]).T)
    np.testing.assert_allclose(
        advance(state, PreintegratedMotion(1, np.zeros(2), np.zeros(2), 0), noise)[2], sampled, atol=5e-4
    )


def test_each_particle_associates_for_itself():
    polar = np.array([(10, 3.14), (10.1, 3.14), (20, 0), (30.65, 1)])
    sightings = Observations(polar, np.tile(np.diag([0.01, 1e-4]), (4, 1, 1)))
    expected = np.tile([(10, -3.14), (20, 0), (30, 1)], (2, 1, 1))
    spreads = np.tile(np.diag([0.01, 1e-4]), (2, 3, 1, 1))
    choices, is_new = associate(sightings, expected, spreads, np.array([[1, 1, 1], [1, 0, 1]], bool))
    # The second sighting loses its landmark to the first, and the last is neither near nor far.
    assert choices.tolist() == [[0, NONE, 1, NONE], [0, NONE, NONE, NONE]]
    assert is_new.tolist() == [[False] * 4, [False, False, True, False]]
