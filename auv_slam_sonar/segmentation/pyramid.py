"""A sweep at several resolutions along the beam, each with its own background and noise.

An echo is one bin long or a hundred, depending on the sonar, its range setting and the angle to the wall.
"""

import numpy as np

from auv_slam_common.arrays import Array

FLANK = 3  # rows from a window to the ones that it is compared with
_SAMPLED_BEAMS = 32  # enough to learn the background from
_QUANTILE = 0.3  # below the median, since in a canal half of the beams meet a wall at much the same range
_QUANTILE_TO_SIGMA = 1.83  # for that quantile of the difference between two normal samples
_MOST_SPECKLE = 1.0  # σ of a bin over its background: Rayleigh amplitudes give 0.7
_MOST_HIDDEN_NOISE = 0.04  # of the brightest bin
SATURATED = 230  # and above; 4-bit data may end at 240
_LEAST_ROWS = 10
_SCALE = 64  # means are kept as multiples of 1 / 64 in 16 bits, which are twice as quick as floats


class Pyramid:
    """Level 0 holds single bins, and level k the means of 2^k bins, in windows that overlap by half.

    All levels are stacked in one array (rows, beams), with a few empty rows after each.
    """

    def __init__(self, intensities: Array, blind_bins: int) -> None:
        beam_count, bins = intensities.shape
        counts = [bins, bins - 1]
        while counts[-1] >= 2 * _LEAST_ROWS:
            counts.append((counts[-1] - 1) // 2)
        self.counts = np.array(counts)
        self.starts = np.cumsum(self.counts + FLANK) - self.counts - FLANK
        self.widths = 2 ** np.arange(len(counts))
        self.hops = np.maximum(self.widths // 2, 1)
        self.brightest = float(intensities.max())

        # For each row:
        self.levels = np.repeat(np.arange(len(counts)), self.counts + FLANK)
        cells = np.arange(len(self.levels)) - self.starts[self.levels]
        self.centres = cells * self.hops[self.levels] + (self.widths[self.levels] - 1) / 2  # in bins
        self.inner = (cells > 0) & (cells < self.counts[self.levels] - 1)

        self.excess = self._means(intensities)  # above the background, times _SCALE
        sample = self.excess[:, :: max(1, beam_count // _SAMPLED_BEAMS)].copy()
        background = self._without_walls(_quantile(sample), blind_bins)
        self.excess -= background[:, None]
        self.background = background / _SCALE  # what most beams show: ring-down, bottom and surface
        self.noise = self._noise(sample)  # standard deviation of the speckle

    def rows(self, levels: Array | int, bins: Array) -> Array:
        """The windows nearest to places on the beam. Beyond its ends, the last one holds."""
        cells = ((bins - (self.widths[levels] - 1) / 2) / self.hops[levels] + 0.5).astype(int)
        rows: Array = self.starts[levels] + np.minimum(np.maximum(cells, 0), self.counts[levels] - 1)
        return rows

    def excess_at(self, rows: Array, beams: Array) -> Array:
        values: Array = self.excess.take(rows * self.excess.shape[1] + beams) / _SCALE
        return values

    def level(self, level: int) -> Array:
        """(windows, beams) its means, with their background."""
        rows = slice(self.starts[level], self.starts[level] + self.counts[level])
        means: Array = self.excess[rows] * np.float32(1 / _SCALE)
        means += self.background[rows, None].astype(np.float32)
        return means

    def peaks(self, least: Array) -> tuple[Array, Array, Array]:
        """The row, beam and contrast of each window above level 0 that stands out by `least` (rows,).

        Contrast is taken against the higher flank, so the step where the bottom enters the beam has none.
        """
        first, beam_count = self.starts[1], self.excess.shape[1]
        contrast = np.maximum(self.excess[first - FLANK : -2 * FLANK], self.excess[first + FLANK :])
        np.maximum(contrast, np.zeros(beam_count, dtype=np.int16), out=contrast)
        np.subtract(self.excess[first:-FLANK], contrast, out=contrast)
        least = (np.where(self.inner, np.minimum(least, 255), 255) * _SCALE).astype(np.int16)
        places = np.flatnonzero(contrast > least[first:-FLANK, None])
        values = contrast.take(places)
        highest = (values >= contrast.take(places - beam_count)) & (
            values > contrast.take(places + beam_count)
        )
        rows, beams = np.divmod(places[highest], beam_count)
        return rows + first, beams, values[highest] / _SCALE

    def _means(self, intensities: Array) -> Array:
        stack = np.zeros((len(self.levels), len(intensities)), dtype=np.int16)
        finer = stack[: self.counts[0]]
        finer[:] = intensities.T
        finer *= _SCALE
        for start, count in zip(self.starts[1:], self.counts[1:], strict=True):
            means = np.add(finer[:-1], finer[1:], out=stack[start : start + count])
            means >>= 1
            finer = means[::2]
        return stack

    def _without_walls(self, background: Array, blind_bins: int) -> Array:
        """In a tight place, thick echoes meet in a ring. Past the ring-down, only walls saturate."""
        saturated = background[: self.counts[0]] >= SATURATED * _SCALE
        saturated[:blind_bins] = True
        saturated &= ~np.logical_and.accumulate(saturated)
        if not saturated.any():
            return background
        bins, reach = np.flatnonzero(saturated), self.widths[self.levels] / 2 + FLANK
        clear = np.searchsorted(bins, self.centres - reach) == np.searchsorted(bins, self.centres + reach)
        clear[-1] = True  # an empty row
        bridged = np.interp(np.arange(len(clear)), np.flatnonzero(clear), background[clear])
        lowered: Array = np.minimum(background, bridged.astype(np.int16))
        return lowered

    def _noise(self, sample: Array) -> Array:
        """Measured at each range, within bounds, since walls would pass for noise where they crowd."""
        steps = _quantile(np.abs(sample[FLANK:] - sample[:-FLANK])) * (_QUANTILE_TO_SIGMA / _SCALE)
        local = np.convolve(steps, np.full(2 * FLANK, 0.5 / FLANK))[1:-1]
        least = self._hidden_noise(sample[: self.counts[0]]) / np.sqrt(self.widths)
        for level in np.flatnonzero(self.counts > 4 * _LEAST_ROWS):
            # Speckle that is longer than a bin does not average away, but shows at every range.
            ordered = np.sort(local[self.starts[level] :][: self.counts[level]])
            least[level] = max(least[level], ordered[len(ordered) // 4])
        most = self.background * (_MOST_SPECKLE / np.sqrt(self.widths))[self.levels]
        noise: Array = np.maximum(np.minimum(local, most), least[self.levels])
        return noise

    def _hidden_noise(self, bins: Array) -> float:
        """Clipping and 4-bit data leave most of the water flat, and the noise shows only where it is not."""
        steps = np.abs(bins[1:] - bins[:-1])
        typical_step = steps.sum() / _SCALE / max(np.count_nonzero(steps), 1)
        return float(max(min(typical_step, _MOST_HIDDEN_NOISE * self.brightest), 1))


def _quantile(sample: Array) -> Array:
    ordered: Array = np.sort(sample, axis=1)
    return ordered[:, int(_QUANTILE * sample.shape[1])]
