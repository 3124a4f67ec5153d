"""ROS messages as records. Only attributes are read, so rclpy's messages and a bag's serve alike.

Values pass as they are: judging them is the work of `validation`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.navigation import SlamOptions
from auv_slam_common.config.vehicle_file import parse_vehicle
from auv_slam_common.errors import InputError
from auv_slam_common.geometry import so3
from auv_slam_common.messages import ready_made, third_party, topics
from auv_slam_common.messages.bottom_lock import LockFromVariance
from auv_slam_common.messages.encoding import PRESSURE_PER_METRE, SURFACE_PRESSURE, Message
from auv_slam_common.messages.fields import quaternion as quaternion
from auv_slam_common.messages.fields import seconds as seconds
from auv_slam_common.messages.fields import stated_covariance, time_of
from auv_slam_common.messages.fields import vector as vector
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

Decoder = Callable[[Message], Measurement | None]


def pose(message: Message) -> Array:
    """x, y, z, roll, pitch and yaw. The angles are NaN if the quaternion is no rotation."""
    orientation = quaternion(message.orientation)
    usable = 1e-6 < math.hypot(*orientation) < 1e6
    angles = so3.rpy_from_quaternion(orientation) if usable else (math.nan,) * 3
    return np.array([*vector(message.position), *angles])


def beam(message: Message) -> Beam:
    intensities = np.asarray(message.intensities, np.uint8)
    return Beam(time_of(message), message.angle, message.first_range, message.bin_size, intensities)


def laser_scan(message: Message) -> Beam | Detections:
    """A beam, if all its ranges are the bins along one angle, as in Stonefish's scanning sonar."""
    return ready_made.from_laser_scan(time_of(message), message)


def point_cloud(message: Message) -> Beam | Detections:
    """A beam, if its points are evenly spaced along one ray and have intensities."""
    return ready_made.from_point_cloud(time_of(message), message)


def dvl_report(message: Message) -> DvlReport:
    return DvlReport(
        time_of(message),
        vector(message.bottom_velocity) if message.bottom_valid else None,
        vector(message.water_velocity) if message.water_valid else None,
        None if math.isnan(message.altitude) else message.altitude,
        None if math.isnan(message.depth) else message.depth,
        stated_covariance(message.bottom_covariance),
    )


def dvl_twist(message: Message) -> DvlReport:
    """Bottom track from another driver, which has no flag: a velocity of NaN means no lock."""
    velocity = vector(message.twist.twist.linear)
    if any(map(math.isnan, velocity)):
        return DvlReport(time_of(message))
    covariance = np.reshape(message.twist.covariance, (6, 6))[:3, :3].ravel()
    return DvlReport(time_of(message), velocity, bottom_covariance=stated_covariance(covariance))


def imu_sample(message: Message) -> ImuSample:
    return ImuSample(
        time_of(message),
        None if message.orientation_covariance[0] == -1 else quaternion(message.orientation),
        None if message.angular_velocity_covariance[0] == -1 else vector(message.angular_velocity),
        None if message.linear_acceleration_covariance[0] == -1 else vector(message.linear_acceleration),
    )


def depth_sample(message: Message) -> DepthSample:
    return DepthSample(time_of(message), (message.fluid_pressure - SURFACE_PRESSURE) / PRESSURE_PER_METRE)


def gps_fix(message: Message) -> GpsFix | None:
    """None if the receiver has no fix."""
    if message.status.status < 0:
        return None
    variance = float(max(message.position_covariance[0], message.position_covariance[4]))
    stated = message.position_covariance_type != 0 and variance > 0
    return GpsFix(time_of(message), message.latitude, message.longitude, variance**0.5 if stated else None)


def odometry(message: Message) -> Odometry:
    twist = message.twist.twist
    return Odometry(
        time_of(message),
        pose(message.pose.pose),
        np.array([*vector(twist.linear), *vector(twist.angular)]),
        np.reshape(message.pose.covariance, (6, 6)),
        np.reshape(message.twist.covariance, (6, 6)),
    )


def scan(message: Message) -> Scan:
    return _scan(message, Scan)


