"""Point-to-line ICP of one scan against a local map. It finds the scan's pose and its velocity bias.

Gauss-Newton minimises  Σ w (n · (p(x) − q))² + (x − x₀)ᵀ P⁻¹ (x − x₀),  where x₀ and P are the prior.
The weights w are Geman-McClure's. Their scale starts as wide as the prior and shrinks in every iteration,
as in graduated non-convexity.
"""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.correspondences import Correspondences, associate
from auv_slam_nav.graph.factors import Factors, Kind
from auv_slam_nav.graph.local_map import LocalMap
from auv_slam_nav.graph.planar import as_complex
from auv_slam_nav.graph.surfels import Surfels

MAX_ITERATIONS = 12
GATE_SHRINKAGE = 5.0  # of its variance, in each iteration
CONVERGED = 0.2  # a step of this many σ of a point is the last
SAME_NEIGHBOURS = 1.2  # σ; after a smaller move the correspondences are kept
KERNEL = 2.0  # σ
INLIER = 2.5  # σ
DEGENERATE = 4.0  # σ of a normal: a wall no further from parallel to a direction says nothing about it
MIN_CONSTRAINING_POINTS = 10  # fewer that constrain the place along a corridor are as likely clutter
MIN_INLIERS = 8
MIN_PAIRS = 5  # for a factor
MATCH_CHI2_THRESHOLD = 16.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """One for each correspondence."""

    values: Array  # (m,)
    directions: Array  # (m,) complex: the derivative by the position
    by_heading: Array  # (m,) the derivative by the heading
    weights: Array  # (m,)
    chi2: Array  # (m,) infinite where the two surfels lie too far apart along the wall


@dataclass(frozen=True, eq=False)
class Registration:
    node: Array  # (WIDTH,) the scan's pose and bias
    covariance: Array  # of that, with the prior, relative to the local map
    inliers: int  # points that lie on the map
    scan: Surfels
    local_map: LocalMap
    pairs: Correspondences
    residuals: Residuals
    jacobian: Array  # (m, WIDTH) of the residuals by the node

    @property
    def overlap(self) -> float:
        return self.inliers / len(self.scan)

    @cached_property
    def support(self) -> float:
        """A count of inliers that chance cannot raise much: each counts as far as it is close and sharp."""
        closeness = np.exp(-self.residuals.chi2 / 4) * self.scan.sharpness[self.pairs.own]
        best = np.zeros(len(self.scan))
        np.maximum.at(best, self.pairs.own, closeness)
        return float(best.sum())

    @property
    def fit(self) -> float:
        """The share of the support that this scan could have had."""
        return self.support / float(self.scan.sharpness.sum())

    def likelihood(self) -> tuple[Array, Array]:
        """What the sonar alone says of the node: the Hessian and the gradient at `node`, of half its χ²."""
        rows = np.column_stack([self.jacobian, self.residuals.values])
        information = (rows.T * self.residuals.weights).dot(rows)
        nearest = self.local_map.pair_variances(self.node[:2]).min(axis=0)
        information = _with_pose_error(information[None], nearest[None])[0]
        return information[:-1, :-1], information[:-1, -1]

    def factors(self, number: int, shared: Array) -> Factors:
        """One for each layer, with the derivatives by the biases of both scans and by the calibration."""
        local_map, residuals = self.local_map, self.residuals
        layers = local_map.layers[self.pairs.other]
        used = np.flatnonzero(
            np.bincount(layers, residuals.chi2 < INLIER**2, len(local_map.nodes)) >= MIN_PAIRS
        )
        rows = self._factor_rows(layers, len(shared))
        information = (rows.T * ((layers == used[:, None]) * residuals.weights)[:, None]) @ rows
        information = _with_pose_error(information, local_map.pair_variances(self.node[:2])[used])
        information[:, -1, -1] = 0  # χ² counts only how far the graph has moved from the match.

        values, count = local_map.values[used], len(used)
        points = np.empty((count, rows.shape[1] - 1))
        points[:, v.RELATIVE] = se2.between(values[:, v.POSE], self.node[v.POSE])
        points[:, v.FIRST_BIAS], points[:, v.SECOND_BIAS] = values[:, v.BIAS], self.node[v.BIAS]
        points[:, v.FIRST_SHARED :] = shared
        keys = np.column_stack([local_map.nodes[used], np.full(count, number)])
        return Factors(
            keys, np.full(count, Kind.MATCH), points, information, np.full(count, MATCH_CHI2_THRESHOLD)
        )

    def _factor_rows(self, layers: Array, shared_count: int) -> Array:
        """(m, SIZE + 1) the derivatives of each residual by a factor's variables, and then its value."""
        own, other, known = self.pairs.own, self.pairs.other, self.local_map.surfels
        directions, by_heading = self.residuals.directions, self.residuals.by_heading
        values = self.local_map.values
        own_rotation, other_rotation = np.exp(1j * self.node[2]), np.exp(1j * values[:, 2])[layers]
        baseline = (complex(*self.node[:2]) - as_complex(values[:, :2]))[layers]
        in_own, in_other = directions / own_rotation, directions / other_rotation

        rows = np.zeros((len(layers), v.FIRST_SHARED + shared_count + 1))
        rows[:, 0], rows[:, 1], rows[:, 2] = in_other.real, in_other.imag, by_heading
        by_velocity = -in_other * known.travel[other].conj()
        by_other_heading = by_heading + (directions * baseline.conj()).imag
        rows[:, 3], rows[:, 4] = by_velocity.real, by_velocity.imag
        rows[:, 5] = -by_other_heading * known.offsets[other]
        rows[:, v.SECOND_BIAS] = self.jacobian[:, v.BIAS]
        rows[:, v.CALIBRATION] = (
            in_own.conj()[:, None] * self.scan.calibration_jacobians[own]
            - in_other.conj()[:, None] * known.calibration_jacobians[other]
        ).real
        # A smaller map has smaller gaps, and would always win if they were left in the scale's derivative.
        gaps = baseline + own_rotation * as_complex(self.scan.points)[own]
        gaps -= other_rotation * as_complex(known.points)[other]
        rows[:, v.FIRST_SHARED + v.SCALE] += (1 - v.DVL_SHARE) * (directions.conj() * gaps).real
        rows[:, -1] = self.residuals.values
        return rows


