"""Dead reckoning: puts readings in order, feeds them to the filter and gives odometry."""

from bisect import bisect_left, insort
from math import inf, radians
from operator import attrgetter
from struct import Struct

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.findings import Entry
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.odometry.history import UNKNOWN_DEPTH
from auv_slam_common.records import DepthSample, DvlReport, ImuSample, Odometry
from auv_slam_common.validation.conditioning import SENSOR_NAMES, M
from auv_slam_common.validation.intake import Intake
from auv_slam_common.validation.silence import SilenceWatch
from auv_slam_nav.dead_reckoning.attitude import AttitudeEstimator
from auv_slam_nav.dead_reckoning.extrapolation import MAX_LEAD, advanced
from auv_slam_nav.dead_reckoning.heading_filter import NO_NORTH
from auv_slam_nav.dead_reckoning.velocity_fusion import MotionEstimator

MAX_AGE = 2.0  # s; an older velocity or depth is no longer the present one
IMU_SILENCE = 1.0  # s; after this the DVL's reports drive the filter
MAX_INTERVAL = 30.0  # s; across a longer silence nothing is predicted further
MAX_WAITING = 5_000
GRID_PULL = 0.02

# Errors of a DVL's mount and scale never average out, and no filter can see them.
MISALIGNMENT_SIGMA = radians(4.0)
SCALE_SIGMA = 0.015

# An Odometry's four arrays are the rows of one table, filled in a single call. An x is a byte of zero.
_POSE_COVARIANCE = "2d24xd 2d24xd 16xd24x 24xd16x 32xd8x 2d24xd"  # x, y and yaw are correlated
_TABLE = Struct(f"=6d 6d {_POSE_COVARIANCE} d48xd48xd48xd48xd48xd")
_TIME = attrgetter("time")


def systematic_covariance(east: float, north: float) -> Array:
    """(2, 2) what those errors add to a dead-reckoned displacement."""
    xx, xy, yy = _systematic(east, north)
    return np.array([(xx, xy), (xy, yy)])


def _systematic(east: float, north: float) -> tuple[float, float, float]:
    across, along = MISALIGNMENT_SIGMA * MISALIGNMENT_SIGMA, SCALE_SIGMA * SCALE_SIGMA
    ee, nn = east * east, north * north
    return along * ee + across * nn, (along - across) * east * north, along * nn + across * ee


