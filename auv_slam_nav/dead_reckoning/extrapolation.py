"""The pose between two odometry messages, for transforms that go out faster than those."""

from auv_slam_common.geometry import so3
from auv_slam_common.records import Odometry

MAX_LEAD = 2.0  # s; the velocity of an older state says nothing of the present


def pose_at(odometry: Odometry, time: float) -> tuple[float, ...]:
    """x, y, z, roll, pitch and yaw, carried forward at constant velocity. A stale state is left as it is."""
    lead = time - odometry.time
    if not 0 < lead <= MAX_LEAD:
        return tuple(odometry.pose)
    half_turn = so3.quaternion_from_rpy(*(odometry.twist[3:] * lead / 2).tolist())
    midway = so3.multiply(so3.quaternion_from_rpy(*odometry.pose[3:].tolist()), half_turn)
    step = so3.matrix_from_rpy(*so3.rpy_from_quaternion(midway)) @ odometry.twist[:3] * lead
    return *(odometry.pose[:3] + step), *so3.rpy_from_quaternion(so3.multiply(midway, half_turn))
