"""Writing measurements as a ROS 2 bag."""

import heapq
import sqlite3
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Final

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import dump_vehicle
from auv_slam_common.errors import OutputError
from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import MAX_STAMP, Encoder, Message
from auv_slam_common.records import Measurement, Odometry
from auv_slam_tools.recordings.bags.types import known_types
from auv_slam_tools.recordings.base import time_offset
from auv_slam_tools.recordings.staging import new_folder
from auv_slam_tools.recordings.stamps import LEAST_STEP

_VERSION: Final = 8  # of the metadata: the last whose QoS Humble can read
_LOOK_AHEAD = 64  # readings
_UNSET = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _UNSET,
    _UNSET,
    interfaces.QosLiveliness.AUTOMATIC,
    _UNSET,
    False,
)

_Entry = tuple[float, topics.Topic, Message]


def write(
    path: Path,
    measurements: Iterable[Measurement],
    config: Config,
    truth: Array | None,
    storage: str,
    keep_order: bool = False,
) -> None:
    if storage == "sqlite3" and set("?#%") & set(str(path.resolve())):  # The library makes a URI of it.
        raise OutputError(f"cannot write {path}: the path of an sqlite3 bag may not contain ?, # or %")
    store = known_types()
    encoder = Encoder(lambda name, /, **fields: store.types[name](**fields), config)
    entries = heapq.merge(
        _sensors(measurements, encoder, config, keep_order),
        _truth(truth, encoder, config),
        key=lambda e: e[0],
    )
    with new_folder(path) as staged:
        writer = Writer(staged, version=_VERSION, storage_plugin=StoragePlugin[storage.upper()])
        if storage == "mcap":
            writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        try:
            with writer:
                _write_all(writer, _with_vehicle(entries, encoder, config))
        except sqlite3.Error as error:
            raise OutputError(f"cannot write {path}: {error}") from error


def _write_all(writer: Writer, entries: Iterable[_Entry]) -> None:
    store = known_types()
    connections: dict[topics.Topic, interfaces.Connection] = {}
    for time, topic, message in entries:
        if topic not in connections:
            qos = [_LATCHED] if topic in (topics.VEHICLE, topics.TF_STATIC) else []
            name = f"/{topic.name.lstrip('/')}"
            connections[topic] = writer.add_connection(
                name, topic.type, typestore=store, offered_qos_profiles=qos
            )
        writer.write(connections[topic], round(time * 1e9), store.serialize_cdr(message, topic.type))


def _sensors(
    measurements: Iterable[Measurement], encoder: Encoder, config: Config, keep_order: bool
) -> Iterator[_Entry]:
    """A message keeps its stamp, and is played at the time at which it was measured."""
    timed = ((record.time + time_offset(config, type(record)), record) for record in measurements)
    for time, record in _without_steps(timed) if keep_order else timed:
        if not 0 <= min(time, record.time) <= max(time, record.time) <= MAX_STAMP:
            raise OutputError(f"a bag holds times from 0 to {MAX_STAMP:.0f} s, not {time:.15g}")
        yield time, topics.OF_RECORD[type(record)], encoder.encode(record)


def _without_steps(timed: Iterator[tuple[float, Measurement]]) -> Iterator[tuple[float, Measurement]]:
    """Shifts the times of a sensor that goes back, or leaps ahead of the others, to keep it in its place."""
    shifts: defaultdict[type, float] = defaultdict(float)
    coming = deque(islice(timed, _LOOK_AHEAD))
    latest = min((time for time, _ in coming), default=0.0)
    while coming:
        time, record = coming.popleft()
        coming.extend(islice(timed, 1))
        time += shifts[type(record)]
        leaps_alone = time > latest + LEAST_STEP and any(
            latest - LEAST_STEP < later + shifts[type(other)] < time - LEAST_STEP for later, other in coming
        )
        if leaps_alone or time < latest - LEAST_STEP:
            shifts[type(record)] += latest - time
            time = latest
        latest = max(latest, time)
        yield time, record


def _truth(truth: Array | None, encoder: Encoder, config: Config) -> Iterator[_Entry]:
    exact = np.zeros((6, 6))
    for row in () if truth is None else truth:
        odometry = Odometry(float(row[0]), row[1:], np.zeros(6), exact, exact)
        yield odometry.time, topics.TRUTH, encoder.odometry(odometry, config.ros.map_frame)


def _with_vehicle(entries: Iterable[_Entry], encoder: Encoder, config: Config) -> Iterator[_Entry]:
    for index, entry in enumerate(entries):
        if index == 0:
            time, text = entry[0], dump_vehicle(config, changes_only=True)
            mounts = [encoder.mount(time, sensor) for sensor in ("sonar", "dvl", "imu")]
            yield time, topics.VEHICLE, encoder.make(topics.VEHICLE.type, data=text)
            yield time, topics.TF_STATIC, encoder.make(topics.TF_STATIC.type, transforms=mounts)
        yield entry
