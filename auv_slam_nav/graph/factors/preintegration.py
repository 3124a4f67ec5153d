"""Sums up dead reckoning from one scan to the next. Planar vectors are complex numbers."""

from math import radians, sqrt
from typing import NamedTuple

from auv_slam_common.config import Config
from auv_slam_nav.slam.estimator import Step
from auv_slam_nav.slam.gyro_path import GyroPath, PathState

BIAS_WANDER = 0.2  # of a gyro's bias: by so much it wanders during a dive
LEAST_BIAS = 0.3  # of the likely one
UNMODELLED_SPEED = 0.01  # share of the speed
LEAST_SPEED_SIGMA = 0.002  # m/s
SHORTEST_WINDOW = 0.1  # s


class BiasWindow(NamedTuple):
    """The time for which one node's bias holds: from the end of the previous sweep to the end of its own."""

    time: float  # of the node
    end: float
    velocity: complex  # dead reckoning's mean, in the vehicle's axes
    drift_rate: float  # m²/s that dead reckoning says that its position's variance gains
    error_time: float  # so long an error of the velocity lasts: seconds with bottom lock, all of an outage
    velocity_variance: float  # of that mean
    turn_variance: float  # of the gyro's bias, about its mean for the dive
    blind_variance: float  # of a turn that no gyro measured, as a mean rate
    has_gyro: bool


class Increment(NamedTuple):
    """Dead reckoning from one node to the next, in the frame of the first."""

    first: BiasWindow
    second: BiasWindow
    shift: complex
    turn: float
    travels: tuple[complex, complex]  # what multiplies each window's velocity bias
    times: tuple[float, float]  # for how long each window's bias acts
    drift: float  # the variance that dead reckoning says that its position gained
    yaw_drift: float
    turn_bias: float  # which has been added to the gyro's rate already

    @property
    def interval(self) -> float:
        return self.second.time - self.first.time


def first_window(step: Step, path: GyroPath, config: Config) -> BiasWindow:
    start, end = _window_span(step, None)
    opening, now, closing = path.states([start, step.scan.time, end])
    return _window(opening, now, closing, config, _has_gyro(step), path.turn_bias)


def preintegrate(step: Step, path: GyroPath, config: Config, first: BiasWindow) -> Increment:
    time, (start, end) = step.scan.time, _window_span(step, first)
    handover_time = min(max(first.end, first.time), time)  # from the first bias to the second
    before, handover, opening, now, closing = path.states([first.time, handover_time, start, time, end])
    whole, first_travel = before.motion_to(now), before.motion_to(handover).travel
    return Increment(
        first,
        _window(opening, now, closing, config, _has_gyro(step), path.turn_bias),
        whole.shift,
        whole.turn,
        travels=(first_travel, whole.travel - first_travel),
        times=(handover_time - first.time, time - handover_time),
        drift=now.drift - before.drift,
        yaw_drift=now.yaw_drift - before.yaw_drift + 1e-10,
        turn_bias=path.turn_bias,
    )


def _has_gyro(step: Step) -> bool:
    track = step.track
    since = min(step.scan.time - step.scan.duration / 2, track.times.item(-1))
    return track.has_gyro is not None and bool(track.has_gyro[1:][track.times[1:] >= since].all())


def _window_span(step: Step, previous: BiasWindow | None) -> tuple[float, float]:
    scan = step.scan
    end = min(scan.time + scan.duration / 2, step.track.times.item(-1))
    return min(scan.time - scan.duration / 2, previous.end if previous else end, end - SHORTEST_WINDOW), end


def _window(
    start: PathState, node: PathState, end: PathState, config: Config, has_gyro: bool, turn_bias: float
) -> BiasWindow:
    duration, opening, closing = end.time - start.time, node.motion_to(start), node.motion_to(end)
    travel = closing.travel - opening.travel
    velocity = (closing.shift - opening.shift) / (travel if abs(travel) > duration / 2 else duration)

    drift_rate = (end.drift - start.drift) / duration + 1e-12
    error_time = sqrt(drift_rate) / config.nav.acceleration
    unmodelled = (UNMODELLED_SPEED * abs(velocity)) ** 2 + LEAST_SPEED_SIGMA**2
    velocity_variance = drift_rate / (duration + error_time) + unmodelled

    # A gyro whose bias has proved small also wanders little.
    turn_variance = BIAS_WANDER**2 * (turn_bias**2 + (LEAST_BIAS * radians(config.imu.gyro_bias)) ** 2)
    blind_variance = (end.yaw_drift - start.yaw_drift) / max(duration, 1.0) ** 2 * (not has_gyro)
    return BiasWindow(
        node.time,
        end.time,
        velocity,
        drift_rate,
        error_time,
        velocity_variance,
        turn_variance,
        blind_variance,
        has_gyro,
    )
