import numpy as np
import pytest
from support.jacobians import numerical_jacobian

from auv_slam_common.arrays import outer, propagate
from auv_slam_common.geometry import se2
from auv_slam_sonar.matching.covariance import sensitivities


def minimiser(start, partners, points, weights):
    """Plain Gauss-Newton, which shares nothing with the closed form."""
    pose = start.copy()
    for _ in range(12):
        errors, jacobians = partners - se2.transform(pose, points), se2.transform_jacobian(pose, points)
        hessian = np.einsum("nia,nij,njb->ab", jacobians, weights, jacobians)
        pose += np.linalg.solve(hessian, np.einsum("nia,nij,nj->a", jacobians, weights, errors))
    return pose


def random_covariances(random, count):
    return propagate(random.normal(0, 0.1, (count, 2, 2)), np.eye(2)) + 0.001 * np.eye(2)


@pytest.mark.parametrize("across_walls_only", [False, True])
@pytest.mark.parametrize("yaw", [0.0, 1.0, -np.pi / 2, np.pi])
def test_equals_the_numerical_derivative_of_the_minimiser(yaw, across_walls_only):
    random, count = np.random.default_rng(1), 8
    truth, points = np.array([1.0, -2.0, yaw]), random.uniform(-10, 10, (count, 2))
    # Large residuals, so that the second-order terms matter.
    partners = se2.transform(truth, points) + random.normal(0, 0.5, (count, 2))
    weights = (
        outer(random.normal(0, 5, (count, 2)))
        if across_walls_only
        else np.linalg.inv(random_covariances(random, count))
    )
    pose = minimiser(truth, partners, points, weights)

    derivative = numerical_jacobian(
        lambda both: minimiser(pose, *both.reshape(2, count, 2), weights),
        np.ravel([partners, points]),
        step=1e-4,
    )

    closed = np.concatenate(sensitivities(pose, partners, points, weights))
    np.testing.assert_allclose(np.hstack(closed), derivative, rtol=1e-5, atol=1e-8)
