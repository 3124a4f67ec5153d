"""MAVLink 1 and 2 frames. pymavlink knows the messages; finding them after damage is done here.

pymavlink's own parser skips the stated length of a damaged frame, and so loses the good ones behind it.
"""

import re
from functools import cache
from importlib import import_module
from typing import Any

from auv_slam_common.errors import ConfigError
from auv_slam_drivers.framing import SyncFramer
from auv_slam_drivers.log_file import Content

_VERSION_2 = 0xFD
_MARKER = re.compile(rb"[\xfd\xfe]")
_HEADER_1, _HEADER_2, _CHECKSUM, _SIGNATURE = 6, 10, 2, 13  # bytes
_SIGNED = 0x01


@cache
def dialect() -> Any:
    """pymavlink's module for ArduPilot. Vehicles with other devices need not have it."""
    try:
        return import_module("pymavlink.dialects.v20.ardupilotmega")
    except ImportError as error:
        raise ConfigError("MAVLink needs the Python package pymavlink: pip install pymavlink") from error


def message_id(frame: Content | bytearray, start: int = 0) -> int:
    if frame[start] == _VERSION_2:
        return int.from_bytes(frame[start + 7 : start + 10], "little")
    return frame[start + 5]


def stated_size(data: Content | bytearray, start: int) -> int | None:
    """What the header at `start` says: 0 if it is no header, None if the data end before the frame does."""
    if start + 4 > len(data):
        return None
    if data[start] == _VERSION_2:
        if data[start + 2] > _SIGNED or data[start + 3]:
            return 0
        size = _HEADER_2 + data[start + 1] + _CHECKSUM + _SIGNATURE * data[start + 2]
    else:
        size = _HEADER_1 + data[start + 1] + _CHECKSUM
    return size if start + size <= len(data) else None


def is_intact(data: Content | bytearray, start: int) -> bool | None:
    """Of a frame that is all there. None for a message that the dialect lacks, which cannot be checked."""
    definition = dialect().mavlink_map.get(message_id(data, start))
    if definition is None:
        return None
    end = start + (_HEADER_2 if data[start] == _VERSION_2 else _HEADER_1) + data[start + 1]
    checksum: int = dialect().x25crc(bytes(data[start + 1 : end]) + bytes([definition.crc_extra])).crc
    return checksum == data[end] | data[end + 1] << 8


class MavlinkFramer(SyncFramer):
    def _find_sync(self, position: int) -> int:
        marker = _MARKER.search(self._buffer, position)
        return marker.start() if marker else len(self._buffer)

    def _measure(self, start: int) -> int | None:
        size = stated_size(self._buffer, start)
        if not size:
            return size
        intact = is_intact(self._buffer, start)
        if intact is None:
            intact = self._is_newer_message(start, size)
        return size if intact else 0

    def _is_newer_message(self, start: int, size: int) -> bool:
        """An unknown message is no damage, unless it would swallow a frame that may be good."""
        inner = (marker.start() for marker in _MARKER.finditer(self._buffer, start + 1, start + size))
        return self._buffer[start] == _VERSION_2 and not any(map(self._may_be_good, inner))

    def _may_be_good(self, start: int) -> bool:
        size = stated_size(self._buffer, start)
        if size is None:
            return self._buffer[start] == _VERSION_2
        return bool(size and is_intact(self._buffer, start))


class Sender:
    """Packs the messages of one MAVLink component, and numbers them."""

    def __init__(self, system: int, component: int) -> None:
        self._link = dialect().MAVLink(None, system, component)

    def pack(self, name: str, *fields: object, **named: object) -> bytes:
        message = getattr(self._link, f"{name.lower()}_encode")(*fields, **named)
        frame: bytes = message.pack(self._link)
        self._link.seq = (self._link.seq + 1) % 256
        return frame
