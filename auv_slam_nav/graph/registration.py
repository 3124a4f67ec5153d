"""Matches one scan against a local map of several, wall to wall, and turns the match into factors."""

from dataclasses import dataclass
from math import cos, radians

import numpy as np
from scipy.spatial import cKDTree

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors import Factors, Kind
from auv_slam_nav.graph.smoother import Smoother
from auv_slam_nav.graph.surfels import Surfels

MAX_ITERATIONS = 12
SETTLED = 0.02  # m
FACING = cos(radians(40.0))
KERNEL = 2.0  # σ
INLIER = 2.5  # σ
BLIND = 4.0  # σ of a normal's tilt: a wall no further from parallel to a direction says nothing about it
MIN_WITNESSES = 10  # points; fewer that see along a corridor are as likely clutter as a feature
CORRELATION = 3.0  # neighbouring echoes share their errors, so this many count as one
MIN_INLIERS = 8
MIN_PAIRS = 5  # for a factor
# What two scans disagree by as wholes, however many points they have.
PAIR_SIGMAS = (0.08, 0.08, radians(0.25))
PAIR_SIGMAS_PER_METRE = (0.015, 0.015, radians(0.08))  # walls look different from elsewhere
MATCH_TOLERANCE = 16.0
LAYER_GAP = 1e6  # m; keeps the scans of a local map apart in one search tree


class LocalMap:
    """Some scans, undistorted and placed by the latest estimate."""

    def __init__(self, nodes: list[int], scans: list[Surfels], smoother: Smoother) -> None:
        self.nodes = np.array(nodes)
        self.surfels = Surfels.joined(scans)
        self.layers = np.repeat(np.arange(len(nodes)), [len(scan) for scan in scans])
        self.values = smoother.nodes[self.nodes]
        self.points, self.normals = self.surfels.placed(self.values[self.layers], smoother.shared)
        self._tree = cKDTree(np.column_stack([self.points, self.layers * LAYER_GAP]))

    def nearest(self, points: Array, reach: float) -> tuple[Array, Array]:
        """For every point, the nearest of each scan: indices into the points, and into the map."""
        queries = np.empty((len(self.nodes), len(points), 3))
        queries[..., :2], queries[..., 2] = points, np.arange(len(self.nodes))[:, None] * LAYER_GAP
        _, found = self._tree.query(queries.reshape(-1, 3), distance_upper_bound=min(reach, LAYER_GAP / 2))
        hits = np.flatnonzero(found < len(self.points))
        return hits % len(points), np.asarray(found)[hits]


@dataclass(frozen=True, eq=False)
class _Pairs:
    own: Array  # (m,) index into the scan
    other: Array  # (m,) index into the map
    residuals: Array  # (m,)
    jacobians: Array  # (m, 3) by the pose
    weights: Array  # (m,)
    fits: Array  # (m,) whether it is an inlier


@dataclass(frozen=True, eq=False)
class Match:
    node: Array  # (WIDTH,) the scan's pose and slip
    covariance: Array  # of that, with the prior, relative to the local map
    inliers: int  # points that lie on the map
    scan: Surfels
    local_map: LocalMap
    pairs: _Pairs

    @property
    def overlap(self) -> float:
        return self.inliers / len(self.scan)

    def factors(self, number: int, shared: Array) -> Factors:
        """One for each scan of the map, with the derivatives by both slips and by the calibration."""
        pairs, local_map = self.pairs, self.local_map
        layers = local_map.layers[pairs.other]
        other = local_map.values[layers]
        normals, turn = pairs.jacobians[:, :2], pairs.jacobians[:, 2]
        in_own, in_other = se2.rotate(-self.node[2], normals), se2.rotate(-other[:, 2], normals)
        turn_about_other = turn + np.sum(normals * se2.perpendicular(self.node[:2] - other[:, :2]), axis=1)

        rows = np.zeros((len(layers), v.SIZE + 1))
        rows[:, v.RELATIVE] = np.column_stack([in_other, turn])
        rows[:, v.FIRST_SLIP] = np.column_stack([in_other, turn_about_other])
        rows[:, v.FIRST_SLIP] *= -local_map.surfels.offsets[pairs.other, None]
        rows[:, v.SECOND_SLIP] = np.column_stack([in_own, turn]) * self.scan.offsets[pairs.own, None]
        rows[:, v.CALIBRATION] = self._by_calibration(other[:, v.POSE])
        rows[:, -1] = pairs.residuals

        used = np.flatnonzero(np.bincount(layers, pairs.fits, len(local_map.nodes)) >= MIN_PAIRS)
        weights = (layers == used[:, None]) * pairs.weights
        forms = (rows.T * weights[:, None]) @ rows
        values, count = local_map.values[used], len(used)
        relative = se2.between(values[:, v.POSE], self.node[v.POSE])
        variances = np.square(PAIR_SIGMAS) + np.square(
            np.hypot(*relative[:, :2].T)[:, None] * PAIR_SIGMAS_PER_METRE
        )
        slack = np.linalg.inv(forms[:, :3, :3] + np.eye(3) / variances[:, None])
        forms -= forms[:, :, :3] @ slack @ forms[:, :3]
        forms[:, -1, -1] = 0  # χ² counts only how far the graph has moved from the match.

        centres = np.hstack(
            [relative, values[:, v.SLIP], np.tile(np.append(self.node[v.SLIP], shared), (count, 1))]
        )
        ends = np.column_stack([local_map.nodes[used], np.full(count, number)])
        return Factors(ends, np.full(count, Kind.MATCH), centres, forms, np.full(count, MATCH_TOLERANCE))

    def _by_calibration(self, other_poses: Array) -> Array:
        """(m, CALIBRATED) the derivatives of the residuals."""
        normals, pose = self.pairs.jacobians[:, :2], self.node[v.POSE]
        own, other = self.scan[self.pairs.own], self.local_map.surfels[self.pairs.other]
        slopes: Array = np.einsum("mi,mij->mj", se2.rotate(-pose[2], normals), own.shifts)
        slopes -= np.einsum("mi,mij->mj", se2.rotate(-other_poses[:, 2], normals), other.shifts)
        # A smaller map has smaller gaps, and would always win if they were left in the scale's derivative.
        here, there = se2.transform(pose, own.points), se2.transform(other_poses, other.points)
        slopes[:, v.SCALE] += (1 - v.DVL_SHARE) * np.sum(normals * (here - there), axis=1)
        return slopes


