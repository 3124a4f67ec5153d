"""The small parts that every sensor's message is made of."""

from auv_slam_common.geometry import so3
from auv_slam_common.messages.encoding import Message


def seconds(stamp: Message) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def vector(message: Message) -> so3.Vector:
    return message.x, message.y, message.z


def quaternion(message: Message) -> so3.Quaternion:
    return message.x, message.y, message.z, message.w


def time_of(message: Message) -> float:
    stamp = message.header.stamp
    return float(stamp.sec + stamp.nanosec / 1e9)


def stated_covariance(covariance: Message) -> tuple[float, ...] | None:
    """None where it is all zeros, which is how ROS says that it is unknown."""
    values = tuple(covariance.tolist())
    return values if any(values) else None
