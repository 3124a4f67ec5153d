"""Sloping banks, whose echoes are metres long and have no one range.

The front of such an echo depends on where the sonar is, and its middle on how deep it is. Its end is the
waterline, which stays where it is. So a bank is placed at its waterline. Only a vehicle that is too deep to
hear waterlines places it at its contour at the sonar's own depth.
"""

from copy import copy
from math import cos, exp, inf, log2, sin
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_sonar.segmentation.pyramid import SATURATED, Pyramid
from auv_slam_sonar.segmentation.spans import Spans, first_of_each

_CELLS = 125  # about how many a beam is divided into
_LEAST_CELLS = 20
_FOOT, _EDGE, _BODY = 0.2, 0.35, 0.5  # heights in an echo, as shares of its top above the quietest water
_LEAST_CONTRAST = 9.0  # of the top, in standard deviations of a cell's speckle
_AUDIBLE = 5.0  # likewise; an echo that stands so far out is followed down to its foot
_LEAST_FLATNESS = 0.85  # the top over the brightest cell; a wall stands out of the bottom's echo
_LEAST_LENGTH = 0.1  # of its range; the fan draws an upright wall out by about half of that
_SHORTEST = 2.5  # m; a wall rings on for up to so long in a tank
_BLUR = 3  # cells that smoothing adds to any echo
_SMEAR = 3.0  # an oblique wall's echo is as long as the range changes in so many beams
_LARGEST_STEP = 0.08  # of the range, between neighbouring beams on one stretch of shore
_LEAST_BEAMS = 6
_LEAST_SLOPING = 0.25  # share of a stretch, or of a site, that is plainly a bank, for all of it to be one
_DIMMEST = 0.45  # of the brightest bank; dimmer stretches are reverberation
_OVERHANG = 0.25  # cells by which the pulse and the width of the beam lengthen an echo
_FADE = 0.65  # elevation at which an echo has faded to its edge, in vertical beam widths
_SURELY_HEARD = 2 / 3  # of that elevation
_WATERLINE_SIGMA = 0.65  # cells
_CONTOUR_SIGMA = 0.1  # of the echo's length
_UNHEARD_SIGMA = 0.7  # of the stretch of bank that may lie above the fan
_STEEPEST = 0.25  # cotangent of the slope that an unheard stretch is taken to have at least
_MOST_SIGMA = 0.04  # of the range; the errors of vaguer waterlines are alike, and would not average out
_LEAST_HEARD = 0.15  # share of the banks whose waterlines are heard, below which contours are used
_BEAMS_BETWEEN_LOOKS = 800
_WIDE_VIEW = 60  # beams; in fewer, a bank may keep its range too
_MEMORY = 1000  # beams


class Banks(NamedTuple):
    spans: Spans
    fronts: Array  # (beams,) the bin at which a bank's echo begins, placed or not; inf without one
    tops: Array  # (beams,) its intensity; 0 without one
    longest_peak: float  # in bins; at a site with banks, a longer peak is a stray piece of one

    def merged_with(self, walls: Spans) -> Spans:
        """A bank replaces the peak in its beam, unless that is as bright and stands in front of it."""
        in_front = walls.centres + walls.lengths < self.fronts[walls.beams]
        walls = walls.take(
            in_front & (walls.strengths >= self.tops[walls.beams]) & (walls.lengths < self.longest_peak)
        )
        joined = Spans(*map(np.concatenate, zip(walls, self.spans, strict=True)))
        order = np.argsort(joined.beams, kind="stable")
        return joined.take(order[first_of_each(joined.beams[order])])


class _Profiles(NamedTuple):
    """A sweep in coarse cells, and the brightest long echo of each beam."""

    cells: Array  # (cells, beams) intensity above the quietest water
    ranges: Array  # (cells,) in bins
    hop: int  # bins from one cell to the next
    quiet: float
    tops: Array  # (beams,) and likewise below
    solid: Array  # whether the echo stands out of the speckle
    flat: Array  # whether it has neither a wall's sharp peak nor a plateau's sharp sides
    near: Array  # the cell at which its body begins
    lengths: Array  # of its body, in cells
    far: Array  # the last cell above its edge


class _RecentShare:
    """The share of the recent beams for which something held."""

    def __init__(self, credit: float = 0.0) -> None:
        """It begins as if it had held for `credit` beams."""
        self._part = self._whole = credit

    def update(self, part: float, whole: float) -> float:
        kept = exp(-whole / _MEMORY)
        self._part, self._whole = kept * self._part + part, kept * self._whole + whole
        return self.share

    @property
    def share(self) -> float:
        return self._part / max(self._whole, 1)


