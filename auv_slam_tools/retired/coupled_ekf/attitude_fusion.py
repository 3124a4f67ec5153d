"""How far the attitude sensor is believed: its gyro, its tilt and its compass, each watched by the others."""

from collections.abc import Sequence
from math import atan2, dist, hypot, inf, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import ImuSample
from auv_slam_tools.retired.coupled_ekf import ekf, sensor_models
from auv_slam_tools.retired.coupled_ekf.compass_gate import CompassGate
from auv_slam_tools.retired.coupled_ekf.ekf import Ekf

COMPASS_JITTER = 0.25  # the white part of imu.heading_sigma
GYRO_SILENCE = 1.0  # s; after this nothing is left to check the compass against
RATE_SPIKE = radians(40.0)  # per s; a greater change from one step to the next is believed only if it lasts
TILT_SPIKE = radians(20.0)  # likewise
ACCELEROMETER_TILT_SIGMA = radians(5.0)
UNKNOWN_TILT_SIGMA = radians(10.0)  # with nothing to tell it, a vehicle is about level
UNUSED = 1e12  # the variance of a value that was not reported


class AttitudeFusion:
    def __init__(self, filter: Ekf, config: Config, tally: Tally) -> None:
        imu = config.imu
        self._filter, self._tally = filter, tally
        self._compass = CompassGate(filter, config)
        self._base_R_imu = so3.rows_from_rpy(*map(radians, imu.rpy))
        self._imu_q_base = so3.conjugate(imu.quaternion)
        self._gyro_noise = radians(imu.gyro_noise) ** 2
        self._tilt_variance = radians(imu.tilt_sigma) ** 2
        self._compass_variance = (COMPASS_JITTER * radians(imu.heading_sigma)) ** 2
        self._gyro_heard = -inf
        # As after a spike, so that the first readings are believed.
        self._skipped_turn: Array | None = np.zeros(3)
        self._tilt_spiked = True
        self._last_tilt: tuple[float, float] | None = None
        self._turn_rate = 0.0
        self._noise = np.zeros((6, 6))

    def add(self, samples: Sequence[ImuSample], interval: float) -> None:
        """The mean rates and the latest attitude of the samples that span the last prediction."""
        time, attitude = samples[-1].time, self._attitude(samples)
        rates = self._rates(samples, attitude, interval)
        if rates and self._is_rate_spike(rates, interval):
            self._compass.forget_past()
            return
        has_gyro = time - self._gyro_heard <= GYRO_SILENCE
        rate_variance = self._gyro_noise / interval if rates else UNUSED
        # Smoothed, or the gyro's noise would pass for a lag of the compass.
        turn_rate = self._filter.state.item(ekf.YAW_RATE) if rates else 0.0
        self._turn_rate += min(2 * interval, 1) * (turn_rate - self._turn_rate)
        tilt_variance, compass_variance = self._tilt_variance, UNUSED
        if attitude is None:
            attitude, tilt_variance = self._tilt_by_gravity(samples[-1].acceleration)
        elif self._is_tilt_spike(attitude):
            tilt_variance = UNUSED
        elif self._compass.admits(time, attitude, self._turn_rate, has_gyro):
            compass_variance = self._compass_variance
        else:
            sentence = "The compass disagreed with the gyro, and was set aside meanwhile."
            self._tally.warn("compass rejections", sentence)
            if steady := self._compass.disturbance(interval):
                attitude, compass_variance = (*attitude[:2], attitude[2] - steady[0]), steady[1]

        expected, jacobian = sensor_models.inertial(self._filter.state, self._turn_rate)
        innovation = (*(rates or (0.0, 0.0, 0.0)), *attitude) - expected
        innovation[3], innovation[5] = wrap(innovation.item(3)), wrap(innovation.item(5))
        self._noise.flat[::7] = (rate_variance,) * 3 + (tilt_variance, tilt_variance, compass_variance)
        self._filter.update(innovation, jacobian, self._noise)
        if has_gyro:
            self._compass.follow(time, interval)
        else:  # Only a gyro can tell the compass's error from a turn.
            state = self._filter.state
            state[ekf.YAW] += state[ekf.COMPASS_ERROR]
            state[ekf.COMPASS_ERROR] = 0

    def _attitude(self, samples: Sequence[ImuSample]) -> so3.Vector | None:
        for sample in reversed(samples):
            if sample.orientation:
                return so3.rpy_from_quaternion(so3.multiply(sample.orientation, self._imu_q_base))
        return None

    def _rates(
        self, samples: Sequence[ImuSample], attitude: so3.Vector | None, interval: float
    ) -> so3.Vector | None:
        readings = [sample.angular_velocity for sample in samples if sample.angular_velocity]
        last_tilt, self._last_tilt = self._last_tilt, attitude and attitude[:2]
        if not readings:
            return None
        mean = [sum(axis) / len(readings) for axis in zip(*readings, strict=True)]
        if not any(mean) and last_tilt and attitude and dist(last_tilt, attitude[:2]) > 1e-6:
            sentence = "The gyro reads exactly zero while the vehicle tilts, and is taken to be absent."
            self._tally.warn("gyro readings zero", sentence)
            return None
        rates = so3.apply(self._base_R_imu, mean)
        time = samples[-1].time
        if time - self._gyro_heard > GYRO_SILENCE + interval:
            self._compass.note_gyro_gap(self._gyro_heard)
        self._gyro_heard = time
        return rates

    def _is_rate_spike(self, rates: so3.Vector, interval: float) -> bool:
        state, skipped, self._skipped_turn = self._filter.state, self._skipped_turn, None
        if dist(rates, state[ekf.RATES].tolist()) <= RATE_SPIKE:
            return False
        if skipped is not None:  # It has lasted, so the turn was real.
            state[ekf.ATTITUDE] += skipped
            return False
        self._skipped_turn = (rates - state[ekf.RATES]) * interval
        self._tally.count("gyro rejections")
        return True

    def _is_tilt_spike(self, attitude: so3.Vector) -> bool:
        state = self._filter.state
        change = hypot(wrap(attitude[0] - state.item(ekf.ROLL)), attitude[1] - state.item(ekf.PITCH))
        if change > TILT_SPIKE and self._tilt_spiked:
            self._filter.forget(slice(ekf.ROLL, ekf.YAW), change**2)
        self._tilt_spiked = change > TILT_SPIKE and not self._tilt_spiked
        if self._tilt_spiked:
            self._tally.count("tilt rejections")
        return self._tilt_spiked

    def _tilt_by_gravity(self, acceleration: so3.Vector | None) -> tuple[so3.Vector, float]:
        if not (acceleration and any(acceleration)):
            return (0.0, 0.0, 0.0), UNKNOWN_TILT_SIGMA**2
        x, y, z = so3.apply(self._base_R_imu, acceleration)
        return (atan2(y, z), atan2(-x, hypot(y, z)), 0.0), ACCELEROMETER_TILT_SIGMA**2
