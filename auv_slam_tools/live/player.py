"""Publishing a recording at the pace of its stamps, with /clock."""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

import rclpy
from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from auv_slam_common.config.vehicle_file import dump_vehicle
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.errors import InputError
from auv_slam_common.messages import cdr, topics
from auv_slam_common.messages.encoding import MAX_STAMP, Encoder
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import Beam, Detections, DvlReport, ImuSample, Measurement, Odometry
from auv_slam_common.ros import wire
from auv_slam_common.ros.process import ros_context
from auv_slam_common.validation.conditioning import Conditioner
from auv_slam_common.validation.timeline import Timeline
from auv_slam_tools.commands.progress import with_progress
from auv_slam_tools.live.pace import Pace
from auv_slam_tools.recordings import Recording

_SETTLING = 1.0  # s; a reader learns of us a moment after we learn of it
_DISCOVERY_TIME = 3.2  # s; nodes that missed each other's greeting meet at DDS's next, 3 s later
_WHOLE = QoSProfile(depth=wire.BACKLOG)


def play(recording: Recording, rate: float, patience: float, ros_arguments: Sequence[str]) -> None:
    with ros_context(["play", "--ros-args", *ros_arguments]):
        player = _Player(recording, rate)
        try:
            player.wait_for_nodes(patience)
            for reading in with_progress(recording.measurements(), "Playing", lambda: recording.progress):
                player.publish(reading)
            player.finish()
        finally:
            player.node.destroy_node()


class _Player:
    def __init__(self, recording: Recording, rate: float) -> None:
        self.node = rclpy.create_node("auv_slam_play", start_parameter_services=False)
        self._recording = recording
        self._encoder = Encoder(wire.make, recording.config)
        self._publishers = {
            kind: self._advertise(topics.OF_RECORD[kind], _WHOLE) for kind in recording.sources
        }
        self._vehicle = self._advertise(topics.VEHICLE, wire.LATCHED)
        self._vehicle.publish(wire.make(topics.VEHICLE.type, data=dump_vehicle(recording.config)))
        self._clock = self._advertise(topics.CLOCK, wire.RELIABLE)
        sends_tf = Odometry in recording.sources and recording.config.ros.publish_odom_tf
        self._tf = self._advertise(topics.TF, _WHOLE) if sends_tf else None
        self._condition = Conditioner(recording.config, Tally(quiet=True))
        self._timeline = Timeline(recording.config, Tally(quiet=True), live=False)
        self._pace = Pace(rate, self._tell_time)
        self._counts: Counter[str] = Counter()

    def wait_for_nodes(self, patience: float) -> None:
        deadline = time.monotonic() + patience
        while (missing := self._missing_links()) and time.monotonic() < deadline:
            time.sleep(0.1)
        if missing and patience:
            print(f"Playing although there is {', '.join(missing)}.", file=sys.stderr)
        time.sleep(_SETTLING if missing else _DISCOVERY_TIME)
        self._vehicle.wait_for_all_acked(Duration(seconds=5))

    def publish(self, reading: Measurement) -> None:
        kind = type(reading)
        measured = reading.time + self._recording.time_offset(kind)
        if not (0 <= reading.time < MAX_STAMP and 0 <= measured < MAX_STAMP):
            self._recording.warn("Readings with stamps that no ROS message can hold were left out.")
            return
        # Stamps are played as they are, but a step of the clocks must not hold us up or cause a flood.
        for due in self._timeline.add(reading):
            self._pace.wait_until(due.time + self._recording.time_offset(type(due)))
        self._publishers[kind].publish(self._encoder.encode(reading))
        self._counts[topics.OF_RECORD[kind].name] += 1
        if self._tf and isinstance(reading, Odometry) and (odometry := self._condition(reading)):
            frames = self._recording.config.ros  # We stand in for the odometry's source, TF included.
            self._tf.publish(
                cdr.write_transform(reading.time, frames.odom_frame, frames.base_frame, odometry.pose)
            )

    def finish(self) -> None:
        if not self._counts:
            raise InputError(f"{self._recording.path} holds nothing to play")
        self._tell_time(self._pace.now)
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=5))
        time.sleep(_SETTLING)  # Best-effort readers acknowledge nothing, and forget a writer that has left.
        print("Played " + ", ".join(f"{count} on {name}" for name, count in sorted(self._counts.items())))

    def _missing_links(self) -> list[str]:
        motion = (Odometry,) if Odometry in self._publishers else (DvlReport, ImuSample)
        needed = (Beam, Detections, *motion)
        ours = [self._publishers[kind] for kind in needed if kind in self._publishers]
        readers = {publisher.topic_name: publisher.get_subscription_count() for publisher in ours}
        resolve = self.node.resolve_topic_name
        readers[resolve(topics.SCAN.name)] = self.node.count_subscribers(resolve(topics.SCAN.name))
        outputs = [resolve(topic.name) for topic in (topics.ODOMETRY, topics.SCAN, topics.POSE)]
        return [f"no subscriber of {name}" for name, count in readers.items() if not count] + [
            f"no publisher of {name}" for name in outputs if not self.node.count_publishers(name)
        ]

    def _advertise(self, topic: Topic, qos: QoSProfile) -> Any:
        return self.node.create_publisher(wire.message_class(topic.type), topic.name, qos)

    def _tell_time(self, now: float) -> None:
        if 0 <= (stamp := now + self._timeline.offset) < MAX_STAMP:
            self._clock.publish(wire.make(topics.CLOCK.type, clock=self._encoder.stamp(stamp)))
