"""The base of the nodes that wrap an algorithm: records in, in order, under the configuration in force."""

import time
from math import inf
from typing import ClassVar

from rclpy.serialization import deserialize_message

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.diagnostics.health import SILENCE, Health, TallyWatch
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.errors import AuvSlamError, InputError
from auv_slam_common.findings import Entry
from auv_slam_common.findings.exchange import write_findings
from auv_slam_common.messages import cdr, decoding, raw_heading, third_party, topics
from auv_slam_common.messages.encoding import Encoder, Message
from auv_slam_common.messages.mounts import StaticFrames
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import Measurement, Odometry, RawHeading, Scan
from auv_slam_common.ros import wire
from auv_slam_common.ros.inbox import Inbox
from auv_slam_common.ros.inputs import Inputs
from auv_slam_common.ros.node import BaseNode
from auv_slam_common.ros.odometry_topics import heading_topic, settled_topic
from auv_slam_common.ros.tf import static_sender
from auv_slam_common.text import excerpt
from auv_slam_common.validation.foreign_odometry import ForeignOdometry
from auv_slam_common.validation.intake import Intake
from auv_slam_common.validation.timeline import Timeline

PERIOD = 0.05  # s between looks at the inbox, and between transforms

# pose_slam's verdict allows for both. The first holds JSON, and the second a node's name and then a line for
# each of its concerns.
FINDINGS = Topic("slam/findings", "std_msgs/msg/String")
CONCERNS = Topic("slam/concerns", "std_msgs/msg/String")

_ORIENTED_SENSORS = ("sonar", "dvl", "imu")
_WAITING_HEADINGS = 50
_DESCRIPTIONS = topics.VEHICLE, topics.TF_STATIC


