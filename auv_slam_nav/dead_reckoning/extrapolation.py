"""The pose after the last odometry, for outputs that go out sooner and faster than that."""

from collections.abc import Sequence

from auv_slam_common.geometry import so3
from auv_slam_common.records import Odometry

MAX_LEAD = 2.0  # s; the velocity of an older state says nothing of the present


def pose_at(odometry: Odometry, time: float) -> tuple[float, ...]:
    """x, y, z, roll, pitch and yaw, carried forward at constant velocity. A stale state is left as it is."""
    lead = time - odometry.time
    if not 0 < lead <= MAX_LEAD:
        return tuple(odometry.pose.tolist())
    twist = odometry.twist.tolist()
    return advanced(odometry.pose.tolist(), twist[:3], twist[3:], lead)


def advanced(
    pose: Sequence[float], velocity: Sequence[float], rates: Sequence[float], interval: float
) -> tuple[float, ...]:
    """The pose after an interval at a constant twist, by the midpoint rule."""
    x, y, z, roll, pitch, yaw = pose
    half = interval / 2
    half_turn = so3.quaternion_from_rpy(rates[0] * half, rates[1] * half, rates[2] * half)
    midway = so3.multiply(so3.quaternion_from_rpy(roll, pitch, yaw), half_turn)
    east, north, up = so3.apply(so3.rows_from_rpy(*so3.rpy_from_quaternion(midway)), velocity)
    attitude = so3.rpy_from_quaternion(so3.multiply(midway, half_turn))
    return x + east * interval, y + north * interval, z + up * interval, *attitude
