"""Stretches of a beam that stand above the water on both sides of them: the candidates for echoes."""

from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_sonar.segmentation.pyramid import Pyramid

LEAST_SIGNIFICANCE = 3.5  # standard deviations of the speckle
_LEAST_IN_BEAM = 2.5  # likewise of the few bins beside it, which are a rougher measure
_LEAST_RELIEF = 0.22  # of its intensity; the swells of reverberation are flatter
_WIDEST = 0.5  # of its range: a beam 3° wide that grazes a wall at 84°
_BINS_BESIDE = 8
_SIDES, _OUTWARDS = np.array([[[-1]], [[1]]]), np.arange(1, _BINS_BESIDE + 1)[:, None]
_MEAN_OF_SMALLER = np.append(np.full(2 * _BINS_BESIDE - 4, 1 / (2 * _BINS_BESIDE - 4)), (0, 0))
_RIVALS = 6  # how many peaks on each side may be the same echo at another resolution


class Peaks(NamedTuple):
    """In order of beam and then of range."""

    beams: Array
    centres: Array  # in bins, to the nearest cell
    levels: Array  # of the pyramid, where it stands out best
    heights: Array  # above the background
    contrasts: Array  # above the higher flank
    significances: Array  # that contrast, in standard deviations of the speckle

    def take(self, chosen: Array) -> "Peaks":
        return Peaks(*[column[chosen] for column in self])


def detect_peaks(pyramid: Pyramid, first_bin: float) -> Peaks:
    """`first_bin` is the range of bin 0, in bins."""
    too_wide = pyramid.row_widths > _WIDEST * (first_bin + pyramid.centres) + 4
    rows, beams, contrasts = pyramid.peaks(np.where(too_wide, np.inf, LEAST_SIGNIFICANCE * pyramid.noise))
    heights = pyramid.excess_at(rows, beams)
    kept = (contrasts > _LEAST_RELIEF * (heights + pyramid.background[rows])).nonzero()[0]
    # The beams are laid end to end, so far apart that no two peaks of different beams overlap.
    places = (beams * (2 * pyramid.counts[0]) + pyramid.centres[rows])[kept]
    order = places.argsort()
    kept = kept[order]
    kept = kept[_fits_best(places[order], pyramid.row_widths[rows[kept]], contrasts[kept])]

    rows, beams, contrasts = rows[kept], beams[kept], contrasts[kept]
    significances = contrasts / np.maximum(pyramid.noise[rows], _noise_beside(pyramid, rows, beams))
    peaks = Peaks(beams, pyramid.centres[rows], pyramid.levels[rows], heights[kept], contrasts, significances)
    return peaks.take((significances > _LEAST_IN_BEAM).nonzero()[0])


def _noise_beside(pyramid: Pyramid, rows: Array, beams: Array) -> Array:
    """In the peak's own beam, which may hold a patch of reverberation that the others lack."""
    widths = pyramid.row_widths[rows]
    beside = pyramid.rows_around(0, pyramid.centres[rows], _SIDES * (widths + _OUTWARDS))
    bins = pyramid.excess_at(beside, beams)
    steps = np.abs(bins[:, 1:] - bins[:, :-1]).reshape(2 * _BINS_BESIDE - 2, len(rows))
    # The two largest steps may be the edges of another echo.
    ordered = steps.T.astype(np.float32, order="C")
    ordered.sort()
    noise: Array = np.maximum(ordered @ _MEAN_OF_SMALLER, 0.1) / np.sqrt(widths)
    return noise


def _fits_best(places: Array, widths: Array, contrasts: Array) -> Array:
    """Of peaks that overlap, the one whose width suits the echo best, as a matched filter would judge."""
    fit, starts, ends = contrasts * np.sqrt(widths), places - widths / 2, places + widths / 2
    beaten = np.zeros(len(fit), dtype=bool)
    for gap in range(1, _RIVALS + 1):
        overlap = starts[gap:] <= ends[:-gap]
        farther_wins = overlap & (fit[gap:] > fit[:-gap])
        beaten[:-gap] |= farther_wins
        beaten[gap:] |= overlap ^ farther_wins
    return ~beaten
