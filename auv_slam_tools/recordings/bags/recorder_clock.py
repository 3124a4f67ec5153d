"""Finds out from a bag's index whether the recorder's own clock stepped back.

The library gives messages in the order of their times of arrival, which then mixes two parts of the dive.
"""

import sqlite3
import struct
from contextlib import closing
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from auv_slam_common.arrays import Array
from auv_slam_tools.recordings.bags import salvage

_TOPICS = 3  # the busiest so many are looked at
_NEIGHBOURS = 3  # so many messages on each side must agree, so that one wild time is no step


def steps_back(reader: Any, path: Path, magic: bytes) -> bool:
    arrivals = {salvage.ROS1_MAGIC: _ros1, salvage.MCAP_MAGIC: _mcap, salvage.SQLITE_MAGIC: _sqlite}[magic]
    for connection in sorted(reader.connections, key=attrgetter("msgcount"))[-_TOPICS:]:
        try:
            times = arrivals(reader, path, connection.id)
        except (sqlite3.Error, struct.error, TypeError, ValueError):  # Reading reports the damage.
            continue
        if len(times) >= 2 * _NEIGHBOURS:
            windows = sliding_window_view(times, _NEIGHBOURS)
            if (windows[:-_NEIGHBOURS].min(axis=1) > windows[_NEIGHBOURS:].max(axis=1)).any():
                return True
    return False


# Each of these gives one connection's times of arrival, in the order in which they were written.


def _ros1(reader: Any, path: Path, connection: int) -> Array:
    entries = sorted(reader.indexes[connection], key=attrgetter("chunk_pos", "offset"))
    return np.array([entry.time for entry in entries], float)


def _mcap(reader: Any, path: Path, connection: int) -> Array:
    chunks = sorted(reader.storage.chunks, key=attrgetter("chunk_start_offset"))
    times = [np.empty(0)]
    with path.open("rb") as file:
        for chunk in chunks:
            if start := chunk.message_index_offsets.get(connection):
                file.seek(start)
                *_, size = struct.unpack("<BQHI", file.read(15))  # opcode, length, channel, size
                pairs = np.frombuffer(file.read(min(size, chunk.message_index_length)), "<u8").reshape(-1, 2)
                times.append(pairs[pairs[:, 1].argsort(), 0].astype(float))
    return np.concatenate(times)


def _sqlite(reader: Any, path: Path, connection: int) -> Array:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
        rows = database.execute("SELECT timestamp FROM messages WHERE topic_id = ? ORDER BY id", [connection])
        return np.fromiter((time for (time,) in rows), float)
