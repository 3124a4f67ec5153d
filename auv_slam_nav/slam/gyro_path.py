"""Dead reckoning steered by the gyro alone, which no magnet disturbs.

Planar vectors are complex numbers here, so that a rotation by θ is a product with exp(iθ).
"""

from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.odometry.track import Track


class PathPoints(NamedTuple):
    """Where the vehicle was at some times, relative to its pose at a reference time."""

    positions: Array  # complex
    headings: Array
    travel: Array  # complex: ∫ exp(iθ) dt. A constant velocity v in the vehicle's axes adds travel · v.


class GyroPath:
    def __init__(self, track: Track, smoothing: float = 0.0) -> None:
        """The velocity is averaged over about `smoothing` seconds, which takes out a noisy DVL's scatter."""
        self.times, self.headings = track.times, track.turned
        x, y, yaw = track.poses[:, 0], track.poses[:, 1], track.poses[:, 5]
        self.intervals = track.times[1:] - track.times[:-1]
        # In the vehicle's own axes.
        self.steps: Array = ((x[1:] - x[:-1]) + 1j * (y[1:] - y[:-1])) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))
        if len(self.steps) > 1 and (width := smoothing / np.sort(self.intervals)[len(self.steps) // 2]) > 1:
            self.steps = self.intervals * _blurred(self.steps, width) / _blurred(self.intervals, width)
        directions = np.exp(0.5j * (track.turned[1:] + track.turned[:-1]))
        self._positions = running_sum(directions * self.steps)
        self._travel = running_sum(directions * self.intervals)

    def seen_from(self, reference: float, times: Array) -> PathPoints:
        at = np.append(times, reference)
        positions, headings, travel = (
            np.interp(at, self.times, column) for column in (self._positions, self.headings, self._travel)
        )
        turn = np.exp(-1j * headings[-1])
        return PathPoints(
            turn * (positions[:-1] - positions[-1]),
            headings[:-1] - headings[-1],
            turn * (travel[:-1] - travel[-1]),
        )


def running_sum(steps: Array) -> Array:
    """One longer than the steps, and starting at zero."""
    sums = np.zeros(len(steps) + 1, steps.dtype)
    np.cumsum(steps, out=sums[1:])
    return sums


def _blurred(values: Array, width: float) -> Array:
    """With the two-sided exponential kernel, which is the Wiener smoother of a random walk in white noise."""
    reach = int(3 * width)
    kernel = np.exp(-np.abs(np.arange(-reach, reach + 1)) / width)
    return np.convolve(values, kernel)[reach : reach + len(values)]
