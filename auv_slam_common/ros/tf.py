"""Broadcasting transforms: through tf2_ros where it is installed, and straight on its topics elsewhere."""

from collections.abc import Callable, Sequence

from auv_slam_common.arrays import Array
from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.ros import wire
from auv_slam_common.ros.node import BaseNode


class MovingFrame:
    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._last_time = 0.0
        try:
            from tf2_ros import TransformBroadcaster
        except ImportError:
            self._send = _sender(node, topics.TF, wire.RELIABLE)
        else:
            self._send = TransformBroadcaster(node).sendTransform

    def send(self, time: float, parent: str, child: str, parent_T_child: Sequence[float] | Array) -> None:
        """Never with an unset stamp, which tf2 reads as "latest", nor twice while the clock stands still."""
        if time > 0 and time != self._last_time:
            self._last_time = time
            self._send([self._node.encoder.transform(time, parent, child, parent_T_child)])


def static_sender(node: BaseNode) -> Callable[[list[Message]], None]:
    """Each call replaces all that the one before sent. tf2_ros's static broadcaster would keep the old."""
    return _sender(node, topics.TF_STATIC, wire.LATCHED)


def _sender(node: BaseNode, topic: topics.Topic, qos: object) -> Callable[[list[Message]], None]:
    publisher = node.advertise(topic, qos)
    return lambda transforms: publisher.publish(wire.make(topic.type, transforms=transforms))
