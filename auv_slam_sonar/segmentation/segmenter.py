"""The choice of method, and the step from bins to metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, isclose, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.records import Beam
from auv_slam_sonar.segmentation.adaptive import find_walls
from auv_slam_sonar.segmentation.banks import BankFinder
from auv_slam_sonar.segmentation.pyramid import Pyramid
from auv_slam_sonar.segmentation.ring_down import ring_down_bins
from auv_slam_sonar.segmentation.spans import Spans

_LEAST_BINS = 8
_WIDE_VIEW = 150  # beams
_REMEMBERED_BEAMS = 200
_SAME_SETTING = 1e-4


@dataclass(slots=True, eq=False)
class Echoes:
    """In order of beam. Only the method 'peaks' gives more than one for a beam."""

    beams: Array  # (n,) row of the sweep
    ranges: Array  # (n,)
    sigmas: Array  # (n,) of the range
    strengths: Array  # (n,) intensity, 0 to 255
    lengths: Array  # (n,) how far the echo stretches along the beam


class Segmenter:
    """Takes the sweeps of one sonar in order, whole or in parts, and remembers a little of the latest."""

    def __init__(self, config: Config) -> None:
        self._settings = config.segmentation
        self._least_sigma = config.sonar.range_sigma
        self._banks = BankFinder(radians(config.sonar.vertical_beam_width))
        self._latest: tuple[Array, float, float] | None = None  # beams, with their first range and bin size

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
            intensities = np.concatenate([beam.intensities for beam in alike]).reshape(len(alike), -1)
            own_depths = None if depths is None else depths[first : first + len(alike)]
            part = self.find(intensities, alike[0].first_range, alike[0].bin_size, own_depths)
            parts.append((part.beams + first, part.ranges, part.sigmas, part.strengths, part.lengths))
            first += len(intensities)
        return Echoes(*map(np.concatenate, zip(*parts, strict=True)))

    def _spans(self, intensities: Array, first_range: float, bin_size: float, depths: Array | None) -> Spans:
        settings = self._settings
        first_bin = first_range / bin_size
        own_bins = min(ceil(settings.min_range / bin_size - first_bin - 1e-9), intensities.shape[1])
        surroundings = self._surroundings(intensities, first_range, bin_size)
        ringing = ring_down_bins(intensities if surroundings is None else surroundings, first_bin)
        blind_bins = max(own_bins, ringing)
        if settings.method == "adaptive":
            pyramid = Pyramid(intensities, blind_bins, surroundings)
            walls = find_walls(pyramid, first_bin, blind_bins)
            if depths is None or not self._banks.is_worth_a_look(walls, len(depths), first_bin, bin_size):
                return walls
            banks = self._banks.find(pyramid, first_bin, blind_bins, bin_size, depths)
            return banks.merged_with(walls) if banks else walls
        # Imported late, since scipy.ndimage would slow every start.
        from auv_slam_sonar.segmentation.published import find_peaks, find_strongest

        if settings.method == "peaks":
            return find_peaks(intensities, blind_bins, settings.threshold, settings.min_distance / bin_size)
        return find_strongest(intensities, blind_bins)

    def _surroundings(self, intensities: Array, first_range: float, bin_size: float) -> Array | None:
        """A narrow view with the beams before it. In the view alone, a wall looks like background."""
        beams = intensities
        if len(intensities) < _WIDE_VIEW and self._latest:
            earlier, *setting = self._latest
            same_bins = earlier.shape[1] == intensities.shape[1]
            if same_bins and all(
                isclose(a, b, rel_tol=_SAME_SETTING)
                for a, b in zip(setting, (first_range, bin_size), strict=True)
            ):
                beams = np.concatenate([earlier[len(intensities) - _REMEMBERED_BEAMS :], intensities])
        self._latest = beams.copy(), first_range, bin_size
        return None if beams is intensities else beams


def _by_setting(beams: Sequence[Beam]) -> list[Sequence[Beam]]:
    """Some drivers' ranges differ from beam to beam in their last digits. That is no new setting."""
    settings = [(beam.first_range, beam.bin_size, len(beam.intensities)) for beam in beams]
    if settings.count(settings[0]) == len(settings):
        return [beams]
    layouts = np.array(settings)
    changed = ~np.isclose(layouts[1:], layouts[:-1], rtol=_SAME_SETTING, atol=1e-6).all(axis=1)
    return [beams[start:end] for start, end in pairwise([0, *(np.flatnonzero(changed) + 1), len(beams)])]
