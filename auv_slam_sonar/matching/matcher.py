"""The iteration that pIC, spIC and ICP share: pair the points, minimise, repeat."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, outer, propagate
from auv_slam_common.geometry import se2
from auv_slam_sonar.matching.association import Association, Partners
from auv_slam_sonar.matching.cloud import MIN_POINTS, Cloud
from auv_slam_sonar.matching.covariance import blind_covariance, distortion_covariance, sensitivities

_MAX_ITERATIONS = 20
_TOLERANCE = 0.1  # of the result's standard deviation: a smaller step is the last
_NARROWING = 0.3  # the share of the guess's covariance that each iteration leaves to the next,
_SEARCH_ENDS = 0.03  # until it is this share of the points' own
_DAMPING = 0.02  # keeps the pose from wandering along a wall
_FADE = 0.15  # of overlap above the least, over which a match gains its full weight


@dataclass(slots=True, eq=False)
class Match:
    pose: Array  # (3,) reference_T_new
    covariance: Array  # (3, 3)
    overlap: float  # the share of the new points that found a partner
    by_warps: Array  # (3, 2) the pose's derivative by the errors that both scans share: see Cloud.warps


@dataclass(slots=True, eq=False)
class _Pairs:
    """The least-squares problem at one pose. A pair's error counts only across its wall."""

    partners: Partners
    own_normals: Array  # (n, 2) of the new points, in the reference frame
    normals: Array  # (n, 2) of unit length, agreed between both scans
    support: Array  # (n,) 0 to 1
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
    """Finds reference_T_new near a guess. None if the scans have too little in common."""
    pose, search = guess, guess_covariance
    for _ in range(_MAX_ITERATIONS):
        pairs = _pair(reference, new, pose, search, associate)
        if pairs.support.sum() < MIN_POINTS / 2:
            return None
        rows = pairs.rows(pairs.normals)
        weighted = rows.T * pairs.weights
        hessian = weighted @ rows
        step = np.linalg.solve(hessian + _DAMPING * pairs.metric(pairs.weights), weighted @ pairs.errors)
        pose, search = pose + step, search * _NARROWING
        searching = np.sum(hessian * search) > _SEARCH_ENDS * pairs.support.sum()
        if not searching and step @ hessian @ step < _TOLERANCE**2:
            break
    overlap = float(pairs.support.mean())
    if overlap <= min_overlap:
        return None
    covariance, by_warps = _uncertainty(pairs, reference, new, pose)
    confidence = min((overlap - min_overlap) / _FADE, 1.0) ** 2
    return Match(pose, covariance / confidence, overlap, by_warps)


def _pair(reference: Cloud, new: Cloud, pose: Array, search: Array, associate: Association) -> _Pairs:
    rotation = se2.rotation(pose[2])
    moved = pose[:2] + new.points @ rotation.T
    jacobians = se2.transform_jacobian(pose, new.points)
    covariances = propagate(rotation, new.covariances) + propagate(jacobians, search)
    partners = associate(reference, moved, covariances)
    own_normals = new.normals @ rotation.T
    normals: Array = own_normals + partners.normals
    normals /= np.maximum(np.hypot(*normals.T), 1e-9)[:, None]
    # Clutter has no direction to agree on, and the two faces of a pier look opposite ways.
    support = partners.support * np.clip(2 * np.sum(own_normals * partners.normals, axis=1), 0, 1)
    variances = np.einsum("ni,nij,nj->n", normals, partners.error_covariances, normals)
    errors = np.sum(normals * (partners.points - moved), axis=1)
    weights = support / np.maximum(variances, 1e-12)
    return _Pairs(partners, own_normals, normals, support, weights, errors, jacobians)


def _uncertainty(pairs: _Pairs, reference: Cloud, new: Cloud, pose: Array) -> tuple[Array, Array]:
    """The covariance of the pose, and its derivative by the warps."""
    partners = pairs.partners
    weights = outer(pairs.normals) * pairs.weights[:, None, None]
    by_partner, by_point = sensitivities(pose, partners.points, new.points, weights)
    shares = pairs.support / pairs.support.sum()
    rows = pairs.rows(pairs.own_normals) * shares[:, None]
    covariance = blind_covariance(rows, pairs.rows(partners.normals), pairs.metric(shares))
    by_warps = np.zeros((3, 2))
    nearest = reference.tree.query(partners.points)[1]
    for derivatives, noises, drift, warps in (
        (by_partner, partners.covariances, reference.drift[nearest], reference.warps[nearest]),
        (by_point, new.covariances, new.drift, new.warps),
    ):
        covariance += propagate(derivatives, noises).sum(axis=0) + distortion_covariance(derivatives, drift)
        by_warps += (derivatives @ warps).sum(axis=0)
    return covariance, by_warps
