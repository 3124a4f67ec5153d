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
CONVERGED = 0.02  # m
FACING = cos(radians(40.0))
KERNEL = 2.0  # σ
INLIER = 2.5  # σ
DEGENERATE = 4.0  # σ of a normal's tilt: a wall no further from parallel to a direction says nothing about it
MIN_CONSTRAINING_POINTS = 10  # points; fewer that see along a corridor are as likely clutter as a feature
CORRELATION = 3.0  # neighbouring echoes share their errors, so this many count as one
MIN_INLIERS = 8
MIN_PAIRS = 5  # for a factor
# What two scans disagree by as wholes, however many points they have.
PAIR_SIGMAS = (0.08, 0.08, radians(0.25))
PAIR_SIGMAS_PER_METRE = (0.015, 0.015, radians(0.08))  # walls look different from elsewhere
MATCH_CHI2_THRESHOLD = 16.0
LAYER_GAP = 1e6  # m; keeps the scans of a local map apart in one search tree


class LocalMap:
    """Some scans, deskewed and placed by the latest estimate."""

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
class Correspondences:
    own: Array  # (m,) index into the scan
    other: Array  # (m,) index into the map
    residuals: Array  # (m,)
    jacobians: Array  # (m, 3) by the pose
    weights: Array  # (m,)
    fits: Array  # (m,) whether it is an inlier


@dataclass(frozen=True, eq=False)
class Registration:
    node: Array  # (WIDTH,) the scan's pose and bias
    covariance: Array  # of that, with the prior, relative to the local map
    inliers: int  # points that lie on the map
    scan: Surfels
    local_map: LocalMap
    pairs: Correspondences

    @property
    def overlap(self) -> float:
        return self.inliers / len(self.scan)

    def factors(self, number: int, shared: Array) -> Factors:
        """One for each scan of the map, with the derivatives by both biases and by the calibration."""
        pairs, local_map = self.pairs, self.local_map
        layers = local_map.layers[pairs.other]
        other = local_map.values[layers]
        normals, turn = pairs.jacobians[:, :2], pairs.jacobians[:, 2]
        in_own, in_other = se2.rotate(-self.node[2], normals), se2.rotate(-other[:, 2], normals)
        turn_about_other = turn + np.sum(normals * se2.perpendicular(self.node[:2] - other[:, :2]), axis=1)

        rows = np.zeros((len(layers), v.SIZE + 1))
        rows[:, v.RELATIVE] = np.column_stack([in_other, turn])
        rows[:, v.FIRST_BIAS] = np.column_stack([in_other, turn_about_other])
        rows[:, v.FIRST_BIAS] *= -local_map.surfels.offsets[pairs.other, None]
        rows[:, v.SECOND_BIAS] = np.column_stack([in_own, turn]) * self.scan.offsets[pairs.own, None]
        rows[:, v.CALIBRATION] = self._by_calibration(other[:, v.POSE])
        rows[:, -1] = pairs.residuals

        used = np.flatnonzero(np.bincount(layers, pairs.fits, len(local_map.nodes)) >= MIN_PAIRS)
        weights = (layers == used[:, None]) * pairs.weights
        information = (rows.T * weights[:, None]) @ rows
        values, count = local_map.values[used], len(used)
        relative = se2.between(values[:, v.POSE], self.node[v.POSE])
        variances = np.square(PAIR_SIGMAS) + np.square(
            np.hypot(*relative[:, :2].T)[:, None] * PAIR_SIGMAS_PER_METRE
        )
        slack = np.linalg.inv(information[:, :3, :3] + np.eye(3) / variances[:, None])
        information -= information[:, :, :3] @ slack @ information[:, :3]
        information[:, -1, -1] = 0  # χ² counts only how far the graph has moved from the match.

        linearization_points = np.hstack(
            [relative, values[:, v.BIAS], np.tile(np.append(self.node[v.BIAS], shared), (count, 1))]
        )
        keys = np.column_stack([local_map.nodes[used], np.full(count, number)])
        return Factors(
            keys,
            np.full(count, Kind.MATCH),
            linearization_points,
            information,
            np.full(count, MATCH_CHI2_THRESHOLD),
        )

    def _by_calibration(self, other_poses: Array) -> Array:
        """(m, CALIBRATED) the derivatives of the residuals."""
        normals, pose = self.pairs.jacobians[:, :2], self.node[v.POSE]
        own, other = self.scan[self.pairs.own], self.local_map.surfels[self.pairs.other]
        gradients: Array = np.einsum("mi,mij->mj", se2.rotate(-pose[2], normals), own.calibration_jacobians)
        gradients -= np.einsum(
            "mi,mij->mj", se2.rotate(-other_poses[:, 2], normals), other.calibration_jacobians
        )
        # A smaller map has smaller gaps, and would always win if they were left in the scale's derivative.
        here, there = se2.transform(pose, own.points), se2.transform(other_poses, other.points)
        gradients[:, v.SCALE] += (1 - v.DVL_SHARE) * np.sum(normals * (here - there), axis=1)
        return gradients


