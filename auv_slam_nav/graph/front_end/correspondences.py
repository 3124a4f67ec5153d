"""Data association: which surfel of a local map each surfel of a scan is compared with, and how."""

from math import cos, radians
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.graph.numerics.planar import as_complex
from auv_slam_nav.graph.scans.local_map import LocalMap
from auv_slam_nav.graph.scans.surfels import Surfels

MAX_NORMAL_ANGLE = radians(40.0)  # normals that differ by more belong to different walls
CORRELATION = 3.0  # neighbouring echoes share their errors, so this many count as one


class SurfelCorrespondences(NamedTuple):
    """A row is one residual, n · (p − q): one for two pieces of wall, and two for two point objects."""

    own: Array  # (m,) index of p in the scan
    other: Array  # (m,) index of q in the local map
    directions: Array  # (m,) complex: n
    variances: Array  # (m,) of the residual
    cross_information: Array  # (m,) for a point object, the inverse variance across n; zero for a wall
    normal_variances: Array  # (m,) of the direction of n; zero for a point object
    excess: Array  # (m,) how far p lies along the wall beyond the part that q stands for

    def information(self) -> Array:
        """(m,) the weight of an inlier. A point that is paired in several layers brings its error to each."""
        layers = np.bincount(self.own, 1 - 0.5 * (self.cross_information > 0))
        weights: Array = (2 / CORRELATION / (1 + layers))[self.own] / self.variances
        return weights


def associate(
    scan: Surfels, points: Array, rotation: complex, local_map: LocalMap, radius: float
) -> SurfelCorrespondences:
    """`points` (complex) are the scan's in the map, and may be off by up to `radius`."""
    known, other = local_map.surfels, local_map.nearest(points)  # All that follows is (layers, points).
    gaps = points - local_map.points[other]
    is_near = np.abs(gaps) < radius + scan.spans.max()
    own_normals, is_object = rotation * as_complex(scan.normals), known.is_point[other]

    # Symmetric point-to-line: with either normal alone, a curved wall would push the scans apart.
    directions = own_normals + local_map.normals[other]
    lengths = np.abs(directions)
    directions *= 1 / np.maximum(lengths, 1e-9)
    along = np.abs((gaps * directions.conj()).imag)
    excess = along - known.spans[other]
    normal_variances = (scan.normal_variances + known.normal_variances[other]) / 2
    variances = scan.variances + known.variances[other] + normal_variances * along * along

    is_facing = lengths > 2 * cos(MAX_NORMAL_ANGLE / 2)
    is_wall = is_near & is_facing & (excess < radius) & ~(scan.is_point | is_object)
    own = is_wall.nonzero()[1]
    walls = SurfelCorrespondences(
        own,
        other[is_wall],
        directions[is_wall],
        variances[is_wall],
        np.zeros(len(own)),
        normal_variances[is_wall],
        excess[is_wall],
    )
    layers, own = (is_near & scan.is_point & is_object).nonzero()
    if not len(own):
        return walls
    objects = _point_to_point(scan, own_normals, local_map, own, other[layers, own])
    return SurfelCorrespondences(*map(np.concatenate, zip(walls, *objects, strict=True)))


def _point_to_point(
    scan: Surfels, own_normals: Array, local_map: LocalMap, own: Array, other: Array
) -> tuple[SurfelCorrespondences, SurfelCorrespondences]:
    """Two rows for each pair, along the principal axes of the sum of the two covariances.

    A covariance with the variances a along n and b across it is a mean (a + b) / 2 and a complex part
    (a − b) n² / 2. Both add up, and the complex part points along twice the angle of the major axis.
    """
    own_along, own_across = scan.variances[own], scan.cross_variances[own]
    other_along, other_across = local_map.surfels.variances[other], local_map.surfels.cross_variances[other]
    mean = (own_along + own_across + other_along + other_across) / 2
    own_part = (own_along - own_across) * own_normals[own] ** 2
    anisotropy = (own_part + (other_along - other_across) * local_map.normals[other] ** 2) / 2
    axis, spread = np.exp(0.5j * np.arctan2(anisotropy.imag, anisotropy.real)), np.abs(anisotropy)
    major, minor, zeros = mean + spread, mean - spread, np.zeros(len(own))
    return (
        SurfelCorrespondences(own, other, axis, major, 1 / minor, zeros, zeros),
        SurfelCorrespondences(own, other, 1j * axis, minor, 1 / major, zeros, zeros),
    )
