import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.jacobians import assert_jacobian

from auv_slam_common.config import Config
from auv_slam_tools.retired.coupled_ekf import ekf, sensor_models

LEVER = (0.4, -0.7, 0.3)
angles = st.sampled_from([0.0, np.pi, -np.pi, np.pi / 2, -np.pi / 2]) | st.floats(-np.pi, np.pi)


@st.composite
def states(draw):
    state = np.random.default_rng(draw(st.integers(0, 1000))).normal(0, 0.5, ekf.SIZE)
    state[ekf.ATTITUDE] = draw(angles), draw(st.floats(-1.5, 1.5)), draw(angles)
    return state


def attitude(state):
    return Rotation.from_euler("xyz", state[ekf.ATTITUDE])


@given(states())
def test_every_jacobian(state):
    assert_jacobian(lambda x: ekf.move(x, 0.2)[0], state, ekf.move(state, 0.2)[1], angles=[ekf.ROLL, ekf.YAW])
    for model, argument in (
        (sensor_models.bottom_track, LEVER),
        (sensor_models.water_track, LEVER),
        (sensor_models.height, LEVER),
        (sensor_models.inertial, 0.3),
    ):
        assert_jacobian(lambda x, f=model, a=argument: f(x, a)[0], state, model(state, argument)[1])


@given(states())
def test_the_models_agree_with_rigid_motion(state):
    moved, _ = ekf.move(state, 1e-6)
    before, after = (x[ekf.POSITION] + attitude(x).apply(LEVER) for x in (state, moved))
    velocity, base_R_world = (after - before) / 1e-6, attitude(state).inv()
    assert_allclose((base_R_world * attitude(moved)).as_rotvec() / 1e-6, state[ekf.RATES], atol=1e-3)
    assert_allclose(sensor_models.bottom_track(state, LEVER)[0], base_R_world.apply(velocity), atol=1e-3)
    through_water = base_R_world.apply(velocity - (*state[ekf.CURRENT], 0))
    assert_allclose(sensor_models.water_track(state, LEVER)[0], through_water, atol=1e-3)
    assert_allclose(sensor_models.height(state, LEVER)[0], before[2], atol=1e-12)


@pytest.mark.parametrize("pitch", [np.pi / 2, -np.pi / 2])
def test_pointing_straight_up_or_down_stays_finite(pitch):
    state = np.full(ekf.SIZE, 0.1)
    state[ekf.PITCH] = pitch
    assert np.abs(ekf.move(state, 0.2)[1]).max() < 100


@pytest.mark.parametrize("moves", [True, False])
def test_an_update_is_the_textbook_one(moves):
    rng, filter = np.random.default_rng(0), ekf.Ekf(Config())
    root, jacobian = rng.normal(size=(ekf.SIZE, ekf.SIZE)), rng.normal(size=(3, ekf.SIZE))
    filter.covariance = prior = root @ root.T + np.eye(ekf.SIZE)
    innovation, noise = np.array([1.0, -2.0, 0.5]), np.diag([1.0, 2.0, 3.0])
    distance = np.sqrt(innovation @ np.linalg.solve(jacobian @ prior @ jacobian.T + noise, innovation))
    assert not filter.update(innovation, jacobian, noise, 0.99 * distance, moves)
    assert not filter.update(innovation * np.nan, jacobian, noise, 4.0, moves)
    assert filter.update(innovation, jacobian, noise, 1.01 * distance, moves)

    posterior = np.linalg.inv(np.linalg.inv(prior) + jacobian.T @ np.linalg.solve(noise, jacobian))
    state = posterior @ jacobian.T @ np.linalg.solve(noise, innovation)
    if not moves:
        state[:2], posterior[:2, :2] = 0, prior[:2, :2]
    assert_allclose(filter.state, state, atol=1e-9)
    assert_allclose(filter.covariance, posterior, atol=1e-9)
