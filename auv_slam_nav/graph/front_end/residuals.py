"""The point-to-line residuals of one data association, linearised in the scan's node."""

from cmath import rect
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.front_end.correspondences import SurfelCorrespondences, associate
from auv_slam_nav.graph.numerics.small_matrices import least_eigenvector
from auv_slam_nav.graph.scans.local_map import LocalMap
from auv_slam_nav.graph.scans.surfels import Surfels

GATE = 3.0  # σ of the pose's error, within which a point looks for its partner
KERNEL = 2.0  # σ
DEGENERATE = 4.0  # σ of a normal: a wall no further from parallel to a direction says nothing about it
MIN_CONSTRAINING_POINTS = 10  # fewer that constrain the place along a corridor are as likely clutter


class Residuals(NamedTuple):
    """One for each correspondence."""

    values: Array
    weights: Array
    chi2: Array
    is_near: Array  # false where the two surfels lie too far apart along the wall


class LinearizedScan:
    """The scan, paired with the local map at `node`. Near there, a gap is  g(node + δ) = g + δ · G.

    Gaps are complex: the real part is the residual n · (p − q), and the imaginary part lies across n.
    """

    def __init__(
        self, scan: Surfels, local_map: LocalMap, node: Array, shared: Array, gate: Array, gate_sigma: float
    ) -> None:
        """`gate` is the covariance of the pose's error, which moves a point by about `gate_sigma`."""
        x, y, heading = node[v.POSE].tolist()
        rotation = rect(1, heading)
        rays = rotation * scan.deskewed(node[v.BIAS], shared)
        points = complex(x, y) + rays
        self.node, self._offsets = node, scan.offsets
        self.pairs: SurfelCorrespondences = associate(scan, points, rotation, local_map, GATE * gate_sigma)
        own, to_normal = self.pairs.own, self.pairs.directions.conj()

        # The derivatives of each point by the position, the heading, the velocity bias and the turn bias.
        self._by_node = by_node = np.empty((v.WIDTH, len(scan)), complex)
        by_node[0], by_node[1], by_node[2] = 1, 1j, 1j * rays
        by_node[3] = rotation * scan.travel
        by_node[4], by_node[5] = 1j * by_node[3], by_node[2] * scan.offsets
        self._gaps = (points[own] - local_map.points[self.pairs.other]) * to_normal
        self._gaps_by_node = by_node.take(own, axis=1) * to_normal

        self._by_pose = by_pose = self._gaps_by_node[v.POSE].real.copy()
        self._gate_sigma = gate_sigma
        self._gate_chi2 = (gate.dot(by_pose) * by_pose).sum(axis=0) / self.pairs.variances
        self._information = self.pairs.information()

    def mean_shift(self, node: Array) -> float:
        """How far the points have moved since they were paired."""
        shifts = np.abs((node - self.node).dot(self._by_node))
        return float(shifts.sum()) / len(shifts)

    def residuals(self, node: Array, gate_sigma: float) -> Residuals:
        """With Geman-McClure's weights,  w = 1 / (1 + χ² / c²)².  The pose's error widens the scale c."""
        pairs = self.pairs
        gaps = self._gaps if node is self.node else self._gaps + (node - self.node).dot(self._gaps_by_node)
        values, across = gaps.real, gaps.imag
        chi2 = values * values / pairs.variances + across * across * pairs.cross_information
        scale = KERNEL**2 + (KERNEL * gate_sigma / self._gate_sigma) ** 2 * self._gate_chi2
        root, is_near = scale / (scale + chi2), pairs.excess < GATE * gate_sigma
        return Residuals(values, root * root * self._information * is_near, chi2, is_near)

    def rows(self, weights: Array, rms_range: float) -> Array:
        """(WIDTH + 1, m) the derivatives of the residuals by the node, and a row for their values."""
        own, rows = self.pairs.own, np.empty((v.WIDTH + 1, len(weights)))
        rows[v.POSE] = self._without_degenerate_direction(weights, rms_range)
        by_velocity = (rows[0] + 1j * rows[1]) * self._by_node[3].conj()[own]
        rows[3], rows[4], rows[5] = by_velocity.real, by_velocity.imag, rows[2] * self._offsets[own]
        return rows

    def _without_degenerate_direction(self, weights: Array, rms_range: float) -> Array:
        """Noise in the normals of a corridor looks like knowledge of the place along it. This takes it out.

        The eigenvector of the Hessian's least eigenvalue is projected out of every row that could owe its
        component along it to that noise, as in localisability-aware ICP.
        """
        by_pose, metres = self._by_pose, np.array([1, 1, rms_range])
        hessian = (by_pose * weights).dot(by_pose.T) / (metres * metres[:, None])
        weakest = least_eigenvector(hessian)
        # The real part is the component, and the imaginary part its derivative by the angle of the normal.
        along = (weakest / metres).dot(self._gaps_by_node[v.POSE])
        component, by_normal = along.real, DEGENERATE * along.imag
        is_real = component * component >= self.pairs.normal_variances * by_normal * by_normal
        if count_distinct(self.pairs.own[is_real]) >= MIN_CONSTRAINING_POINTS:
            component[is_real] = 0
        cleaned: Array = by_pose - (weakest * metres)[:, None] * component
        return cleaned


def count_distinct(indices: Array) -> int:
    return int(np.count_nonzero(np.bincount(indices)))
