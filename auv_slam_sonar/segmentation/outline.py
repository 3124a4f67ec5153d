"""Where a peak begins and ends, to a fraction of a bin, and where in it the wall lies."""

from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_sonar.segmentation.peaks import Peaks
from auv_slam_sonar.segmentation.pyramid import Pyramid

_REACH = 10  # samples on each side of a peak's summit
_FOOT, _SHOULDER = 0.25, 0.75  # the heights between which the slopes are measured
_BLUR = 0.7  # samples that smoothing has added to the two slopes together
_POOL = np.full(7, 1 / 7)


class Outlines(NamedTuple):
    """Each peak, one level finer than it was found at, with its summit in the middle."""

    samples: Array  # (n, 2 * _REACH + 1) 0 at its higher flank and 1 at its top
    summits: Array  # (n,) in bins
    hops: Array  # (n,) bins from one sample to the next
    intensities: Array  # (n,) of the summit, with its background

    def take(self, chosen: Array) -> "Outlines":
        return Outlines(*(column[chosen] for column in self))

    def edges(self, height: float) -> tuple[Array, Array]:
        """Where each first falls below a height, before and after its summit; NaN if it never does."""
        near = _crossing(self.samples[:, _REACH::-1], height)
        far = _crossing(self.samples[:, _REACH:], height)
        return self.summits - near * self.hops, self.summits + far * self.hops


def trace_outlines(pyramid: Pyramid, humps: Peaks) -> Outlines:
    peaks = humps  # The argument keeps the name that it was released with.
    levels, beams = peaks.levels[:, None] - 1, peaks.beams[:, None]
    hops = pyramid.hops[levels]
    inner = peaks.centres[:, None] + hops * np.arange(-1, 2)
    highest = pyramid.excess_at(pyramid.rows(levels, inner), beams).argmax(axis=1)
    summits = np.take_along_axis(inner, highest[:, None], axis=1)
    rows = pyramid.rows(levels, summits + hops * np.arange(-_REACH, _REACH + 1))
    samples, summit = pyramid.excess_at(rows, beams), rows[:, _REACH]
    tops, flanks = samples[:, _REACH], peaks.heights - peaks.contrasts
    scales = np.maximum((tops + peaks.heights) / 2 - flanks, 1)
    samples = (samples - flanks[:, None]) / scales[:, None]
    return Outlines(samples, pyramid.centres[summit], hops[:, 0], tops + pyramid.background[summit])


def tail_shifts(outlines: Outlines, lengths: Array) -> Array:
    """How far the middle of each echo lies behind its wall, in bins. The echoes are in order of beam.

    An echo that rises fast and dies slowly has its wall where its two slopes would meet, saturated or not;
    a symmetric one has it in the middle. Speckle hides the slopes of any one echo, so neighbours are pooled,
    and only if the sweep as a whole shows that this sonar's echoes have tails.
    """
    (near_foot, far_foot), (near_top, far_top) = outlines.edges(_FOOT), outlines.edges(_SHOULDER)
    rises, falls = near_top - near_foot, far_foot - far_top
    skews = np.nan_to_num((falls - rises) / np.maximum(falls + rises - _BLUR * outlines.hops, 0.1))
    if len(skews) < 3:
        return np.zeros(len(lengths))
    clarity = skews.mean() / (skews.std() + 0.1) * len(skews) ** 0.5
    pooled = np.convolve(skews, _POOL)[len(_POOL) // 2 :][: len(skews)]
    shifts: Array = np.clip(clarity - 2, 0, 1) * pooled.clip(0, 1) * lengths / 2
    return shifts


def _crossing(outwards: Array, height: float) -> Array:
    rows, below = np.arange(len(outwards)), (outwards < height).argmax(axis=1)
    before, after = outwards[rows, below - 1], outwards[rows, below]
    return np.where(below > 0, below - (height - after) / np.maximum(before - after, 1e-9), np.nan)
