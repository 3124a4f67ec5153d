"""A node's input topics: which type each has, how to decode it, and whether it is heard."""

import time
from collections.abc import Callable

from auv_slam_common.diagnostics.health import SILENCE, Health, Stream
from auv_slam_common.errors import AuvSlamError, InputError
from auv_slam_common.messages import decoding, topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import Measurement, Scan
from auv_slam_common.ros import wire
from auv_slam_common.ros.inbox import Inbox
from auv_slam_common.ros.node import BaseNode
from auv_slam_common.validation.conditioning import SENSOR_NAMES

_SCAN_DECODERS = {topics.SCAN: decoding.scan, topics.PARTIAL_SCAN: decoding.partial_scan}


class Inputs:
    """A sensor's topic takes whichever readable type is published on it, such as another driver's own."""

    def __init__(self, node: BaseNode, inbox: Inbox) -> None:
        self.streams: dict[Topic, Stream] = {}
        self.types: dict[Topic, str] = {}  # in which each is subscribed to
        self._node, self._inbox = node, inbox
        self._names: dict[Topic, str] = {}  # after namespace and remaps
        self._decoders: dict[Topic, Callable[[Message], Measurement | Scan | None] | None] = {}
        self._refusals: dict[Topic, str] = {}

    def add(self, topic: Topic, required: bool, patience: float) -> None:
        self.streams[topic] = Stream(topic.name, time.monotonic(), patience, required)
        self._names[topic] = self._node.resolve_topic_name(topic.name)
        self._subscribe(topic, topic.type)

    def decode(self, topic: Topic, message: Message) -> Measurement | Scan | None:
        decode = self._decoders[topic]
        assert decode
        try:
            return decode(message)
        except (AttributeError, IndexError, TypeError, ValueError) as error:  # A fork may have other fields.
            raise InputError(f"it is not the {self.types[topic]} that we know ({error})") from error

    def publishers(self, topic: Topic) -> int:
        return int(self._node.count_publishers(self._names[topic]))

    def follow_types(self) -> None:
        now = time.monotonic()
        for topic, stream in self.streams.items():
            if topic in topics.SENSOR_OF and (not stream.count or stream.age(now) > SILENCE):
                found = {
                    each.topic_type for each in self._node.get_publishers_info_by_topic(self._names[topic])
                }
                self._refusals.pop(topic, None)
                if found and self.types[topic] not in found:
                    self._change_type(topic, min(found))

    def report(self, health: Health, now: float) -> None:
        for topic, stream in self.streams.items():
            stream.report(health, now)
            if stream.required:
                health.values[f"{topic.name} publishers"] = self.publishers(topic)
        health.errors += self._refusals.values()

    def _change_type(self, topic: Topic, type_name: str) -> None:
        refusal = f"{self._names[topic]} has the type {type_name}"
        if not _sensors_of(type_name) & _sensors_of(topic.type):
            self._refusals[topic] = f"{refusal}, which cannot be read as {topic.name}"
            return
        try:
            wire.message_class(type_name)
            self._inbox.unsubscribe(topic)
            self._subscribe(topic, type_name)
        except (AuvSlamError, RuntimeError) as error:  # Another node of this process may hold the old type.
            self._refusals[topic] = f"{refusal}, but {' '.join(str(error).split())}"

    def _subscribe(self, topic: Topic, type_name: str) -> None:
        qos = wire.RELIABLE if topic in _SCAN_DECODERS else wire.FROM_SENSORS
        self._inbox.subscribe(topic, qos, raw=topic == topics.ODOMETRY, type_name=type_name)
        self.types[topic] = type_name
        self._decoders[topic] = _SCAN_DECODERS.get(topic) or decoding.decoder_for(type_name)


def _sensors_of(type_name: str) -> set[str]:
    return {SENSOR_NAMES[kind] for kind in decoding.kinds_of(type_name)}
