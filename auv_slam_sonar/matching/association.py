"""What each new point corresponds to in the reference scan: the one step in which the methods differ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_sonar.matching.cloud import Cloud

_GATE = 9.21  # chi-square, two degrees of freedom, 99 %
_NEIGHBOURS = 8  # only the nearest reference points are tested for compatibility


@dataclass(slots=True, eq=False)
class Correspondences:
    """The reference point that corresponds to each new point, in the reference frame."""

    points: Array  # (n, 2)
    covariances: Array  # (n, 2, 2)
    normals: Array  # (n, 2)
    error_covariances: Array  # (n, 2, 2) by which the method weighs the pair
    support: Array  # (n,) the robust weight, which falls from 1 to 0 at the gate


# Takes the reference scan, the new points in its frame, and their covariances including the displacement's.
Association = Callable[[Cloud, Array, Array], Correspondences]


def pic(reference: Cloud, points: Array, covariances: Array) -> Correspondences:
    """Probabilistic iterative correspondence (pIC): the expectation over all compatible reference points.

    a = Σ pⱼ rⱼ, where pⱼ ∝ exp(−D²ⱼ / 2) / √det Cⱼ is the likelihood of the reference point rⱼ.
    """
    nearby, distances, determinants = _compatibility(reference, points, covariances)
    # Less its value at the gate, so that a candidate's weight reaches zero there without a jump.
    likelihoods = np.maximum(np.exp(-distances / 2) - np.exp(-_GATE / 2), 1e-12) / np.sqrt(determinants)
    probabilities = likelihoods / likelihoods.sum(axis=1, keepdims=True)

    def expectation(values: Array) -> Array:
        """(n, d) from the candidates' values (n, k, d)."""
        mean: Array = (probabilities[:, None, :] @ values)[:, 0]
        return mean

    candidates = reference.points[nearby]
    expected = expectation(candidates)
    noise = expectation(reference.covariances[nearby].reshape(*nearby.shape, 4)).reshape(-1, 2, 2)
    deviations = candidates - expected[:, None]
    scatter = (deviations.transpose(0, 2, 1) * probabilities[:, None, :]) @ deviations
    normals = expectation(reference.normals[nearby])
    weights = _tukey_weights(distances.min(axis=1))
    return Correspondences(expected, noise, normals, noise + scatter + covariances, weights)


def spic(reference: Cloud, points: Array, covariances: Array) -> Correspondences:
    """Sonar pIC (spIC): the reference point of least Mahalanobis distance."""
    nearby, distances, _ = _compatibility(reference, points, covariances)
    best = nearby[np.arange(len(points)), distances.argmin(axis=1)]
    return _one_to_one(reference, best, reference.covariances[best] + covariances, distances.min(axis=1))


def icp(reference: Cloud, points: Array, covariances: Array) -> Correspondences:
    """Iterative closest point (ICP): the nearest reference point. All pairs share one isotropic variance."""
    euclidean, best = map(np.asarray, reference.tree.query(points))
    variance = np.median(np.trace(reference.footprints[best] + covariances, axis1=1, axis2=2)) / 2
    isotropic = np.broadcast_to(variance * np.eye(2), covariances.shape)
    return _one_to_one(reference, best, isotropic, euclidean**2 / variance)


def _compatibility(reference: Cloud, points: Array, covariances: Array) -> tuple[Array, Array, Array]:
    """Indices (n, k) of nearby reference points, D² = eᵀ C⁻¹ e of each, and det C.

    e is the difference of the two points and C the sum of their covariances. The 2 × 2 algebra is written
    out, which is several times faster than numpy's.
    """
    nearby = np.asarray(reference.tree.query(points, k=_NEIGHBOURS)[1])
    x = reference.points[:, 0][nearby] - points[:, 0, None]
    y = reference.points[:, 1][nearby] - points[:, 1, None]
    xx = reference.footprints[:, 0, 0][nearby] + covariances[:, 0, 0, None]
    xy = reference.footprints[:, 0, 1][nearby] + covariances[:, 0, 1, None]
    yy = reference.footprints[:, 1, 1][nearby] + covariances[:, 1, 1, None]
    determinants = xx * yy - xy * xy
    return nearby, (yy * x * x - 2 * xy * x * y + xx * y * y) / determinants, determinants


def _one_to_one(reference: Cloud, best: Array, error_covariances: Array, distances: Array) -> Correspondences:
    return Correspondences(
        reference.points[best],
        reference.covariances[best],
        reference.normals[best],
        error_covariances,
        _tukey_weights(distances),
    )


def _tukey_weights(distances: Array) -> Array:
    """Tukey's biweight of D², w = (1 − (D² / gate)²)², so that no pair comes or goes with a jump."""
    weights: Array = np.maximum(1 - (distances / _GATE) ** 2, 0) ** 2
    return weights