def register(
    scan: Surfels, local_map: LocalMap, prior: Array, covariance: Array, shared: Array
) -> Registration | None:
    """Finds the scan's pose and bias. The gate starts as wide as the prior, and narrows."""
    if len(scan) < MIN_INLIERS:
        return None
    node, information, gate_covariance = prior.copy(), np.linalg.inv(covariance), covariance[:3, :3]
    rms_range = float(np.sqrt(np.mean(np.sum(scan.points**2, axis=1))))
    for _ in range(MAX_ITERATIONS):
        pairs = _correspondences(scan, local_map, node, shared, gate_covariance, rms_range)
        bias = np.column_stack([se2.rotate(-node[2], pairs.jacobians[:, :2]), pairs.jacobians[:, 2]])
        rows = np.hstack([pairs.jacobians, bias * scan.offsets[pairs.own, None]])
        weighted = rows.T * pairs.weights
        posterior = np.linalg.inv(information + weighted @ rows)
        step = -posterior @ (weighted @ pairs.residuals + information @ (node - prior))
        narrow = gate_covariance[0, 0] + gate_covariance[1, 1] + gate_covariance[
            2, 2
        ] * rms_range**2 < np.median(scan.variances)
        if narrow and np.hypot(step[0], step[1]) + abs(step[2]) * rms_range < CONVERGED:
            break
        node, last = node + step, node
        gate_covariance = gate_covariance / 5
    else:
        node = last  # where the pairs were made
    inliers = len(np.unique(pairs.own[pairs.fits]))
    return Registration(node, posterior, inliers, scan, local_map, pairs) if inliers >= MIN_INLIERS else None


def _correspondences(
    scan: Surfels, local_map: LocalMap, node: Array, shared: Array, gate_covariance: Array, rms_range: float
) -> Correspondences:
    points, normals = scan.placed(node, shared)
    search_radius = 3 * np.sqrt(
        gate_covariance[0, 0] + gate_covariance[1, 1] + gate_covariance[2, 2] * rms_range**2
    )
    own, other = local_map.nearest(points, search_radius + scan.spans.max())
    known, gaps = local_map.surfels, points[own] - local_map.points[other]

    # The mean of both normals: with either alone, a curved wall would push the scans apart.
    directions = normals[own] + local_map.normals[other]
    length = np.hypot(*directions.T)
    directions /= length.clip(1e-9)[:, None]
    along = np.sum(se2.perpendicular(directions) * gaps, axis=1)
    is_point = scan.is_point[own], known.is_point[other]
    walls = (
        ~is_point[0]
        & ~is_point[1]
        & (length**2 > 2 + 2 * FACING)
        & (np.abs(along) < known.spans[other] + search_radius)
    )
    normal_variances = (scan.normal_variances[own] + known.normal_variances[other]) / 2
    objects = np.flatnonzero(is_point[0] & is_point[1])
    chosen = np.concatenate([np.flatnonzero(walls), objects, objects])
    directions = np.vstack([directions[walls], np.repeat(np.eye(2), len(objects), axis=0)])
    own, other, normal_variances = own[chosen], other[chosen], (normal_variances * walls)[chosen]

    residuals = np.sum(directions * gaps[chosen], axis=1)
    misses = np.where(walls[chosen], residuals**2, np.sum(gaps[chosen] ** 2, axis=1))
    variances = scan.variances[own] + known.variances[other] + normal_variances * along[chosen] ** 2
    swing = se2.perpendicular(points[own] - node[:2])
    jacobians, sideways = (
        np.column_stack([axis, np.sum(axis * swing, axis=1)])
        for axis in (directions, se2.perpendicular(directions))
    )
    gate = variances + np.sum(jacobians @ gate_covariance * jacobians, axis=1)
    sharing = np.bincount(own, np.where(walls[chosen], 1, 0.5))[own]
    weights = 1 / ((1 + misses / (KERNEL**2 * gate)) ** 2 * variances * CORRELATION * (1 + sharing) / 2)
    jacobians = _without_degenerate_direction(jacobians, sideways, normal_variances, weights, own, rms_range)
    return Correspondences(own, other, residuals, jacobians, weights, misses < INLIER**2 * variances)


def _without_degenerate_direction(
    jacobians: Array, sideways: Array, normal_variances: Array, weights: Array, own: Array, rms_range: float
) -> Array:
    """Noise in the normals of a corridor looks like knowledge of the place along it. This takes it out."""
    units = np.array([1, 1, rms_range])
    scaled = jacobians / units
    weakest = np.linalg.eigh((scaled.T * weights) @ scaled)[1][:, 0]
    seen = scaled @ weakest
    spurious = seen**2 < DEGENERATE**2 * normal_variances * (sideways / units @ weakest) ** 2
    if len(np.unique(own[~spurious])) < MIN_CONSTRAINING_POINTS:
        spurious[:] = True
    cleaned: Array = jacobians - np.outer(seen * spurious, weakest * units)
    return cleaned
