"""The choice of method, and the step from bins to metres."""

from collections.abc import Sequence
from copy import copy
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


@dataclass(slots=True, eq=False)
class _View:
    """The latest beams, and what was learnt from them."""

    intensities: Array
    first_range: float
    bin_size: float
    blind_bins: int
    pyramid: Pyramid | None

    def has_setting(self, bins: int, first_range: float, bin_size: float) -> bool:
        return (
            bins == self.intensities.shape[1]
            and isclose(first_range, self.first_range, rel_tol=_SAME_SETTING)
            and isclose(bin_size, self.bin_size, rel_tol=_SAME_SETTING)
        )


class Segmenter:
    """Takes the sweeps of one sonar in order, whole or in parts, and remembers a little of the latest."""

    def __init__(self, config: Config) -> None:
        self._settings = config.segmentation
        self._least_sigma = config.sonar.range_sigma
        self._banks = BankFinder(radians(config.sonar.vertical_beam_width))
        self._latest: _View | None = None
        self._keeps_background = False

    def for_parts(self) -> "Segmenter":
        """A quicker one for the parts of the next sweep, which keeps the background that this one learnt.

        Whatever it is given, this one stays as it is, so whole scans do not depend on their parts.
        """
        other = copy(self)
        other._banks, other._keeps_background = self._banks.copy(), True
        return other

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
            if len(alike) == len(beams):
                return part
            parts.append((part.beams + first, part.ranges, part.sigmas, part.strengths, part.lengths))
            first += len(intensities)
        return Echoes(*map(np.concatenate, zip(*parts, strict=True)))

    def _spans(self, intensities: Array, first_range: float, bin_size: float, depths: Array | None) -> Spans:
        settings = self._settings
        first_bin = first_range / bin_size
        blind_bins, pyramid = self._view(intensities, first_range, bin_size)
        if pyramid:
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

    def _view(self, intensities: Array, first_range: float, bin_size: float) -> tuple[int, Pyramid | None]:
        """How many bins are too near to hold an echo, and the pyramid if the method needs one."""
        latest, bins, surroundings = self._latest, intensities.shape[1], None
        if latest and latest.has_setting(bins, first_range, bin_size):
            if self._keeps_background and len(latest.intensities) >= _WIDE_VIEW:
                return latest.blind_bins, latest.pyramid and latest.pyramid.of_later_beams(intensities)
            if len(intensities) < _WIDE_VIEW:  # In a narrow view alone, a wall looks like background.
                earlier = latest.intensities[len(intensities) - _REMEMBERED_BEAMS :]
                surroundings = np.concatenate([earlier, intensities])
        seen = intensities.copy() if surroundings is None else surroundings
        first_bin = first_range / bin_size
        own_bins = min(ceil(self._settings.min_range / bin_size - first_bin - 1e-9), bins)
        blind_bins = max(own_bins, ring_down_bins(seen, first_bin))
        pyramid = (
            Pyramid(intensities, blind_bins, surroundings) if self._settings.method == "adaptive" else None
        )
        self._latest = _View(seen, first_range, bin_size, blind_bins, pyramid)
        return blind_bins, pyramid


def _by_setting(beams: Sequence[Beam]) -> list[Sequence[Beam]]:
    """Some drivers' ranges differ from beam to beam in their last digits. That is no new setting."""
    settings = [(beam.first_range, beam.bin_size, len(beam.intensities)) for beam in beams]
    if settings.count(settings[0]) == len(settings):
        return [beams]
    layouts = np.array(settings)
    changed = ~np.isclose(layouts[1:], layouts[:-1], rtol=_SAME_SETTING, atol=1e-6).all(axis=1)
    return [beams[start:end] for start, end in pairwise([0, *(np.flatnonzero(changed) + 1), len(beams)])]
