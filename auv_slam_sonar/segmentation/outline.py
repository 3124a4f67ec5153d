"""Where a peak begins and ends, to a fraction of a bin, and where in it the wall lies."""

from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_sonar.segmentation.peaks import Peaks
from auv_slam_sonar.segmentation.pyramid import Pyramid

_REACH = 10  # samples on each side of a peak's summit
_AROUND = np.arange(-_REACH, _REACH + 1)[:, None]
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
        return Outlines(*[column[chosen] for column in self])

    def edges(self, height: float) -> tuple[Array, Array]:
        """Where each first falls below a height, before and after its summit; NaN if it never does."""
        near, far = _crossings(self.samples, np.array([height]))[0] * self.hops
        return self.summits - near, self.summits + far


def trace_outlines(pyramid: Pyramid, humps: Peaks) -> Outlines:
    peaks = humps  # The argument keeps the name that it was released with.
    levels = peaks.levels - 1
    hops = pyramid.hops[levels]
    inner = pyramid.excess_at(
        pyramid.rows_around(levels, peaks.centres, _AROUND[_REACH - 1 : _REACH + 2]), peaks.beams
    )
    rows = pyramid.rows_around(levels, peaks.centres + hops * (inner.argmax(axis=0) - 1), _AROUND)
    samples, summit = pyramid.excess_at(rows, peaks.beams), rows[_REACH]
    tops, flanks = samples[_REACH], peaks.heights - peaks.contrasts
    scales = np.maximum((tops + peaks.heights) / 2 - flanks, 1)
    return Outlines(
        ((samples - flanks) / scales).T, pyramid.centres[summit], hops, tops + pyramid.background[summit]
    )


def tail_shifts(outlines: Outlines, lengths: Array) -> Array:
    """How far the middle of each echo lies behind its wall, in bins. The echoes are in order of beam.

    An echo that rises fast and dies slowly has its wall where its two slopes would meet, saturated or not;
    a symmetric one has it in the middle. Speckle hides the slopes of any one echo, so neighbours are pooled,
    and only if the sweep as a whole shows that this sonar's echoes have tails.
    """
    count = len(lengths)
    if count < 3:
        return np.zeros(count)
    feet, shoulders = _crossings(outlines.samples, np.array([_FOOT, _SHOULDER]))
    rises, falls = feet - shoulders
    skews = (falls - rises) / np.maximum(falls + rises - _BLUR, 0.1 / outlines.hops)
    skews[np.isnan(skews)] = 0
    mean = skews.sum() / count
    deviation = max(skews @ skews / count - mean**2, 0) ** 0.5
    t_statistic = mean / (deviation + 0.1) * count**0.5
    if t_statistic <= 2:
        return np.zeros(count)
    pooled = np.convolve(skews, _POOL)[len(_POOL) // 2 :][:count]
    shifts: Array = min(t_statistic - 2, 1) / 2 * np.minimum(np.maximum(pooled, 0), 1) * lengths
    return shifts


def _crossings(samples: Array, heights: Array) -> Array:
    """(heights, 2, n) how many samples before and after its summit each outline falls below each height."""
    outwards = np.concatenate([samples[:, _REACH::-1], samples[:, _REACH:]])
    heights = heights[:, None]
    below = (outwards < heights[:, None]).argmax(axis=2)
    places = below + np.arange(0, outwards.size, _REACH + 1)
    before, after = outwards.take(places - 1), outwards.take(places)
    crossings: Array = below - (heights - after) / np.maximum(before - after, 1e-9)
    crossings[below == 0] = np.nan
    return crossings.reshape(len(heights), 2, len(samples))
