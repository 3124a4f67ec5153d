"""Finding each sensor's topic by its message type."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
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
from auv_slam_tools.recordings.bags import screening
from auv_slam_tools.recordings.bags.contents import Channel
from auv_slam_tools.recordings.bags.files import BagFiles
from auv_slam_tools.recordings.bags.types import deserializer
from auv_slam_tools.recordings.bags.unpacking import unpacked
from auv_slam_tools.recordings.base import SENSOR_TITLES

# Types that also serve other purposes give way to those made for the sensor.
_GENERAL_TYPES = (
    topics.DVL_TWIST.type,
    topics.PRESSURE.type,
    "sensor_msgs/msg/PointCloud",
    topics.LASER_SCAN.type,
    topics.DETECTIONS.type,
)
_OPTIONAL = (DepthSample, GpsFix)
_REPLACED_BY_ODOMETRY = {DvlReport, ImuSample, DepthSample}
_TRUTH = re.compile(r"truth|(^|[/_])gt($|[/_])", re.IGNORECASE)
# Points that are already placed in the world, such as a map, are not a sensor's.
_WORLD_FRAME = re.compile(r"(.*/)?(map|odom|world|earth)(_ned|_enu)?")
# What is surely a sensor's data, by its topic and type, but has no decoder.
_UNREADABLE: tuple[tuple[type, re.Pattern[str], str], ...] = (
    (
        Beam,
        re.compile(r"SonarImage|Oculus|(sonar|ping360|msis|fls).* sensor_msgs/msg/(Compressed)?Image", re.I),
        "is a sonar image, which cannot be read: publish its beams, or its echoes as a PointCloud2",
    ),
    (
        DvlReport,
        re.compile(r"dvl.* .*(Twist|Veloc|Vector3|Track)| .*(dvl|a50)[^/]*$", re.IGNORECASE),
        "cannot be read: publish it as geometry_msgs/TwistWithCovarianceStamped",
    ),
)
_TRIES = 20  # messages of a topic, to find one that can be read
_LISTED = 40  # topics in a message


@dataclass(frozen=True)
class Source:
    """A topic that can be read as measurements of one kind."""

    kind: type
    topic: str
    type: str
    decode: Callable[[Message], Measurement | None]
    frame: str
    second_choice: bool

    def new_decoder(self) -> Callable[[Message], Measurement | None]:
        """One that remembers no earlier message, for a reading from the start."""
        return decoding.decoder_for(self.type) or self.decode


class Selection:
    def __init__(self, files: BagFiles, asked: Sequence[str]) -> None:
        self._files = files
        self._types = {channel.topic: channel.type for channel in files.counts}
        self._refusals: dict[str, tuple[type, str]] = {}  # why a topic of a fitting type cannot be used
        self.undecided: dict[type, str] = {}  # the optional sensors that several topics fit
        self.suspect: list[str] = []  # on topics that are used although they seem not to be the sensor's
        self.replaced: list[Source] = []  # the attitude and depth that odometry takes the place of
        firsts = {channel.topic: channel for channel in files.counts}
        found = [source for channel in firsts.values() if (source := self._probe(channel))]
        truths = [source for source in found if source.kind is Odometry and _TRUTH.search(source.topic)]
        self.truth = min(truths, key=lambda source: len(source.topic), default=None)
        found = [source for source in found if not _TRUTH.search(source.topic)]
        self.odometry_topics = sorted(source.topic for source in found if source.kind is Odometry)
        self.sources = self._choose(found, list(dict.fromkeys(self._named(name, found) for name in asked)))

    def absence(self, kind: type) -> str:
        if kind in self.undecided:
            return self.undecided[kind]
        return self.refusals(kind) or f"no messages of type {', '.join(decoding.type_names_of(kind))}"

    def refusals(self, kind: type) -> str:
        """Why the topics that might have given a kind of measurement do not."""
        kinds = (Beam, Detections) if kind is Beam else (kind,)
        return "; ".join(
            f"{topic} {cause}" for topic, (fits, cause) in self._refusals.items() if fits in kinds
        )

    def listing(self) -> str:
        names = [f"{topic} ({kind})" for topic, kind in sorted(self._types.items())]
        return ", ".join(names[:_LISTED]) + f", and {len(names) - _LISTED} more" * (len(names) > _LISTED)

    def _probe(self, channel: Channel) -> Source | None:
        if not (decode := decoding.decoder_for(channel.type)):
            for kind, pattern, cause in _UNREADABLE:
                if pattern.search(f"{channel.topic} {channel.type}"):
                    self._refusals[channel.topic] = kind, f"({channel.type}) {cause}"
            return None
        kind = decoding.kinds_of(channel.type)[0]
        for raw in islice(self._files.messages([channel.topic]), _TRIES):
            try:
                message = deserializer(raw.channel)(raw.data)
                record, frame = decode(message), message.header.frame_id
            except Exception as error:  # A foreign definition can be wrong in any way.
                self._refusals[channel.topic] = kind, f"({channel.type}) cannot be read: {error}"
                continue
            kind = type(record) if record else kind
            if kind is Detections and _WORLD_FRAME.fullmatch(frame):
                self._refusals[channel.topic] = kind, f"is in the frame {frame}, not in a sensor's"
                return None
            self._refusals.pop(channel.topic, None)
            no_attitude = isinstance(record, ImuSample) and not any(record.orientation or ())
            return Source(
                kind,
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
        fitting = {
            kind: [source for source in asked if source.kind is kind]
            or [source for source in found if source.kind is kind]
            for kind in SENSOR_TITLES
        }
        asked_kinds = {source.kind for source in asked}
        # Beams hold more than the scans that a driver makes of them.
        fitting[Beam if Detections in asked_kinds or not fitting[Beam] else Detections] = []
        # Odometry takes the place of the DVL and the attitude sensor: if asked for, or if one is missing.
        if Odometry not in asked_kinds and fitting[DvlReport] and fitting[ImuSample]:
            fitting[Odometry] = []
        is_needed = Odometry in asked_kinds or not fitting[ImuSample]
        fitting[Odometry] = self._screened(fitting[Odometry], screening.why_not_odometry, is_needed)
        if fitting[Odometry]:
            self.replaced = _preferred(fitting[ImuSample])[:1] + self._depths(fitting[DepthSample], False)[:1]
            fitting |= {kind: [] for kind in _REPLACED_BY_ODOMETRY}
        fitting[DepthSample] = self._depths(fitting[DepthSample], DepthSample in asked_kinds)

        chosen: dict[type, Source] = {}
        ambiguities: dict[type, str] = {}
        for kind, sources in fitting.items():
            sources = sources if kind in asked_kinds else _preferred(sources)
            if len(sources) == 1:
                chosen[kind] = sources[0]
            elif names := sorted(source.topic for source in sources):
                (self.undecided if kind in _OPTIONAL else ambiguities)[kind] = (
                    f"{len(names)} topics fit the {SENSOR_TITLES[kind]}: {', '.join(names)}; "
                    f"choose one, as in --topic {names[0]}"
                )
        if ambiguities:
            raise InputError(". ".join(ambiguities.values()))
        return chosen

    def _depths(self, sources: list[Source], is_asked: bool) -> list[Source]:
        """At the surface a depth sensor reads the air too, so a lone topic is also judged by its name."""
        pressures = [source for source in sources if source.type == topics.PRESSURE.type]
        named = [source for source in pressures if screening.is_named_for_air(source.topic)]
        kept = [source for source in sources if source not in named]
        kept += self._screened(named, screening.why_not_depth, is_asked)
        if len(kept) > 1 and not is_asked:
            return [source for source in kept if not screening.why_not_depth(self._read(source))] or kept
        return kept

    def _screened(
        self, sources: list[Source], judge: Callable[[Iterator[Measurement]], str], is_needed: bool
    ) -> list[Source]:
        """Those in which the judge finds no fault. If there is none and one is needed, all."""
        faults = {source: judge(self._read(source)) for source in sources}
        sound = [source for source, fault in faults.items() if not fault]
        if is_needed and not sound:
            self.suspect += [f"{source.topic} {fault}" for source, fault in faults.items()]
            return sources
        self._refusals |= {source.topic: (source.kind, fault) for source, fault in faults.items() if fault}
        return sound

    def _read(self, source: Source) -> Iterator[Measurement]:
        decode = source.new_decoder()
        for raw in self._files.messages([source.topic]):
            with suppress(Exception):  # The reader reports damaged messages.
                if record := unpacked(raw) or decode(deserializer(raw.channel)(raw.data)):
                    yield record


def _preferred(sources: list[Source]) -> list[Source]:
    return [source for source in sources if not source.second_choice] or sources
