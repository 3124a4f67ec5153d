"""What a bag tells of the vehicle that recorded it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import ConfigError
from auv_slam_common.messages import decoding, third_party, topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.mounts import StaticFrames
from auv_slam_common.records import Beam, Detections, DvlReport, ImuSample
from auv_slam_common.validation.conditioning import SENSOR_NAMES
from auv_slam_tools.recordings.bags.files import BagFiles
from auv_slam_tools.recordings.bags.selection import Source
from auv_slam_tools.recordings.bags.types import deserializer

_TF_TYPES = (topics.TF.type, "tf/msg/tfMessage")
_TF_MESSAGES = 1000  # ROS 1 repeats the mounts on /tf, among the moving frames.


def recorded_vehicle(files: BagFiles, warn: Callable[[str], None]) -> Config | None:
    """The vehicle file on the `vehicle` topic. GPS reaches an estimator only if this run asks for it."""
    for message in _messages(files, topics.VEHICLE.name, (topics.VEHICLE.type,), 1):
        try:
            config = decoding.vehicle(message, "the bag's topic 'vehicle'")
        except ConfigError as error:
            warn(f"{error}. That topic is ignored")
        else:
            return override(config, {"gps.use": False})
    return None


def vehicle_from_frames(files: BagFiles, sources: Mapping[type, Source]) -> tuple[Config, list[str]]:
    """The mounts that TF gives, and the names of the sensors for which it gives none."""
    frames, names = StaticFrames(), set()
    for topic in (topics.TF, topics.TF_STATIC):
        for message in _messages(files, topic.name, _TF_TYPES, _TF_MESSAGES):
            frames.add(message)
            names |= {
                name for one in message.transforms for name in (one.header.frame_id, one.child_frame_id)
            }
    config, unknown = Config(), []
    base = min(
        (name for name in names if name.endswith(config.ros.base_frame)),
        key=len,
        default=config.ros.base_frame,
    )
    for kind in (Beam, Detections, DvlReport, ImuSample):
        if not (source := sources.get(kind)):
            continue
        group = SENSOR_NAMES[kind]
        mount = frames.mount(group, base, source.frame) if source.frame else {}
        if not mount:
            unknown.append(group)
        with suppress(ConfigError):  # A sensor a kilometre away is no mount.
            config = override(config, mount or _conventional_mount(source))
        if kind is ImuSample and source.frame.endswith("_ned"):  # REP 145
            config = override(config, {"imu.world": "ned"})
    return config, unknown


def _conventional_mount(source: Source) -> dict[str, object]:
    """What the message type implies, or else the frame's name: the z axis of one named *_ned points down."""
    rpy = third_party.conventional_rpy(source.type) or (
        (180, 0, 0) if source.frame.endswith("_ned") else None
    )
    return {f"{SENSOR_NAMES[source.kind]}.rpy": rpy} if rpy else {}


def _messages(files: BagFiles, name: str, types: tuple[str, ...], limit: int) -> Iterator[Message]:
    """The first messages on topics of that name, in any namespace."""
    leaf = name.strip("/")
    counts = {
        channel: count
        for channel, count in files.counts.items()
        if channel.type in types and channel.topic.rpartition("/")[2] == leaf
    }
    for raw in islice(
        files.messages({channel.topic for channel in counts}), min(limit, sum(counts.values()))
    ):
        try:
            yield deserializer(raw.channel)(raw.data)
        except Exception:  # It is damaged, and the sensor's mount is then reported as unknown.
            continue
