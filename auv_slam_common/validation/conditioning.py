"""Applies the vehicle file's corrections to a reading, and blanks the values that cannot be true."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import hypot, pi, radians
from typing import Any, TypeVar

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.geometry import so3
from auv_slam_common.records import (
    Beam,
    DepthSample,
    Detections,
    DvlReport,
    GpsFix,
    ImuSample,
    Measurement,
    Odometry,
)
from auv_slam_common.validation.head_angles import HeadAngleMonitor
from auv_slam_common.validation.lost_lock import LockMonitor
from auv_slam_common.validation.pressure import ABOVE_WATER, PROOF, PressureGauge

MAX_BINS = 20_000
MAX_RANGE = 2_000.0  # m
MAX_ANGLE = 1e9  # which admits a head angle that is never wrapped
MAX_SPEED = 20.0  # m/s
MAX_RATE = 35.0  # rad/s, the full scale of common gyros
MAX_ACCELERATION = 200.0  # m/s²
MAX_DEPTH = 12_000.0  # m
MAX_POSITION = 2e7  # m, which admits UTM coordinates

SENSOR_NAMES: dict[type, str] = {
    Beam: "sonar",
    Detections: "sonar",
    DvlReport: "dvl",
    DepthSample: "pressure",
    ImuSample: "imu",
    GpsFix: "gps",
    Odometry: "odometry",
}

_HALF_TURN_ABOUT_X = np.array([1.0, -1.0, -1.0, 1.0, -1.0, -1.0])  # what it does to a pose or a twist

M = TypeVar("M", bound=Measurement)
Values = TypeVar("Values", bound=Sequence[float])


class Conditioner:
    """Some faults show only over time, so give it each sensor's readings in order."""

    def __init__(self, config: Config, tally: Tally) -> None:
        self._config = config
        self._tally = tally
        self._head_angles = HeadAngleMonitor(tally)
        self._bottom_lock, self._water_lock = LockMonitor(tally), LockMonitor(tally)
        self._has_stated_covariance = False
        self._depths_above_water = 0  # in a row, of the DVL
        self._gauge = PressureGauge(config.pressure, tally)
        sonar, imu = config.sonar, config.imu
        self._keeps_beams = (sonar.time_offset, sonar.angle_scale, sonar.angle_offset) == (0, 1, 0)
        self._keeps_imu = (imu.time_offset, imu.attitude_scale, imu.rate_scale, imu.world) == (0, 1, 1, "enu")
        self.by_kind: dict[type, Callable[[Any], Any]] = {
            Beam: self._beam,
            Detections: self._detections,
            DvlReport: self._dvl,
            DepthSample: self._depth,
            ImuSample: self._imu,
            GpsFix: self._gps,
            Odometry: self._odometry,
        }

    def __call__(self, reading: M) -> M | None:
        """None where nothing usable is left."""
        corrected: M | None = self.by_kind[type(reading)](reading)
        return corrected

    def _beam(self, beam: Beam) -> Beam | None:
        bins, first_range = len(beam.intensities), beam.first_range
        if not (bins <= MAX_BINS and 0.0 <= first_range < first_range + bins * beam.bin_size <= MAX_RANGE):
            self._refuse("sonar", f"bin layout (the limits are {MAX_BINS} bins and {MAX_RANGE:g} m)")
            return None
        if not abs(beam.angle) <= MAX_ANGLE:
            self._refuse("sonar", "head angle")
            return None
        if not self._keeps_beams:
            sonar = self._config.sonar
            time, angle = beam.time + sonar.time_offset, beam.angle * sonar.angle_scale
            beam = Beam(
                time, angle + radians(sonar.angle_offset), beam.first_range, beam.bin_size, beam.intensities
            )
        if not self._head_angles.is_done:
            self._head_angles.add(beam.angle)
        return beam

    def _detections(self, scan: Detections) -> Detections:
        sonar = self._config.sonar
        angles = scan.angles * sonar.angle_scale + radians(sonar.angle_offset)
        return replace(scan, time=scan.time + sonar.time_offset, angles=angles)

    def _depth(self, sample: DepthSample) -> DepthSample | None:
        depth = self._length("pressure", "depth", sample.depth)
        if depth is not None:
            depth = self._gauge.depth(sample.time, depth)
        return None if depth is None else DepthSample(sample.time + self._config.pressure.time_offset, depth)

    def _dvl(self, report: DvlReport) -> DvlReport:
        bottom = self._velocity(report.time, report.bottom_velocity, self._bottom_lock)
        water = self._velocity(report.time, report.water_velocity, self._water_lock)
        covariance = None
        if bottom and report.bottom_covariance is not None:
            covariance = self._dvl_covariance(report.bottom_covariance)
            self._has_stated_covariance |= covariance is not None
            if covariance is None and self._has_stated_covariance:
                self._tally.report(Entry.DVL_COVARIANCES_WITHOUT_LOCK)
                bottom = None
            elif covariance is None:
                self._tally.report(Entry.DVL_COVARIANCES_REPLACED)
        altitude = self._length("dvl", "altitude", report.altitude)
        depth = self._dvl_depth(self._length("dvl", "depth", report.depth))
        return DvlReport(
            report.time + self._config.dvl.time_offset, bottom, water, altitude, depth, covariance
        )

    def _dvl_depth(self, depth: float | None) -> float | None:
        if depth is None or depth >= -ABOVE_WATER:
            self._depths_above_water = 0
            return depth
        self._depths_above_water += 1
        if self._depths_above_water >= PROOF:
            self._tally.report(Entry.DVL_DEPTHS_ABOVE_THE_WATER)
        return None

    def _velocity(self, time: float, stated: so3.Vector | None, lock: LockMonitor) -> so3.Vector | None:
        if stated is None:
            return None
        velocity = self._within("dvl", "velocity", _scaled(stated, self._config.dvl.axis_scale), MAX_SPEED)
        return velocity if velocity and lock.is_measured(time, velocity) else None

    def _dvl_covariance(self, stated: tuple[float, ...]) -> tuple[float, ...] | None:
        """Scaled and made symmetric. None unless it is positive definite, by Sylvester's criterion."""
        if not self._within("dvl", "covariance", stated, 1e12):
            return None
        x, y, z = self._config.dvl.axis_scale
        xx, yy, zz = stated[0] * x * x, stated[4] * y * y, stated[8] * z * z
        xy = (stated[1] + stated[3]) / 2 * x * y
        xz = (stated[2] + stated[6]) / 2 * x * z
        yz = (stated[5] + stated[7]) / 2 * y * z
        minor = xx * yy - xy * xy
        determinant = zz * minor - xx * yz * yz - yy * xz * xz + 2 * xy * xz * yz
        return (xx, xy, xz, xy, yy, yz, xz, yz, zz) if min(xx, minor, determinant) > 0 else None

    def _imu(self, sample: ImuSample) -> ImuSample | None:
        orientation, rates, acceleration = sample.orientation, sample.angular_velocity, sample.acceleration
        if (  # The usual sample needs no change, and there are hundreds a second.
            self._keeps_imu
            and (orientation and 0.5 <= hypot(*orientation) <= 2.0)
            and (rates and hypot(*rates) <= MAX_RATE)
            and (acceleration is None or hypot(*acceleration) <= MAX_ACCELERATION)
        ):
            return sample
        imu = self._config.imu
        orientation = self._within("imu", "orientation", sample.orientation, 2.0)
        if orientation and hypot(*orientation) < 0.5:
            self._refuse("imu", "orientation")
            orientation = None
        if orientation and imu.attitude_scale != 1:
            orientation = _rescaled_attitude(orientation, imu.attitude_scale)
        if orientation and imu.world == "ned":
            orientation = so3.enu_from_ned(orientation)
        rates = sample.angular_velocity
        if imu.rate_scale != 1:
            rates = _scaled(rates, (imu.rate_scale,) * 3)
        rates = self._within("imu", "rate", rates, MAX_RATE)
        acceleration = self._within("imu", "acceleration", sample.acceleration, MAX_ACCELERATION)
        if not (orientation or rates or acceleration):
            return None
        return ImuSample(sample.time + imu.time_offset, orientation, rates, acceleration)

    def _gps(self, fix: GpsFix) -> GpsFix | None:
        on_earth = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360
        if not on_earth or fix.latitude == fix.longitude == 0:  # Receivers without a fix report zeros.
            self._refuse("gps", "position")
            return None
        sigma = fix.sigma if fix.sigma is not None and 0 < fix.sigma < 1e6 else None
        return GpsFix(fix.time + self._config.gps.time_offset, fix.latitude, fix.longitude, sigma)

    def _odometry(self, odometry: Odometry) -> Odometry | None:
        if not hypot(*odometry.pose.tolist()) <= MAX_POSITION:
            self._refuse("odometry", "pose")
            return None
        if not hypot(*odometry.twist.tolist()) <= MAX_SPEED + MAX_RATE:
            self._refuse("odometry", "twist")
            odometry = replace(odometry, twist=np.zeros(6))  # As from a source that reports none.
        return _with_z_up(odometry) if self._config.nav.odometry_z == "down" else odometry

    def _length(self, sensor: str, quantity: str, value: float | None) -> float | None:
        if value is None or -MAX_DEPTH <= value <= MAX_DEPTH:
            return value
        self._refuse(sensor, quantity)
        return None

    def _within(self, sensor: str, quantity: str, values: Values | None, limit: float) -> Values | None:
        if values is None or hypot(*values) <= limit:
            return values
        self._refuse(sensor, quantity)
        return None

    def _refuse(self, sensor: str, quantity: str) -> None:
        self._tally.report(Entry.VALUES_INVALID, sensor=sensor, quantity=quantity)


def _with_z_up(odometry: Odometry) -> Odometry:
    """Turns both its world and its body half round their x axes."""
    signs, pairs = _HALF_TURN_ABOUT_X, np.outer(_HALF_TURN_ABOUT_X, _HALF_TURN_ABOUT_X)
    covariances = odometry.pose_covariance * pairs, odometry.twist_covariance * pairs
    return Odometry(odometry.time, odometry.pose * signs, odometry.twist * signs, *covariances)


def _scaled(vector: so3.Vector | None, scale: Sequence[float]) -> so3.Vector | None:
    return vector and (vector[0] * scale[0], vector[1] * scale[1], vector[2] * scale[2])


def _rescaled_attitude(orientation: so3.Quaternion, scale: float) -> so3.Quaternion:
    """Scales the angles that the sensor itself gave: tilt, and a heading clockwise from north."""
    roll, pitch, yaw = so3.rpy_from_quaternion(orientation)
    return so3.quaternion_from_rpy(roll * scale, pitch * scale, pi / 2 - (pi / 2 - yaw) * scale)
