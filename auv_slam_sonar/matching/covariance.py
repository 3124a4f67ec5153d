"""How well a match is known: Haralick's propagation of the points' noise, and what the walls cannot show."""

import numpy as np
from scipy.linalg import eigh

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2

# Of a displacement's effect on the points, the share that is across the walls, where it can be seen.
_BLIND_SHARE = 0.03
_CLEAR_SHARE = 0.12
_HALF_SEEN_SIGMA = 0.5  # m, added halfway between those two
_BLIND_SIGMA = 100.0  # m


def sensitivities(pose: Array, partners: Array, points: Array, weights: Array) -> tuple[Array, Array]:
    """Derivatives (n, 3, 2), by each partner and each point, of the pose that minimises ½ Σ eᵀ W e.

    Here e = partner − pose ⊕ point. The cost's gradient g stays zero at the minimum, so the derivative by
    the points z is −(∂g/∂x)⁻¹ ∂g/∂z. Propagating their covariance through it is Haralick's method.
    """
    rotation = se2.rotation(pose[2])
    levers = points @ rotation.T
    jacobians = se2.transform_jacobian(pose, points)
    pulls = (weights @ (partners - pose[:2] - levers)[..., None])[..., 0]
    by_partner = -jacobians.transpose(0, 2, 1) @ weights
    by_point = -by_partner @ rotation
    by_point[:, 2] += se2.perpendicular(pulls) @ rotation
    hessian = -(by_partner @ jacobians).sum(axis=0)
    hessian[2, 2] += np.sum(pulls * levers)
    inverse = np.linalg.pinv(hessian, 1e-9)
    return -inverse @ by_partner, -inverse @ by_point


def distortion_covariance(derivatives: Array, drift: Array) -> Array:
    """What the drift of dead reckoning during one sweep adds, given the pose's derivatives (n, 3, 2).

    It is a random walk from the sweep's middle: each of its steps moves all points further out together.
    """
    covariance = np.zeros((3, 3))
    for side in (drift, -drift):
        inward = np.argsort(-side)[: np.count_nonzero(side > 0)]
        steps = -np.diff(side[inward], append=0.0)
        together = derivatives[inward].cumsum(axis=0)
        covariance += np.einsum("n,nia,nja->ij", steps, together, together)
    return covariance


def blind_covariance(rows: Array, other_rows: Array, metric: Array) -> Array:
    """A covariance that is vast along any displacement that only slides the walls along themselves.

    The rows (n, 3) say how far a displacement moves each point across its wall, by the normals of one scan
    and of the other. Their noise is independent, so in the product it cancels, where in a square it would
    pass for shape. `metric` (3, 3) gives the mean squared movement of the points, with the same weights.
    """
    across = rows.T @ other_rows
    shares, directions = eigh((across + across.T) / 2, metric, check_finite=False)
    seen = np.clip((shares - _BLIND_SHARE) / (_CLEAR_SHARE - _BLIND_SHARE), 0, 1) ** 2
    variances = _HALF_SEEN_SIGMA**2 * (1 - seen) / (seen + (_HALF_SEEN_SIGMA / _BLIND_SIGMA) ** 2)
    covariance: Array = (directions * variances) @ directions.T
    return covariance
