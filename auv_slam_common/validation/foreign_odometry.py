"""Holds another source's odometry against the vehicle's own gyro and depth sensor, where it has them."""

from dataclasses import replace
from math import degrees, hypot, inf, radians

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.odometry.history import MAX_VARIANCE, UNKNOWN_DEPTH
from auv_slam_common.records import DepthSample, ImuSample, Odometry
from auv_slam_common.validation.conditioning import Conditioner
from auv_slam_common.validation.flat_depth import AIR, FlatDepthMonitor

WINDOW = 2.0  # s
LEAST_TURN = radians(4.0)  # in a window; less may be the gyro's bias
PROOF = radians(30.0)  # of opposite turning, beyond all the turning that agreed
DEPTH_TOLERANCE = 0.7  # m
DEPTH_AGE, IMU_AGE = 2.0, 0.3  # s
NORTH_TOLERANCE = radians(15.0)


def upright(config: Config) -> Config:
    """For whatever follows a ForeignOdometry, which has already turned the odometry over if need be."""
    return replace(config, nav=replace(config.nav, odometry_z="up"))


class ForeignOdometry:
    def __init__(self, config: Config, tally: Tally) -> None:
        self._tally, self._sensor_height = tally, config.pressure.position[2]
        self._condition = Conditioner(config, tally)
        self._turns = _TurnComparison(config, tally)
        # Faults of the depth sensor matter only in that they make it useless here.
        self._depth_faults = Tally(quiet=True)
        self._condition_depth = Conditioner(config, self._depth_faults)
        self._flat_depths = FlatDepthMonitor(self._depth_faults)
        self._depth = DepthSample(-inf, 0.0)
        self._imu, self._imu_q_base = ImuSample(-inf), so3.conjugate(config.imu.quaternion)
        self._has_compared_north = self._has_wrong_depth = False
        self._z_correction = 0.0
        self._has_depth = False
        self._depth_variance = config.pressure.depth_sigma**2

    @property
    def has_depth_sensor(self) -> bool:
        return self._depth.time > -inf

    def add_reading(self, reading: object) -> None:
        if isinstance(reading, ImuSample) and (sample := self._condition(reading)):
            self._turns.add_imu(sample)
            self._imu = sample
        elif isinstance(reading, DepthSample) and (depth := self._condition_depth(reading)):
            is_measured = self._flat_depths.is_measured(depth.time, depth.depth)
            if is_measured and not self._depth_faults.concerns:
                self._depth = depth

    def checked(self, stated: Odometry) -> Odometry | None:
        """With its z axis up, and at the depth sensor's depth if its own is clearly another.

        The variance of its z says whether that is a depth at all, as the navigation filter's does.
        """
        if (odometry := self._condition(stated)) is None:
            return None
        self._turns.add_odometry(odometry)
        self._compare_north(odometry)
        if abs(odometry.time - self._depth.time) < DEPTH_AGE:
            error = -self._depth.depth - self._sensor_height - odometry.pose.item(2)
            self._has_wrong_depth |= abs(error) > DEPTH_TOLERANCE and self._depth.depth > AIR
            self._z_correction = error
        odometry = self._with_depth_variance(odometry)
        if not self._has_wrong_depth:
            return odometry
        self._tally.report(Entry.ODOMETRY_DEPTHS_REPLACED)
        pose = odometry.pose.copy()
        pose[2] += self._z_correction
        return replace(odometry, pose=pose)

    def _with_depth_variance(self, odometry: Odometry) -> Odometry:
        variance = odometry.pose_covariance.item(2, 2)
        # Where the variance says nothing, a z of exactly zero is that of a source which works in the plane.
        is_depth = variance < UNKNOWN_DEPTH if 0 < variance < MAX_VARIANCE else bool(odometry.pose.item(2))
        self._has_depth = self._has_depth or self.has_depth_sensor or is_depth
        if self._has_depth == (variance < UNKNOWN_DEPTH):
            return odometry
        covariance = odometry.pose_covariance.copy()
        covariance[2, 2] = self._depth_variance if self._has_depth else UNKNOWN_DEPTH
        return replace(odometry, pose_covariance=covariance)

    def _compare_north(self, odometry: Odometry) -> None:
        orientation = self._imu.orientation
        if self._has_compared_north or not orientation or abs(odometry.time - self._imu.time) > IMU_AGE:
            return
        self._has_compared_north = True
        heading = so3.rpy_from_quaternion(so3.multiply(orientation, self._imu_q_base))[2]
        if (apart := abs(wrap(heading - odometry.pose.item(5)))) > NORTH_TOLERANCE:
            self._tally.report(Entry.ODOMETRY_NORTH, degrees=degrees(apart))


class _TurnComparison:
    """The gyro is read about the accelerometer's up, so the IMU's own mount and world frame do not matter."""

    def __init__(self, config: Config, tally: Tally) -> None:
        self._tally = tally
        self._mend = {"nav.odometry_z": "down" if config.nav.odometry_z == "up" else "up"}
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
            self._tally.add(Entry.ODOMETRY_MIRRORED.found(None, self._mend))