class BankFinder:
    """Remembers what kind of site this is, so that a part of a sweep is treated as the whole would be."""

    def __init__(self, fan: float) -> None:
        """`fan` is the beam's vertical width in radians."""
        self._fade = _FADE * fan
        self._sloping, self._heard = _RecentShare(), _RecentShare(_MEMORY / 5)
        self._beams_to_skip = 0
        self._haze: Array = np.empty(0)

    def copy(self) -> "BankFinder":
        """One that goes on learning by itself."""
        other = copy(self)
        other._sloping, other._heard = copy(self._sloping), copy(self._heard)
        return other

    def is_worth_a_look(self, walls: Spans, beam_count: int, first_bin: float, bin_size: float) -> bool:
        """Where there was no bank, a look now and then is enough, unless some peaks are as long as one."""
        self._beams_to_skip -= beam_count
        long = walls.lengths > np.maximum(_LEAST_LENGTH * (first_bin + walls.centres), _SHORTEST / bin_size)
        suspects = int(np.count_nonzero(long & (walls.strengths < SATURATED)))
        return self._beams_to_skip < 0 or suspects >= _LEAST_BEAMS

    def find(
        self, pyramid: Pyramid, first_bin: float, blind_bins: int, bin_size: float, depths: Array
    ) -> Banks | None:
        """`depths` (beams,) of the sonar and `bin_size` are in metres, and all else is in bins."""
        level = _coarse_level(pyramid)
        cells = pyramid.level(level)
        if cells.shape[1] >= _WIDE_VIEW or len(self._haze) != len(cells):
            self._haze = _haze(cells)
        profiles = _profiles(pyramid, level, cells - self._haze[:, None], first_bin, blind_bins)
        if profiles is None or not (on_bank := self._classify(profiles, _SHORTEST / bin_size)).any():
            self._beams_to_skip = 0 if self._sloping.share > _LEAST_SLOPING else _BEAMS_BETWEEN_LOOKS
            return None
        self._beams_to_skip = 0
        whole = np.flatnonzero(on_bank & (profiles.far < len(profiles.cells) - 4))
        spans = self._place(profiles, whole, depths[whole] / bin_size)
        fronts = np.where(on_bank, profiles.ranges[profiles.near] - first_bin, np.inf)
        tops = on_bank * (profiles.tops + profiles.quiet)
        return Banks(
            spans._replace(centres=spans.centres - first_bin),
            fronts,
            tops,
            _SHORTEST / bin_size if self._sloping.share > _LEAST_SLOPING else inf,
        )

    def _classify(self, profiles: _Profiles, shortest: float) -> Array:
        """Which beams meet a bank. A steep one looks like a wall, but it goes on from a gentler one."""
        far, solid = profiles.ranges[profiles.far], profiles.solid
        steps = np.abs(far[1:] - far[:-1])
        smears = _SMEAR * np.minimum(np.append(steps, steps[-1]), np.append(steps[0], steps))
        lengths = profiles.hop * (profiles.lengths - 1) - smears
        sloping = profiles.flat & (lengths > np.maximum(_LEAST_LENGTH * far, shortest))
        # Saturation flattens a wall's echo too, but that rises at once.
        risen = profiles.cells[
            np.minimum(profiles.near + _BLUR, len(profiles.cells) - 1), np.arange(len(far))
        ]
        sloping &= risen + profiles.quiet < SATURATED

        broken = (steps > _LARGEST_STEP * far[1:] + profiles.hop) | ~solid[1:] | ~solid[:-1]
        stretches = np.append(0, np.cumsum(broken))
        sizes, votes = np.bincount(stretches), np.bincount(stretches, sloping)
        is_bank = (votes >= _LEAST_BEAMS) & (votes > _LEAST_SLOPING * sizes)
        if self._sloping.update(votes[is_bank].sum(), solid.sum()) > _LEAST_SLOPING:
            is_bank |= np.bincount(stretches, profiles.flat) > sizes / 2
        brightest = np.sort(profiles.tops)[-_LEAST_BEAMS]
        is_bank &= np.bincount(stretches, profiles.tops) > _DIMMEST * brightest * sizes
        on_bank: Array = is_bank[stretches]
        return on_bank

    def _place(self, profiles: _Profiles, beams: Array, depths: Array) -> Spans:
        """The centres that it gives are ranges, in bins."""
        tops, lengths = profiles.tops[beams], profiles.hop * profiles.lengths[beams]
        weights = np.maximum(profiles.cells[:, beams] - _EDGE * tops, 0) ** 3
        contours = profiles.ranges @ weights / weights.sum(axis=0)
        ends, falls = _ends(profiles, beams)
        waterlines, sigmas = _waterlines(contours, ends, depths, self._fade)
        sigmas = np.hypot(sigmas, profiles.hop * _WATERLINE_SIGMA / falls)
        heard = sigmas < _MOST_SIGMA * ends + profiles.hop
        too_deep = (depths > profiles.ranges[-1] * sin(self._fade)).any()  # for any waterline within range
        if self._heard.update(heard.sum(), len(beams)) < _LEAST_HEARD or too_deep:
            return Spans(beams, contours, lengths, _CONTOUR_SIGMA * lengths, tops + profiles.quiet)
        # A lone beam may have caught a gap in the echo, and not its end.
        heard &= _agrees_with_a_neighbour(beams, ends, _LARGEST_STEP * ends + profiles.hop)
        return Spans(beams, waterlines, lengths, sigmas, tops + profiles.quiet).take(heard)


