"""Broadcasting transforms. tf2_ros's broadcasters are such publishers too, but cost much more to import."""

import math
from collections.abc import Callable, Sequence

from auv_slam_common.arrays import Array
from auv_slam_common.diagnostics.freshness import MAX_AGE
from auv_slam_common.messages import cdr, topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.ros import wire
from auv_slam_common.ros.node import BaseNode


class MovingFrame:
    def __init__(self, node: BaseNode) -> None:
        self._publisher = node.advertise(topics.TF)
        self._last_time = 0.0

    def send(self, time: float, parent: str, child: str, parent_T_child: Sequence[float] | Array) -> None:
        """Never with an unset stamp, which tf2 reads as "latest", and never back unless the clock jumps."""
        if time > 0 and not 0 <= self._last_time - time <= MAX_AGE and math.isfinite(sum(parent_T_child)):
            self._last_time = time
            self._publisher.publish(cdr.write_transform(time, parent, child, parent_T_child))


def static_sender(node: BaseNode) -> Callable[[list[Message]], None]:
    """Each call replaces all that the one before sent. tf2_ros's static broadcaster would keep the old."""
    publisher = node.advertise(topics.TF_STATIC, wire.LATCHED)
    return lambda transforms: publisher.publish(wire.make(topics.TF_STATIC.type, transforms=transforms))