def partial_scan(message: Message) -> Scan:
    """A PartialScan. Its message is that of a whole scan: only the topic tells them apart."""
    return _scan(message, PartialScan)


def _scan(message: Message, kind: type[Scan]) -> Scan:
    count = len(message.offsets)
    return kind(
        time_of(message),
        message.duration,
        _scan_field(message, "points", count, 2),
        _scan_field(message, "covariances", count, 2, 2),
        _scan_field(message, "offsets", count),
        _scan_field(message, "origins", count, 2),
        _scan_field(message, "strengths", count),
        seconds(message.previous_stamp),
        _scan_field(message, "motion", 3),
        _scan_field(message, "motion_covariance", 3, 3),
    )


def vehicle(message: Message, source: str) -> Config:
    """The configuration on the topic `vehicle`, less what belongs to one run: a replay must not save over
    the dive's map, nor need the one that it started from.
    """
    config = parse_vehicle(message.data, Config(), source)
    of_one_run = ("map_folder", "mounts_from_tf", "publish_map_tf", "publish_odom_tf", "odometry_rate")
    ros = replace(config.ros, **{name: getattr(Config().ros, name) for name in of_one_run})
    return replace(config, ros=ros, slam=SlamOptions(estimator=config.slam.estimator))


MEASUREMENTS: dict[str, Decoder] = {
    topics.BEAM.type: beam,
    topics.DETECTIONS.type: point_cloud,
    topics.LASER_SCAN.type: laser_scan,
    topics.DVL.type: dvl_report,
    topics.DVL_TWIST.type: dvl_twist,
    topics.IMU.type: imu_sample,
    topics.PRESSURE.type: depth_sample,
    topics.GPS.type: gps_fix,
    topics.ODOMETRY.type: odometry,
}


_KINDS: dict[str, tuple[type, ...]] = {
    **{topic.type: (kind,) for kind, topic in topics.OF_RECORD.items() if topic.type in MEASUREMENTS},
    topics.DVL_TWIST.type: (DvlReport,),
    topics.DETECTIONS.type: (Detections, Beam),
    topics.LASER_SCAN.type: (Detections, Beam),
}


def kinds_of(type_name: str) -> tuple[type, ...]:
    """The records that messages of a type can become, the usual one first. Empty for an unknown type."""
    if entry := third_party.DECODERS.get(type_name.rpartition("/")[2]):
        return (entry[0],)
    return _KINDS.get(type_name, ())


def type_names_of(kind: type) -> list[str]:
    """The types that can give a kind of record. Other drivers' are named without their package."""
    others = [name for name, (gives, _) in third_party.DECODERS.items() if gives is kind]
    return [name for name, kinds in _KINDS.items() if kind in kinds] + others


def decoder_for(type_name: str) -> Decoder | None:
    """A decoder for the messages of one topic, in order: it may remember earlier ones.

    It raises InputError for a malformed message, and returns None for one that measures nothing.
    """
    if type_name == topics.LASER_SCAN.type:
        return ready_made.LaserScans()
    if type_name in MEASUREMENTS:
        decode = MEASUREMENTS[type_name]
    elif entry := third_party.DECODERS.get(type_name.rpartition("/")[2]):
        decode = _guarded(entry[1])
    else:
        return None
    if kinds_of(type_name) != (DvlReport,):
        return decode
    judge_lock = LockFromVariance()
    return lambda message: judge_lock(cast(DvlReport, decode(message)))


def _guarded(decode: Decoder) -> Decoder:
    """Any package may have given the same name to a message with other fields."""

    def guarded(message: Message) -> Measurement | None:
        try:
            return decode(message)
        except (AttributeError, ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"its fields are not those of the known message of that name: {error}"
            ) from error

    return guarded


def _scan_field(message: Message, name: str, *shape: int) -> Array:
    values = np.asarray(getattr(message, name), np.float64)
    if values.size != math.prod(shape) or not np.isfinite(values).all():
        raise InputError(f"a scan's {name} must be {math.prod(shape)} finite numbers")
    return values.reshape(shape)