class Navigator:
    """The attitude sensor sets the pace. Every other reading enters at the first step after its time.

    Each step runs three small Kalman filters in turn: of the tilt, the heading, and velocity and position.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._period, self._window = 1 / config.nav.rate, config.nav.reorder_window
        self._longest_step = max(IMU_SILENCE, 1.6 * self._period)
        self.intake = Intake(config)
        self.tally = self.intake.tally
        self._imu_silence = SilenceWatch(self.tally, "attitude sensor", is_vital=True)
        self._dvl_silence = SilenceWatch(self.tally, "DVL")
        self._start()

    def _start(self) -> None:
        self._rewinds = self.intake.rewinds
        self._attitude = AttitudeEstimator(self._config, self.tally)
        self._motion = MotionEstimator(self._config, self.tally)
        self._latest: Odometry | None = None
        self._time = -inf  # of the last step
        self._due = -inf  # when the next should be
        self._earliest = -inf  # the first sample from this time on is the nearest to that
        self._inertial: list[ImuSample] = []
        self._waiting: list[DvlReport | DepthSample] = []
        self._unaccompanied_since = inf

    @property
    def latest_time(self) -> float:
        """Of the newest sample of the attitude sensor, or else of the last step."""
        return self._inertial[-1].time if self._inertial else self._time

    def add(self, reading: ImuSample | DvlReport | DepthSample) -> list[Odometry]:
        admitted = self.intake.admit(reading)
        if self.intake.rewinds != self._rewinds:
            self._start()
        if admitted is None:
            return []
        if isinstance(admitted, ImuSample):
            self._unaccompanied_since, self._imu_silence.heard = inf, admitted.time
            if admitted.time <= self._time:
                self._too_late("imu")
                return []
            _enqueue(self._inertial, admitted)
            until = self._inertial[-1].time - self._window
            return self._advance(until) if until >= self._earliest else []
        if isinstance(admitted, DvlReport):
            self._dvl_silence.heard = admitted.time
        if admitted.time < self._time - MAX_AGE:
            self._too_late(SENSOR_NAMES[type(admitted)])
            return []
        _enqueue(self._waiting, admitted)
        return self._go_on_without_imu(admitted.time)

    def flush(self) -> list[Odometry]:
        """At the end of the data: uses what is still waiting."""
        return self._advance(inf)

    def predict(self, time: float) -> Odometry | None:
        """The state carried on to `time`: by the gyro as far as it has been heard, then at a constant twist.

        It changes nothing. None before the first step, and when the sensors have been silent too long.
        """
        latest, attitude, samples = self._latest, self._attitude, self._inertial
        heard = self.latest_time
        if latest is None or time - heard > MAX_LEAD:
            return None
        pose, velocity, rates = latest.pose.tolist(), self._motion.filter.velocity, attitude.rates
        reached = min(self._time, time)
        if attitude.has_gyro and time > reached and (gyro := attitude.mean_gyro(samples)):
            reached = min(heard, time)
            pose = advanced(pose, velocity, attitude.unbiased(gyro), reached - self._time)
            rates = attitude.unbiased(attitude.mean_gyro(samples[-1:]) or gyro)
        pose, twist = np.array(advanced(pose, velocity, rates, time - reached)), np.array(velocity + rates)
        return Odometry(time, pose, twist, latest.pose_covariance, latest.twist_covariance)

    def _advance(self, until: float) -> list[Odometry]:
        odometry, samples = [], self._inertial
        while samples and samples[-1].time >= self._earliest <= until:
            last = bisect_left(samples, self._earliest, key=_TIME)
            if samples[last].time > until:
                break
            odometry.append(self._step(samples[: last + 1]))
            del samples[: last + 1]
        return odometry

    def _go_on_without_imu(self, time: float) -> list[Odometry]:
        if time < self._unaccompanied_since:
            self._unaccompanied_since = time
        if time - self._unaccompanied_since < IMU_SILENCE or time - self._time > MAX_INTERVAL:
            return []
        odometry = self.flush()
        if time >= self._earliest:
            self.tally.report(Entry.STEPS_WITHOUT_ATTITUDE)
            del self._inertial[:]
            self._attitude.coast(time - self._time)
            odometry.append(self._finish_step(time, time - self._time, readings=1))
        return odometry

    def _step(self, samples: list[ImuSample]) -> Odometry:
        time = samples[-1].time
        interval = time - self._time if self._latest else self._period
        if interval > self._longest_step:
            blind, interval = min(interval, MAX_INTERVAL) - IMU_SILENCE / 2, IMU_SILENCE / 2
            samples = [each for each in samples if time - each.time <= IMU_SILENCE]
            self._attitude.coast(blind)
            self._move(blind)
        self._attitude.add(samples, interval)
        return self._finish_step(time, interval, len(samples))

    def _move(self, interval: float) -> tuple[float, float, float, float, float]:
        """Along the heading at the middle of the interval. Returns the covariances that its error gives."""
        tilt, heading = self._attitude.tilt, self._attitude.heading
        world_R_base = so3.rows_from_rpy(tilt.roll, tilt.pitch, heading.yaw - heading.rate * interval / 2)
        return heading.travel(*self._motion.filter.predict(world_R_base, interval))

    def _finish_step(self, time: float, interval: float, readings: int) -> Odometry:
        by_heading = self._move(interval if self._latest else 0.0)
        self._time = time
        self._schedule(interval / (readings if self._latest else 4))
        while self._waiting and self._waiting[0].time <= time:
            self._apply(self._waiting.pop(0))
        self._motion.watch_depth(time)
        self._imu_silence.check(time)
        self._dvl_silence.check(time)
        self._latest = self._odometry(*by_heading)
        return self._latest

    def _schedule(self, spacing: float) -> None:
        """Steps keep to a grid, so that their mean rate is the one asked for whatever the sensor's is."""
        period, time = self._period, self._time
        lateness = time - self._due
        if lateness >= period:
            self._due = time
        elif abs(lateness) < spacing / 2:  # The grid creeps toward the samples, so that jitter skips none.
            self._due += GRID_PULL * lateness
        self._due += period
        self._earliest = max(self._due - min(spacing, period) / 2, time + period / 4)

    def _apply(self, reading: DvlReport | DepthSample) -> None:
        if self._time - reading.time > MAX_AGE:
            self.tally.count(f"{SENSOR_NAMES[type(reading)]} readings outside the attitude data")
        elif isinstance(reading, DvlReport):
            self._motion.add_dvl(reading, self._time, self._attitude.rates)
        else:
            self._motion.add_pressure(reading, self._time)

    def _odometry(self, xx: float, xy: float, yy: float, x_yaw: float, y_yaw: float) -> Odometry:
        attitude, filter = self._attitude, self._motion.filter
        tilt, heading, (forward, left, up) = attitude.tilt, attitude.heading, filter.axes
        by_velocity = forward.pp if forward.pp > left.pp else left.pp
        lasting_xx, lasting_xy, lasting_yy = _systematic(filter.x, filter.y)
        xx, xy, yy = xx + by_velocity + lasting_xx, xy + lasting_xy, yy + by_velocity + lasting_yy
        zz = up.pp if self._motion.has_depth else up.pp + UNKNOWN_DEPTH
        yaw_variance = heading.yaw_variance
        if attitude.compass.may_be_frozen:
            yaw_variance = max(yaw_variance, NO_NORTH)
        (u, v, w), (p, q, r), rate_variance = filter.velocity, attitude.rates, attitude.rate_variance
        table = np.empty((14, 6))
        _TABLE.pack_into(
            table, 0,  # type: ignore[arg-type, unused-ignore]
            filter.x, filter.y, filter.z, tilt.roll, tilt.pitch, wrap(heading.yaw),
            u, v, w, p, q, r,
            xx, xy, x_yaw, xy, yy, y_yaw, zz, tilt.variance, tilt.variance, x_yaw, y_yaw, yaw_variance,
            forward.vv, left.vv, up.vv, rate_variance, rate_variance, rate_variance,
        )  # fmt: skip
        return Odometry(self._time, table[0], table[1], table[2:8], table[8:], attitude.take_raw())

    def _too_late(self, sensor: str) -> None:
        self.tally.report(Entry.READINGS_LATE, sensor=sensor)


def _enqueue(queue: list[M], reading: M) -> None:
    if queue and reading.time < queue[-1].time:
        insort(queue, reading, key=_TIME)
    else:
        queue.append(reading)
    if len(queue) > MAX_WAITING:
        del queue[0]
