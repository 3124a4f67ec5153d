"""The range–bearing observation model, and data association. All of it broadcasts over particles."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.geometry import se2

GATE = 13.8  # χ² of two degrees of freedom, 99.9 %
NEW_LANDMARK = 30.0  # an observation between the two gates is ambiguous, and is not used
NONE = -1

_NEAREST = 0.1  # m; nearer than this a bearing means nothing


@dataclass(frozen=True)
class Observations:
    polar: Array  # (m, 2) range and bearing from the vehicle's origin
    covariances: Array  # (m, 2, 2)

    @classmethod
    def of_points(cls, points: Array, covariances: Array) -> "Observations":
        polar, jacobian, _ = observation_model(np.zeros(3), points)
        return cls(polar, propagate(jacobian, covariances))


def observation_model(pose: Array, landmarks: Array) -> tuple[Array, Array, Array]:
    """Range and bearing (..., 2), and their Jacobians by the landmark (..., 2, 2) and pose (..., 2, 3).

    h = (‖d‖, atan2(d_north, d_east) − yaw), where d = landmark − position.
    """
    east, north = landmarks[..., 0] - pose[..., 0], landmarks[..., 1] - pose[..., 1]
    distance = np.maximum(np.hypot(east, north), _NEAREST)
    cos, sin = east / distance, north / distance
    by_pose = np.zeros((*distance.shape, 2, 3))
    by_pose[..., 0, 0], by_pose[..., 0, 1] = -cos, -sin
    by_pose[..., 1, 0], by_pose[..., 1, 1], by_pose[..., 1, 2] = sin / distance, -cos / distance, -1
    polar = np.stack([distance, se2.wrap(np.arctan2(north, east) - pose[..., 2])], axis=-1)
    return polar, -by_pose[..., :2], by_pose


def inverse_observation_model(pose: Array, polar: Array) -> tuple[Array, Array, Array]:
    """The landmark, position + r (cos, sin)(yaw + bearing), and its Jacobians by observation and pose.

    Both filters update a landmark as a range and a bearing, and then place it with this. One of uncertain
    bearing lies on an arc; moved along the tangent instead, its range goes wrong and drags the vehicle along.
    """
    by_polar = se2.rotation(pose[..., 2] + polar[..., 1])
    landmarks = pose[..., :2] + polar[..., :1] * by_polar[..., 0]
    by_polar[..., 1] *= polar[..., :1]
    return landmarks, by_polar, se2.transform_jacobian(pose, _cartesian(polar))


def innovation(polar: Array, expected: Array) -> Array:
    difference: Array = polar - expected
    difference[..., 1] = se2.wrap(difference[..., 1])
    return difference


def squared_mahalanobis(residuals: Array, covariances: Array) -> Array:
    """D² = rᵀ S⁻¹ r, for stacks of 2-vectors."""
    x, y = residuals[..., 0], residuals[..., 1]
    weighted = (
        covariances[..., 1, 1] * x * x - 2 * covariances[..., 0, 1] * x * y + covariances[..., 0, 0] * y * y
    )
    return np.asarray(weighted / determinant(covariances))


def determinant(covariances: Array) -> Array:
    return np.asarray(covariances[..., 0, 0] * covariances[..., 1, 1] - covariances[..., 0, 1] ** 2)


def associate(sightings: Observations, expected: Array, spreads: Array, exists: Array) -> tuple[Array, Array]:
    """For each observation (..., m), the likeliest landmark or NONE, and whether it is of a new one.

    Maximum-likelihood data association: the least D² + log det S within the gate. The landmarks come as
    expected observations (..., k, 2), their covariances H P Hᵀ, and a mask (..., k).
    """
    *particles, known = exists.shape
    shape = (*particles, len(sightings.polar), known + 1)  # The last column stands for no landmark.
    rows, columns = _plausible_pairs(sightings, expected, spreads)
    covariances = spreads[..., columns, :, :] + sightings.covariances[rows]
    distances = squared_mahalanobis(innovation(sightings.polar[rows], expected[..., columns, :]), covariances)
    distances = np.where(exists[..., columns], distances, np.inf)
    costs, near = np.full(shape, np.inf), np.zeros(shape, bool)
    near[..., rows, columns] = distances < NEW_LANDMARK
    costs[..., rows, columns] = np.where(
        distances < GATE, distances + np.log(determinant(covariances)), np.inf
    )

    # Mutual exclusion: a landmark keeps only the likeliest of the observations that chose it.
    choices, least = costs.argmin(axis=-1), costs.min(axis=-1)
    same_choice = choices[..., :, None] == choices[..., None, :]
    has_better_rival = (same_choice & (least[..., :, None] > least[..., None, :])).any(axis=-1)
    return np.where(np.isfinite(least) & ~has_better_rival, choices, NONE), near.sum(axis=-1) == 0


def _plausible_pairs(observations: Observations, expected: Array, covariances: Array) -> tuple[Array, Array]:
    """A coarse gate on each axis, wide enough for all particles. It leaves a small share of all pairs."""
    particles = tuple(range(expected.ndim - 2))
    of_first_particle = expected[(0,) * len(particles)]
    scatter = np.abs(innovation(expected, of_first_particle)).max(axis=particles)
    variances = np.diagonal(covariances, axis1=-2, axis2=-1).max(axis=particles)
    variances = variances + np.diagonal(observations.covariances, axis1=-2, axis2=-1)[:, None]
    gaps = np.abs(innovation(observations.polar[:, None], of_first_particle)) - scatter
    rows, columns = np.nonzero(np.all(gaps < np.sqrt(NEW_LANDMARK * variances), axis=-1))
    return rows, columns


def _cartesian(polar: Array) -> Array:
    return np.asarray(polar[..., :1] * np.stack([np.cos(polar[..., 1]), np.sin(polar[..., 1])], axis=-1))
