"""Records as ROS messages, for rclpy and for bags alike. Nothing here imports ROS.

Messages come from a factory, `make(type_name, **fields)`, which is given every field, with numeric arrays
as flat numpy arrays. `decoding` is the way back.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import InputError
from auv_slam_common.geometry import so3
from auv_slam_common.messages import point_clouds, topics
from auv_slam_common.records import (
    Beam,
    DepthSample,
    Detections,
    DvlReport,
    GpsFix,
    ImuSample,
    Measurement,
    Odometry,
    PartialScan,
    Scan,
)

Message = Any
Factory = Callable[..., Message]

MAX_STAMP = 2.0**31 - 1  # s, the most that a message can hold
SURFACE_PRESSURE = 101325.0  # Pa
PRESSURE_PER_METRE = 1025.0 * 9.80665  # Pa, in sea water

_ZERO = (0.0, 0.0, 0.0)
_NOT_REPORTED = np.diag([-1.0, 0.0, 0.0]).ravel()  # REP 145
_UNKNOWN = np.zeros(9)
_DIAGONAL = np.eye(3).ravel()
_USUAL_IMU_INTERVAL = 0.02  # s


class Encoder:
    """Makes messages, with the frames and sensor errors of one vehicle."""

    def __init__(self, make: Factory, config: Config) -> None:
        self.make = make
        self._config = config
        imu = config.imu
        self._attitude_covariance = np.diag(
            np.radians([imu.tilt_sigma, imu.tilt_sigma, imu.heading_sigma]) ** 2
        ).ravel()
        self._acceleration_covariance = imu.acceleration_sigma**2 * _DIAGONAL
        self._last_imu_time = -math.inf
        self._encoders: dict[type, Callable[[Any], Message]] = {
            Beam: self._beam,
            Detections: self._detections,
            DvlReport: self._dvl,
            ImuSample: self._imu,
            DepthSample: self._pressure,
            GpsFix: self._fix,
            Odometry: self.odometry,
            Scan: self._scan,
            PartialScan: self._scan,
        }

    def encode(self, record: Measurement | Scan) -> Message:
        """The message for the topic `topics.OF_RECORD[type(record)]`."""
        return self._encoders[type(record)](record)

    def stamp(self, time: float) -> Message:
        if not abs(time) <= MAX_STAMP:
            raise InputError(f"no ROS message can hold the time {time:g} s: check the stamps and time_offset")
        whole = math.floor(time)
        carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
        return self.make("builtin_interfaces/msg/Time", sec=whole + carry, nanosec=nanoseconds)

    def header(self, time: float, frame: str) -> Message:
        return self.make("std_msgs/msg/Header", stamp=self.stamp(time), frame_id=frame)

    def vector(self, values: Sequence[float] | Array, kind: str = "Vector3") -> Message:
        x, y, z = map(float, values)
        return self.make(f"geometry_msgs/msg/{kind}", x=x, y=y, z=z)

    def quaternion(self, values: Sequence[float]) -> Message:
        x, y, z, w = map(float, values)
        return self.make("geometry_msgs/msg/Quaternion", x=x, y=y, z=z, w=w)

    def pose(self, pose: Sequence[float] | Array) -> Message:
        """From x, y, z, roll, pitch and yaw."""
        return self.make(
            "geometry_msgs/msg/Pose",
            position=self.vector(pose[:3], "Point"),
            orientation=self.quaternion(so3.quaternion_from_rpy(*pose[3:])),
        )

    def transform(self, time: float, parent: str, child: str, pose: Sequence[float] | Array) -> Message:
        """From parent_T_child as x, y, z, roll, pitch and yaw."""
        transform = self.make(
            "geometry_msgs/msg/Transform",
            translation=self.vector(pose[:3]),
            rotation=self.quaternion(so3.quaternion_from_rpy(*pose[3:])),
        )
        return self.make(
            "geometry_msgs/msg/TransformStamped",
            header=self.header(time, parent),
            child_frame_id=child,
            transform=transform,
        )

    def mount(self, time: float, sensor_name: str) -> Message:
        """The static transform of "sonar", "dvl" or "imu"."""
        sensor = getattr(self._config, sensor_name)
        pose = (*sensor.position, *map(math.radians, sensor.rpy))
        return self.transform(time, self._config.ros.base_frame, sensor.frame, pose)

    def odometry(self, odometry: Odometry, frame: str | None = None) -> Message:
        twist = self.make(
            "geometry_msgs/msg/Twist",
            linear=self.vector(odometry.twist[:3]),
            angular=self.vector(odometry.twist[3:]),
        )
        return self.make(
            topics.ODOMETRY.type,
            header=self.header(odometry.time, frame or self._config.ros.odom_frame),
            child_frame_id=self._config.ros.base_frame,
            pose=self.make(
                "geometry_msgs/msg/PoseWithCovariance",
                pose=self.pose(odometry.pose),
                covariance=_flat(odometry.pose_covariance),
            ),
            twist=self.make(
                "geometry_msgs/msg/TwistWithCovariance",
                twist=twist,
                covariance=_flat(odometry.twist_covariance),
            ),
        )

    def fix(self, time: float, frame: str, place: Sequence[float], covariance: Array | None) -> Message:
        """From latitude, longitude and altitude, and their covariance (3, 3) in metres east, north and up."""
        latitude, longitude, altitude = map(float, place)
        return self.make(
            topics.GPS.type,
            header=self.header(time, frame),
            status=self.make("sensor_msgs/msg/NavSatStatus", status=0, service=1),
            latitude=latitude,
            longitude=longitude,
            altitude=altitude,
            position_covariance=_UNKNOWN if covariance is None else _flat(covariance),
            position_covariance_type=0 if covariance is None else 3,
        )

    def _beam(self, beam: Beam) -> Message:
        return self.make(
            topics.BEAM.type,
            header=self.header(beam.time, self._config.sonar.frame),
            angle=float(beam.angle),
            first_range=float(beam.first_range),
            bin_size=float(beam.bin_size),
            intensities=np.ascontiguousarray(beam.intensities, np.uint8),
        )

    def _detections(self, scan: Detections) -> Message:
        """Stamped with its last ray. A ray without an echo is a point of NaN, which keeps its time."""
        level_ranges = scan.ranges * np.cos(scan.elevations)
        columns = {
            "x": level_ranges * np.cos(scan.angles),
            "y": level_ranges * np.sin(scan.angles),
            "z": scan.ranges * np.sin(scan.elevations),
            "intensity": scan.strengths,
            "time": scan.offsets,
        }
        rows = np.column_stack(list(columns.values())).astype("<f4")
        fields = [
            self.make(
                "sensor_msgs/msg/PointField", name=name, offset=4 * k, datatype=point_clouds.FLOAT32, count=1
            )
            for k, name in enumerate(columns)
        ]
        return self.make(
            topics.DETECTIONS.type,
            header=self.header(scan.time, self._config.sonar.frame),
            height=1,
            width=len(rows),
            fields=fields,
            is_bigendian=False,
            point_step=4 * len(fields),
            row_step=rows.nbytes,
            data=rows.ravel().view(np.uint8),
            is_dense=bool(np.isfinite(rows).all()),
        )

    def _dvl(self, report: DvlReport) -> Message:
        return self.make(
            topics.DVL.type,
            header=self.header(report.time, self._config.dvl.frame),
            bottom_valid=report.bottom_velocity is not None,
            bottom_velocity=self.vector(report.bottom_velocity or _ZERO),
            bottom_covariance=_flat(report.bottom_covariance or _UNKNOWN),
            water_valid=report.water_velocity is not None,
            water_velocity=self.vector(report.water_velocity or _ZERO),
            altitude=math.nan if report.altitude is None else float(report.altitude),
            depth=math.nan if report.depth is None else float(report.depth),
        )

    def _imu(self, sample: ImuSample) -> Message:
        return self.make(
            topics.IMU.type,
            header=self.header(sample.time, self._config.imu.frame),
            orientation=self.quaternion(sample.orientation or (*_ZERO, 1.0)),
            orientation_covariance=self._attitude_covariance if sample.orientation else _NOT_REPORTED,
            angular_velocity=self.vector(sample.angular_velocity or _ZERO),
            angular_velocity_covariance=self._rate_covariance(sample.time)
            if sample.angular_velocity
            else _NOT_REPORTED,
            linear_acceleration=self.vector(sample.acceleration or _ZERO),
            linear_acceleration_covariance=self._acceleration_covariance
            if sample.acceleration
            else _NOT_REPORTED,
        )

    def _rate_covariance(self, time: float) -> Array:
        """The variance of one sample is N² / Δt + b², for an angle random walk N and a bias b."""
        interval, self._last_imu_time = time - self._last_imu_time, time
        if not 1e-3 <= interval <= 1:
            interval = _USUAL_IMU_INTERVAL
        imu = self._config.imu
        return (math.radians(imu.gyro_noise) ** 2 / interval + math.radians(imu.gyro_bias) ** 2) * _DIAGONAL

    def _pressure(self, sample: DepthSample) -> Message:
        return self.make(
            topics.PRESSURE.type,
            header=self.header(sample.time, self._config.ros.base_frame),
            fluid_pressure=float(SURFACE_PRESSURE + PRESSURE_PER_METRE * sample.depth),
            variance=(PRESSURE_PER_METRE * self._config.pressure.depth_sigma) ** 2,
        )

    def _fix(self, fix: GpsFix) -> Message:
        covariance = None if fix.sigma is None else fix.sigma**2 * np.eye(3)
        return self.fix(
            fix.time, self._config.ros.base_frame, (fix.latitude, fix.longitude, math.nan), covariance
        )

    def _scan(self, scan: Scan) -> Message:
        return self.make(
            topics.SCAN.type,
            header=self.header(scan.time, self._config.ros.base_frame),
            duration=float(scan.duration),
            points=_flat(scan.points),
            covariances=_flat(scan.covariances),
            offsets=_flat(scan.offsets),
            origins=_flat(scan.origins),
            strengths=_flat(scan.strengths),
            previous_stamp=self.stamp(scan.previous_time),
            motion=_flat(scan.motion),
            motion_covariance=_flat(scan.motion_covariance),
        )


def _flat(values: Sequence[float] | Array) -> Array:
    return np.asarray(values, np.float64).ravel()