def _coarse_level(pyramid: Pyramid) -> int:
    return min(max(round(log2(pyramid.counts[0] / _CELLS)) + 1, 1), len(pyramid.counts) - 1)


def _haze(cells: Array) -> Array:
    """(cells,) by how much nearly all beams are brighter at each range than in quiet water.

    Such reverberation keeps its range, and so travels with the vehicle.
    """
    if cells.shape[1] < _WIDE_VIEW:
        return np.zeros(len(cells), cells.dtype)
    sample = np.sort(cells[:, :: max(cells.shape[1] // 40, 1)])
    floor = sample[:, sample.shape[1] // 8]
    haze: Array = floor - floor.min()
    return haze


def _profiles(
    pyramid: Pyramid, level: int, cells: Array, first_bin: float, blind_bins: int
) -> _Profiles | None:
    """None if too few beams could hold a bank."""
    hop = int(pyramid.hops[level])
    if len(cells) < _LEAST_CELLS:
        return None
    rows = slice(pyramid.starts[level], pyramid.starts[level] + len(cells))
    sample = np.sort(cells[::2, :: max(cells.shape[1] // 16, 1)], axis=None)
    quiet = float(sample[len(sample) // 10])
    cells -= quiet
    cells[: blind_bins // hop + 2] = 0

    eroded = np.minimum(cells[:-2], cells[2:])  # without what is brief, such as a fish, a piling or a ring
    tops = eroded.max(axis=0)
    noise = float(np.sort(pyramid.noise[rows])[len(cells) // 2])
    solid = tops > _LEAST_CONTRAST * noise
    flanks = ((cells > _FOOT * tops) & (cells < _LEAST_FLATNESS * tops)).sum(axis=0, dtype=np.int16)
    flat = solid & (tops > _LEAST_FLATNESS * cells.max(axis=0)) & (flanks > 2 * _BLUR)
    if np.count_nonzero(flat) < _LEAST_BEAMS:
        return None

    numbers = np.arange(len(eroded), dtype=np.int16)[:, None]
    summits = ((eroded == tops) * numbers).max(axis=0)
    dim = cells[:-2] + cells[1:-1] + cells[2:] < 3 * _BODY * tops
    near = ((dim & (numbers < summits)) * numbers).max(axis=0) + 1
    end = len(eroded) - ((dim & (numbers > summits)) * (len(eroded) - numbers)).max(axis=0)
    edges = np.maximum(_FOOT * tops, np.minimum(_EDGE * tops, _AUDIBLE * noise))
    far = ((eroded > edges) * numbers).max(axis=0) + 2
    ranges = first_bin + pyramid.centres[rows]
    return _Profiles(cells, ranges, hop, quiet, tops, solid, flat, near, (end - near + 1).astype(int), far)


def _ends(profiles: _Profiles, beams: Array) -> tuple[Array, Array]:
    """The range at which each echo ends, and the share of its last height that it loses there."""
    last = profiles.far[beams]
    around = profiles.cells[np.maximum(last + np.arange(-3, 5)[:, None], 0), beams]
    before, after = np.maximum(around[:3].mean(axis=0), 1), around[-2:].mean(axis=0)
    falls = np.clip(1 - after / before, 0.1, 1)
    # The area under a step, divided by its height, is its length.
    remaining = np.clip((around[2:-2] - after) / (falls * before), 0, 1).sum(axis=0)
    return profiles.ranges[last] + profiles.hop * (remaining - 1.5 - _OVERHANG), falls


def _waterlines(contours: Array, ends: Array, depths: Array, fade: float) -> tuple[Array, Array]:
    """The horizontal range of each waterline, and its σ from what may lie above the fan.

    An echo ends at the waterline, d = √(end² − depth²), if that lies below the elevation `fade`. Otherwise it
    ends at the top of the fan, and the bank's slope from the contour to there is carried on to the surface.
    """
    fan_tops = ends * sin(fade)
    heights = np.clip(depths, 0, fan_tops)
    cotangents = np.maximum(ends * cos(fade) - contours, 0) / fan_tops
    waterlines = np.sqrt(ends**2 - heights**2) + cotangents * np.maximum(depths - heights, 0)
    unheard = np.maximum(depths - _SURELY_HEARD * fan_tops, 0)
    return waterlines, _UNHEARD_SIGMA * np.maximum(cotangents, _STEEPEST) * unheard


def _agrees_with_a_neighbour(beams: Array, ranges: Array, tolerances: Array) -> Array:
    linked = (beams[1:] == beams[:-1] + 1) & (np.abs(ranges[1:] - ranges[:-1]) < tolerances[1:])
    agrees = np.zeros(len(beams), dtype=bool)
    agrees[1:] = linked
    agrees[:-1] |= linked
    return agrees
