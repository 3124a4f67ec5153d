"""Dead reckoning steered by the gyro alone, which no magnet disturbs.

Planar vectors are complex numbers here, so that a rotation by θ is a product with exp(iθ).
"""

from cmath import rect
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.odometry.track import Track


class PathPoints(NamedTuple):
    """Where the vehicle was at some times, relative to its pose at a reference time."""

    positions: Array  # complex
    headings: Array
    travel: Array  # complex: ∫ exp(iθ) dt. A constant velocity v in the vehicle's axes adds travel · v.


class PathMotion(NamedTuple):
    """The same for one time."""

    shift: complex
    turn: float
    travel: complex


class PathState(NamedTuple):
    """The path at one time, in a frame of its own, with the track's uncertainties there."""

    time: float
    position: complex
    heading: float
    travel: complex
    yaw_variance: float
    drift: float
    yaw_drift: float

    def motion_to(self, other: "PathState") -> PathMotion:
        to_own_axes = rect(1, -self.heading)
        shift, travel = other.position - self.position, other.travel - self.travel
        return PathMotion(to_own_axes * shift, other.heading - self.heading, to_own_axes * travel)


class GyroPath:
    def __init__(self, track: Track, smoothing: float = 0.0, turn_bias: float = 0.0) -> None:
        """`turn_bias` is added to the turn rate.

        The velocity is averaged over about `smoothing` seconds, which takes out a noisy DVL's scatter.
        """
        self._track, self.times, self.turn_bias = track, track.times, turn_bias
        self.headings = track.measured_turn + turn_bias * (track.times - track.times[0])
        self.intervals, self.steps = vehicle_steps(track)
        if smoothing and len(self.steps) > 1:
            width = smoothing / np.sort(self.intervals)[len(self.steps) // 2]
            if width > 1:
                self.steps = self.intervals * _blurred(self.steps, width) / _blurred(self.intervals, width)
        directions = np.exp(0.5j * (self.headings[1:] + self.headings[:-1]))
        self._positions = running_sum(directions * self.steps)
        self._travel = running_sum(directions * self.intervals)

    def seen_from(self, reference: float, times: Array) -> PathPoints:
        at = np.concatenate([times, [reference]])
        positions, headings = (
            np.interp(at, self.times, self._positions),
            np.interp(at, self.times, self.headings),
        )
        travel, turn = np.interp(at, self.times, self._travel), rect(1, -headings.item(-1))
        return PathPoints(
            turn * (positions[:-1] - positions[-1]),
            headings[:-1] - headings[-1],
            turn * (travel[:-1] - travel[-1]),
        )

    def states(self, times: list[float]) -> list[PathState]:
        """For a few times. Plain numbers are then quicker to work with than arrays."""
        track, at = self._track, np.array(times)
        columns = (
            self._positions,
            self.headings,
            self._travel,
            track.yaw_variance,
            track.drift,
            track.measured_turn_drift,
        )
        return list(map(PathState, times, *[np.interp(at, self.times, each).tolist() for each in columns]))


def vehicle_steps(track: Track) -> tuple[Array, Array]:
    """From each sample to the next: the time, and the shift (complex) in the vehicle's own axes."""
    positions, yaw = track.poses[:, 0] + 1j * track.poses[:, 1], track.poses[:, 5]
    shifts = (positions[1:] - positions[:-1]) * np.exp(-0.5j * (yaw[1:] + yaw[:-1]))
    return track.times[1:] - track.times[:-1], shifts


def running_sum(steps: Array) -> Array:
    """One longer than the steps, and starting at zero."""
    sums = np.zeros(len(steps) + 1, steps.dtype)
    np.add.accumulate(steps, out=sums[1:])
    return sums


def _blurred(values: Array, width: float) -> Array:
    """With the two-sided exponential kernel, which is the Wiener smoother of a random walk in white noise."""
    reach = int(3 * width)
    kernel = np.exp(-np.abs(np.arange(-reach, reach + 1)) / width)
    return np.convolve(values, kernel)[reach : reach + len(values)]
