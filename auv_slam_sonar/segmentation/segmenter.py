"""The choice of method, and the step from bins to metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.records import Beam
from auv_slam_sonar.segmentation.adaptive import find_walls
from auv_slam_sonar.segmentation.banks import BankFinder
from auv_slam_sonar.segmentation.pyramid import Pyramid
from auv_slam_sonar.segmentation.spans import Spans

_LEAST_BINS = 8
_SAME_SETTING = 1e-4
_LONGEST_RING_DOWN = 1.5  # m; what is left beyond it is background like any other
_RUNG_DOWN = 0.25  # of its peak


@dataclass(slots=True, eq=False)
class Echoes:
    """In order of beam. Only the method 'peaks' gives more than one for a beam."""

    beams: Array  # (n,) row of the sweep
    ranges: Array  # (n,)
    sigmas: Array  # (n,) of the range
    strengths: Array  # (n,) intensity, 0 to 255
    lengths: Array  # (n,) how far the echo stretches along the beam


class Segmenter:
    def __init__(self, config: Config) -> None:
        self._settings = config.segmentation
        self._least_sigma = config.sonar.range_sigma
        self._banks = BankFinder(radians(config.sonar.vertical_beam_width))

    def find(
        self, intensities: Array, first_range: float, bin_size: float, depths: Array | None = None
    ) -> Echoes:
        """The echoes in consecutive beams (beams, bins). Bin k is centred at `first_range + k * bin_size`.

        `depths` (beams,) are the sonar's, below the surface. With them, a sloping bank is placed at its
        waterline, whose range is then horizontal.
        """
        if not len(intensities) or intensities.shape[1] < _LEAST_BINS:
            return Echoes(np.empty(0, dtype=int), *np.empty((4, 0)))
        spans = self._spans(intensities, first_range, bin_size, depths)
        ranges = first_range + spans.centres * bin_size
        sigmas = np.hypot(self._least_sigma, bin_size * np.hypot(spans.sigmas, 12**-0.5))
        return Echoes(spans.beams, ranges, sigmas, spans.strengths, spans.lengths * bin_size)

    def find_in(self, beams: Sequence[Beam], depths: Array | None = None) -> Echoes:
        """Likewise for one or more beams, whose range setting may change on the way."""
        parts, first = [], 0
        for alike in _by_setting(beams):
            intensities = np.array([beam.intensities for beam in alike])
            own_depths = None if depths is None else depths[first : first + len(alike)]
            part = self.find(intensities, alike[0].first_range, alike[0].bin_size, own_depths)
            parts.append((part.beams + first, part.ranges, part.sigmas, part.strengths, part.lengths))
            first += len(intensities)
        return Echoes(*map(np.concatenate, zip(*parts, strict=True)))

    def _spans(self, intensities: Array, first_range: float, bin_size: float, depths: Array | None) -> Spans:
        settings = self._settings
        ranges = first_range + bin_size * np.arange(intensities.shape[1])
        own, ringing = np.searchsorted(ranges, (settings.min_range, _LONGEST_RING_DOWN))
        blind_bins = max(int(own), _ring_down_bins(intensities[:, :ringing]))
        if settings.method == "adaptive":
            pyramid, first_bin = Pyramid(intensities, blind_bins), first_range / bin_size
            walls = find_walls(pyramid, first_bin, blind_bins)
            banks = (
                None if depths is None else self._banks.find(pyramid, first_bin, blind_bins, bin_size, depths)
            )
            return banks.merged_with(walls) if banks else walls
        # Imported late, since scipy.ndimage would slow every start.
        from auv_slam_sonar.segmentation.published import find_peaks, find_strongest

        if settings.method == "peaks":
            return find_peaks(intensities, blind_bins, settings.threshold, settings.min_distance / bin_size)
        return find_strongest(intensities, blind_bins)


def _by_setting(beams: Sequence[Beam]) -> list[Sequence[Beam]]:
    """Some drivers' ranges differ from beam to beam in their last digits. That is no new setting."""
    layouts = np.array([(beam.first_range, beam.bin_size, len(beam.intensities)) for beam in beams])
    changed = ~np.isclose(layouts[1:], layouts[:-1], rtol=_SAME_SETTING, atol=1e-6).all(axis=1)
    return [beams[start:end] for start, end in pairwise([0, *(np.flatnonzero(changed) + 1), len(beams)])]


def _ring_down_bins(nearest: Array) -> int:
    """How long every beam stays bright after the ping. An echo in there is most likely the vehicle's own."""
    if not nearest.size:
        return 0
    profile = np.sort(nearest[:: max(1, len(nearest) // 16)], axis=0)
    profile = profile[len(profile) // 3].astype(float)
    peak = int(profile.argmax())
    decay = profile[peak:] - profile[peak:].min()
    return peak + int(np.argmax(decay <= _RUNG_DOWN * decay[0]))
