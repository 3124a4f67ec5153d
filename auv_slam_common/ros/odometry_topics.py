"""The two kinds of odometry.

A controller needs the present pose, so nav_ekf publishes predictions on nav/odom. SLAM needs the best pose,
which is known only once late readings have come, so the filter's own states follow on nav/odom/settled.
Beside each goes the heading as it was measured, so that SLAM does not inherit the filter's choices.
Another source publishes nav/odom alone, and that then serves both purposes.
"""

from rclpy.node import Node

from auv_slam_common.messages import topics
from auv_slam_common.messages.topics import Topic

SETTLED = Topic(f"{topics.ODOMETRY.name}/settled", topics.ODOMETRY.type)


def settled_topic(node: Node) -> Topic:
    """It follows a remap of nav/odom, so that the two always come from one source."""
    return Topic(f"{node.resolve_topic_name(topics.ODOMETRY.name)}/settled", SETTLED.type)


def heading_topic(node: Node) -> Topic:
    return Topic(f"{node.resolve_topic_name(topics.ODOMETRY.name)}/heading", topics.IMU.type)
