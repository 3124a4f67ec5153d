"""Points for RViz."""

import numpy as np
from sensor_msgs.msg import PointField

from auv_slam_common.arrays import Array
from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.topics import Topic
from auv_slam_common.ros import wire

_FIELDS = [
    PointField(name=name, offset=4 * column, datatype=PointField.FLOAT32, count=1)
    for column, name in enumerate(("x", "y", "z", "intensity"))
]


def cloud_topic(name: str) -> Topic:
    return Topic(name, "sensor_msgs/msg/PointCloud2")


def cloud(header: Message, rows: Array) -> Message:
    """From rows (n, 3) of x, y and z, or (n, 4) with an intensity."""
    count, columns = rows.shape
    return wire.make(
        "sensor_msgs/msg/PointCloud2",
        header=header,
        height=1,
        width=count,
        fields=_FIELDS[:columns],
        point_step=4 * columns,
        row_step=4 * columns * count,
        data=np.ascontiguousarray(rows, "<f4").ravel().view(np.uint8),
        is_dense=True,
    )
