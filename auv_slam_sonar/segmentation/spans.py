"""What every method finds, before bins become metres."""

from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array


class Spans(NamedTuple):
    """Echoes, in order of beam and then of range. Lengths are in bins, and may be fractions."""

    beams: Array
    centres: Array
    lengths: Array
    sigmas: Array
    strengths: Array

    def take(self, chosen: Array) -> "Spans":
        return Spans(*[column[chosen] for column in self])


def first_of_each(beams: Array) -> Array:
    """The index at which each beam first appears in an ascending list."""
    is_first = np.ones(len(beams), dtype=bool)
    is_first[1:] = beams[1:] != beams[:-1]
    return is_first.nonzero()[0]
