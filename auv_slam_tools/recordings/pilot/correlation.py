"""Finds the offset between the sonar's clock and the attitude's from the data.

Walls keep their direction in the world. At the right offset, the directions that the sonar sees over a few
sweeps, turned by the heading of each moment, therefore gather at a few values. This needs no position, so
it works without a DVL.

For a window of wall directions θᵢ at times tᵢ, the sharpness of their histogram at the offset τ is
    S(τ) = Σₖ |Σᵢ exp(2jk (θᵢ + ψ(tᵢ + τ)))|²,
where ψ is the heading. Each inner sum is a cross-correlation, so one FFT gives it for every τ.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.records import Beam
from auv_slam_sonar.rays import rays_of_beams
from auv_slam_sonar.segmentation import Segmenter
from auv_slam_sonar.sweeps import SweepCutter

_STEP = 0.25  # s between the offsets that are tried
_HARMONICS = 2 * np.arange(1, 5)[:, None]
_SWEEPS_PER_WINDOW = 3
_MAX_WINDOWS = 60
_LEAST_WINDOWS = 4
_LEAST_PIECES = 20  # of wall, in a window
_PIECE = np.radians(10.0)  # of the head's turn
_STRAIGHT = 0.1  # how far the middle of a piece of wall may lie from its chord, as a share of that
_PEAK_WIDTH = 8.0  # s
_LEAST_AGREEMENT = 0.7
_MARGIN = 1.5  # how many times further from perfect agreement every other offset must be
_NOISE = 0.02  # of an agreement


class _Window(NamedTuple):
    """Straight pieces of wall, each by its two ends."""

    times: Array  # (2, n)
    ends: Array  # (2, n) complex, in the vehicle's frame of those times


@dataclass(frozen=True, eq=False)
class Agreement:
    """How well sonar and heading agree, from 0 to 1, at each offset that is added to the sonar's times."""

    offsets: Array
    values: Array
    _windows: list[_Window]
    _headings: tuple[Array, Array]

    def at(self, offset: float) -> float:
        """The best within two seconds, since a peak is narrow."""
        return float(self.values[np.abs(self.offsets - offset) <= 2.0].max(initial=0.0))

    def is_clearly_better(self, offset: float, other: float) -> bool:
        ours = self.at(offset)
        return ours > _LEAST_AGREEMENT and 1 - self.at(other) > _MARGIN * (1 - ours) + _NOISE

    def clear_peak(self) -> float | None:
        """The offset that is clearly better than all others, if there is one."""
        best = float(self.offsets[self.values.argmax()])
        rivals = np.where(np.abs(self.offsets - best) > _PEAK_WIDTH, self.values, 0.0)
        return self._refined(best) if self.is_clearly_better(best, self.offsets[rivals.argmax()]) else None

    def _refined(self, offset: float) -> float:
        """Turns each end by its own heading, since a turn also bends the wall between them."""
        offsets = offset + np.arange(-2.0, 2.01, 0.05)
        total = np.zeros(len(offsets))
        for times, ends in self._windows:
            turned = ends * np.exp(1j * np.interp(times + offsets[:, None, None], *self._headings))
            directions = np.angle(turned[:, 1] - turned[:, 0])
            sums = np.exp(1j * _HARMONICS[..., None] * directions).sum(axis=2)
            sharpness = np.sum(np.abs(sums) ** 2, axis=0)
            total += sharpness / sharpness.max()
        return float(offsets[total.argmax()])


def agreement(beams: Iterable[Beam], times: Array, headings: Array, config: Config) -> Agreement | None:
    """From the beams, and unwrapped headings at ascending times. None if too few walls were seen."""
    windows = list(_windows(beams, config))
    windows = windows[:: max(-(-len(windows) // _MAX_WINDOWS), 1)]
    if len(windows) < _LEAST_WINDOWS or len(times) < 2:
        return None
    grid = np.arange(times[0], times[-1], _STEP)
    size = 1 << len(grid).bit_length()
    heading_spectra = np.fft.fft(np.exp(1j * _HARMONICS * np.interp(grid, times, headings)), size)
    slots = [np.rint(window.times.mean(axis=0) / _STEP).astype(int) for window in windows]
    latest = max(int(each.max()) for each in slots)
    # Element m of these is for the offset that puts the latest piece of wall at grid[m].
    gains = np.zeros(len(grid) + latest - min(int(each.min()) for each in slots))
    usual = []
    for window, slot in zip(windows, slots, strict=True):
        first, places = int(slot.min()), len(grid) - int(np.ptp(slot))
        if places <= 0:
            continue
        walls = np.zeros((size, len(_HARMONICS)), complex)
        np.add.at(walls, slot - first, np.exp(-1j * _HARMONICS * np.angle(window.ends[1] - window.ends[0])).T)
        sums = np.fft.ifft(heading_spectra * np.fft.fft(walls.T).conj())[:, :places]
        sharpness = np.sum(np.abs(sums) ** 2, axis=0)
        sharpness /= sharpness.max()
        usual.append(sharpness.mean())  # what it counts for where it lies outside the headings
        gains[latest - first : latest - first + places] += sharpness - usual[-1]
    if len(usual) < _LEAST_WINDOWS:
        return None
    offsets = times[0] + _STEP * (np.arange(len(gains)) - latest)
    return Agreement(offsets, np.mean(usual) + gains / len(usual), windows, (times, headings))


def _windows(beams: Iterable[Beam], config: Config) -> Iterator[_Window]:
    cutter, segmenter = SweepCutter(), Segmenter(config)
    recent: list[_Window] = []
    for beam in beams:
        if not (sweep := cutter.add(beam)):
            continue
        recent.append(_pieces_of_wall(sweep, segmenter, config))
        if len(recent) == _SWEEPS_PER_WINDOW:
            window = _Window(*(np.hstack(parts) for parts in zip(*recent, strict=True)))
            if window.times.shape[1] >= _LEAST_PIECES:
                yield window
            del recent[:-1]


def _pieces_of_wall(sweep: list[Beam], segmenter: Segmenter, config: Config) -> _Window:
    sonar, rays = config.sonar, rays_of_beams(sweep, segmenter)
    angles = rays.angles * sonar.angle_scale
    ahead, left = sonar.rotation[:2, :2] @ [np.cos(angles), np.sin(angles)]
    points = rays.ranges * (ahead + 1j * left)
    head_step = np.median(np.abs(np.diff([beam.angle for beam in sweep] * 2)))
    half = max(round(_PIECE / 2 / max(head_step, 0.005)), 1)
    first = np.arange(max(len(points) - 2 * half, 0))
    middle, last = first + half, first + 2 * half
    chord, bend = points[last] - points[first], points[middle] - points[first]
    is_straight = np.abs((bend * chord.conj()).imag) < _STRAIGHT * np.abs(chord) ** 2
    is_even = np.abs(bend - chord / 2) < 0.25 * np.abs(chord)
    is_narrow = np.abs(np.angle(points[last] * points[first].conj())) < 2 * _PIECE
    ends = np.stack([first, last])[:, is_straight & is_even & is_narrow]
    return _Window(rays.times[ends], points[ends])
