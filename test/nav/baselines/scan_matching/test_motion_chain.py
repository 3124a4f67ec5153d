from copy import deepcopy
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from support.jacobians import assert_jacobian, numerical_jacobian

from auv_slam_common.arrays import propagate
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.scan_matching.motion_chain import Loop, MotionChain, chain, compound

NOISE = np.diag([0.05, 0.05, 0.005]) ** 2


def correlated_chain(seed=0, count=8):
    random = np.random.default_rng(seed)
    factor = random.normal(0, 0.03, (3 * count, 3 * count))
    return MotionChain(random.uniform(-np.pi, np.pi, (count, 3)), factor @ factor.T)


def loop_off_by(state, first, last, error):
    return Loop(first, last, state.between(first, last)[0] + error, NOISE)


@given(st.integers(0, 1000), st.integers(1, 6))
def test_compounding_and_its_derivative(seed, count):
    motions = correlated_chain(seed, count).means
    pose, jacobian = compound(motions)
    np.testing.assert_allclose(se2.difference(pose, reduce(se2.compose, motions)), 0, atol=1e-12)
    assert_jacobian(lambda flat: compound(flat.reshape(-1, 3))[0], motions.ravel(), jacobian, angles=[2])


def test_marginals_are_the_state_propagated_to_each_pose():
    state = correlated_chain()
    for slot, marginal in enumerate(state.marginals()):
        jacobian = numerical_jacobian(
            lambda x, slot=slot: chain(x.reshape(-1, 3))[slot], state.means.ravel(), [2]
        )
        np.testing.assert_allclose(marginal, propagate(jacobian, state.covariance), atol=1e-7)


def test_merging_two_motions_leaves_every_other_pose_as_it_was():
    state = correlated_chain()
    poses, marginals, across = chain(state.means), state.marginals(), state.between(1, 6)[1]
    state.merge(3)
    np.testing.assert_allclose(chain(state.means), np.delete(poses, 3, axis=0), atol=1e-12)
    np.testing.assert_allclose(state.marginals(), np.delete(marginals, 3, axis=0), atol=1e-12)
    np.testing.assert_allclose(state.between(1, 5)[1], across, atol=1e-12)


def test_the_iterated_update_reaches_the_optimum_and_the_plain_one_does_not():
    prior = correlated_chain()
    loops = [loop_off_by(prior, -1, 7, (2.0, -1.5, 0.5)), loop_off_by(prior, 2, 5, (0.3, 0.2, -0.1))]

    def residuals(flat):
        motions = flat.reshape(-1, 3)
        misfits = [
            se2.difference(reduce(se2.compose, motions[x.first + 1 : x.last + 1]), x.pose) for x in loops
        ]
        moved = np.linalg.solve(np.linalg.cholesky(prior.covariance), flat - prior.means.ravel())
        return np.concatenate([moved, np.ravel(misfits / np.sqrt(NOISE.diagonal()))])

    optimum = least_squares(residuals, prior.means.ravel(), xtol=1e-14, ftol=1e-14)
    iterated, plain = deepcopy(prior), deepcopy(prior)
    iterated.close(loops, 50)
    plain.close(loops, 1)

    np.testing.assert_allclose(iterated.means.ravel(), optimum.x, atol=1e-4)
    np.testing.assert_allclose(iterated.covariance, np.linalg.inv(optimum.jac.T @ optimum.jac), atol=1e-5)
    assert np.abs(plain.means.ravel() - optimum.x).max() > 0.01


@pytest.mark.parametrize("iterations", [1, 10])
def test_only_the_loop_moves(iterations):
    prior = correlated_chain()
    state = deepcopy(prior)
    state.close([loop_off_by(prior, 3, 7, (0.3, 0.2, 0.05))], iterations)
    np.testing.assert_array_equal(state.means[:4], prior.means[:4])
    assert np.all(state.means[4:] != prior.means[4:])


def test_the_covariance_is_true_to_a_gain_that_is_zero_outside_the_loop():
    state = correlated_chain()
    before = state.covariance.copy()
    jacobian = np.hstack([np.zeros((3, 12)), compound(state.means[4:])[1]])
    gain = before @ jacobian.T @ np.linalg.inv(propagate(jacobian, before) + NOISE)
    gain[:12] = 0
    state.close([loop_off_by(state, 3, 7, (0.3, 0.2, 0.05))], 1)
    joseph = propagate(np.eye(24) - gain @ jacobian, before) + propagate(gain, NOISE)
    np.testing.assert_allclose(state.covariance, joseph, atol=1e-12)
