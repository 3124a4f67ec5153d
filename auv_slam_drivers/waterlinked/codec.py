"""What an A50 sends, in any of its three text formats.

Its sentences are `w`, a direction, a letter, fields after commas, `*` and a CRC-8. Its TCP service sends one
JSON object to a line. Its serial output can also be set to Teledyne's PD6, which has no checksum.
"""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

from auv_slam_common.config.devices import Waterlinked
from auv_slam_common.records import DvlReport
from auv_slam_drivers.clock import DeviceClock
from auv_slam_drivers.decoder import Decoder, Malformed, Message
from auv_slam_drivers.framing import Frame, SyncFramer
from auv_slam_drivers.waterlinked.stored import Stored, StoredCorrection

OVERHEATING = "the DVL is overheating"
RESPONSE = "response"  # the kind of a JSON answer to a command

_LONGEST = 512  # bytes of a sentence
_LONGEST_JSON = 8192  # bytes
_LONGEST_LATENCY = 5.0  # s from the echo to its report
_START = re.compile(rb"w(?:r|\Z)|\{\s{0,20}(?:\"|\Z)|:(?:[A-Z]{2},|[A-Z]{0,2}\Z)")
# A sentence holds no line end and no start of another, so one that was cut short cannot swallow the next.
_BODY = re.compile(rb"w[rc](?:(?!wr)[ -)+-~]){0,%d}" % _LONGEST)
_PD6_BODY = re.compile(rb":[A-Z]{0,2}[-+ ,.0-9AV]{0,100}")
_PD6_FIELDS = {":BI": 5, ":BD": 5, ":TS": 6}
_JSON = json.JSONDecoder()
_JSON_MARKS = ("format", "vx", "response_to")  # The objects nested in a message have none of these.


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


def encode_json(**entries: object) -> bytes:
    return json.dumps(entries, separators=(",", ":")).encode() + b"\r\n"


class WaterlinkedFramer(SyncFramer):
    SYNC = b"wr"
    FILLER = b"\r\n"

    def _find_sync(self, position: int) -> int:
        start = _START.search(self._buffer, position)
        return start.start() if start else len(self._buffer)

    def _measure(self, start: int) -> int | None:
        if self._buffer[start] == ord("{"):
            return self._measure_json(start)
        return self._measure_pd6(start) if self._buffer[start] == ord(":") else self._measure_sentence(start)

    def _measure_sentence(self, start: int) -> int | None:
        body = _BODY.match(self._buffer, start)
        if body is None:
            return None
        ending = bytes(self._buffer[body.end() : body.end() + 3]).lower()
        if len(ending) < 3:
            return None if ending[:1] in (b"", b"*") else 0
        return len(body[0]) + 3 if ending == b"*%02x" % crc8(body[0]) else 0

    def _measure_json(self, start: int) -> int | None:
        text = self._buffer[start : start + _LONGEST_JSON].decode("latin-1")
        try:
            entries, size = _JSON.raw_decode(text)
        except json.JSONDecodeError as error:  # On the last line, more bytes may mend it.
            return None if len(text) < _LONGEST_JSON and not re.search("[\r\n]", text[error.pos :]) else 0
        except (ValueError, RecursionError):
            return 0
        return size if any(mark in entries for mark in _JSON_MARKS) else 0

    def _measure_pd6(self, start: int) -> int | None:
        body = _PD6_BODY.match(self._buffer, start)
        if body is None or body.end() == len(self._buffer):
            return None
        return len(body[0]) if self._buffer[body.end()] in self.FILLER else 0


