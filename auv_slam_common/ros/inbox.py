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

    def subscribe(self, topic: Topic, qos: QoSProfile, raw: bool = False, type_name: str = "") -> None:
        """With `raw`, messages are taken as the bytes that were sent. `type_name` replaces the topic's."""
        if topic not in self._subscriptions:
            kind = wire.message_class(type_name or topic.type)
            self._subscriptions[topic] = self._node.create_subscription(
                kind, topic.name, lambda _: None, qos, callback_group=self._group, raw=raw
            )

    def unsubscribe(self, topic: Topic) -> None:
        if subscription := self._subscriptions.pop(topic, None):
            self._node.destroy_subscription(subscription)

    def subscription(self, topic: Topic) -> Any:
        return self._subscriptions[topic]

    def take(self) -> list[tuple[Topic, Message]]:
        queues: dict[Topic, list[tuple[int, Topic, Message]]] = {topic: [] for topic in self._subscriptions}
        # More arrive while we take. Only after an empty pass is none left that is older than one taken.
        for _ in range(_MAX_PASSES):
            if not sum([self._drain(topic, queue) for topic, queue in queues.items()]):
                break
        filled = [queue for queue in queues.values() if queue]
        merged = filled[0] if len(filled) == 1 else heapq.merge(*filled, key=itemgetter(0))
        return [(topic, message) for _, topic, message in merged]

    def _drain(self, topic: Topic, queue: list[tuple[int, Topic, Message]]) -> int:
        subscription, count = self._subscriptions[topic], 0
        while count < wire.BACKLOG and (
            taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)
        ):
            message, about = taken
            # Cyclone DDS tells only when it was sent.
            queue.append((about["received_timestamp"] or about["source_timestamp"], topic, message))
            count += 1
        return count