def register(
    scan: Surfels, local_map: LocalMap, prior: Array, covariance: Array, shared: Array
) -> Registration | None:
    """None if too few points fit."""
    if len(scan) < MIN_INLIERS:
        return None
    node, prior_information, gate = prior.copy(), np.linalg.inv(covariance), covariance[:3, :3]
    rms_range = sqrt(np.vdot(scan.points, scan.points) / len(scan))
    point_sigma = sqrt(np.sort(scan.variances)[len(scan) // 2])
    paired_at: Array | None = None
    for remaining in reversed(range(MAX_ITERATIONS)):
        rays = np.exp(1j * node[2]) * scan.deskewed(node[v.BIAS], shared)
        points = complex(*node[:2]) + rays
        gate_sigma = sqrt(gate[0, 0] + gate[1, 1] + gate[2, 2] * rms_range**2)
        if paired_at is None or np.abs(points - paired_at).mean() > SAME_NEIGHBOURS * point_sigma:
            pairs, paired_at = associate(scan, points, node[2], local_map, 3 * gate_sigma), points
        gaps = points[pairs.own] - as_complex(local_map.points)[pairs.other]
        residuals = _weighted_residuals(pairs, gaps, rays[pairs.own], gate, gate_sigma, rms_range)

        jacobian = _by_node(scan, pairs.own, residuals, node[2])
        weighted = jacobian.T * residuals.weights
        posterior = np.linalg.inv(prior_information + weighted.dot(jacobian))
        step = -posterior.dot(weighted.dot(residuals.values) + prior_information.dot(node - prior))
        moved = abs(complex(*step[:2])) + abs(step[2]) * rms_range
        if not remaining or (gate_sigma < point_sigma and moved < CONVERGED * point_sigma):
            break
        node, gate = node + step, gate / GATE_SHRINKAGE
    inliers = _count_distinct(pairs.own[residuals.chi2 < INLIER**2])
    if inliers < MIN_INLIERS:
        return None
    return Registration(node, posterior, inliers, scan, local_map, pairs, residuals, jacobian)


def _weighted_residuals(
    pairs: Correspondences, gaps: Array, rays: Array, gate: Array, gate_sigma: float, rms_range: float
) -> Residuals:
    gaps = gaps * pairs.directions.conj()  # along the direction, and across it
    torque = pairs.directions * rays.conj()
    by_pose = np.array([pairs.directions.real, pairs.directions.imag, torque.imag])
    chi2 = gaps.real**2 / pairs.variances + gaps.imag**2 * pairs.cross_information
    widening = 1 + (gate.dot(by_pose) * by_pose).sum(axis=0) / pairs.variances
    is_near = pairs.excess < 3 * gate_sigma
    weights = is_near * pairs.information / (1 + chi2 / (KERNEL**2 * widening)) ** 2
    # The derivative of `by_pose` by the angle of the normal.
    by_normal = np.array([-by_pose[1], by_pose[0], torque.real])
    x, y, by_heading = _without_degenerate_direction(by_pose, by_normal, pairs, weights, rms_range)
    return Residuals(gaps.real, x + 1j * y, by_heading, weights, np.where(is_near, chi2, np.inf))


def _without_degenerate_direction(
    by_pose: Array, by_normal: Array, pairs: Correspondences, weights: Array, rms_range: float
) -> Array:
    """Noise in the normals of a corridor looks like knowledge of the place along it. This takes it out.

    The eigenvector of the Hessian's least eigenvalue is projected out of every row that could owe its
    component along it to that noise, as in localisability-aware ICP.
    """
    units = np.array([1, 1, rms_range])
    hessian = (by_pose * weights).dot(by_pose.T) / (units * units[:, None])
    weakest = np.linalg.eigh(hessian)[1][:, 0]
    component, by_noise = (weakest / units).dot(by_pose), (weakest / units).dot(by_normal)
    is_spurious = component**2 < DEGENERATE**2 * pairs.normal_variances * by_noise**2
    if _count_distinct(pairs.own[~is_spurious]) >= MIN_CONSTRAINING_POINTS:
        component *= is_spurious
    cleaned: Array = by_pose - (weakest * units)[:, None] * component
    return cleaned


def _by_node(scan: Surfels, own: Array, residuals: Residuals, heading: float) -> Array:
    """(m, WIDTH) the derivatives by the pose and by the bias."""
    directions, by_heading = residuals.directions, residuals.by_heading
    by_velocity = directions * (scan.travel[own] * np.exp(1j * heading)).conj()
    by_turn_rate = by_heading * scan.offsets[own]
    return np.array(
        [directions.real, directions.imag, by_heading, by_velocity.real, by_velocity.imag, by_turn_rate]
    ).T


def _with_pose_error(information: Array, variances: Array) -> Array:
    """Marginalises an error that shifts the first three variables:  H − H₃ᵀ (H₃₃ + P⁻¹)⁻¹ H₃."""
    inverse = np.linalg.inv(information[:, :3, :3] + np.eye(3) / variances[:, None])
    marginal: Array = information - information[:, :, :3] @ inverse @ information[:, :3]
    return marginal


def _count_distinct(indices: Array) -> int:
    return int(np.count_nonzero(np.bincount(indices)))
