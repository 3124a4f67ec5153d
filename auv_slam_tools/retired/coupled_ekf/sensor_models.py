"""What each sensor should read in a given state of the filter, with the Jacobian of that."""

from collections.abc import Sequence
from math import cos, sin

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import so3
from auv_slam_tools.retired.coupled_ekf import ekf


def bottom_track(state: Array, lever: Sequence[float]) -> tuple[Array, Array]:
    """The velocity, in the vehicle's axes, of a point at `lever`."""
    x, y, z = lever
    jacobian = np.zeros((3, ekf.SIZE))
    jacobian[:, 6:12] = (1.0, 0.0, 0.0, 0.0, z, -y), (0.0, 1.0, 0.0, -z, 0.0, x), (0.0, 0.0, 1.0, y, -x, 0.0)
    return jacobian.dot(state), jacobian


def water_track(state: Array, lever: Sequence[float]) -> tuple[Array, Array]:
    """The same, relative to the water."""
    _, jacobian = bottom_track(state, lever)
    roll, pitch, yaw = state[ekf.ATTITUDE].tolist()
    world_R_base = so3.matrix_from_rpy(roll, pitch, yaw)
    jacobian[:, ekf.CURRENT] = -world_R_base[:2].T
    velocity = jacobian.dot(state)
    # Each angle turns the flow about its own axis: forward, the level left, and up.
    x, y, z = state[ekf.CURRENT].dot(world_R_base[:2]).tolist()
    (a, b, c), cr, sr = world_R_base[2].tolist(), cos(roll), sin(roll)
    jacobian[:, ekf.ATTITUDE] = (
        (0.0, cr * z + sr * y, b * z - c * y),
        (-z, -sr * x, c * x - a * z),
        (y, -cr * x, a * y - b * x),
    )
    return velocity, jacobian


def height(state: Array, lever: Sequence[float]) -> tuple[Array, Array]:
    """The z of a point at `lever`."""
    base, roll, pitch = state[ekf.Z : ekf.YAW].tolist()
    x, y, z = lever
    up = sin(roll) * y + cos(roll) * z
    jacobian = np.zeros((1, ekf.SIZE))
    jacobian[0, 2:5] = 1.0, cos(pitch) * (cos(roll) * y - sin(roll) * z), -cos(pitch) * x - sin(pitch) * up
    return np.array([base - sin(pitch) * x + cos(pitch) * up]), jacobian


_INERTIAL = np.zeros((6, ekf.SIZE))
_INERTIAL[:3, ekf.RATES] = _INERTIAL[:3, ekf.GYRO_BIAS] = _INERTIAL[3:, ekf.ATTITUDE] = np.eye(3)
_INERTIAL[5, ekf.COMPASS_ERROR] = 1


def inertial(state: Array, turn_rate: float) -> tuple[Array, Array]:
    """Three gyro rates, roll, pitch, and the compass, which trails a turn at the given rate."""
    jacobian = _INERTIAL.copy()
    jacobian[5, ekf.COMPASS_LAG] = -turn_rate
    return jacobian.dot(state), jacobian
