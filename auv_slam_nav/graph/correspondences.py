"""Data association: which surfel of a local map each surfel of a scan is compared with, and how."""

from dataclasses import dataclass
from math import cos, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.graph.local_map import LocalMap
from auv_slam_nav.graph.planar import as_complex
from auv_slam_nav.graph.surfels import Surfels

FACING = cos(radians(40.0))  # normals that differ by more belong to different walls
CORRELATION = 3.0  # neighbouring echoes share their errors, so this many count as one


@dataclass(frozen=True, eq=False)
class Correspondences:
    """A row is one residual, n · (p − q): one for two pieces of wall, and two for two point objects."""

    own: Array  # (m,) index of p in the scan
    other: Array  # (m,) index of q in the local map
    directions: Array  # (m,) complex: n
    variances: Array  # (m,) of the residual
    cross_information: Array  # (m,) for a point object, the inverse variance across n; zero for a wall
    normal_variances: Array  # (m,) of the direction of n; zero for a point object
    excess: Array  # (m,) how far p lies along the wall beyond the part that q stands for
    information: Array  # (m,) the weight of an inlier, allowing for the errors that rows share


def associate(
    scan: Surfels, points: Array, heading: float, local_map: LocalMap, radius: float
) -> Correspondences:
    """`points` (complex) are the scan's in the map, and may be off by up to `radius`."""
    known = local_map.surfels
    own, other = local_map.nearest(points, radius + scan.spans.max())
    normals = as_complex(scan.normals)[own] * np.exp(1j * heading), as_complex(local_map.normals)[other]
    is_point = scan.is_point[own], known.is_point[other]

    # Symmetric point-to-line: with either normal alone, a curved wall would push the scans apart.
    directions = normals[0] + normals[1]
    length = np.abs(directions)
    directions /= np.maximum(length, 1e-9)
    along = ((points[own] - as_complex(local_map.points)[other]) * directions.conj()).imag
    excess = np.abs(along) - known.spans[other]
    normal_variances = (scan.normal_variances[own] + known.normal_variances[other]) / 2
    variances = scan.variances[own] + known.variances[other] + normal_variances * along**2
    walls = ~(is_point[0] | is_point[1]) & (length**2 > 2 + 2 * FACING) & (excess < radius)
    columns = own, other, directions, variances, np.zeros(len(own)), normal_variances, excess
    rows = [column[walls] for column in columns]

    if len(objects := np.flatnonzero(is_point[0] & is_point[1])):
        both = (normals[0][objects], normals[1][objects])
        point_rows = _point_to_point(scan, known, own[objects], other[objects], both)
        rows = list(map(np.concatenate, zip(rows, point_rows, strict=True)))

    # A point that is paired in several layers brings its own error to each.
    sharing = np.bincount(rows[0], np.where(rows[4] > 0, 0.5, 1))[rows[0]]
    return Correspondences(*rows, information=2 / (rows[3] * CORRELATION * (1 + sharing)))  # type: ignore[misc]


def _point_to_point(
    scan: Surfels, known: Surfels, own: Array, other: Array, normals: tuple[Array, Array]
) -> list[Array]:
    """Two rows for each pair, along the principal axes of the sum of the two covariances."""
    along, across = (
        (scan.variances[own], known.variances[other]),
        (
            scan.cross_variances[own],
            known.cross_variances[other],
        ),
    )
    # A 2 × 2 covariance is its mean variance and a complex part that points along twice its major axis.
    mean = (along[0] + along[1] + across[0] + across[1]) / 2
    skew = ((along[0] - across[0]) * normals[0] ** 2 + (along[1] - across[1]) * normals[1] ** 2) / 2
    axis, major, minor = np.exp(0.5j * np.angle(skew)), mean + np.abs(skew), mean - np.abs(skew)
    zeros = np.zeros(2 * len(own))
    return [
        np.append(own, own),
        np.append(other, other),
        np.append(axis, 1j * axis),
        np.append(major, minor),
        1 / np.append(minor, major),
        zeros,
        zeros,
    ]
