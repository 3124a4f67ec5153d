"""The echoes of one scan before they are placed, from beams or from a ready-made scan."""

from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.records import Beam, Detections
from auv_slam_common.validation.conditioning import MAX_ANGLE, MAX_RANGE
from auv_slam_sonar.segmentation import Segmenter

MAX_ECHOES = 2_000  # of one ready-made scan; a denser one is thinned on a grid


class SonarRays(NamedTuple):
    """One element for each echo, in the sonar's frame and in order of time."""

    times: Array
    angles: Array
    elevations: Array
    ranges: Array
    sigmas: Array  # of the range
    strengths: Array

    def select(self, chosen: Array) -> "SonarRays":
        return SonarRays(*(values[chosen] for values in self))


def rays_of_beams(beams: list[Beam], segmenter: Segmenter, depths: Array | None = None) -> SonarRays:
    """`depths` (beams,) are the sonar's, below the surface, where they are known."""
    echoes = segmenter.find_in(beams, depths)
    times = np.array([beam.time for beam in beams])[echoes.beams]
    angles = np.array([beam.angle for beam in beams])[echoes.beams]
    return SonarRays(times, angles, np.zeros(len(times)), echoes.ranges, echoes.sigmas, echoes.strengths)


def rays_of_detections(scan: Detections, min_range: float, range_sigma: float) -> SonarRays:
    """The rays that found an echo. Those of one instant are ordered by bearing, and then by range."""
    sigmas = np.full(len(scan.ranges), range_sigma)
    rays = SonarRays(
        scan.time + scan.offsets, scan.angles, scan.elevations, scan.ranges, sigmas, scan.strengths
    )
    has_direction = (np.abs(scan.angles) <= MAX_ANGLE) & np.isfinite(scan.elevations)
    rays = rays.select(has_direction & (scan.ranges > min_range) & (scan.ranges <= MAX_RANGE))
    return rays.select(np.lexsort((rays.ranges, rays.angles, rays.times)))


def thinned(points: Array, strengths: Array, cell: float) -> Array:
    """The ascending indices of at most MAX_ECHOES points (n, 2): the strongest in each cell of a grid."""
    kept = np.argsort(-strengths, kind="stable")
    while len(kept) > MAX_ECHOES:
        column, row = np.floor(points[kept] / cell).astype(np.int64).T
        _, firsts = np.unique((column << 32) + row, return_index=True)
        kept, cell = kept[np.sort(firsts)], cell * 1.5
    return np.sort(kept)
