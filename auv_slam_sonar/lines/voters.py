"""Echoes as the sonar model sees them: arcs as wide as the beam and as thick as their imprint."""

from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2


class Voters(NamedTuple):
    """The echoes that vote in the Hough transform, in order of time and in one fixed frame."""

    times: Array
    origins: Array  # (n, 2) of the sonar
    bearings: Array
    ranges: Array
    sigmas: Array  # of the range
    lengths: Array  # of the imprint, along the beam

    @classmethod
    def none(cls) -> "Voters":
        return cls(np.empty(0), np.empty((0, 2)), *np.empty((4, 0)))

    def take(self, chosen: Array | slice) -> "Voters":
        return Voters(*(column[chosen] for column in self))

    def followed_by(self, later: "Voters") -> "Voters":
        return Voters(*map(np.concatenate, zip(self, later, strict=True)))

    @property
    def points(self) -> Array:
        points: Array = self.origins + self.ranges[:, None] * unit(self.bearings)
        return points

    @property
    def depths(self) -> Array:
        """How far each imprint reaches before and behind its range."""
        depths: Array = np.maximum(self.lengths / 2, 2 * self.sigmas)
        return depths

    def offsets(self, thetas: Array, beam_width: float, depths: Array) -> tuple[Array, Array]:
        """The least and greatest ρ (thetas, n) of the lines with those normals that touch each arc.

        A line through a point at range r and incidence i has ρ = nᵀ origin + r cos i. Over an arc, r varies
        by ± `depths` and i by ± half the beam's width.
        """
        incidences = np.abs(se2.wrap(self.bearings - thetas[:, None]))
        origin_rhos = unit(thetas) @ self.origins.T
        least = origin_rhos + (self.ranges - depths) * np.cos(incidences + beam_width / 2)
        greatest = origin_rhos + (self.ranges + depths) * np.cos(np.maximum(incidences - beam_width / 2, 0))
        return least, greatest


def unit(angles: Array | float) -> Array:
    """(..., 2) the direction of each angle."""
    return se2.rotate(angles, np.array([1.0, 0.0]))
