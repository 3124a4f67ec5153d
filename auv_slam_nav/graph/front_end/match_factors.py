"""Turns a registration into factors: one between the scan and each keyframe that it was matched with.

A factor holds  [J r]ᵀ W [J r]  of the residuals r, where J has their derivatives by the relative pose, by the
biases of both scans and by the calibration.
"""

from cmath import rect

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry.se2 import wrap
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.front_end.registration import Registration
from auv_slam_nav.graph.numerics.planar import as_complex
from auv_slam_nav.graph.solver.factors import Factors, Kind

MIN_PAIRS = 5  # inliers, for a factor
MATCH_CHI2_THRESHOLD = 16.0

_IDENTITY = np.eye(3)


def match_factors(match: Registration, number: int, shared: Array) -> Factors:
    local_map, size = match.local_map, v.FIRST_SHARED + len(shared)
    layers = local_map.layers[match.pairs.other]
    used = (np.bincount(layers, match.is_inlier, len(local_map.nodes)) >= MIN_PAIRS).nonzero()[0]

    rows = _rows(match, layers, size)
    information = np.empty((len(used), size + 1, size + 1))
    for place, weights in enumerate((layers == used[:, None]) * match.residuals.weights):
        (rows * weights).dot(rows.T, out=information[place])
    information = _with_pose_error(information, local_map.pair_variances(match.node)[used])
    information[:, -1, -1] = 0  # χ² counts only how far the graph has moved from the match.

    keys = np.array([(node, number) for node in local_map.nodes[used].tolist()], int).reshape(-1, 2)
    kinds, thresholds = np.full(len(used), Kind.MATCH.value), np.full(len(used), MATCH_CHI2_THRESHOLD)
    return Factors(keys, kinds, _linearization_points(match, shared)[used], information, thresholds)


def _linearization_points(match: Registration, shared: Array) -> Array:
    """(layers, SIZE) the present values of each factor's variables."""
    local_map, (x, y, heading) = match.local_map, match.node[v.POSE].tolist()
    shifts = (complex(x, y) - local_map.positions) / local_map.rotations
    points = np.empty((len(shifts), v.FIRST_SHARED + len(shared)))
    points[:, 0], points[:, 1], points[:, 2] = (
        shifts.real,
        shifts.imag,
        wrap(heading - local_map.values[:, 2]),
    )
    points[:, v.FIRST_BIAS], points[:, v.SECOND_BIAS] = local_map.values[:, v.BIAS], match.node[v.BIAS]
    points[:, v.FIRST_SHARED :] = shared
    return points


def _rows(match: Registration, layers: Array, size: int) -> Array:
    """(size + 1, m) the derivatives of each residual by a factor's variables, and then its value."""
    scan, local_map, known = match.scan, match.local_map, match.local_map.surfels
    own, other, (x, y, heading) = match.pairs.own, match.pairs.other, match.node[v.POSE].tolist()
    by_heading, baselines = match.rows[2], (complex(x, y) - local_map.positions)[layers]
    # A product with one of these has the component along the normal as its real part. They take a vector
    # in the map, in the scan's frame, and in the keyframe's.
    from_map = match.rows[0] - 1j * match.rows[1]
    from_own, from_other = from_map * rect(1, heading), from_map * local_map.rotations[layers]
    along_baseline = from_map * baselines

    rows = np.zeros((size + 1, len(layers)))
    rows[v.RELATIVE] = from_other.real, -from_other.imag, by_heading
    by_velocity, by_other_heading = from_other * known.travel[other], along_baseline.imag - by_heading
    rows[v.FIRST_BIAS] = -by_velocity.real, by_velocity.imag, by_other_heading * known.offsets[other]
    rows[v.SECOND_BIAS] = match.rows[v.BIAS]
    by_own_calibration = from_own[:, None] * scan.calibration_jacobians.take(own, axis=0)
    by_other_calibration = from_other[:, None] * known.calibration_jacobians.take(other, axis=0)
    rows[v.CALIBRATION] = (by_own_calibration - by_other_calibration).real.T
    # A smaller map has smaller gaps, and would always win if they were left in the scale's derivative.
    gaps = (
        along_baseline
        + from_own * as_complex(scan.points)[own]
        - from_other * as_complex(known.points)[other]
    )
    rows[v.FIRST_SHARED + v.SCALE] += (1 - v.DVL_SHARE) * gaps.real
    rows[-1] = match.residuals.values
    return rows


def _with_pose_error(information: Array, variances: Array) -> Array:
    """Marginalises an error with these variances that shifts the pose:  H − H₃ᵀ (H₃₃ + P⁻¹)⁻¹ H₃."""
    inverse = np.linalg.inv(information[:, :3, :3] + _IDENTITY / variances[:, None])
    marginal: Array = information - information[:, :, :3] @ inverse @ information[:, :3]
    return marginal
