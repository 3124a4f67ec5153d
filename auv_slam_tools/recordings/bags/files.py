"""A bag's files as one stream of raw messages. Each describes itself, so metadata.yaml is not read."""

import heapq
import re
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from auv_slam_common.errors import InputError
from auv_slam_common.text import unreadable
from auv_slam_tools.recordings.bags import recorder_clock, salvage
from auv_slam_tools.recordings.bags.compression import ZSTD_MAGIC, unpack, unpack_file
from auv_slam_tools.recordings.bags.contents import Channel, RawMessage
from auv_slam_tools.recordings.signatures import first_bytes, unreadable_format

_SCANNERS = {
    salvage.ROS1_MAGIC: salvage.scan_ros1,
    salvage.MCAP_MAGIC: salvage.scan_mcap,
    salvage.SQLITE_MAGIC: salvage.scan_sqlite,
}


class BagFiles:
    def __init__(self, paths: Sequence[Path], warn: Callable[[str], None]) -> None:
        self._scratch: Path | None = None
        self._files: list[_File] = []
        for path in sorted(paths, key=_natural_order):
            try:
                self._files.append(_File(path, self._usable_copy(path), warn))
            except InputError as error:
                if len(paths) == 1:
                    raise
                warn(f"{error}; going on without it")
            except OSError as error:
                raise unreadable(path, error) from error
        self.counts: Counter[Channel] = sum((file.counts for file in self._files), Counter())

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """In the order in which they were received."""
        streams = [file.messages(topics) for file in self._files]
        steps_back = any(file.steps_back for file in self._files)
        for message in chain(*streams) if steps_back else heapq.merge(*streams, key=attrgetter("received")):
            if message.channel.encoding == "cdr" and message.data.startswith(ZSTD_MAGIC):
                message = message._replace(data=unpack("zstd", message.data)[0])
            yield message

    def _usable_copy(self, path: Path) -> Path:
        """Unpacked, or with its journal, in a scratch folder. The user's own files are never changed."""
        packed, journals = first_bytes(path).startswith(ZSTD_MAGIC), salvage.journals(path)
        if not packed and not journals:
            return path
        if not self._scratch:
            self._scratch = Path(tempfile.mkdtemp(prefix="auv-slam-"))
            weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        if packed:
            unpack_file(path, self._scratch / path.stem)
            return self._scratch / path.stem
        for original in (path, *journals):
            shutil.copyfile(original, self._scratch / original.name)
        return self._scratch / path.name


class _File:
    """Read by the library, or by a scanner where the library gives up, which it does with any exception."""

    def __init__(self, original: Path, path: Path, warn: Callable[[str], None]) -> None:
        self._name, self._path, self._warn = original.name, path, warn
        start = first_bytes(path)
        self._magic = next((magic for magic in _SCANNERS if start.startswith(magic)), b"")
        if not self._magic:
            other = unreadable_format(path)
            raise InputError(
                f"{original} is {'not a ROS bag' if start else 'empty'}" + f" but {other}" * bool(other)
            )
        self.counts: Counter[Channel] = Counter()
        self._reader: Any = None if salvage.journals(path) else self._open()
        self.steps_back = bool(self._reader) and recorder_clock.steps_back(self._reader, path, self._magic)
        if self.steps_back:
            self._reader = None  # A scanner keeps the order of writing.
        elif not self._reader:
            self.counts = Counter(message.channel for message in self._scan())
            if not self.counts:
                raise InputError(f"{original} is empty or damaged: no message in it can be read")

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        if not any(channel.topic in topics for channel in self.counts):
            return
        last = -1
        if self._reader:
            try:
                for message in self._indexed_messages(topics):
                    last = message.received
                    yield message
                return
            except Exception:
                self._report_damage()
        yield from (
            found for found in self._scan() if found.channel.topic in topics and found.received > last
        )

    def _open(self) -> Any:
        """The library's reader, which stays open since a large index is slow to load. None if it fails."""
        try:
            reader = (rosbag1.Reader if self._magic == salvage.ROS1_MAGIC else rosbag2.Reader)(self._path)
            reader.open()
        except Exception:
            return None
        weakref.finalize(self, reader.close)
        if self._magic == salvage.MCAP_MAGIC and not getattr(
            getattr(reader, "storage", None), "chunks", None
        ):
            return None  # Without chunks it reads from one shared position, and we may read twice at once.
        for connection in reader.connections:
            self.counts[_channel(connection)] += connection.msgcount
        return reader if self.counts.total() else None

    def _indexed_messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        wanted = [connection for connection in self._reader.connections if connection.topic in topics]
        channels = {connection.id: _channel(connection) for connection in wanted}
        for connection, received, data in self._reader.messages(wanted):
            yield RawMessage(received, channels[connection.id], bytes(data))

    def _scan(self) -> Iterator[RawMessage]:
        try:
            for message in _SCANNERS[self._magic](self._path):
                if message:
                    yield message
                else:
                    self._report_damage()
        except OSError as error:
            raise unreadable(self._path, error) from error

    def _report_damage(self) -> None:
        self._warn(f"{self._name} is cut off or damaged; the messages that can still be read are used")


def _channel(connection: Any) -> Channel:
    encoding = getattr(connection.ext, "serialization_format", "ros1")
    return Channel(connection.topic, connection.msgtype, connection.msgdef.data, encoding)


def _natural_order(path: Path) -> list[str]:
    """A recorder numbers its files 9, 10, 11."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]
