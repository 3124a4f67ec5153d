"""The frequent messages in their wire format, little-endian CDR (OMG DDS-XTypes, encoding version 1).

rclpy builds up to forty objects for each, which costs several times as much as packing the numbers.
"""

import math
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError
from auv_slam_common.geometry import so3
from auv_slam_common.messages.encoding import MAX_STAMP, Message
from auv_slam_common.records import Beam, ImuSample, Odometry

LITTLE_ENDIAN = b"\0\1\0\0"  # Fields are aligned to their size, counted from the end of these bytes.

_LENGTH = struct.Struct("<I")
_STAMP = struct.Struct("<iI")
_POSE = struct.Struct("<7d")  # a position and a quaternion
_ODOMETRY_NUMBERS = 7 + 36 + 6 + 36


def write_odometry(odometry: Odometry, frame: str, child_frame: str) -> bytes:
    """A nav_msgs/Odometry."""
    arrays = odometry.pose_covariance, odometry.twist, odometry.twist_covariance
    return b"".join(
        [
            LITTLE_ENDIAN,
            _stamp(odometry.time),
            _frames(_STAMP.size, frame, child_frame),
            _pose(odometry.pose.tolist()),
            *[values.astype("<f8", copy=False).tobytes() for values in arrays],
        ]
    )


def write_transform(time: float, parent: str, child: str, parent_T_child: Sequence[float] | Array) -> bytes:
    """A tf2_msgs/TFMessage of one transform, from x, y, z, roll, pitch and yaw."""
    frames = _frames(_LENGTH.size + _STAMP.size, parent, child)
    return b"".join([LITTLE_ENDIAN, _LENGTH.pack(1), _stamp(time), frames, _pose(parent_T_child)])


def read_odometry(data: bytes) -> tuple[str, Odometry]:
    """The frame and the record, as `decoding.odometry` gives it."""
    body = data[len(LITTLE_ENDIAN) :]
    try:
        seconds, nanoseconds = _STAMP.unpack_from(body)
        frame, end = _read_string(body, _STAMP.size)
        _, end = _read_string(body, end + -end % 4)
        numbers = np.frombuffer(body, "<f8", _ODOMETRY_NUMBERS, end + -end % 8).copy()
    except (struct.error, ValueError) as error:
        raise InputError("it is cut short") from error
    x, y, z, *orientation = numbers[:7].tolist()
    is_rotation = 1e-6 < math.hypot(*orientation) < 1e6
    pose = np.array([x, y, z, *(so3.rpy_from_quaternion(orientation) if is_rotation else (math.nan,) * 3)])
    covariances = numbers[7:43].reshape(6, 6), numbers[49:].reshape(6, 6)
    return frame, Odometry(seconds + nanoseconds / 1e9, pose, numbers[43:49], *covariances)


def plain(type_name: str, **fields: Any) -> Message:
    """The factory for an `Encoder` whose messages go to SENSOR_WRITERS."""
    return SimpleNamespace(**fields)


def _write_beam(beam: Message) -> bytes:
    numbers = struct.pack("<3dI", beam.angle, beam.first_range, beam.bin_size, len(beam.intensities))
    return b"".join([_header(beam.header), numbers, beam.intensities.tobytes()])


def _write_imu(imu: Message) -> bytes:
    turn, rate, force = imu.orientation, imu.angular_velocity, imu.linear_acceleration
    numbers = [turn.x, turn.y, turn.z, turn.w, *imu.orientation_covariance.tolist()]
    numbers += [rate.x, rate.y, rate.z, *imu.angular_velocity_covariance.tolist()]
    numbers += [force.x, force.y, force.z, *imu.linear_acceleration_covariance.tolist()]
    return _header(imu.header) + struct.pack("<37d", *numbers)


SENSOR_WRITERS: dict[type, Callable[[Message], bytes]] = {Beam: _write_beam, ImuSample: _write_imu}


def _header(header: Message) -> bytes:
    stamp = _STAMP.pack(header.stamp.sec, header.stamp.nanosec)
    return LITTLE_ENDIAN + stamp + _frames(_STAMP.size, header.frame_id)


def _stamp(time: float) -> bytes:
    if not abs(time) <= MAX_STAMP:
        raise InputError(f"no ROS message can hold the time {time:g} s: check the stamps and time_offset")
    whole = math.floor(time)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    return _STAMP.pack(whole + carry, nanoseconds)


def _pose(pose: Sequence[float] | Array) -> bytes:
    x, y, z, roll, pitch, yaw = pose
    return _POSE.pack(x, y, z, *so3.quaternion_from_rpy(roll, pitch, yaw))


@lru_cache
def _frames(start: int, *names: str) -> bytes:
    """Strings that begin at the offset `start`, padded for the doubles that follow."""
    packed = b""
    for name in names:
        text = name.encode() + b"\0"
        packed += bytes(-(start + len(packed)) % 4) + _LENGTH.pack(len(text)) + text
    return packed + bytes(-(start + len(packed)) % 8)


def _read_string(body: bytes, start: int) -> tuple[str, int]:
    (length,) = _LENGTH.unpack_from(body, start)
    end = start + _LENGTH.size + length
    return body[start + _LENGTH.size : end - 1].decode(errors="replace"), end
