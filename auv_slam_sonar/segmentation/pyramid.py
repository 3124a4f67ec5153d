"""A sweep at several resolutions along the beam, each with its own background and noise.

An echo is one bin long or a hundred, depending on the sonar, its range setting and the angle to the wall.
"""

from copy import copy
from functools import lru_cache

import numpy as np

from auv_slam_common.arrays import Array

FLANK = 3  # rows from a window to the ones that it is compared with
_SAMPLED_BEAMS = 31  # enough to learn the background from
_QUANTILE = 0.3  # below the median, since in a canal half of the beams meet a wall at much the same range
_QUANTILE_TO_SIGMA = 1.83  # for that quantile of the difference between two normal samples
_MOST_SPECKLE = 1.0  # σ of a bin over its background: Rayleigh amplitudes give 0.7
_MOST_HIDDEN_NOISE = 0.04  # of the brightest bin
SATURATED = 230  # and above; 4-bit data may end at 240
_WALL_BRIGHTNESS = 0.85  # of the brightest bin
_LEAST_ROWS = 10
_SMOOTHING = np.full(2 * FLANK, 0.5 / FLANK)  # of the noise along the beam
_SCALE = 64  # means are kept as multiples of 1 / 64 in 16 bits, which are twice as quick as floats


class _Layout:
    """Which rows hold which level, for beams of so many bins."""

    def __init__(self, bins: int) -> None:
        counts = [bins, bins - 1]
        while counts[-1] >= 2 * _LEAST_ROWS:
            counts.append((counts[-1] - 1) // 2)
        # For each level:
        self.counts = np.array(counts)
        self.starts = np.cumsum(self.counts + FLANK) - self.counts - FLANK
        self.lasts = self.starts + self.counts - 1
        self.widths = 2 ** np.arange(len(counts))
        self.hops = np.maximum(self.widths // 2, 1)
        self.rows_at_bin_0 = (
            self.starts + 0.5 - (self.widths - 1) / 2 / self.hops
        )  # 0.5 rounds to the nearest
        self.slices = [
            slice(start, start + count) for start, count in zip(self.starts.tolist(), counts, strict=True)
        ]
        # For each row:
        self.levels = np.repeat(np.arange(len(counts)), self.counts + FLANK)
        cells = np.arange(len(self.levels)) - self.starts[self.levels]
        self.row_widths = self.widths[self.levels]
        self.centres = cells * self.hops[self.levels] + (self.row_widths - 1) / 2  # in bins
        self.inner = (cells > 0) & (cells < self.counts[self.levels] - 1)
        self.averaging = 1 / np.sqrt(self.row_widths)  # what a window leaves of the speckle's σ


_layout_of = lru_cache(maxsize=8)(_Layout)


class Pyramid:
    """Level 0 holds single bins, and level k the means of 2^k bins, in windows that overlap by half.

    All levels are stacked in one array (rows, beams), with a few empty rows after each.
    """

    def __init__(self, intensities: Array, blind_bins: int, surroundings: Array | None = None) -> None:
        """The background is learnt from `surroundings` (more beams, bins), or else from the sweep itself."""
        bins = intensities.shape[1]
        self._layout = layout = _layout_of(bins)
        self.counts, self.starts, self.widths, self.hops = (
            layout.counts,
            layout.starts,
            layout.widths,
            layout.hops,
        )
        self.levels, self.centres, self.inner = layout.levels, layout.centres, layout.inner
        self.row_widths = layout.row_widths
        self.brightest = float((intensities if surroundings is None else surroundings).max())

        self.excess = self._means(intensities)  # above the background, times _SCALE
        if surroundings is None:
            sample = self.excess.take(_evenly_spread(len(intensities)), axis=1)
        else:
            sample = self._means(surroundings[_evenly_spread(len(surroundings))])
        steps = np.abs(sample[FLANK:] - sample[:-FLANK])
        hidden_noise = self._hidden_noise(sample[:bins])
        self._sample = sample.copy()
        background = self._without_walls(_quantile(sample), blind_bins)
        self._scaled_background = background[:, None].copy()
        self.excess -= self._scaled_background
        self.background = background / _SCALE  # what most beams show: ring-down, bottom and surface
        self.noise = self._noise(steps, hidden_noise)  # standard deviation of the speckle

    def of_later_beams(self, intensities: Array) -> "Pyramid":
        """Of other beams with the same bins, against the background and the noise of these."""
        later = copy(self)
        later.brightest = max(self.brightest, float(intensities.max()))
        later.excess = self._means(intensities)
        later.excess -= self._scaled_background
        return later

    def rows(self, levels: Array | int, bins: Array) -> Array:
        """The windows nearest to places on the beam. Beyond its ends, the last one holds."""
        layout = self._layout
        return self._within(levels, (bins / layout.hops[levels] + layout.rows_at_bin_0[levels]).astype(int))

    def rows_around(self, levels: Array | int, bins: Array, offsets: Array) -> Array:
        """(k, n) the windows that lie `offsets` (k, 1) or (k, n) rows from those nearest to n places."""
        layout = self._layout
        nearest = (bins / layout.hops[levels] + layout.rows_at_bin_0[levels]).astype(int)
        return self._within(levels, nearest + offsets)

    def excess_at(self, rows: Array, beams: Array) -> Array:
        values: Array = self.excess.take(rows * self.excess.shape[1] + beams) * (1 / _SCALE)
        return values

    def level(self, level: int) -> Array:
        """(windows, beams) its means, with their background."""
        rows = self._layout.slices[level]
        means: Array = self.excess[rows] * np.float32(1 / _SCALE)
        means += self.background[rows, None].astype(np.float32)
        return means

    def ridge_heights(self, level: int, starts: Array, ends: Array) -> Array:
        """For each stretch of range, in bins, the intensity that most beams reach somewhere in it."""
        bounds = self.rows(level, np.column_stack([starts, ends]).ravel())
        return _quantile(np.maximum.reduceat(self._sample, bounds)[::2].copy(), 0.25) / _SCALE

    def peaks(self, least: Array) -> tuple[Array, Array, Array]:
        """The row, beam and contrast of each window above level 0 that stands out by `least` (rows,).

        Contrast is taken against the higher flank, so the step where the bottom enters the beam has none.
        """
        first, beam_count = self.starts[1], self.excess.shape[1]
        contrast = np.maximum(self.excess[first - FLANK : -2 * FLANK], self.excess[first + FLANK :])
        np.maximum(contrast, np.zeros(beam_count, dtype=np.int16), out=contrast)
        np.subtract(self.excess[first:-FLANK], contrast, out=contrast)
        least = (np.where(self.inner, np.minimum(least, 255), 255) * _SCALE).astype(np.int16)
        places = (contrast > least[first:-FLANK, None]).ravel().nonzero()[0]
        values = contrast.take(places)
        highest = (values >= contrast.take(places - beam_count)) & (
            values > contrast.take(places + beam_count)
        )
        rows, beams = np.divmod(places[highest], beam_count)
        return rows + first, beams, values[highest] / _SCALE

    def _within(self, levels: Array | int, rows: Array) -> Array:
        clamped: Array = np.minimum(np.maximum(rows, self.starts[levels]), self._layout.lasts[levels])
        return clamped

    def _means(self, intensities: Array) -> Array:
        stack = np.zeros((len(self.levels), len(intensities)), dtype=np.int16)
        finer = stack[: self.counts[0]]
        finer[:] = intensities.T
        finer *= _SCALE
        for rows in self._layout.slices[1:]:
            means = np.add(finer[:-1], finer[1:], out=stack[rows])
            means >>= 1
            finer = means[::2]
        return stack

    def _without_walls(self, background: Array, blind_bins: int) -> Array:
        """In a tight place, thick echoes meet in a ring. Past the ring-down, only walls are the brightest."""
        bright = background[: self.counts[0]] > _WALL_BRIGHTNESS * self.brightest * _SCALE
        if not bright[blind_bins:].any():
            return background
        bright[:blind_bins] = True
        bright &= ~np.logical_and.accumulate(bright)
        bins, reach = np.flatnonzero(bright), self.row_widths / 2 + FLANK
        clear = np.searchsorted(bins, self.centres - reach) == np.searchsorted(bins, self.centres + reach)
        clear[-1] = True  # an empty row
        bridged = np.interp(np.arange(len(clear)), np.flatnonzero(clear), background[clear])
        lowered: Array = np.minimum(background, bridged.astype(np.int16))
        return lowered

    def _noise(self, steps: Array, hidden_noise: float) -> Array:
        """Measured at each range, within bounds, since walls would pass for noise where they crowd."""
        layout = self._layout
        sigmas = _quantile(steps) * (_QUANTILE_TO_SIGMA / _SCALE)
        local = np.convolve(sigmas, _SMOOTHING)[1 : len(self.levels) + 1]
        least = hidden_noise * layout.averaging
        for rows in layout.slices:
            if rows.stop - rows.start > 4 * _LEAST_ROWS:
                # Speckle that is longer than a bin does not average away, but shows at every range.
                ordered = local[rows][::2].copy()
                ordered.sort()
                least[rows] = max(least[rows.start], ordered[len(ordered) // 4])
        most = self.background * _MOST_SPECKLE * layout.averaging
        noise: Array = np.maximum(np.minimum(local, most), least)
        return noise

    def _hidden_noise(self, bins: Array) -> float:
        """Clipping and 4-bit data leave most of the water flat, and the noise shows only where it is not."""
        steps = np.abs(bins[1::2] - bins[:-1:2])
        typical_step = steps.sum() / _SCALE / max(np.count_nonzero(steps), 1)
        return float(max(min(typical_step, _MOST_HIDDEN_NOISE * self.brightest), 1))


def _evenly_spread(beam_count: int) -> Array:
    samples = min(beam_count, _SAMPLED_BEAMS)
    return np.arange(samples) * beam_count // samples


def _quantile(sample: Array, share: float = _QUANTILE) -> Array:
    """Of each row, which it sorts in place."""
    sample.sort()
    return sample[:, int(share * sample.shape[1])]