class WaterlinkedDecoder(Decoder):
    FRAMER = WaterlinkedFramer

    def __init__(self, settings: Waterlinked) -> None:
        super().__init__(settings)
        self.stored: Stored | None = None  # the DVL's settings, as it last stated them
        self.json_format = ""  # such as json_v3.1, once it has sent JSON
        self._correction = StoredCorrection(settings)
        self._clock = DeviceClock()
        self._previous: tuple[str, list[float]] = ("", [])
        self._sends_both = False
        self._previous_json = Frame(b"", -math.inf)
        self._elapsed = 0.0  # s, the sum of the intervals between its reports
        self._pd6_report: DvlReport | None = None

    def _decode(self, frame: Frame) -> Message:
        read = {ord("{"): self._json, ord(":"): self._pd6}.get(frame.data[0], self._sentence)
        message = read(frame)
        if self.stored and isinstance(message.reading, DvlReport):
            return message._replace(reading=self._correction.apply(message.reading, self.stored))
        return message

    def _sentence(self, frame: Frame) -> Message:
        name, _, payload = frame.data[:-3].partition(b",")
        kind, fields = name.decode(), payload.decode().split(",")
        if kind == "wrz" and len(fields) >= 11:
            velocity, interval, status = fields[:3], fields[9], fields[10]
            time = self._time_of_validity(fields[7:9], frame.time)
            report = _bottom_report(time, velocity, _flag(fields[3]), fields[4], fields[6].split(";"))
        elif kind == "wrx" and len(fields) >= 7:
            velocity, interval, status = fields[1:4], fields[0], "".join(fields[7:8]) or "0"
            report = _bottom_report(frame.time, velocity, _flag(fields[6]), fields[5])
        elif kind == "wrs" and len(fields) >= 10:  # A shorter `wrs` is the state of its clock.
            velocity, interval, status = fields[:3], fields[8], fields[9]
            report = _water_report(
                self._time_of_validity(fields[6:8], frame.time), velocity, _flag(fields[3])
            )
        elif kind in ("wrz", "wrx"):
            raise Malformed
        else:
            if kind in ("wrc", "wra"):  # `wra` confirms a change, so what it stated before no longer holds.
                self.stored = Stored.from_fields(fields)
            return Message(kind, payload)
        if self._is_repeat(kind, _numbers([*velocity, interval])):
            return Message(kind, payload)
        return Message(kind, payload, report, _warning(status))

    def _is_repeat(self, kind: str, values: list[float]) -> bool:
        """As delivered, the A50 reports each ping twice: as `wrz`, and as the older `wrx`."""
        previous_kind, previous_values = self._previous
        self._previous = kind, values
        twin = previous_kind not in ("", kind) and math.dist(values, previous_values) < 0.02
        known, self._sends_both = self._sends_both, self._sends_both or twin
        return kind == "wrx" if known else twin

    def _json(self, frame: Frame) -> Message:
        entries = json.loads(frame.data.decode("latin-1"))
        self.json_format = str(entries.get("format", "json_v1"))[:20]
        if "response_to" in entries:
            if entries["response_to"] == "get_config":
                self.stored = Stored.from_json(entries.get("result")) or self.stored
            return Message(RESPONSE, frame.data)
        kind = str(entries.get("type", "velocity"))  # The first version has one kind, and does not name it.
        if kind not in ("velocity", "velocity_water"):
            return Message(kind)
        try:
            return self._json_velocity(kind, entries, frame)
        except (KeyError, TypeError) as error:
            raise Malformed from error

    def _json_velocity(self, kind: str, entries: dict[str, Any], frame: Frame) -> Message:
        [interval] = _numbers([entries.get("time", 0.0)])
        previous, self._previous_json = self._previous_json, frame
        if frame.data == previous.data and (
            not self.has_arrivals or frame.time - previous.time < interval / 2e3
        ):
            return Message(kind)  # Some tools log a line twice.
        self._elapsed += interval / 1e3
        stamps = [entries[key] for key in ("time_of_validity", "time_of_transmission") if key in entries]
        if not self.has_arrivals:
            time = _numbers(stamps)[0] / 1e6 if stamps else self._elapsed
        else:
            time = self._time_of_validity(stamps, frame.time) if len(stamps) == 2 else frame.time
        velocity, valid = [entries["vx"], entries["vy"], entries["vz"]], entries["velocity_valid"]
        if not isinstance(valid, bool):
            raise Malformed
        if kind == "velocity_water":
            report = _water_report(time, velocity, valid)
        else:
            covariance = [value for row in entries.get("covariance") or () for value in row]
            report = _bottom_report(time, velocity, valid, entries.get("altitude", -1), covariance)
        return Message(kind, b"", report, _warning(entries.get("status", 0)), self_dated=True)

    def _pd6(self, frame: Frame) -> Message:
        """`:BI` has the velocity in mm/s. `:BD` has the altitude, and ends the report."""
        kind, *fields = (field.strip() for field in frame.data.decode().split(","))
        if len(fields) != _PD6_FIELDS.get(kind, len(fields)):
            raise Malformed
        report = None
        if kind == ":BI":
            x, y, z = (value / 1e3 for value in _numbers(fields[:3]))
            self._pd6_report = DvlReport(frame.time, (x, y, z) if fields[4] == "A" else None)
        elif kind == ":TS":
            self._pd6_report = None
        elif kind == ":BD" and self._pd6_report:
            report, self._pd6_report = self._pd6_report, None
            report.altitude = (_numbers(fields[3:4])[0] or None) if report.bottom_velocity else None
        return Message(kind, reading=report)

    def _time_of_validity(self, stamps: Sequence[object], sent: float) -> float:
        valid_at, sent_at = (microseconds / 1e6 for microseconds in _numbers(stamps))
        latency = sent_at - valid_at if 0 <= sent_at - valid_at <= _LONGEST_LATENCY else 0.0
        return self._clock.to_host(sent_at, sent) - latency


def _bottom_report(
    time: float, velocity: Sequence[object], valid: bool, altitude: object, covariance: Sequence[object] = ()
) -> DvlReport:
    if len(covariance) not in (0, 9):
        raise Malformed
    if not valid:
        return DvlReport(time)
    x, y, z, height, *matrix = _numbers([*velocity, altitude, *covariance])
    stated = tuple(matrix) if any(matrix) else None
    return DvlReport(time, (x, y, z), altitude=height if height > 0 else None, bottom_covariance=stated)


def _water_report(time: float, velocity: Sequence[object], valid: bool) -> DvlReport:
    if not valid:
        return DvlReport(time)
    x, y, z = _numbers(velocity)
    return DvlReport(time, water_velocity=(x, y, z))


def _flag(field: str) -> bool:
    if field not in ("y", "n"):
        raise Malformed
    return field == "y"


def _warning(status: object) -> str:
    return OVERHEATING if _numbers([status])[0] % 2 else ""


def _numbers(fields: Sequence[Any]) -> list[float]:
    try:
        numbers = [float(field) for field in fields]
    except (ValueError, TypeError, OverflowError) as error:
        raise Malformed from error
    if not all(map(math.isfinite, numbers)):
        raise Malformed
    return numbers