class CoreNode(BaseNode):
    """Its configuration is: defaults, the `vehicle` topic, its vehicle file, its parameters, and then TF.

    A subclass calls `begin` as the last thing in its constructor. It receives records in the continuous time
    of `timeline`, and adds that one's offset to the stamps that it publishes.
    """

    sensors: ClassVar[tuple[str, ...]] = ()  # whose mounts it publishes, or else waits for on TF
    wants_predictions: ClassVar[bool] = False  # whether each nav/odom is received at once
    wants_headings: ClassVar[bool] = False  # whether odometry comes with the heading as it was measured
    odometry_witnesses: ClassVar[tuple[Topic, ...]] = ()  # what it holds another source's odometry against

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.tally = Tally()  # A subclass puts its algorithm's here.
        self.intakes: tuple[Intake, ...] = ()  # likewise
        self.period = PERIOD  # A subclass may change it in `start`.
        self.is_odometry_settled = False  # whether nav/odom holds predictions, and the states come apart
        self._inbox = Inbox(self)
        self.inputs = Inputs(self, self._inbox)
        self.streams = self.inputs.streams
        self._settled, self._heading = settled_topic(self), heading_topic(self)
        self._headings: dict[int, RawHeading] = {}  # by millisecond, until the odometry of that time comes
        self._announced = Config()
        self._frames = StaticFrames()
        self._unmounted: list[str] = []
        self._tally_watch = TallyWatch()
        self._send_mounts = static_sender(self) if self.sensors else None
        self._concerns = self.advertise(CONCERNS, wire.LATCHED) if self.sensors else None
        self._findings = self.advertise(FINDINGS, wire.LATCHED) if self.sensors else None
        self._told: tuple[Tally, int] | None = None  # and its revision
        self._is_odometry_foreign: bool | None = None  # None until some comes
        self._diagnosed = 0.0, time.monotonic()  # ROS time and monotonic time
        self._latest_stamps: dict[Topic, float] = {}

    def start(self) -> None:
        """Makes the algorithm anew from `config`, and calls `listen` for what that needs."""
        raise NotImplementedError

    def receive(self, record: Measurement | Scan) -> None:
        raise NotImplementedError

    def receive_prediction(self, odometry: Odometry) -> None:
        """With its own stamp. The settled state of that time comes to `receive` later."""

    def note_odometry(self, odometry: Odometry) -> None:
        """Called as a state arrives, with its own stamp. After a gap, `receive` gets it a second later."""

    def tick(self) -> None:
        """Called every `period`, after all that has arrived was received."""

    def begin(self) -> None:
        self._inbox.subscribe(topics.VEHICLE, wire.FROM_LATCHED)
        if self.config.ros.mounts_from_tf:
            self._inbox.subscribe(topics.TF_STATIC, wire.FROM_LATCHED)
        self.every(PERIOD, self._poll)
        self._polling = self.jobs[-1]
        self._restart(self._layered_config())

    def start_again(self) -> None:
        """Begins a new dive, on the same timeline."""
        self.start()
        self._foreign = ForeignOdometry(self.config, self.tally)
        self.timeline.tell_gaps_to(*self.intakes)

    def listen(self, topic: Topic, required: bool = True, patience: float = SILENCE) -> None:
        """A topic that is not required is called silent only once it has been heard."""
        if topic in self.streams:
            return
        self.inputs.add(topic, required, patience)
        if topic == topics.ODOMETRY:
            self._inbox.subscribe(self._settled, wire.FROM_SENSORS, raw=True)
            if self.wants_headings:
                self._inbox.subscribe(self._heading, wire.FROM_SENSORS)
            if self.wants_predictions:
                self.urgent[self._inbox.subscription(topic)] = self._polling

    def receive_message(self, topic: Topic, message: Message) -> None:
        if (record := self.inputs.decode(topic, message)) is not None:
            self._latest_stamps[topic] = record.time
            self._pass_on(record)

    def diagnose(self, health: Health) -> None:
        now, clock = time.monotonic(), self.now()
        (clock_before, then), self._diagnosed = self._diagnosed, (clock, now)
        is_before_replay = clock == 0 and not self._has_heard_data()
        is_paused = clock == clock_before != 0
        for stream in self.streams.values():
            if is_before_replay:
                stream.note(now, count=0)  # Silence is no fault yet.
            elif is_paused:
                stream.excuse(now - then)
        self._follow_sources(now)
        self.inputs.report(health, now)
        self._tally_watch.report(self.tally, health, now)
        if is_before_replay:
            health.summary = "waiting for /clock"
        elif is_paused:
            health.summary = "/clock stands still: the replay is paused or has ended"
        elif clock == 0:
            health.warnings.append("use_sim_time is set, but nothing publishes /clock")
        for frame in self._unmounted:
            health.errors.append(
                f"waiting for a static transform from {self.config.ros.base_frame} to {frame}"
            )

    def _has_heard_data(self) -> bool:
        return any(stream.count for stream in self.streams.values())

    def _poll(self) -> None:
        if arrivals := self._inbox.take():
            self._receive_all(arrivals)
        self.tick()
        self._tell_findings()

    def _receive_all(self, arrivals: list[tuple[Topic, Message]]) -> None:
        self._arrival = time.monotonic()
        # Descriptions go first, so that readings which overtook one are not lost to the restart.
        if descriptions := [arrival for arrival in arrivals if arrival[0] in _DESCRIPTIONS]:
            self._read_descriptions(descriptions)
            self._reconfigure()
        self._note_headings([message for topic, message in arrivals if topic == self._heading])
        for topic, message in arrivals:
            try:
                if isinstance(message, bytes):
                    self._receive_odometry(topic, message)
                elif topic in self.streams:
                    self.streams[topic].note(self._arrival)
                    self.receive_message(topic, message)
            except InputError as error:
                self.tally.report(Entry.MESSAGES_MALFORMED, topic=topic.name, cause=str(error))
        self._note_delays()

    def _note_headings(self, messages: list[Message]) -> None:
        for stale in list(self._headings)[:-_WAITING_HEADINGS]:
            del self._headings[stale]
        for sample in map(decoding.imu_sample, messages):
            self._headings[round(1e3 * sample.time)] = raw_heading.from_sample(sample)

    def _receive_odometry(self, topic: Topic, data: bytes) -> None:
        frame, odometry = _read_odometry(data)
        if topic == self._settled and not self.is_odometry_settled:
            self.is_odometry_settled, self._is_odometry_foreign = True, False
            if not self.wants_predictions:
                self._inbox.unsubscribe(topics.ODOMETRY)
        if topic == topics.ODOMETRY and self.is_odometry_settled:
            self.receive_prediction(odometry)
            return
        if frame != self.config.ros.odom_frame:
            self.tally.report(Entry.ODOMETRY_IN_ANOTHER_FRAME, frame=excerpt(frame))
        if self._is_odometry_foreign is None:
            self._identify_odometry()
        self.streams[topics.ODOMETRY].note(self._arrival)
        odometry.raw = self._headings.pop(round(1e3 * odometry.time), None)
        self.note_odometry(odometry)
        self._pass_on(odometry)

    def _pass_on(self, record: Measurement | Scan) -> None:
        if not self._unmounted:
            arrival = None if self.is_time_simulated else self._arrival  # A replay may pause or race.
            for released in self.timeline.add(record, arrival):
                if checked := self._checked(released):
                    self.receive(checked)

    def _checked(self, record: Measurement | Scan) -> Measurement | Scan | None:
        """Another source's odometry is put upright, and held against the vehicle's own sensors."""
        if not self._is_odometry_foreign:
            return record
        if isinstance(record, Odometry):
            return self._foreign.checked(record)
        self._foreign.add_reading(record)
        return record

    def _identify_odometry(self) -> None:
        """nav_ekf always offers the settled topic, and no other source does."""
        self._is_odometry_foreign = not self.count_publishers(self._settled.name)
        if self._is_odometry_foreign:
            for topic in self.odometry_witnesses:
                self.listen(topic, required=False, patience=inf)

    def _note_delays(self) -> None:
        if self._latest_stamps and (now := self.now()):
            for topic, stamp in self._latest_stamps.items():
                if sensor := topics.SENSOR_OF.get(topic):
                    self.streams[topic].delay = now - stamp - getattr(self.config, sensor).time_offset
        self._latest_stamps.clear()

    def _follow_sources(self, now: float) -> None:
        """Publishers may come and go, and be of another kind than the last."""
        types = dict(self.inputs.types)
        self.inputs.follow_types()
        if types != self.inputs.types:
            self._reconfigure()
        is_silent = topics.ODOMETRY in self.streams and self.streams[topics.ODOMETRY].age(now) > SILENCE
        if is_silent or self._is_odometry_foreign:
            self._is_odometry_foreign = None  # The source may change, or be discovered late.
        if is_silent and self.is_odometry_settled and not self.count_publishers(self._settled.name):
            self.is_odometry_settled = False
            self._inbox.subscribe(topics.ODOMETRY, wire.FROM_SENSORS, raw=True)

    def _tell_findings(self) -> None:
        if not (self._findings and self._concerns) or self._told == (self.tally, self.tally.revision):
            return
        self._told, name = (self.tally, self.tally.revision), self.get_name()
        self._findings.publish(
            wire.make(FINDINGS.type, data=write_findings(name, self.tally.findings.values()))
        )
        self._concerns.publish(
            wire.make(CONCERNS.type, data="\n".join([name, *self.tally.concerns.values()]))
        )

    def _read_descriptions(self, descriptions: list[tuple[Topic, Message]]) -> None:
        for topic, message in descriptions:
            if topic == topics.TF_STATIC:
                self._frames.add(message)
                continue
            try:
                self._announced = decoding.vehicle(message, "the topic 'vehicle'")
            except AuvSlamError as error:
                self.warn_once(f"{error}; it is ignored")

    def _reconfigure(self) -> None:
        config = self._layered_config()
        if config != self.config:
            if self._has_heard_data():
                self.get_logger().warning("The description of the vehicle has changed: starting afresh.")
            self._restart(config)

    def _layered_config(self) -> Config:
        config = self.settings.over(self._with_conventional_mounts(self._announced))
        self._unmounted = []
        for sensor in (self.sensors or _ORIENTED_SENSORS) if config.ros.mounts_from_tf else ():
            frame = getattr(config, sensor).frame
            mount = self._frames.mount(sensor, config.ros.base_frame, frame)
            config = override(config, mount)
            if not mount and sensor in self.sensors:
                self._unmounted.append(frame)
        return config

    def _with_conventional_mounts(self, config: Config) -> Config:
        """Some drivers report in axes that point down, as their device does."""
        for topic, type_name in self.inputs.types.items():
            sensor = topics.SENSOR_OF.get(topic, "")
            is_unset = sensor in _ORIENTED_SENSORS and not any(getattr(config, sensor).rpy)
            if is_unset and (rpy := third_party.conventional_rpy(type_name)):
                config = override(config, {f"{sensor}.rpy": rpy})
        return config

    def _restart(self, config: Config) -> None:
        self.config, self.encoder = config, Encoder(wire.make, config)
        self._plain_encoder = Encoder(cdr.plain, config)
        self.settings.show(config)
        if self._send_mounts and not config.ros.mounts_from_tf:
            # An IMU may well report in the vehicle's own frame, and tf2 refuses a frame as its own parent.
            own = [name for name in self.sensors if getattr(config, name).frame != config.ros.base_frame]
            self._send_mounts([self.encoder.mount(self.now() or time.time(), name) for name in own])
        self.start()
        self._foreign = ForeignOdometry(config, self.tally)
        self.timeline = Timeline(config, self.tally)
        self.timeline.tell_gaps_to(*self.intakes)
        self._polling.period = self.period


def _read_odometry(data: bytes) -> tuple[str, Odometry]:
    if data.startswith(cdr.LITTLE_ENDIAN[:2]):
        return cdr.read_odometry(data)
    message = deserialize_message(data, wire.message_class(topics.ODOMETRY.type))
    return message.header.frame_id, decoding.odometry(message)
