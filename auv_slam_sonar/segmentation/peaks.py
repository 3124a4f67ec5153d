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
        return Peaks(*(column[chosen] for column in self))


def detect_peaks(pyramid: Pyramid, first_bin: float) -> Peaks:
    """`first_bin` is the range of bin 0, in bins."""
    too_wide = pyramid.widths[pyramid.levels] > _WIDEST * (first_bin + pyramid.centres) + 4
    rows, beams, contrasts = pyramid.peaks(np.where(too_wide, np.inf, LEAST_SIGNIFICANCE * pyramid.noise))
    heights, centres = pyramid.excess_at(rows, beams), pyramid.centres[rows]
    peaks = Peaks(beams, centres, pyramid.levels[rows], heights, contrasts, contrasts / pyramid.noise[rows])
    steep = np.flatnonzero(contrasts > _LEAST_RELIEF * (heights + pyramid.background[rows]))
    peaks = _best_fitting(peaks.take(steep[np.argsort((beams * pyramid.counts[0] + centres)[steep])]))
    significances = np.minimum(peaks.significances, peaks.contrasts / _noise_beside(pyramid, peaks))
    return peaks._replace(significances=significances).take(np.flatnonzero(significances > _LEAST_IN_BEAM))


def _noise_beside(pyramid: Pyramid, peaks: Peaks) -> Array:
    """In the peak's own beam, which may hold a patch of reverberation that the others lack."""
    widths = pyramid.widths[peaks.levels]
    offsets = (widths[:, None, None] + np.arange(1, _BINS_BESIDE + 1)) * np.array([[-1], [1]])
    bins = pyramid.excess_at(
        pyramid.rows(0, peaks.centres[:, None, None] + offsets), peaks.beams[:, None, None]
    )
    steps = np.sort(np.abs(np.diff(bins)).reshape(len(bins), 2 * _BINS_BESIDE - 2))
    # The largest steps may be the edges of another echo.
    noise: Array = np.maximum(steps[:, :-2].mean(axis=1), 0.1) / np.sqrt(widths)
    return noise


def _best_fitting(peaks: Peaks) -> Peaks:
    """Of peaks that overlap, the one whose width suits the echo best, as a matched filter would judge."""
    widths = 2.0**peaks.levels
    fit = peaks.contrasts * np.sqrt(widths)
    beaten = np.zeros(len(fit), dtype=bool)
    for gap in range(1, _RIVALS + 1):
        overlap = peaks.centres[gap:] - peaks.centres[:-gap] <= (widths[gap:] + widths[:-gap]) / 2
        overlap &= peaks.beams[gap:] == peaks.beams[:-gap]
        farther_wins = fit[gap:] > fit[:-gap]
        beaten[:-gap] |= overlap & farther_wins
        beaten[gap:] |= overlap & ~farther_wins
    return peaks.take(np.flatnonzero(~beaten))
