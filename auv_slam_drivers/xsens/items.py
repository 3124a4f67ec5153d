"""The quantities in an MTi's data: their identifiers, number formats and world frames."""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from auv_slam_common.geometry import so3
from auv_slam_common.records import ImuSample
from auv_slam_drivers.decoder import Malformed

# An identifier is a type, a world frame and a number format.
TYPE, WORLD, FORMAT = 0xFFF0, 0x000C, 0x0003
ENU, NED, NWU = 0, 4, 8
FLOAT, FIXED_12_20, FIXED_16_32, DOUBLE = range(4)
REAL_SIZES = (4, 4, 6, 8)

TEMPERATURE, MAGNETIC_FIELD = 0x0810, 0xC020
COUNTER, FINE_TIME, STATUS_BYTE, STATUS_WORD = 0x1020, 0x1060, 0xE010, 0xE020
QUATERNION, MATRIX, EULER = 0x2010, 0x2020, 0x2030
ACCELERATION, FAST_ACCELERATION, RATE, FAST_RATE = 0x4020, 0x4040, 0x8020, 0x8040
ORIENTATIONS = (QUATERNION, MATRIX, EULER)
REAL_COUNTS = {QUATERNION: 4, MATRIX: 9, EULER: 3, TEMPERATURE: 1, MAGNETIC_FIELD: 3}
REAL_COUNTS |= dict.fromkeys((ACCELERATION, FAST_ACCELERATION, RATE, FAST_RATE), 3)

FINE_TICK = 1e-4  # s
SELF_TEST_PASSED, ORIENTATION_VALID = 1 << 0, 1 << 1
CLIPPING = 0b111111 << 8  # An accelerometer or a gyro is beyond its range.

_HALF = 0.5**0.5
_ENU_Q_WORLD = {ENU: (0.0, 0.0, 0.0, 1.0), NED: (_HALF, _HALF, 0.0, 0.0), NWU: (0.0, 0.0, _HALF, _HALF)}

Item = tuple[int, bytes]  # identifier and data


def split_items(payload: bytes) -> Iterator[Item]:
    """An MTData2 payload."""
    position = 0
    while position < len(payload):
        start = position + 3
        if start > len(payload) or start + payload[start - 1] > len(payload):
            raise Malformed
        identifier, size = struct.unpack_from(">HB", payload, position)
        position = start + size
        yield identifier, payload[start:position]


def read_reals(identifier: int, data: bytes) -> Sequence[float]:
    number_format = identifier & FORMAT
    count, rest = divmod(len(data), REAL_SIZES[number_format])
    if rest or count != REAL_COUNTS.get(identifier & TYPE, count):
        raise Malformed
    if number_format == FIXED_12_20:
        return [value / 2**20 for value in struct.unpack(f">{count}i", data)]
    if number_format == FIXED_16_32:
        return [whole + fraction / 2**32 for fraction, whole in struct.iter_unpack(">Ih", data)]
    return struct.unpack(f">{count}{'f' if number_format == FLOAT else 'd'}", data)


def write_reals(identifier: int, values: Sequence[float]) -> bytes:
    number_format = identifier & FORMAT
    if number_format == FIXED_12_20:
        return b"".join(struct.pack(">I", round(value * 2**20) % 2**32) for value in values)
    if number_format == FIXED_16_32:
        scaled = (divmod(round(value * 2**32), 2**32) for value in values)
        return b"".join(struct.pack(">IH", fraction, whole % 2**16) for whole, fraction in scaled)
    return struct.pack(f">{len(values)}{'f' if number_format == FLOAT else 'd'}", *values)


def read_sample(items: Iterable[Item], time: float) -> ImuSample | None:
    """None if the items hold no orientation, rate or acceleration."""
    sample = ImuSample(time)
    for identifier, data in items:
        kind = identifier & TYPE
        if kind == QUATERNION or (kind in ORIENTATIONS and sample.orientation is None):
            sample.orientation = read_orientation(identifier, data)
        elif kind == RATE or (kind == FAST_RATE and sample.angular_velocity is None):
            sample.angular_velocity = _vector(identifier, data)
        elif kind == ACCELERATION or (kind == FAST_ACCELERATION and sample.acceleration is None):
            sample.acceleration = _vector(identifier, data)
    return sample if sample.orientation or sample.angular_velocity or sample.acceleration else None


def sample_values(sample: ImuSample, identifier: int) -> Sequence[float] | None:
    """The inverse of `read_sample`, for one item."""
    kind = identifier & TYPE
    if kind in (RATE, FAST_RATE):
        return sample.angular_velocity
    if kind in (ACCELERATION, FAST_ACCELERATION):
        return sample.acceleration
    if kind not in ORIENTATIONS or sample.orientation is None or identifier & WORLD not in _ENU_Q_WORLD:
        return None
    x, y, z, w = so3.multiply(so3.conjugate(_ENU_Q_WORLD[identifier & WORLD]), sample.orientation)
    if kind == QUATERNION:
        return w, x, y, z
    rpy = so3.rpy_from_quaternion((x, y, z, w))
    return [math.degrees(angle) for angle in rpy] if kind == EULER else list(so3.matrix_from_rpy(*rpy).T.flat)


def read_orientation(identifier: int, data: bytes) -> so3.Quaternion | None:
    """enu_q_sensor; None if the numbers are no rotation."""
    values, kind = read_reals(identifier, data), identifier & TYPE
    if not all(abs(value) <= 360 for value in values) or identifier & WORLD not in _ENU_Q_WORLD:
        return None
    if kind == EULER:
        quaternion: Sequence[float] | None = so3.quaternion_from_rpy(*map(math.radians, values))
    elif kind == MATRIX:
        quaternion = _quaternion_from_columns(values)
    else:
        quaternion = (*values[1:], values[0]) if abs(math.hypot(*values) - 1) < 0.02 else None
    return so3.multiply(_ENU_Q_WORLD[identifier & WORLD], quaternion) if quaternion else None


def _quaternion_from_columns(values: Sequence[float]) -> Sequence[float] | None:
    from scipy.spatial.transform import Rotation  # Slow to import, and our driver never asks for matrices.

    matrix = np.reshape(values, (3, 3)).T
    if np.abs(matrix @ matrix.T - np.eye(3)).max() > 0.02 or np.linalg.det(matrix) < 0:
        return None
    return tuple(Rotation.from_matrix(matrix).as_quat().tolist())


def _vector(identifier: int, data: bytes) -> so3.Vector | None:
    x, y, z = read_reals(identifier, data)
    return (x, y, z) if math.isfinite(x + y + z) else None
