"""Sums up dead reckoning from one scan to the next. Planar vectors are complex numbers."""

from dataclasses import dataclass
from math import radians, sqrt

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.odometry.track import Track
from auv_slam_nav.slam.estimator import Step
from auv_slam_nav.slam.gyro_path import GyroPath

BIAS_LEARNING_TIME = 40.0  # s; the filter's heading error over this is the bias that it has left in the rate
UNMODELLED_SPEED = 0.01  # share of the speed
LEAST_SPEED_SIGMA = 0.002  # m/s
SHORTEST_WINDOW = 0.1  # s


@dataclass(frozen=True)
class Window:
    """The time for which one node's bias holds: from the end of the previous sweep to the end of its own."""

    time: float  # of the node
    end: float
    velocity: complex  # dead reckoning's mean, in the vehicle's axes
    drift_rate: float  # m²/s that dead reckoning says that its position's variance gains
    error_time: float  # so long an error of the velocity lasts: seconds with bottom lock, all of an outage
    velocity_variance: float  # of that mean
    turn_variance: float  # of the gyro's bias that is left in the rate


@dataclass(frozen=True)
class Increment:
    """Dead reckoning from one node to the next, in the frame of the first."""

    first: Window
    second: Window
    shift: complex
    turn: float
    travels: tuple[complex, complex]  # what multiplies each window's velocity bias
    times: tuple[float, float]  # for how long each window's bias acts
    drift: float  # the variance that dead reckoning says that its position gained
    yaw_drift: float

    @property
    def interval(self) -> float:
        return self.second.time - self.first.time


def window_of(step: Step, path: GyroPath, config: Config, previous: Window | None) -> Window:
    scan, track, gyro_variance = step.scan, step.track, radians(config.imu.gyro_bias) ** 2
    end = min(scan.time + scan.duration / 2, track.times.item(-1))
    start = min(scan.time - scan.duration / 2, previous.end if previous else end, end - SHORTEST_WINDOW)
    duration = end - start
    shifts, _, travels = path.seen_from(scan.time, np.array([start, end]))
    travel = travels.item(1) - travels.item(0)
    velocity = (shifts.item(1) - shifts.item(0)) / (travel if abs(travel) > duration / 2 else duration)

    rate = gained(track, track.drift, start, end) / duration + 1e-12
    error_time = sqrt(rate) / config.nav.acceleration
    unmodelled = (UNMODELLED_SPEED * abs(velocity)) ** 2 + LEAST_SPEED_SIGMA**2
    heading_variance = float(np.interp(scan.time, track.times, track.yaw_variance))
    turn_variance = min(gyro_variance, heading_variance / BIAS_LEARNING_TIME**2)
    turn_variance = max(turn_variance, previous.turn_variance / 2) if previous else gyro_variance
    variance = rate / (duration + error_time) + unmodelled
    return Window(scan.time, end, velocity, rate, error_time, variance, turn_variance)


def preintegrate(step: Step, path: GyroPath, config: Config, first: Window) -> Increment:
    second, track = window_of(step, path, config, first), step.track
    handover = min(max(first.end, first.time), second.time)
    shifts, turns, travels = path.seen_from(first.time, np.array([handover, second.time]))
    return Increment(
        first,
        second,
        shifts.item(1),
        turns.item(1),
        travels=(travels.item(0), travels.item(1) - travels.item(0)),
        times=(handover - first.time, second.time - handover),
        drift=gained(track, track.drift, first.time, second.time),
        yaw_drift=gained(track, track.yaw_drift, first.time, second.time) + 1e-10,
    )


def gained(track: Track, running_sum: Array, start: float, end: float) -> float:
    before, after = np.interp((start, end), track.times, running_sum)
    return float(after - before)
