"""The covariance of a match: Haralick's propagation of the points' noise, and its degenerate directions."""

import numpy as np
from scipy.linalg import eigh

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2

# A displacement is observable by the share of the points' movement that lies along the walls' normals.
_DEGENERATE_SHARE = 0.03
_OBSERVABLE_SHARE = 0.12
_HALF_OBSERVABLE_SIGMA = 0.5  # m, added halfway between those two
_DEGENERATE_SIGMA = 100.0  # m


def sensitivities(pose: Array, partners: Array, points: Array, weights: Array) -> tuple[Array, Array]:
    """Derivatives (n, 3, 2), by each partner and each point, of the pose that minimises ½ Σ eᵀ W e.

    Here e = partner − pose ⊕ point. The cost's gradient g stays zero at the minimum, so the derivative by
    the points z is −(∂g/∂x)⁻¹ ∂g/∂z. Propagating their covariance through it is Haralick's method.
    """
    rotation = se2.rotation(pose[2])
    rotated = points @ rotation.T
    jacobians = se2.transform_jacobian(pose, points)
    weighted_errors = (weights @ (partners - pose[:2] - rotated)[..., None])[..., 0]
    # First ∂g/∂z for both kinds of point, and then the Hessian ∂g/∂x.
    by_partner = -jacobians.transpose(0, 2, 1) @ weights
    by_point = -by_partner @ rotation
    by_point[:, 2] += se2.perpendicular(weighted_errors) @ rotation
    hessian = -(by_partner @ jacobians).sum(axis=0)
    hessian[2, 2] += np.sum(weighted_errors * rotated)
    inverse = np.linalg.pinv(hessian, 1e-9)
    return -inverse @ by_partner, -inverse @ by_point


def distortion_covariance(derivatives: Array, drift: Array) -> Array:
    """What the drift of dead reckoning during one sweep adds, given the pose's derivatives (n, 3, 2).

    It is a random walk from the sweep's middle: each increment moves all the points beyond it together.
    So Σ = Σₖ qₖ Gₖ Gₖᵀ, with qₖ the increment's variance and Gₖ the sum of those points' derivatives.
    """
    covariance = np.zeros((3, 3))
    for side in (drift, -drift):
        outermost_first = np.argsort(-side)[: np.count_nonzero(side > 0)]
        increments = -np.diff(side[outermost_first], append=0.0)
        by_increment = derivatives[outermost_first].cumsum(axis=0)
        covariance += np.einsum("n,nia,nja->ij", increments, by_increment, by_increment)
    return covariance


def degeneracy_covariance(rows: Array, other_rows: Array, metric: Array) -> Array:
    """A covariance that is vast along any displacement that only slides the walls along themselves.

    The rows (n, 3) say how far a displacement moves each point across its wall, by the normals of one scan
    and of the other. Their noise is independent, so in the product it cancels, where in a square it would
    pass for shape. `metric` (3, 3) gives the mean squared movement of the points, with the same weights.
    The generalised eigenvalues λ of A v = λ M v, with A that product and M the metric, are the shares.
    """
    normal_movement = rows.T @ other_rows
    shares, directions = eigh((normal_movement + normal_movement.T) / 2, metric, check_finite=False)
    observability = np.clip((shares - _DEGENERATE_SHARE) / (_OBSERVABLE_SHARE - _DEGENERATE_SHARE), 0, 1) ** 2
    floor = (_HALF_OBSERVABLE_SIGMA / _DEGENERATE_SIGMA) ** 2
    variances = _HALF_OBSERVABLE_SIGMA**2 * (1 - observability) / (observability + floor)
    covariance: Array = (directions * variances) @ directions.T
    return covariance
