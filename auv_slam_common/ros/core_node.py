"""The base of the nodes that wrap an algorithm: records in, in order, under the configuration in force."""

import time
from typing import ClassVar

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.diagnostics.health import SILENCE, Health, Stream, TallyWatch
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.errors import AuvSlamError
from auv_slam_common.messages import decoding, topics
from auv_slam_common.messages.encoding import Encoder, Message
from auv_slam_common.messages.mounts import StaticFrames
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import Measurement, Scan
from auv_slam_common.ros import wire
from auv_slam_common.ros.inbox import Inbox
from auv_slam_common.ros.node import BaseNode
from auv_slam_common.ros.tf import static_sender

PERIOD = 0.05  # s between looks at the inbox, and between transforms

_ORIENTED_SENSORS = ("sonar", "dvl", "imu")
_DECODERS = {**decoding.MEASUREMENTS, topics.SCAN.type: decoding.scan}


class CoreNode(BaseNode):
    """Its configuration is: defaults, the `vehicle` topic, its vehicle file, its parameters, and then TF.

    A subclass calls `begin` as the last thing in its constructor.
    """

    sensors: ClassVar[tuple[str, ...]] = ()  # whose mounts it publishes, or else waits for on TF

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.tally = Tally()  # A subclass puts its algorithm's here.
        self.streams: dict[Topic, Stream] = {}
        self._inbox = Inbox(self)
        self._announced = Config()
        self._frames = StaticFrames()
        self._unmounted: list[str] = []
        self._tally_watch = TallyWatch()
        self._send_mounts = static_sender(self) if self.sensors else None

    def start(self) -> None:
        """Makes the algorithm anew from `config`, and calls `listen` for what that needs."""
        raise NotImplementedError

    def receive(self, record: Measurement | Scan) -> None:
        raise NotImplementedError

    def tick(self) -> None:
        """Called every PERIOD, after all that has arrived was received."""

    def begin(self) -> None:
        self._inbox.subscribe(topics.VEHICLE, wire.FROM_LATCHED)
        if self.config.ros.mounts_from_tf:
            self._inbox.subscribe(topics.TF_STATIC, wire.FROM_LATCHED)
        self._restart(self._layered_config())
        self.every(PERIOD, self._poll)

    def listen(self, topic: Topic, required: bool = True, patience: float = SILENCE) -> None:
        """A topic that is not required is called silent only once it has been heard."""
        if topic not in self.streams:
            self.streams[topic] = Stream(topic.name, time.monotonic(), patience, required)
            self._inbox.subscribe(topic, wire.RELIABLE if topic == topics.SCAN else wire.FROM_SENSORS)

    def receive_message(self, topic: Topic, message: Message) -> None:
        try:
            record = _DECODERS[topic.type](message)
        except AuvSlamError as error:
            self.tally.warn("messages malformed", f"A message on {topic.name} was skipped: {error}.")
            return
        if record is not None and not self._unmounted:
            self.receive(record)

    def diagnose(self, health: Health) -> None:
        now = time.monotonic()
        is_before_replay = self.now() == 0 and not self._has_heard_data()
        for topic, stream in self.streams.items():
            if is_before_replay:
                stream.note(now, count=0)  # Silence is no fault yet.
            stream.report(health, now)
            if stream.required:
                publishers = self.count_publishers(self.resolve_topic_name(topic.name))
                health.values[f"{topic.name} publishers"] = publishers
        self._tally_watch.report(self.tally, health, now)
        if is_before_replay:
            health.summary = "waiting for /clock"
        elif self.now() == 0:
            health.warnings.append("use_sim_time is set, but nothing publishes /clock")
        for frame in self._unmounted:
            health.errors.append(
                f"waiting for a static transform from {self.config.ros.base_frame} to {frame}"
            )

    def _has_heard_data(self) -> bool:
        return any(stream.count for stream in self.streams.values())

    def _poll(self) -> None:
        arrivals, now = self._inbox.take(), time.monotonic()
        # Descriptions go first, so that readings which overtook one are not lost to the restart.
        descriptions = [arrival for arrival in arrivals if arrival[0] in (topics.VEHICLE, topics.TF_STATIC)]
        if descriptions:
            self._reconfigure(descriptions)
        newest = {}
        for topic, message in arrivals:
            if topic in self.streams:
                self.streams[topic].note(now)
                newest[topic] = message
                self.receive_message(topic, message)
        self._note_delays(newest)
        self.tick()

    def _note_delays(self, newest: dict[Topic, Message]) -> None:
        if newest and (now := self.now()):
            for topic, message in newest.items():
                if sensor := topics.SENSOR_OF.get(topic):
                    measured = (
                        decoding.seconds(message.header.stamp) + getattr(self.config, sensor).time_offset
                    )
                    self.streams[topic].delay = now - measured

    def _reconfigure(self, descriptions: list[tuple[Topic, Message]]) -> None:
        for topic, message in descriptions:
            if topic == topics.TF_STATIC:
                self._frames.add(message)
                continue
            try:
                self._announced = decoding.vehicle(message, "the topic 'vehicle'")
            except AuvSlamError as error:
                self.warn_once(f"{error}; it is ignored")
        config = self._layered_config()
        if config != self.config:
            if self._has_heard_data():
                self.get_logger().warning("The description of the vehicle has changed: starting afresh.")
            self._restart(config)

    def _layered_config(self) -> Config:
        config = self.settings.over(self._announced)
        self._unmounted = []
        for sensor in (self.sensors or _ORIENTED_SENSORS) if config.ros.mounts_from_tf else ():
            frame = getattr(config, sensor).frame
            mount = self._frames.mount(sensor, config.ros.base_frame, frame)
            config = override(config, mount)
            if not mount and sensor in self.sensors:
                self._unmounted.append(frame)
        return config

    def _restart(self, config: Config) -> None:
        self.config, self.encoder = config, Encoder(wire.make, config)
        self.settings.show(config)
        if self._send_mounts and not config.ros.mounts_from_tf:
            # An IMU may well report in the vehicle's own frame, and tf2 refuses a frame as its own parent.
            own = [name for name in self.sensors if getattr(config, name).frame != config.ros.base_frame]
            self._send_mounts([self.encoder.mount(self.now() or time.time(), name) for name in own])
        self.start()
