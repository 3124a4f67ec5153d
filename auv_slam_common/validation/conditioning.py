"""Applies the vehicle file's corrections to a reading, and blanks the values that cannot be true."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import hypot, pi, radians
from typing import Any, TypeVar

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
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

M = TypeVar("M", bound=Measurement)
Values = TypeVar("Values", bound=Sequence[float])


class Conditioner:
    def __init__(self, config: Config, tally: Tally) -> None:
        self._config = config
        self._tally = tally
        self._by_kind: dict[type, Callable[[Any], Any]] = {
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
        corrected: M | None = self._by_kind[type(reading)](reading)
        return corrected

    def _beam(self, beam: Beam) -> Beam | None:
        sonar, bins = self._config.sonar, len(beam.intensities)
        reach = beam.first_range + bins * beam.bin_size
        if not (0 < bins <= MAX_BINS and beam.bin_size > 0 and 0 <= beam.first_range < reach <= MAX_RANGE):
            self._refuse("sonar", f"bin layout (the limits are {MAX_BINS} bins and {MAX_RANGE:g} m)")
            return None
        if not abs(beam.angle) <= MAX_ANGLE:
            self._refuse("sonar", "head angle")
            return None
        if sonar.time_offset == 0 and sonar.angle_scale == 1 and sonar.angle_offset == 0:
            return beam
        time, angle = (
            beam.time + sonar.time_offset,
            beam.angle * sonar.angle_scale + radians(sonar.angle_offset),
        )
        return Beam(time, angle, beam.first_range, beam.bin_size, beam.intensities)

    def _detections(self, scan: Detections) -> Detections:
        sonar = self._config.sonar
        angles = scan.angles * sonar.angle_scale + radians(sonar.angle_offset)
        return replace(scan, time=scan.time + sonar.time_offset, angles=angles)

    def _depth(self, sample: DepthSample) -> DepthSample | None:
        depth = self._length("pressure", "depth", sample.depth)
        return None if depth is None else DepthSample(sample.time + self._config.pressure.time_offset, depth)

    def _dvl(self, report: DvlReport) -> DvlReport:
        dvl = self._config.dvl
        bottom = self._within("dvl", "velocity", _scaled(report.bottom_velocity, dvl.axis_scale), MAX_SPEED)
        water = self._within("dvl", "velocity", _scaled(report.water_velocity, dvl.axis_scale), MAX_SPEED)
        altitude = self._length("dvl", "altitude", report.altitude)
        depth = self._length("dvl", "depth", report.depth)
        covariance = self._dvl_covariance(report.bottom_covariance) if bottom else None
        return DvlReport(report.time + dvl.time_offset, bottom, water, altitude, depth, covariance)

    def _dvl_covariance(self, stated: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if stated is None:
            return None
        if self._within("dvl", "covariance", stated, 1e12):
            scale = np.array(self._config.dvl.axis_scale)
            matrix = np.reshape(stated, (3, 3)) * scale * scale[:, None]
            matrix = (matrix + matrix.T) / 2
            if np.linalg.eigvalsh(matrix)[0] > 0:
                return tuple(matrix.ravel().tolist())
        self._tally.warn(
            "dvl covariances replaced",
            "The DVL states an impossible covariance; its scatter is used instead.",
        )
        return None

    def _imu(self, sample: ImuSample) -> ImuSample | None:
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
        if not self._within("odometry", "pose", odometry.pose.tolist(), MAX_POSITION):
            return None
        if self._within("odometry", "twist", odometry.twist.tolist(), MAX_SPEED + MAX_RATE):
            return odometry
        return replace(odometry, twist=np.zeros(6))  # As from a source that reports none.

    def _length(self, sensor: str, quantity: str, value: float | None) -> float | None:
        return value if value is not None and self._within(sensor, quantity, (value,), MAX_DEPTH) else None

    def _within(self, sensor: str, quantity: str, values: Values | None, limit: float) -> Values | None:
        if values is None or hypot(*values) <= limit:
            return values
        self._refuse(sensor, quantity)
        return None

    def _refuse(self, sensor: str, quantity: str) -> None:
        self._tally.warn(
            f"{sensor} values invalid",
            f"The {sensor} gave a non-finite or impossible {quantity}; such values are skipped.",
        )


def _scaled(vector: so3.Vector | None, scale: Sequence[float]) -> so3.Vector | None:
    return vector and (vector[0] * scale[0], vector[1] * scale[1], vector[2] * scale[2])


def _rescaled_attitude(orientation: so3.Quaternion, scale: float) -> so3.Quaternion:
    """Scales the angles that the sensor itself gave: tilt, and a heading clockwise from north."""
    roll, pitch, yaw = so3.rpy_from_quaternion(orientation)
    return so3.quaternion_from_rpy(roll * scale, pitch * scale, pi / 2 - (pi / 2 - yaw) * scale)
