"""Single rotations as roll-pitch-yaw (R = Rz Ry Rx), quaternions (x, y, z, w) and matrices.

These run once per sensor sample, on plain floats, where scipy's Rotation costs twenty times as much.
Use that class for arrays of rotations.
"""

from collections.abc import Sequence
from math import asin, atan2, cos, sin

import numpy as np

from auv_slam_common.arrays import Array

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
Rows = tuple[Vector, Vector, Vector]  # a matrix


def quaternion_from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    cr, cp, cy = cos(roll / 2), cos(pitch / 2), cos(yaw / 2)
    sr, sp, sy = sin(roll / 2), sin(pitch / 2), sin(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def rpy_from_quaternion(quaternion: Sequence[float]) -> Vector:
    """The quaternion need not have unit length."""
    x, y, z, w = quaternion
    sine = 2 * (w * y - z * x) / (x * x + y * y + z * z + w * w)
    if abs(sine) > 1 - 1e-12:  # Pointing straight up or down, roll and yaw are one angle.
        return 0.0, asin(round(sine)), atan2(2 * (w * z - x * y), w * w - x * x + y * y - z * z)
    return (
        atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        asin(sine),
        atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def multiply(a_q_b: Sequence[float], b_q_c: Sequence[float]) -> Quaternion:
    """a_q_c."""
    ax, ay, az, aw = a_q_b
    bx, by, bz, bw = b_q_c
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(a_q_b: Sequence[float]) -> Quaternion:
    """b_q_a."""
    x, y, z, w = a_q_b
    return -x, -y, -z, w


def rows_from_rpy(roll: float, pitch: float, yaw: float) -> Rows:
    cr, cp, cy, sr, sp, sy = cos(roll), cos(pitch), cos(yaw), sin(roll), sin(pitch), sin(yaw)
    return (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        (-sp, cp * sr, cp * cr),
    )


def matrix_from_rpy(roll: float, pitch: float, yaw: float) -> Array:
    return np.array(rows_from_rpy(roll, pitch, yaw))


def apply(a_R_b: Rows, vector_in_b: Sequence[float]) -> Vector:
    (a, b, c), (d, e, f), (g, h, i) = a_R_b
    x, y, z = vector_in_b
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def cross(a: Sequence[float], b: Sequence[float]) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def enu_from_ned(ned_q_sensor: Sequence[float]) -> Quaternion:
    """Changes the world frame and keeps the sensor's axes. It is its own inverse."""
    return multiply((0.5**0.5, 0.5**0.5, 0.0, 0.0), ned_q_sensor)
