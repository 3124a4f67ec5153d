"""Ping Viewer's sensor logs: a header, then whatever each read of the link gave, with its time.

The file is a big-endian QDataStream. A record is the time since the log was opened, as the UTF-16 text
hh:mm:ss.zzz in the digits of the pilot's locale, and a byte array. Each follows its length in four bytes.
"""

import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from auv_slam_common.config.devices import Ping360
from auv_slam_common.records import Beam
from auv_slam_drivers.address import NETWORK_BAUD
from auv_slam_drivers.capture import Chunk
from auv_slam_drivers.decoder import Message
from auv_slam_drivers.framing import byte_time
from auv_slam_drivers.log_file import Content, content_of, head_of, without_wild_stamps
from auv_slam_drivers.ping360 import codec

_TITLE = "PingViewer sensor log file"
_VERSION, _PING_FAMILY = 1, 1
_RECORD = re.compile(rb"\0\0\0\x18(.{4}\0:.{4}\0:.{4}\0\..{6})(.{4})", re.DOTALL)
_TIME = re.compile(r"(\d\d):(\d\d):(\d\d\.\d{3})")
_NAME = re.compile(r"(\d{4})(\d\d)(\d\d)-(\d\d)(\d\d)(\d\d)(\d{3})")
_LONGEST_LOG = 86400.0  # s, as far as its time stamps count


def is_ping_viewer_log(path: Path) -> bool:
    """By its content. The logs of early versions have no header."""
    head = head_of(path)
    return head.startswith(_text(_TITLE)) or any(
        _seconds(record[1]) is not None for record in _RECORD.finditer(head)
    )


class PingViewerLog:
    """Read as far as it goes, and on past any damage."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rejected = 0  # damaged records and messages, in the latest pass

    @property
    def opened(self) -> datetime | None:
        """When its times count from, by the pilot's local clock. Only the file's name tells that."""
        name = _NAME.search(self.path.name)
        if name is None:
            return None
        year, month, day, hour, minute, second, millisecond = map(int, name.groups())
        try:
            return datetime(year, month, day, hour, minute, second, 1000 * millisecond)
        except ValueError:
            return None

    def beams(self, settings: Ping360) -> Iterator[Beam]:
        """Each is dated at its ping, in seconds since the log was opened."""
        return (each.reading for each in self.messages(settings) if isinstance(each.reading, Beam))

    def messages(self, settings: Ping360) -> Iterator[Message]:
        # The log does not state the line's speed. Ping Viewer and BlueOS both take the fastest that works.
        decoder = codec.Ping360Decoder(replace(settings, baud=NETWORK_BAUD))
        decoder.framer.patience = _LONGEST_LOG  # A busy Ping Viewer pauses in the middle of a message.
        self.rejected = 0
        with content_of(self.path) as content:
            for time, data in without_wild_stamps(self._records(content)):
                yield from decoder.feed(data, time)
        yield from decoder.finish()
        self.rejected += decoder.rejected

    def _records(self, content: Content) -> Iterator[Chunk]:
        record = _RECORD.search(content)
        while record:
            start = record.end()
            end = start + int.from_bytes(record[2], "big")
            following = _RECORD.match(content, end) if end < len(content) else None
            if following is None and end != len(content):
                self.rejected += 1
                following = _RECORD.search(content, start)
                end = min(end, following.start() if following else len(content))
            time = _seconds(record[1])
            if time is None:
                self.rejected += 1
            else:
                yield time, content[start:end]
            record = following


def encode_ping_viewer_log(beams: Iterable[Beam], opened: float, settings: Ping360) -> Iterator[bytes]:
    """The pieces of the log that Ping Viewer, started at the time `opened`, would write of these beams."""
    build = b"".join(map(_text, ("", "", "", "auv_slam", "")))  # hash, date, tag, system and its version
    yield (
        _text(_TITLE) + struct.pack(">i", _VERSION) + build + struct.pack(">2i", _PING_FAMILY, codec.PING360)
    )
    head = codec.new_head(settings)
    for beam in beams:
        bins = min(len(beam.intensities), codec.SAMPLES[-1])
        period = round(len(beam.intensities) * beam.bin_size / bins / head.bin_size(1))
        acoustics = codec.acoustics(settings)._replace(period=period, samples=bins)
        header = codec.DEVICE_DATA.pack(1, settings.gain, head.position(beam.angle), *acoustics, bins)
        frame = codec.encode(codec.Id.DEVICE_DATA, header + head.resample(beam, period, bins).tobytes())
        arrival = beam.time - opened + acoustics.listening_time + len(frame) * byte_time(NETWORK_BAUD)
        minutes, milliseconds = divmod(round(1000 * arrival), 60_000)
        stamp = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        yield _text(stamp) + _array(frame)


def _seconds(stamp: bytes) -> float | None:
    time = _TIME.fullmatch(stamp.decode("utf-16-be", errors="replace"))
    return 3600 * int(time[1]) + 60 * int(time[2]) + float(time[3]) if time else None


def _array(data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + data


def _text(text: str) -> bytes:
    return _array(text.encode("utf-16-be"))