def register(
    scan: Surfels, local_map: LocalMap, prior: Array, covariance: Array, shared: Array
) -> Match | None:
    """Finds the scan's pose and slip. The gate starts as wide as the prior, and narrows."""
    if len(scan) < MIN_INLIERS:
        return None
    node, information, doubt = prior.copy(), np.linalg.inv(covariance), covariance[:3, :3]
    lever = float(np.sqrt(np.mean(np.sum(scan.points**2, axis=1))))
    for _ in range(MAX_ITERATIONS):
        pairs = _paired(scan, local_map, node, shared, doubt, lever)
        slip = np.column_stack([se2.rotate(-node[2], pairs.jacobians[:, :2]), pairs.jacobians[:, 2]])
        rows = np.hstack([pairs.jacobians, slip * scan.offsets[pairs.own, None]])
        weighted = rows.T * pairs.weights
        posterior = np.linalg.inv(information + weighted @ rows)
        step = -posterior @ (weighted @ pairs.residuals + information @ (node - prior))
        narrow = doubt[0, 0] + doubt[1, 1] + doubt[2, 2] * lever**2 < np.median(scan.variances)
        if narrow and np.hypot(step[0], step[1]) + abs(step[2]) * lever < SETTLED:
            break
        node, last = node + step, node
        doubt = doubt / 5
    else:
        node = last  # where the pairs were made
    inliers = len(np.unique(pairs.own[pairs.fits]))
    return Match(node, posterior, inliers, scan, local_map, pairs) if inliers >= MIN_INLIERS else None


def _paired(
    scan: Surfels, local_map: LocalMap, node: Array, shared: Array, doubt: Array, lever: float
) -> _Pairs:
    points, normals = scan.placed(node, shared)
    leeway = 3 * np.sqrt(doubt[0, 0] + doubt[1, 1] + doubt[2, 2] * lever**2)
    own, other = local_map.nearest(points, leeway + scan.spans.max())
    known, gaps = local_map.surfels, points[own] - local_map.points[other]

    # The mean of both normals: with either alone, a curved wall would push the scans apart.
    directions = normals[own] + local_map.normals[other]
    length = np.hypot(*directions.T)
    directions /= length.clip(1e-9)[:, None]
    along = np.sum(se2.perpendicular(directions) * gaps, axis=1)
    compact = scan.compact[own], known.compact[other]
    walls = (
        ~compact[0]
        & ~compact[1]
        & (length**2 > 2 + 2 * FACING)
        & (np.abs(along) < known.spans[other] + leeway)
    )
    tilts = (scan.tilts[own] + known.tilts[other]) / 2
    objects = np.flatnonzero(compact[0] & compact[1])
    chosen = np.concatenate([np.flatnonzero(walls), objects, objects])
    directions = np.vstack([directions[walls], np.repeat(np.eye(2), len(objects), axis=0)])
    own, other, tilts = own[chosen], other[chosen], (tilts * walls)[chosen]

    residuals = np.sum(directions * gaps[chosen], axis=1)
    misses = np.where(walls[chosen], residuals**2, np.sum(gaps[chosen] ** 2, axis=1))
    variances = scan.variances[own] + known.variances[other] + tilts * along[chosen] ** 2
    swing = se2.perpendicular(points[own] - node[:2])
    jacobians, sideways = (
        np.column_stack([axis, np.sum(axis * swing, axis=1)])
        for axis in (directions, se2.perpendicular(directions))
    )
    gate = variances + np.sum(jacobians @ doubt * jacobians, axis=1)
    sharing = np.bincount(own, np.where(walls[chosen], 1, 0.5))[own]
    weights = 1 / ((1 + misses / (KERNEL**2 * gate)) ** 2 * variances * CORRELATION * (1 + sharing) / 2)
    jacobians = _without_blind_direction(jacobians, sideways, tilts, weights, own, lever)
    return _Pairs(own, other, residuals, jacobians, weights, misses < INLIER**2 * variances)


def _without_blind_direction(
    jacobians: Array, sideways: Array, tilts: Array, weights: Array, own: Array, lever: float
) -> Array:
    """Noise in the normals of a corridor looks like knowledge of the place along it. This takes it out."""
    units = np.array([1, 1, lever])
    scaled = jacobians / units
    weakest = np.linalg.eigh((scaled.T * weights) @ scaled)[1][:, 0]
    seen = scaled @ weakest
    imagined = seen**2 < BLIND**2 * tilts * (sideways / units @ weakest) ** 2
    if len(np.unique(own[~imagined])) < MIN_WITNESSES:
        imagined[:] = True
    cleaned: Array = jacobians - np.outer(seen * imagined, weakest * units)
    return cleaned
