"""The iteration that pIC, spIC and ICP share: associate the points, minimise, repeat."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, outer, propagate
from auv_slam_common.geometry import se2
from auv_slam_sonar.matching.association import Association, Correspondences
from auv_slam_sonar.matching.cloud import MIN_POINTS, Cloud
from auv_slam_sonar.matching.covariance import degeneracy_covariance, distortion_covariance, sensitivities

_MAX_ITERATIONS = 20
_TOLERANCE = 0.1  # of the result's standard deviation: a smaller step is the last
_ANNEALING = 0.3  # the share of the guess's covariance that each iteration leaves to the next,
_ANNEALING_ENDS = 0.03  # until it is this share of the points' own
_DAMPING = 0.02  # keeps the pose from wandering along a wall
_OVERLAP_RAMP = 0.15  # of overlap above the least, over which a match gains its full weight


@dataclass(slots=True, eq=False)
class Match:
    pose: Array  # (3,) reference_T_new
    covariance: Array  # (3, 3)
    overlap: float  # the share of the new points that found a correspondence
    by_warps: Array  # (3, 2) the pose's Jacobian by the systematic errors of both scans: see Cloud.warps


@dataclass(slots=True, eq=False)
class _Problem:
    """Point-to-line least squares at one pose: Σ w e², with e = nᵀ (a − pose ⊕ p) for a point p and its a."""

    correspondences: Correspondences
    own_normals: Array  # (n, 2) of the new points, in the reference frame
    normals: Array  # (n, 2) of unit length, the mean of both scans' normals
    support: Array  # (n,) robust weights, 0 to 1
    weights: Array  # (n,) inverse variances
    errors: Array  # (n,)
    jacobians: Array  # (n, 2, 3) of the moved points by the pose

    def rows(self, normals: Array) -> Array:
        """(n, 3) how the pose moves each point along a normal."""
        rows: Array = (normals[:, None, :] @ self.jacobians)[:, 0]
        return rows

    def metric(self, weights: Array) -> Array:
        """(3, 3) the weighted sum of the points' squared movement, as a form in the change of pose."""
        stacked = self.jacobians.reshape(-1, 3)
        metric: Array = (stacked.T * weights.repeat(2)) @ stacked + 1e-9 * np.eye(3)
        return metric


def match_scans(
    reference: Cloud,
    new: Cloud,
    guess: Array,
    guess_covariance: Array,
    associate: Association,
    min_overlap: float,
) -> Match | None:
    """Finds reference_T_new near a guess. None if the scans have too little in common.

    Each iteration associates anew and takes one Levenberg–Marquardt step, δ = (Jᵀ W J + λ M)⁻¹ Jᵀ W e.
    """
    pose, search_covariance = guess, guess_covariance
    for _ in range(_MAX_ITERATIONS):
        problem = _linearise(reference, new, pose, search_covariance, associate)
        if problem.support.sum() < MIN_POINTS / 2:
            return None
        rows = problem.rows(problem.normals)
        weighted = rows.T * problem.weights
        hessian, gradient = weighted @ rows, weighted @ problem.errors
        step = np.linalg.solve(hessian + _DAMPING * problem.metric(problem.weights), gradient)
        pose, search_covariance = pose + step, search_covariance * _ANNEALING
        annealing = np.sum(hessian * search_covariance) > _ANNEALING_ENDS * problem.support.sum()
        if not annealing and step @ hessian @ step < _TOLERANCE**2:
            break
    overlap = float(problem.support.mean())
    if overlap <= min_overlap:
        return None
    covariance, by_warps = _uncertainty(problem, reference, new, pose)
    confidence = min((overlap - min_overlap) / _OVERLAP_RAMP, 1.0) ** 2
    return Match(pose, covariance / confidence, overlap, by_warps)


def _linearise(
    reference: Cloud, new: Cloud, pose: Array, search_covariance: Array, associate: Association
) -> _Problem:
    rotation = se2.rotation(pose[2])
    moved = pose[:2] + new.points @ rotation.T
    jacobians = se2.transform_jacobian(pose, new.points)
    covariances = propagate(rotation, new.covariances) + propagate(jacobians, search_covariance)
    correspondences = associate(reference, moved, covariances)
    own_normals = new.normals @ rotation.T
    normals: Array = own_normals + correspondences.normals
    normals /= np.maximum(np.hypot(*normals.T), 1e-9)[:, None]
    # Clutter has no direction to agree on, and the two faces of a pier look opposite ways.
    support = correspondences.support * np.clip(
        2 * np.sum(own_normals * correspondences.normals, axis=1), 0, 1
    )
    variances = np.einsum("ni,nij,nj->n", normals, correspondences.error_covariances, normals)
    errors = np.sum(normals * (correspondences.points - moved), axis=1)
    weights = support / np.maximum(variances, 1e-12)
    return _Problem(correspondences, own_normals, normals, support, weights, errors, jacobians)


def _uncertainty(problem: _Problem, reference: Cloud, new: Cloud, pose: Array) -> tuple[Array, Array]:
    """The covariance of the pose, and its Jacobian by the systematic errors."""
    correspondences = problem.correspondences
    weights = outer(problem.normals) * problem.weights[:, None, None]
    by_reference, by_new = sensitivities(pose, correspondences.points, new.points, weights)
    shares = problem.support / problem.support.sum()
    rows = problem.rows(problem.own_normals) * shares[:, None]
    covariance = degeneracy_covariance(rows, problem.rows(correspondences.normals), problem.metric(shares))
    by_warps = np.zeros((3, 2))
    nearest = reference.tree.query(correspondences.points)[1]
    for derivatives, noises, drift, warps in (
        (by_reference, correspondences.covariances, reference.drift[nearest], reference.warps[nearest]),
        (by_new, new.covariances, new.drift, new.warps),
    ):
        covariance += propagate(derivatives, noises).sum(axis=0) + distortion_covariance(derivatives, drift)
        by_warps += (derivatives @ warps).sum(axis=0)
    return covariance, by_warps
