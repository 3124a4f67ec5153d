"""Keeps a disturbed compass out of the filter, by the gyro's word."""

from collections import deque
from math import cos, hypot, inf, radians, sin, sqrt
from typing import NamedTuple

from auv_slam_common.config import Config
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.se2 import wrap
from auv_slam_nav.dead_reckoning.compass_guard import (
    BIAS_MARGIN,
    DISTURBANCE_CHANGE,
    DISTURBANCE_TIME,
    LEAST_PATIENCE,
    MEMORY,
    MEMORY_SPACING,
    PATIENCE,
)
from auv_slam_nav.dead_reckoning.compass_jumps import CALM, CompassJumps
from auv_slam_tools.retired.coupled_ekf import ekf
from auv_slam_tools.retired.coupled_ekf.ekf import Ekf

BIAS_DOUBT = BIAS_MARGIN


class _Moment(NamedTuple):
    time: float
    yaw: float  # less what the gyro had turned until then
    bias: float
    bias_sigma: float


class CompassGate:
    """The filter follows a disturbance for some degrees before any gate can tell, and takes it for gyro bias.

    So the compass is held against an earlier heading, carried forward by the gyro, and that is restored.
    """

    def __init__(self, filter: Ekf, config: Config) -> None:
        self._filter, self._gate = filter, config.nav.gate
        self._sigma = radians(config.imu.heading_sigma)
        self._began, self._used, self._refused = inf, -inf, -inf
        self._jumps = CompassJumps(self._sigma, self._gate * self._sigma)
        self._unbiased = 0.0  # the turn by the gyro, less its bias as known at each moment
        self._turned = 0.0  # by the gyro, with its bias
        self._moments: deque[_Moment] = deque()
        self._pulled = 0.0  # how far the compass has turned the heading since the first of them

    def admits(self, time: float, attitude: so3.Vector, turn_rate: float, has_gyro: bool) -> bool:
        state, jumps = self._filter.state, self._jumps
        heading = attitude[2] + state.item(ekf.COMPASS_LAG) * turn_rate
        error = wrap(heading - state.item(ekf.YAW))
        if not has_gyro or (jumps.total and time - jumps.latest > PATIENCE):
            jumps.forget()
        # The two also part in a quick turn, so only a compass that has been refused can have jumped.
        drift = self._gate * self._bias_sigma() if time - self._refused < MEMORY else inf
        is_over = has_gyro and jumps.add(time, heading - self._unbiased, drift)
        is_disturbed = has_gyro and abs(wrap(error + self._pulled)) > self._allowed(time, turn_rate)
        self._began = min(self._began, time)
        patience = min(max(2 * (self._used - self._began), LEAST_PATIENCE), PATIENCE)
        if time - self._used > patience or (is_over and is_disturbed):
            self._start_anew(attitude, error)
        elif is_disturbed:
            self._refused = time
        if time - self._refused > CALM and (self._used > self._refused or jumps.is_calm):
            self._used = time
        return self._used == time

    def disturbance(self, interval: float) -> tuple[float, float] | None:
        """The error of a refused compass that holds steady, and the variance of one reading less that.

        It says little, but it keeps a gyro from running away for minutes.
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
            self._used = -inf

    def follow(self, time: float, interval: float) -> None:
        """After each update of the filter."""
        state = self._filter.state
        roll, pitch, yaw, _, _, _, _, q, r, _, _, bias = state[3 : ekf.YAW_BIAS + 1].tolist()
        turn = (q * sin(roll) + r * cos(roll)) / max(cos(pitch), 0.1) * interval
        self._unbiased += turn
        self._turned += turn + bias * interval
        moments = self._moments
        # Each is of use until the doubt about its bias has added up to the compass's own error.
        while moments and time - moments[0].time > min(self._sigma / moments[0].bias_sigma, MEMORY):
            moments.popleft()
        self._pulled = 0.0
        if moments:
            then = moments[0]
            self._pulled = wrap(yaw - (then.yaw + self._turned - then.bias * (time - then.time)))
            if self._refused == time:
                state[[ekf.YAW, ekf.YAW_BIAS, ekf.COMPASS_ERROR]] = yaw - self._pulled, then.bias, 0
                self._filter.inflate(ekf.YAW_BIAS, max(then.bias_sigma**2 - self._bias_sigma() ** 2, 0))
                self.forget_past()
        if self._used == time and (not moments or time - moments[-1].time >= MEMORY_SPACING):
            moments.append(_Moment(time, yaw - self._turned, bias, self._bias_sigma()))

    def forget_past(self) -> None:
        self._moments.clear()
        self._pulled = 0.0

    def _bias_sigma(self) -> float:
        return sqrt(self._filter.covariance.item(ekf.YAW_BIAS, ekf.YAW_BIAS))

    def _allowed(self, time: float, turn_rate: float) -> float:
        """Of the whole error: a gate on the innovation would let in a disturbance that grows slowly."""
        covariance, moments = self._filter.covariance, self._moments
        lag_sigma = sqrt(covariance.item(ekf.COMPASS_LAG, ekf.COMPASS_LAG)) * turn_rate
        drift = BIAS_DOUBT * moments[0].bias_sigma * (time - moments[0].time) if moments else 0.0
        least = self._gate * hypot(self._sigma, lag_sigma)
        widened = hypot(least, self._gate * drift, self._gate * sqrt(covariance.item(ekf.YAW, ekf.YAW)))
        # However far the gyro may have drifted, a compass that has jumped must come halfway back.
        return min(widened, max(least, abs(self._jumps.total) / 2)) if self._jumps.total else widened

    def _start_anew(self, attitude: so3.Vector, error: float) -> None:
        if self._used > -inf:  # The gyro's bias may be what led the heading astray.
            self._filter.inflate(ekf.YAW_BIAS, (2 * error / PATIENCE) ** 2)
        self._filter.state[ekf.ATTITUDE] = attitude
        self._filter.forget(ekf.YAW, 1.0)
        self.forget_past()
        self._refused = -inf
