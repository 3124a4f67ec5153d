"""Water Linked sentences: `w`, a direction, a letter, fields after commas, `*` and a CRC-8."""

import math
import re
from collections.abc import Sequence

from auv_slam_common.config.devices import Waterlinked
from auv_slam_common.records import DvlReport
from auv_slam_drivers.clock import DeviceClock
from auv_slam_drivers.decoder import Decoder, Malformed, Message
from auv_slam_drivers.framing import Frame, SyncFramer

_LONGEST = 512  # bytes
_LONGEST_LATENCY = 5.0  # s from the echo to its report
# A sentence holds no line end and no start of another, so one that was cut short cannot swallow the next.
_BODY = re.compile(rb"w[rc](?:(?!wr)[ -)+-~]){0,%d}" % _LONGEST)


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value << 1 ^ 0x07 * (value >> 7)) & 0xFF
    return value


_CRC_TABLE = bytes(map(_crc_of_byte, range(256)))


def crc8(data: bytes | bytearray) -> int:
    crc = 0
    for byte in data:
        crc = _CRC_TABLE[crc ^ byte]
    return crc


def encode(*fields: str) -> bytes:
    body = ",".join(fields).encode()
    return b"%b*%02x\r\n" % (body, crc8(body))


class WaterlinkedFramer(SyncFramer):
    SYNC = b"wr"
    FILLER = b"\r\n"

    def _measure(self, start: int) -> int | None:
        body = _BODY.match(self._buffer, start)
        if body is None:
            return None
        ending = bytes(self._buffer[body.end() : body.end() + 3]).lower()
        if len(ending) < 3:
            return None if ending[:1] in (b"", b"*") else 0
        return len(body[0]) + 3 if ending == b"*%02x" % crc8(body[0]) else 0


class WaterlinkedDecoder(Decoder):
    FRAMER = WaterlinkedFramer

    def __init__(self, settings: Waterlinked) -> None:
        super().__init__(settings)
        self._clock = DeviceClock()
        self._previous: tuple[str, list[float]] = ("", [])
        self._sends_both = False

    def _decode(self, frame: Frame) -> Message:
        name, _, payload = frame.data[:-3].partition(b",")
        kind, fields = name.decode(), payload.decode().split(",")
        if kind == "wrz" and len(fields) >= 11:
            report, interval, status = self._current_report(fields, frame.time), fields[9], fields[10]
            velocity = fields[:3]
        elif kind == "wrx" and len(fields) >= 7:
            velocity, interval, status = fields[1:4], fields[0], "".join(fields[7:8]) or "0"
            report = _report(frame.time, velocity, fields[6], fields[5])
        elif kind in ("wrz", "wrx"):
            raise Malformed
        else:
            return Message(kind, payload)
        if self._is_repeat(kind, _numbers([*velocity, interval])):
            return Message(kind, payload)
        return Message(kind, payload, report, "the DVL is overheating" if _numbers([status])[0] % 2 else "")

    def _current_report(self, fields: list[str], sent: float) -> DvlReport:
        valid_at, sent_at = (microseconds / 1e6 for microseconds in _numbers(fields[7:9]))
        covariance = _numbers(fields[6].split(";"))
        if len(covariance) != 9:
            raise Malformed
        latency = sent_at - valid_at if 0 <= sent_at - valid_at <= _LONGEST_LATENCY else 0.0
        report = _report(self._clock.to_host(sent_at, sent) - latency, fields[:3], fields[3], fields[4])
        if report.bottom_velocity and any(covariance):
            report.bottom_covariance = tuple(covariance)
        return report

    def _is_repeat(self, kind: str, values: list[float]) -> bool:
        """As delivered, the A50 reports each ping twice: as `wrz`, and as the older `wrx`."""
        previous_kind, previous_values = self._previous
        self._previous = kind, values
        twin = previous_kind not in ("", kind) and math.dist(values, previous_values) < 0.02
        known, self._sends_both = self._sends_both, self._sends_both or twin
        return kind == "wrx" if known else twin


def _report(time: float, velocity: Sequence[str], valid: str, altitude: str) -> DvlReport:
    if valid not in ("y", "n"):
        raise Malformed
    if valid == "n":
        return DvlReport(time)
    x, y, z, height = _numbers([*velocity, altitude])
    return DvlReport(time, (x, y, z), altitude=height if height > 0 else None)


def _numbers(fields: Sequence[str]) -> list[float]:
    try:
        numbers = [float(field) for field in fields]
    except ValueError as error:
        raise Malformed from error
    if not all(map(math.isfinite, numbers)):
        raise Malformed
    return numbers
