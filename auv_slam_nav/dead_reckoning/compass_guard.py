"""Keeps a disturbed compass out of the filter, by holding it against the gyro."""

from collections import deque
from math import inf, radians, sqrt
from typing import NamedTuple

from auv_slam_common.config import Config
from auv_slam_common.geometry.se2 import wrap
from auv_slam_nav.dead_reckoning.compass_jumps import CALM, CompassJumps
from auv_slam_nav.dead_reckoning.heading_filter import HeadingFilter

# A compass that disagrees for longer is taken to be right after all. Early in a dive that comes sooner, at
# twice the time for which it had agreed, since a vehicle is often launched beside steel.
LEAST_PATIENCE, PATIENCE = 180.0, 600.0  # s
DISTURBANCE_CHANGE, DISTURBANCE_TIME = 0.23, 60.0  # by this share it may change unnoticed, in so many seconds
BIAS_MARGIN = 1.5  # A real compass errs for longer than the filter thinks, so the bias is less sure.
MEMORY = 30.0  # s; so far back the onset of a disturbance is undone
MEMORY_SPACING = 1.0  # s


class _Checkpoint(NamedTuple):
    time: float
    yaw: float  # less what the gyro had turned until then
    bias: float
    bias_sigma: float
    expiry: float  # when the uncertainty of that bias has added up to the compass's own error


class CompassGuard:
    """The filter follows a disturbance for some degrees before any gate can tell, and takes it for gyro bias.

    So the compass is held against an earlier heading, carried forward by the gyro, and that is restored.
    """

    def __init__(self, filter: HeadingFilter, config: Config) -> None:
        self._filter, self._gate = filter, config.nav.gate
        self._sigma = radians(config.imu.heading_sigma)
        self._least_allowed = self._gate * self._sigma
        self._began, self._used, self._refused = inf, -inf, -inf
        self._jumps = CompassJumps(self._sigma, self._least_allowed)
        self._unbiased = 0.0  # the turn by the gyro, less its bias as known at each moment
        self._turned = 0.0  # by the gyro, with its bias
        self._checkpoints: deque[_Checkpoint] = deque()
        self._pulled = 0.0  # how far the compass has turned the heading since the first of them

    def admits(self, time: float, compass: float, turn_rate: float, has_gyro: bool) -> bool:
        filter, jumps = self._filter, self._jumps
        heading = compass + filter.lag * turn_rate
        error = wrap(heading - filter.yaw)
        if not has_gyro or (jumps.total and time - jumps.latest > PATIENCE):
            jumps.forget()
        # The two also part in a quick turn, so only a compass that has been refused can have jumped.
        drift = self._gate * sqrt(filter.bias_variance) if time - self._refused < MEMORY else inf
        is_over = has_gyro and jumps.add(time, heading - self._unbiased, drift)
        whole_error = abs(wrap(error + self._pulled))
        is_disturbed = has_gyro and self._least_allowed < whole_error > self._allowed(time, turn_rate)
        if (is_over and is_disturbed) or (
            time - self._used > LEAST_PATIENCE and self._has_lost_patience(time)
        ):
            self._start_anew(time, compass, error)
        elif is_disturbed:
            self._refused = time
        if time - self._refused > CALM and (self._used > self._refused or jumps.is_calm):
            self._used = time
        return self._used == time

    def disturbance(self, interval: float) -> tuple[float, float] | None:
        """The error of a refused compass that holds steady, and the variance of one reading less that.

        Such a reading says little, but over minutes it bounds the gyro's drift.
        """
        size = self._jumps.total
        if not (size and self._jumps.is_calm):
            return None
        return size, (DISTURBANCE_CHANGE * size) ** 2 * 2 * DISTURBANCE_TIME / interval

    def note_gyro_gap(self, since: float) -> None:
        """A turn may have been missed. A compass that was in good standing then starts the heading anew."""
        self.forget_past()
        self._jumps.forget()
        if since - self._refused > CALM:
            self.start_over()

    def follow(self, time: float, interval: float) -> None:
        """After each step of the filter."""
        filter, checkpoints = self._filter, self._checkpoints
        yaw, bias = filter.yaw, filter.bias
        self._unbiased += filter.rate * interval
        self._turned += filter.gyro * interval
        while checkpoints and time > checkpoints[0].expiry:
            checkpoints.popleft()
        self._pulled = 0.0
        if checkpoints:
            then, then_yaw, then_bias, then_bias_sigma, _ = checkpoints[0]
            self._pulled = wrap(yaw - (then_yaw + self._turned - then_bias * (time - then)))
            if self._refused == time:
                filter.yaw, filter.bias, filter.error = yaw - self._pulled, then_bias, 0.0
                filter.bias_variance = max(filter.bias_variance, then_bias_sigma**2)
                self.forget_past()
        if self._used == time and (not checkpoints or time - checkpoints[-1].time >= MEMORY_SPACING):
            sigma = sqrt(filter.bias_variance)
            expiry = time + min(self._sigma / sigma, MEMORY)
            checkpoints.append(_Checkpoint(time, yaw - self._turned, bias, sigma, expiry))

    def forget_past(self) -> None:
        self._checkpoints.clear()
        self._pulled = 0.0

    def forget_disturbance(self) -> None:
        """For when the cause of a disagreement has been found and removed."""
        self._jumps.forget()
        self._refused = -inf

    def start_over(self) -> None:
        """The next heading is taken, however far it is from the filter's."""
        self._used = -inf

    def _has_lost_patience(self, time: float) -> bool:
        return time - self._used > min(2 * (self._used - self._began), PATIENCE)

    def _allowed(self, time: float, turn_rate: float) -> float:
        """Of the whole error: a gate on the innovation would let in a disturbance that grows slowly."""
        filter, checkpoints = self._filter, self._checkpoints
        variance = self._sigma**2 + filter.lag_variance * turn_rate**2
        drift = BIAS_MARGIN * checkpoints[0].bias_sigma * (time - checkpoints[0].time) if checkpoints else 0.0
        least, widened = (
            self._gate * sqrt(variance),
            self._gate * sqrt(variance + drift**2 + filter.yaw_variance),
        )
        # However far the gyro may have drifted, a compass that has jumped must come halfway back.
        return min(widened, max(least, abs(self._jumps.total) / 2)) if self._jumps.total else widened

    def _start_anew(self, time: float, compass: float, error: float) -> None:
        if self._used > -inf:  # The gyro's bias may be what led the heading astray.
            self._filter.bias_variance += (2 * error / PATIENCE) ** 2
        self._filter.restart(compass, 1.0)
        self.forget_past()
        self._began, self._refused = min(self._began, time), -inf
