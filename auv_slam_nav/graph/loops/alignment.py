"""Refines the peaks of a search by rigid ICP, and weighs the evidence for and against each."""

from dataclasses import dataclass
from math import cos, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.loops.search import Query
from auv_slam_nav.graph.loops.submap import Submap

_CONFLICT_COST = 2.0  # what a conflict takes from the score, where a hit adds one
_HEAVY_CLUTTER = 0.15  # a map with this share of it contradicts itself so often that a conflict costs half

# These distances are in cells.
_KERNEL_WIDTHS = (2.0, 1.5, 1.0, 0.7, 0.5, 0.5)  # one for each iteration
_HIT = 0.7  # across a wall, and twice that from an object
_CLEARANCE = 2.0  # a point this near to a surface does not contradict it
_PAIRING = 3.0
_SUBMAP_SIGMA = 0.3

_NEIGHBOURS = 3
_FACING = cos(radians(40.0))
_DAMPING = 0.01  # of the total weight; keeps noise from sliding the query along a bare wall


@dataclass(frozen=True, eq=False)
class Fits:
    """Of a query at k poses. Hits and conflicts are shares of its weight; the rest lies in unseen places."""

    poses: Array  # (k, 3)
    hits: Array  # (k,) on a surface of the map that faces the same way
    conflicts: Array  # (k,) just beside such a surface, or in water that the other submap saw through
    hit_information: Array  # (k, 2, 2) the directions in which the hits fix the position; its trace is `hits`
    clarity: float  # from 1 in clean water towards 0 in clutter, where each point says less

    @property
    def conflict_cost(self) -> float:
        return _CONFLICT_COST * self.clarity

    @property
    def scores(self) -> Array:
        return np.asarray(self.hits - self.conflict_cost * self.conflicts)


@dataclass(frozen=True, eq=False)
class _Pairs:
    """For k poses and n points of the query."""

    points: Array  # (k, n, 2) in the map
    partners: Array  # (k, n) index of the paired point of the map
    gaps: Array  # (k, n, 2) from the paired point of the map
    projections: Array  # (k, n, 2, 2) onto the directions in which a gap counts; zero without a pair
    misses: Array  # (k, n) the length of the gap that counts, in cells; infinite without a pair
    clearances: Array  # (k, n) to the nearest point of the map, in cells


def align(query: Query, known: Submap, poses: Array, cell: float) -> Fits:
    """Point-to-line ICP from each pose (k, 3), which a search found to within `cell`.

    Each Gauss-Newton step solves (Σ w Jᵀ P J) δ = −Σ w Jᵀ P g, where g is a pair's gap, P projects it onto
    the wall's normal (for an object, P = I), and w is the Geman-McClure weight.
    """
    coarseness = cell / known.cell
    for width in np.array(_KERNEL_WIDTHS) * np.linspace(coarseness, 1, len(_KERNEL_WIDTHS)):
        pairs = _pairs(query, known, poses, _PAIRING * coarseness)
        information, gradient = _normal_equations(query, pairs, poses, width)
        poses = poses - np.linalg.solve(information + _damping(query), gradient)[..., 0]
    return evaluate(query, known, poses)


def constraint(query: Query, known: Submap, pose: Array) -> tuple[int, Array]:
    """The index of the keyframe that the overlap fixes best, and the pose's covariance relative to it.

    However many points overlap, they count as one measurement, since a submap is wrong as a whole.
    """
    pairs = _pairs(query, known, pose[None], _PAIRING)
    information = _normal_equations(query, pairs, pose[None], _HIT)[0][0]
    is_hit = pairs.misses < _HIT
    by_keyframe = np.zeros((len(known.nodes), 2, 2))
    np.add.at(by_keyframe, known.sources[pairs.partners[is_hit]], pairs.projections[is_hit])
    # One that saw only a straight wall may be misplaced along it, so the weakest direction counts most.
    firmness = np.linalg.eigvalsh(by_keyframe) @ (1, 0.01)
    covariance = (_SUBMAP_SIGMA * known.cell) ** 2 * np.linalg.inv(information + _damping(query))
    return int(firmness.argmax()), covariance


def _damping(query: Query) -> Array:
    return np.asarray(_DAMPING * np.diag([1, 1, query.radius**2]))


def _normal_equations(query: Query, pairs: _Pairs, poses: Array, width: float) -> tuple[Array, Array]:
    weights = query.weights / (1 + (pairs.misses / width) ** 2) ** 2
    jacobians = np.zeros((*weights.shape, 2, 3))
    jacobians[..., :2] = np.eye(2)
    jacobians[..., 2] = se2.perpendicular(pairs.points - poses[:, None, :2])
    weighted = (weights[..., None, None] * pairs.projections @ jacobians).reshape(len(poses), -1, 3)
    transposed = weighted.swapaxes(1, 2)
    return transposed @ jacobians.reshape(weighted.shape), transposed @ pairs.gaps.reshape(len(poses), -1, 1)


def evaluate(query: Query, known: Submap, poses: Array) -> Fits:
    pairs = _pairs(query, known, poses, _PAIRING)
    is_hit = pairs.misses < _HIT
    is_near_miss = np.isfinite(pairs.misses) & ~is_hit & ~query.is_object
    is_conflict = is_near_miss | (known.is_clear(pairs.points) & (pairs.clearances > _CLEARANCE) & ~is_hit)
    seen_through = [_count_seen_through(query, known, pose) / len(query.submap.points) for pose in poses]
    clarity = 1 / (1 + max(known.clutter, query.submap.clutter) / _HEAVY_CLUTTER)
    information = np.einsum("kn,knij->kij", is_hit * query.weights, pairs.projections)
    conflicts = is_conflict @ query.weights + seen_through
    return Fits(poses, is_hit @ query.weights, conflicts, information, clarity)


def _count_seen_through(query: Query, known: Submap, pose: Array) -> int:
    """The points of the map's walls that lie in the query's clear water."""
    walls = se2.transform(se2.compose(query.pose, se2.inverse(pose)), known.points[~known.is_object])
    return int(query.submap.is_clear(walls).sum())


def _pairs(query: Query, known: Submap, poses: Array, reach: float) -> _Pairs:
    """Pairs each point with the nearest of the map's that faces the same way."""
    points = se2.transform(poses[:, None], query.points)
    normals = se2.rotate(poses[:, None, 2], query.normals)
    distances, nearest = known.tree.query(points, _NEIGHBOURS, distance_upper_bound=reach * known.cell)
    nearest = np.minimum(nearest, len(known.points) - 1)
    facing = np.einsum("kni,knji->knj", normals, known.normals[nearest]) > _FACING
    is_object = query.is_object
    suits = np.isfinite(distances) & (facing | known.is_object[nearest] | is_object[:, None])
    other = np.take_along_axis(nearest, suits.argmax(axis=2)[..., None], axis=2)[..., 0]

    gaps = points - known.points[other]
    across = np.where(known.is_object[other, None], normals, known.normals[other])
    are_objects = known.is_object[other] & is_object
    along = np.abs(np.sum(se2.perpendicular(across) * gaps, axis=-1))
    is_paired = suits.any(axis=2) & (along < known.spans[other] + reach / _PAIRING * known.cell)
    projections = across[..., :, None] * across[..., None, :]
    projections[are_objects] = np.eye(2) / 2
    misses = np.where(are_objects, np.linalg.norm(gaps, axis=-1) / 2, np.abs(np.sum(across * gaps, axis=-1)))
    misses = np.where(is_paired, misses / known.cell, np.inf)
    return _Pairs(points, other, gaps, projections, misses, distances[..., 0] / known.cell)
