"""Dead reckoning: puts readings in order, feeds them to the filter and gives odometry."""

from bisect import insort
from math import inf, radians
from operator import attrgetter

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.records import DepthSample, DvlReport, ImuSample, Odometry
from auv_slam_common.validation.conditioning import SENSOR_NAMES, M
from auv_slam_common.validation.intake import Intake
from auv_slam_nav.dead_reckoning.attitude_fusion import AttitudeFusion
from auv_slam_nav.dead_reckoning.ekf import Ekf
from auv_slam_nav.dead_reckoning.motion_fusion import MotionFusion

MAX_AGE = 2.0  # s; an older velocity or depth is no longer the present one
IMU_SILENCE = 1.0  # s; after this the DVL's reports drive the filter
MAX_INTERVAL = 30.0  # s; across a longer silence nothing is predicted further
MAX_WAITING = 5_000

# Errors of a DVL's mount and scale never average out, and no filter can see them.
MISALIGNMENT_SIGMA = radians(4.0)
SCALE_SIGMA = 0.015


def systematic_covariance(east: float, north: float) -> Array:
    """(2, 2) what those errors add to a dead-reckoned displacement."""
    across, along = MISALIGNMENT_SIGMA**2, SCALE_SIGMA**2
    shared = (along - across) * east * north
    return np.array(
        [(along * east**2 + across * north**2, shared), (shared, along * north**2 + across * east**2)]
    )


class Navigator:
    """The attitude sensor sets the pace. Every other reading enters at the first step after its time."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._period = 0.8 / config.nav.rate  # A little short, so that jitter in the stamps skips no sample.
        self.intake = Intake(config)
        self.tally = self.intake.tally
        self._start()

    def _start(self) -> None:
        self._rewinds = self.intake.rewinds
        self._filter = Ekf(self._config)
        self._attitude = AttitudeFusion(self._filter, self._config, self.tally)
        self._motion = MotionFusion(self._filter, self._config, self.tally)
        self._time = -inf
        self._inertial: list[ImuSample] = []
        self._batch: list[ImuSample] = []
        self._waiting: list[DvlReport | DepthSample] = []
        self._unaccompanied_since = inf

    def add(self, reading: ImuSample | DvlReport | DepthSample) -> list[Odometry]:
        admitted = self.intake.admit(reading)
        if self.intake.rewinds != self._rewinds:
            self._start()
        if admitted is None:
            return []
        if isinstance(admitted, ImuSample):
            self._unaccompanied_since = inf
            _enqueue(self._inertial, admitted)
            return self._advance(self._inertial[-1].time - self._config.nav.reorder_window)
        if admitted.time < self._time - MAX_AGE:
            self._too_late(SENSOR_NAMES[type(admitted)])
            return []
        _enqueue(self._waiting, admitted)
        return self._go_on_without_imu(admitted.time)

    def flush(self) -> list[Odometry]:
        """At the end of the data: uses what is still waiting."""
        return self._advance(inf)

    def _advance(self, until: float) -> list[Odometry]:
        odometry = []
        while self._inertial and self._inertial[0].time <= until:
            sample = self._inertial.pop(0)
            if sample.time <= self._time:
                self._too_late("imu")
                continue
            if self._batch and sample.time - self._batch[-1].time > IMU_SILENCE:
                self._batch.clear()
            self._batch.append(sample)
            if sample.time - self._time >= self._period:
                odometry.append(self._step(sample.time))
        return odometry

    def _go_on_without_imu(self, time: float) -> list[Odometry]:
        self._unaccompanied_since = min(self._unaccompanied_since, time)
        if time - self._unaccompanied_since < IMU_SILENCE or time - self._time > MAX_INTERVAL:
            return []
        odometry = self.flush()
        if time - self._time >= self._period:
            sentence = "The attitude sensor fell silent; the heading is a guess."
            self.tally.warn("steps without attitude", sentence)
            self._batch.clear()
            self._filter.coast(time - self._time)
            odometry.append(self._finish_step(time))
        return odometry

    def _step(self, time: float) -> Odometry:
        interval = time - self._time if self._time > -inf else 1 / self._config.nav.rate
        if interval > IMU_SILENCE:
            self._filter.coast(min(interval, MAX_INTERVAL) - IMU_SILENCE / 2)
            interval = IMU_SILENCE / 2
        self._filter.predict(interval)
        self._attitude.add(self._batch, interval)
        self._batch = []
        return self._finish_step(time)

    def _finish_step(self, time: float) -> Odometry:
        self._time = time
        while self._waiting and self._waiting[0].time <= time:
            self._apply(self._waiting.pop(0))
        state, covariance = self._filter.state[:12].copy(), self._filter.covariance
        pose_covariance = covariance[:6, :6].copy()
        pose_covariance[:2, :2] += systematic_covariance(state.item(0), state.item(1))
        return Odometry(time, state[:6], state[6:], pose_covariance, covariance[6:12, 6:12].copy())

    def _apply(self, reading: DvlReport | DepthSample) -> None:
        if self._time - reading.time > MAX_AGE:
            self.tally.count(f"{SENSOR_NAMES[type(reading)]} readings outside the attitude data")
        elif isinstance(reading, DvlReport):
            self._motion.add_dvl(reading, self._time)
        else:
            pressure = self._config.pressure
            self._motion.add_depth(reading.depth, pressure.position, pressure.depth_sigma)

    def _too_late(self, sensor: str) -> None:
        self.tally.warn(f"{sensor} readings late", f"Readings of the {sensor} came too late to be used.")


def _enqueue(queue: list[M], reading: M) -> None:
    if queue and reading.time < queue[-1].time:
        insort(queue, reading, key=attrgetter("time"))
    else:
        queue.append(reading)
    if len(queue) > MAX_WAITING:
        del queue[0]
