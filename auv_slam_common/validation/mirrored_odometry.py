"""Finds another source's odometry whose z axis points down, by holding its turns against the gyro's."""

from math import hypot, inf, radians

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import ImuSample, Odometry

WINDOW = 2.0  # s
LEAST_TURN = radians(4.0)  # in a window; less may be the gyro's bias
PROOF = radians(30.0)  # of opposite turning, beyond all the turning that agreed

_EVENT = "odometry mirrored"


class MirroredOdometryMonitor:
    """The gyro is read about the accelerometer's up, so the IMU's own mount and world frame do not matter."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._imu_time = -inf
        self._gyro_turn = 0.0
        self._window_start = -inf, 0.0  # a time, and the odometry's yaw
        self._opposite = 0.0

    def add_imu(self, sample: ImuSample) -> None:
        interval, self._imu_time = sample.time - self._imu_time, sample.time
        rates, force = sample.angular_velocity, sample.acceleration
        if rates and force and any(force) and 0 < interval < 1:
            about_up = sum(rate * part for rate, part in zip(rates, force, strict=True)) / hypot(*force)
            self._gyro_turn += about_up * interval

    def add_odometry(self, odometry: Odometry) -> None:
        since, last_yaw = self._window_start
        if odometry.time - since < WINDOW:
            return
        yaw = odometry.pose.item(5)
        turn = wrap(yaw - last_yaw) if odometry.time - since < 2 * WINDOW else 0.0
        if (shared := min(abs(turn), abs(self._gyro_turn))) > LEAST_TURN:
            self._opposite += shared if turn * self._gyro_turn < 0 else -shared
        self._window_start, self._gyro_turn = (odometry.time, yaw), 0.0
        if self._opposite > PROOF:
            sentence = "The odometry turns the opposite way to the gyro. If its y points right and its z down"
            self._tally.concern(_EVENT, f"{sentence}, set `nav.odometry_z: down`, and otherwise `up`.")
