"""The default method, which takes every threshold from the sweep itself."""

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_sonar.segmentation.continuity import continuity
from auv_slam_sonar.segmentation.outline import tail_shifts, trace_outlines
from auv_slam_sonar.segmentation.peaks import LEAST_SIGNIFICANCE, Peaks, detect_peaks
from auv_slam_sonar.segmentation.pyramid import SATURATED, Pyramid
from auv_slam_sonar.segmentation.spans import Spans, first_of_each

_LEAST_EVIDENCE = 8.0  # as −log of the chance that clutter would look the same
_SPIKE_LENGTH = 1.6  # bins; however bright, so short a peak may be interference
# A piling may show in one beam only, as a fish does. It needs either of these:
_BRIGHT = 0.75  # of the sweep's brightest bin
_UNMISTAKABLE = 12.0  # evidence
_BROAD = 0.2  # of its range: so long a peak may be the bottom or the surface ...
_ABOVE_REVERBERATION = 2.5  # ... unless it is this much brighter than they are
_FURTHER = np.array([[1.0], [1.15], [1.3], [1.5]])  # times its range, where they are sought
_RING_LEVEL = 2  # of the pyramid, at which a ring stands out best
_RING_BRIGHTNESS = 0.5  # of the sweep's brightest bin, at most
_RING_DRIFT = 0.15  # of its range, within a sweep
_ABOVE_RING = 1.65  # how much brighter a peak must be, to be no part of it
_FAINT = 0.3  # of the strongest echo at its range or beyond
_STRONG = 0.5  # of the best peak in its beam
_AS_BRIGHT = 0.9
_WALL_CONTINUITY = 12.0  # what a wall has at least, and a fish has not
_LONE_MERIT = 0.4
_SHAPE_SIGMA = 0.07  # of an echo's length: where in it the wall lies
_SPECKLE_SIGMA = 0.6  # likewise, over its significance


def find_adaptive(intensities: Array, first_bin: float, blind_bins: int) -> Spans:
    """`first_bin` is the range of bin 0, in bins. Nothing before bin `blind_bins` is an echo."""
    return find_walls(Pyramid(intensities, blind_bins), first_bin, blind_bins)


def find_walls(pyramid: Pyramid, first_bin: float, blind_bins: int) -> Spans:
    """The first strong peak of each beam: a wall, a piling or a boulder."""
    shape = pyramid.excess.shape[1], int(pyramid.counts[0])
    peaks = detect_peaks(pyramid, first_bin)
    support = continuity(peaks.beams, peaks.centres, peaks.contrasts, shape)
    hopeful = (support + peaks.significances - LEAST_SIGNIFICANCE >= _LEAST_EVIDENCE) | (
        support >= _LEAST_EVIDENCE
    )
    peaks, support = peaks.take(hopeful.nonzero()[0]), support[hopeful]
    outlines = trace_outlines(pyramid, peaks)
    near, far = outlines.edges(0.5)
    centres, lengths, tops = (near + far) / 2, far - near, outlines.intensities

    own_evidence = (peaks.significances - LEAST_SIGNIFICANCE) * (lengths > _SPIKE_LENGTH)
    credible = (centres >= blind_bins) & (support + own_evidence >= _LEAST_EVIDENCE)
    credible &= (support > 0) | (tops >= _BRIGHT * pyramid.brightest) | (own_evidence >= _UNMISTAKABLE)
    broad = (credible & (tops < SATURATED) & (lengths > _BROAD * (first_bin + peaks.centres))).nonzero()[0]
    if len(broad):
        credible[broad] = ~_is_reverberation(pyramid, peaks.take(broad), first_bin)
    thin = (
        credible & (tops < _RING_BRIGHTNESS * pyramid.brightest) & (peaks.levels <= _RING_LEVEL + 1)
    ).nonzero()[0]
    if len(thin):
        credible[thin] = ~_is_ring(pyramid, peaks.beams[thin], peaks.centres[thin], first_bin)
    credible &= ~_is_faint(peaks, credible)
    merits = peaks.heights * credible * np.interp(support, (0, _WALL_CONTINUITY), (_LONE_MERIT, 1))
    chosen = _first_strong(peaks.beams, merits, shape[0])
    chosen = chosen[~_is_repeat(pyramid, peaks, tops, first_bin)[chosen]]

    lengths = lengths[chosen]
    centres = centres[chosen] - tail_shifts(outlines.take(chosen), lengths)
    sigmas = lengths * (_SHAPE_SIGMA + _SPECKLE_SIGMA / peaks.significances[chosen])
    return Spans(peaks.beams[chosen], centres, lengths, sigmas, tops[chosen])


def _is_reverberation(pyramid: Pyramid, peaks: Peaks, first_bin: float) -> Array:
    """Tilt and slope move the bottom's return from beam to beam, so the background does not cancel it."""
    around = pyramid.background[
        pyramid.rows(peaks.levels, (first_bin + peaks.centres) * _FURTHER - first_bin)
    ]
    floor = np.sort(pyramid.background[: pyramid.counts[0]])[pyramid.counts[0] // 5]
    dim: Array = peaks.heights + around[0] - floor < _ABOVE_REVERBERATION * (around.max(axis=0) - floor)
    return dim


def _is_ring(pyramid: Pyramid, beams: Array, centres: Array, first_bin: float) -> Array:
    """The surface and the bottom give thin rings, which leave the background as the depth changes.

    A peak belongs to one if most beams have something nearly as bright at about its range.
    """
    level = min(_RING_LEVEL, len(pyramid.counts) - 1)
    rows, reach = pyramid.rows(level, centres), _RING_DRIFT * (first_bin + centres)
    ridges = pyramid.ridge_heights(level, centres - reach, centres + reach) - pyramid.background[rows]
    is_ring: Array = pyramid.excess_at(rows, beams) < _ABOVE_RING * ridges
    return is_ring


def _is_faint(peaks: Peaks, credible: Array) -> Array:
    """Echoes weaken with range, so what is far weaker than the walls beyond it is no wall."""
    inwards = peaks.centres.argsort()[::-1]
    contrasts = (peaks.contrasts * credible)[inwards]
    faint = np.empty(len(inwards), dtype=bool)
    faint[inwards] = contrasts < _FAINT * np.maximum.accumulate(contrasts)
    return faint


def _first_strong(beams: Array, merits: Array, beam_count: int) -> Array:
    """Weaker peaks before it are fish and bubbles; whatever follows it has bounced twice."""
    best = np.zeros(beam_count)
    np.maximum.at(best, beams, merits)
    strong = (merits > _STRONG * best[beams]).nonzero()[0]
    return strong[first_of_each(beams[strong])]


def _is_repeat(pyramid: Pyramid, peaks: Peaks, tops: Array, first_bin: float) -> Array:
    """Something as bright at half of the range is the real wall, though reverberation has drowned it."""
    rows = pyramid.rows(peaks.levels, (peaks.centres - first_bin) / 2)
    brightness: Array = pyramid.excess_at(rows, peaks.beams) + pyramid.background[rows]
    return brightness >= _AS_BRIGHT * tops
