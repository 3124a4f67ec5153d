"""Finding each sensor's topic by its message type."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

from auv_slam_common.errors import InputError
from auv_slam_common.messages import decoding, topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.records import (
    Beam,
    DepthSample,
    Detections,
    DvlReport,
    GpsFix,
    ImuSample,
    Measurement,
    Odometry,
)
from auv_slam_tools.recordings.bags import foreign
from auv_slam_tools.recordings.bags.contents import Channel
from auv_slam_tools.recordings.bags.files import BagFiles
from auv_slam_tools.recordings.bags.types import deserializer
from auv_slam_tools.recordings.base import SENSOR_TITLES

_KINDS = {topic.type: kind for kind, topic in topics.OF_RECORD.items()} | {
    topics.DVL_TWIST.type: DvlReport,
    topics.LASER_SCAN.type: Detections,
}
# Types that also serve other purposes give way to those made for the sensor.
_GENERAL_TYPES = (
    topics.DVL_TWIST.type,
    topics.PRESSURE.type,
    "sensor_msgs/msg/PointCloud",
    topics.LASER_SCAN.type,
    topics.DETECTIONS.type,
)
_OPTIONAL = (DepthSample, GpsFix)
_TRUTH = re.compile(r"truth|(^|[/_])gt($|[/_])", re.IGNORECASE)
# Points that are already placed in the world, such as a map, are not a sensor's.
_WORLD_FRAME = re.compile(r"(.*/)?(map|odom|world|earth)(_ned|_enu)?")
_TRIES = 20  # messages of a topic, to find one that can be read
_LISTED = 20  # topics in a message


@dataclass(frozen=True)
class Source:
    """A topic that can be read as measurements of one kind."""

    kind: type
    topic: str
    type: str
    decode: Callable[[Message], Measurement | None]
    frame: str
    second_choice: bool


class Selection:
    def __init__(self, files: BagFiles, asked: Sequence[str]) -> None:
        self._files = files
        self._types = {channel.topic: channel.type for channel in files.counts}
        self._refusals: dict[str, tuple[type, str]] = {}  # why a topic of a fitting type cannot be used
        self.undecided: dict[type, str] = {}  # the optional sensors that several topics fit
        firsts = {channel.topic: channel for channel in files.counts}
        found = [source for channel in firsts.values() if (source := self._probe(channel))]
        truths = [source for source in found if source.kind is Odometry and _TRUTH.search(source.topic)]
        self.truth = min(truths, key=lambda source: len(source.topic), default=None)
        found = [source for source in found if not _TRUTH.search(source.topic)]
        self.sources = self._choose(found, [self._named(name, found) for name in asked])

    def absence(self, kind: type) -> str:
        if kind in self.undecided:
            return self.undecided[kind]
        kinds = (Beam, Detections) if kind is Beam else (kind,)
        causes = [f"{topic} {cause}" for topic, (fits, cause) in self._refusals.items() if fits in kinds]
        names = [name for name, fits in _KINDS.items() if fits in kinds]
        names += [name for name, (fits, _) in foreign.DECODERS.items() if fits is kind]
        return "; ".join(causes) or f"no messages of type {', '.join(names)}"

    def listing(self) -> str:
        names = [f"{topic} ({kind})" for topic, kind in sorted(self._types.items())]
        return ", ".join(names[:_LISTED]) + ", …" * (len(names) > _LISTED)

    def _probe(self, channel: Channel) -> Source | None:
        if channel.type in decoding.MEASUREMENTS:
            kind, decode = _KINDS[channel.type], decoding.MEASUREMENTS[channel.type]
        elif entry := foreign.DECODERS.get(channel.type.rpartition("/")[2]):
            kind, decode = entry
        else:
            return None
        for raw in islice(self._files.messages([channel.topic]), _TRIES):
            try:
                message = deserializer(raw.channel)(raw.data)
                record, frame = decode(message), message.header.frame_id
            except Exception as error:  # A foreign definition can be wrong in any way.
                self._refusals[channel.topic] = kind, f"({channel.type}) cannot be read: {error}"
                continue
            if isinstance(record, Detections) and _WORLD_FRAME.fullmatch(frame):
                self._refusals[channel.topic] = kind, f"is in the frame {frame}, not in a sensor's"
                return None
            no_attitude = isinstance(record, ImuSample) and not any(record.orientation or ())
            return Source(
                type(record) if record else kind,
                channel.topic,
                channel.type,
                decode,
                frame,
                no_attitude or channel.type in _GENERAL_TYPES,
            )
        return None

    def _named(self, name: str, found: list[Source]) -> Source:
        for source in found:
            if source.topic.strip("/") == name.strip("/"):
                return source
        topic = next((topic for topic in self._types if topic.strip("/") == name.strip("/")), None)
        if topic is None:
            raise InputError(f"--topic {name}: no message is on that topic. The bag has {self.listing()}")
        if _TRUTH.search(topic):
            raise InputError(f"--topic {name}: ground truth is never given to an estimator")
        _, cause = self._refusals.get(topic, (None, f"has the unreadable type {self._types[topic]}"))
        raise InputError(f"--topic {name} {cause}")

    def _choose(self, found: list[Source], asked: list[Source]) -> dict[type, Source]:
        kinds = {source.kind for source in found}
        # Beams hold more than the scans that a driver makes of them.
        asks_for_detections = any(source.kind is Detections for source in asked)
        kinds -= {Beam} if asks_for_detections else {Detections} if Beam in kinds else set()
        # Odometry takes the place of the DVL and the attitude sensor: if asked for, or if one is missing.
        if any(source.kind is Odometry for source in asked) or (
            Odometry in kinds and not {DvlReport, ImuSample} <= kinds
        ):
            kinds -= {DvlReport, ImuSample, DepthSample}
        else:
            kinds -= {Odometry}
        chosen: dict[type, Source] = {}
        doubts: dict[type, str] = {}
        for kind in (kind for kind in SENSOR_TITLES if kind in kinds):
            fitting = [source for source in dict.fromkeys(asked) if source.kind is kind]
            fitting = fitting or [
                source for source in found if source.kind is kind and not source.second_choice
            ]
            fitting = fitting or [source for source in found if source.kind is kind]
            if len(fitting) == 1:
                chosen[kind] = fitting[0]
                continue
            names = sorted(source.topic for source in fitting)
            doubt = f"{len(names)} topics fit the {SENSOR_TITLES[kind]}: {', '.join(names)}"
            (self.undecided if kind in _OPTIONAL else doubts)[kind] = (
                f"{doubt}; choose one, as in --topic {names[0]}"
            )
        if doubts:
            raise InputError(". ".join(doubts.values()))
        return chosen
