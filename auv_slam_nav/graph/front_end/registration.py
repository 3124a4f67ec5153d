"""Point-to-line ICP of one scan against a local map. It finds the scan's pose and its velocity bias.

Gauss-Newton minimises  Σ w (n · (p(x) − q))² + (x − x₀)ᵀ P⁻¹ (x − x₀),  where x₀ and P are the prior.
The weights w are Geman-McClure's. Their scale starts as wide as the prior and shrinks in every iteration,
as in graduated non-convexity.
"""

from dataclasses import dataclass
from functools import cached_property
from math import hypot, sqrt

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.front_end.correspondences import SurfelCorrespondences
from auv_slam_nav.graph.front_end.residuals import LinearizedScan, Residuals, count_distinct
from auv_slam_nav.graph.numerics.small_matrices import inverse, solve
from auv_slam_nav.graph.scans.local_map import LocalMap
from auv_slam_nav.graph.scans.surfels import MIN_SURFELS, Surfels

MAX_ITERATIONS = 12
GATE_SHRINKAGE = 5.0  # of its variance, in each iteration
CONVERGED = 0.2  # a step of this many σ of a point is the last
SAME_NEIGHBOURS = 1.2  # σ; after a smaller move the correspondences are kept
COARSE_SAME_NEIGHBOURS = 4.0
INLIER = 2.5  # σ


@dataclass(eq=False)
class Registration:
    node: Array  # (WIDTH,) the scan's pose and bias
    inliers: int  # points that lie on the map
    scan: Surfels
    local_map: LocalMap
    pairs: SurfelCorrespondences
    residuals: Residuals
    is_inlier: Array  # (m,)
    rows: Array  # (WIDTH + 1, m) the derivatives J of the residuals by the node, and then their values r
    information: Array  # (WIDTH + 1, WIDTH + 1) [J r]ᵀ W [J r]
    prior_information: Array

    @property
    def covariance(self) -> Array:
        """Of the node, with the prior, relative to the local map."""
        return inverse(self.prior_information + self.information[:-1, :-1])

    @property
    def overlap(self) -> float:
        return self.inliers / len(self.scan)

    @cached_property
    def support(self) -> float:
        """A count of inliers that chance cannot raise much: each counts as far as it is close and sharp."""
        closeness = np.zeros(len(self.scan))
        np.maximum.at(closeness, self.pairs.own, np.exp(self.residuals.chi2 / -4) * self.residuals.is_near)
        return float(closeness.dot(self.scan.sharpness))

    @cached_property
    def fit(self) -> float:
        """The share of the support that this scan could have had."""
        return self.support / float(self.scan.sharpness.sum())

    def likelihood(self) -> tuple[Array, Array]:
        """What the sonar alone says of the node: the Hessian and the gradient at `node`, of half its χ².

        An error of pose that all points share, of covariance P, is marginalised:  H − H₃ᵀ (H₃₃ + P⁻¹)⁻¹ H₃.
        """
        by_pose, variances = self.information[v.POSE], self.local_map.pair_variances(self.node).min(axis=0)
        pivot = by_pose[:, v.POSE].copy()
        pivot.flat[::4] += 1 / variances
        marginal = self.information - by_pose.T.dot(solve(pivot, by_pose))
        return marginal[:-1, :-1], marginal[:-1, -1]


def register(
    scan: Surfels,
    local_map: LocalMap,
    prior: Array,
    covariance: Array,
    shared: Array,
    coarse: bool = False,
) -> Registration | None:
    """None if too few points fit. `coarse` is quicker, and meant for a result that the graph will not keep.

    It pairs the points less often, and looks for a degenerate direction only when it does.
    """
    count = len(scan)
    if count < MIN_SURFELS:
        return None
    rms_range = sqrt(np.vdot(scan.points, scan.points) / count)
    point_sigma = sqrt(np.sort(scan.variances).item(count // 2))
    node, prior_information, gate = prior.copy(), inverse(covariance), covariance[v.POSE, v.POSE]
    gate_sigma = sqrt(gate.item(0, 0) + gate.item(1, 1) + gate.item(2, 2) * rms_range**2)
    free_shift = (COARSE_SAME_NEIGHBOURS if coarse else SAME_NEIGHBOURS) * point_sigma

    linearized = LinearizedScan(scan, local_map, node, shared, gate, gate_sigma)
    for iteration in range(MAX_ITERATIONS):
        if iteration and linearized.mean_shift(node) > free_shift:
            narrowed = gate / GATE_SHRINKAGE**iteration
            linearized = LinearizedScan(scan, local_map, node, shared, narrowed, gate_sigma)
        residuals = linearized.residuals(node, gate_sigma)
        if node is linearized.node or not coarse:
            rows = linearized.rows(residuals.weights, rms_range)

        # The normal equations:  (Jᵀ W J + P⁻¹) δ = Jᵀ W r + P⁻¹ (x − x₀).
        rows[-1] = residuals.values
        information = (rows * residuals.weights).dot(rows.T)
        gradient = information[-1, :-1] + prior_information.dot(node - prior)
        step = solve(information[:-1, :-1] + prior_information, gradient)
        moved = hypot(step.item(0), step.item(1)) + abs(step.item(2)) * rms_range
        if iteration == MAX_ITERATIONS - 1 or (gate_sigma < point_sigma and moved < CONVERGED * point_sigma):
            break
        node, gate_sigma = node - step, gate_sigma / sqrt(GATE_SHRINKAGE)

    pairs, is_inlier = linearized.pairs, (residuals.chi2 < INLIER**2) & residuals.is_near
    inliers = count_distinct(pairs.own[is_inlier])
    if inliers < MIN_SURFELS:
        return None
    return Registration(
        node, inliers, scan, local_map, pairs, residuals, is_inlier, rows, information, prior_information
    )
