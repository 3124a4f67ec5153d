"""Tells a heading that has frozen from that of a vehicle which holds its course exactly."""

from copy import copy
from math import inf, radians, sqrt

from auv_slam_common.config.sensors import Imu
from auv_slam_common.odometry.history import BIAS_WALK
from auv_slam_nav.dead_reckoning.heading_filter import HeadingFilter

RESOLUTION = radians(2.0)  # So far a vehicle may turn before a coarse sensor shows it.
LEAST_TIME = 3.0  # s; a sensor may give its orientation less often than its rates
SIGMAS = 4.0


class UnchangedHeading:
    """Lives while the compass repeats one value, and follows the gyro alone from where that began."""

    def __init__(self, filter: HeadingFilter, imu: Imu) -> None:
        self.by_gyro = copy(filter)
        self.by_gyro.restart(filter.yaw, 0.0)
        self.duration = 0.0
        self._noise, self._bias_walk = radians(imu.gyro_noise) ** 2, (radians(imu.gyro_bias) * BIAS_WALK) ** 2
        self._turn = 0.0  # by the gyro, with its bias
        self._first_rate = inf  # its mean over the first LEAST_TIME

    def is_contradicted(self, gyro: float, interval: float) -> bool:
        """Whether the gyro has turned by more than its bias explains, or has changed its rate."""
        self.by_gyro.predict(gyro, interval, self._noise * interval, self._bias_walk * interval)
        self._turn += gyro * interval
        time = self.duration = self.duration + interval
        if time < LEAST_TIME:
            return False
        if self._first_rate == inf:
            self._first_rate = self._turn / time
        if abs(self._turn - self.by_gyro.bias * time) > RESOLUTION + SIGMAS * sqrt(self.by_gyro.yaw_variance):
            return True
        variance = self._noise * time * (1 + time / LEAST_TIME) + self._bias_walk * time**3 / 3
        return abs(self._turn - self._first_rate * time) > RESOLUTION + SIGMAS * sqrt(variance)
