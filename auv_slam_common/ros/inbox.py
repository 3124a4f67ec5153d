"""Subscriptions that are emptied together, in the order in which their messages arrived.

An executor with a backlog takes one message from each topic in turn, so a slow sensor runs seconds ahead of
a fast one. It also costs far more for each message than taking it does.
"""

import heapq
from operator import itemgetter
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile

from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.topics import Topic
from auv_slam_common.ros import wire

_MAX_PASSES = 4  # A flood must not keep the node from its other work.


class _Unserved(ReentrantCallbackGroup):  # type: ignore[misc]
    """The executor leaves its members alone."""

    def can_execute(self, entity: object) -> bool:
        return False


class Inbox:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._group = _Unserved()
        self._subscriptions: dict[Topic, Any] = {}

    def subscribe(self, topic: Topic, qos: QoSProfile) -> None:
        if topic not in self._subscriptions:
            self._subscriptions[topic] = self._node.create_subscription(
                wire.message_class(topic.type), topic.name, lambda _: None, qos, callback_group=self._group
            )

    def take(self) -> list[tuple[Topic, Message]]:
        queues: dict[Topic, list[tuple[int, Topic, Message]]] = {topic: [] for topic in self._subscriptions}
        # More arrive while we take. Only after an empty pass is none left that is older than one taken.
        for _ in range(_MAX_PASSES):
            if not sum(self._drain(topic, queue) for topic, queue in queues.items()):
                break
        return [(topic, message) for _, topic, message in heapq.merge(*queues.values(), key=itemgetter(0))]

    def _drain(self, topic: Topic, queue: list[tuple[int, Topic, Message]]) -> int:
        subscription, count = self._subscriptions[topic], 0
        while count < wire.BACKLOG and (
            taken := subscription.handle.take_message(subscription.msg_type, False)
        ):
            message, about = taken
            # Cyclone DDS tells only when it was sent.
            queue.append((about["received_timestamp"] or about["source_timestamp"], topic, message))
            count += 1
        return count
