"""The Argonaut's text: answers to commands, and METRIC records of 31 numbers, with no checksum."""

import math
import re
import time
from collections.abc import Sequence

from auv_slam_common.config.devices import Sontek
from auv_slam_common.geometry.so3 import Vector
from auv_slam_common.records import DvlReport
from auv_slam_drivers.decoder import Decoder, Malformed, Message
from auv_slam_drivers.framing import Frame, LineFramer

BANNER = b"Wake up initialization. Please wait..."
SET_UP = (b"OF METRIC", b"OM AUTO", b"AI 0", b"SI 0", b"CY XYZ", b"ORIENTATION SET DOWN", b"START")
RECORD, OK, AWAKE, TEXT = "record", "ok", "awake", "text"

_COLUMNS = 31
_WATER, _BOTTOM, _RANGES, _PRESSURE = slice(6, 10), slice(10, 14), slice(14, 17), 25
_DATE_LIMITS = (12, 31, 24, 59, 60)  # from the month on
_NO_VELOCITY = 32767  # cm/s
_FASTEST = 2000  # cm/s
_HIGHEST = -2.0  # m; more than waves and weather can explain
# Garbage may precede the year with no space between.
_YEAR = re.compile(rb"\d{4}(?:\.0*)?$")
_PROSE = re.compile(rb"[>$+ \t]*(?:[A-Za-z][ -~\t]*)?")


def encode_record(report: DvlReport, settings: Sontek, unix_time: float) -> bytes:
    """The columns that a DvlReport does not hold are zero."""
    altitude = (report.altitude or 0.0) if report.bottom_velocity else 0.0
    pressure = math.nan
    if report.depth is not None and settings.pressure_scale:
        pressure = settings.pressure_zero + report.depth / settings.pressure_scale
    columns = [
        *map(str, time.gmtime(unix_time)[:6]),
        *_track_columns(report.water_velocity),
        *_track_columns(report.bottom_velocity),
        *[f"{altitude:.2f}"] * 3,
        *["0"] * 3,
        "100" if report.bottom_velocity else "0",
        *["0.00"] * 4,
        f"{pressure:.2f}" if math.isfinite(pressure) else "0",
        *["0.00"] * 5,
    ]
    return "\t".join(columns).encode() + b"\r\n"


def _track_columns(velocity: Vector | None) -> list[str]:
    if velocity is None:
        return [str(_NO_VELOCITY)] * 3 + ["0"]
    return [f"{100 * component:.2f}" for component in velocity] + ["1"]


class SontekDecoder(Decoder):
    FRAMER = LineFramer
    STOP_BITS = 2

    def __init__(self, settings: Sontek) -> None:
        super().__init__(settings)
        self._settings = settings

    def _decode(self, frame: Frame) -> Message:
        words = frame.data.split()
        columns = _record_columns(words[-_COLUMNS:])
        if columns:
            return self._record(columns, frame.time)
        if BANNER in frame.data:
            return Message(AWAKE)
        if frame.data.rstrip().endswith(b"OK"):
            return Message(OK)
        if _PROSE.fullmatch(frame.data):
            return Message(TEXT, frame.data)
        raise Malformed

    def _record(self, columns: list[float], sent: float) -> Message:
        report = DvlReport(sent, _velocity(columns[_BOTTOM]), _velocity(columns[_WATER]))
        ranges = [beam for beam in columns[_RANGES] if beam > 0]
        if report.bottom_velocity and ranges:
            report.altitude = sum(beam / len(ranges) for beam in ranges)
        if not self._settings.pressure_scale:
            return Message(RECORD, reading=report)
        depth = self._settings.pressure_scale * (columns[_PRESSURE] - self._settings.pressure_zero)
        if not _HIGHEST <= depth < math.inf:
            warning = (
                "no depth: the DVL's pressure does not fit sontek.pressure_zero and sontek.pressure_scale"
            )
            return Message(RECORD, reading=report, warning=warning)
        report.depth = depth
        return Message(RECORD, reading=report)


def _record_columns(words: list[bytes]) -> list[float] | None:
    """With no checksum, the date and the two flags are the proof that each number is in its column."""
    year = _YEAR.search(words[0]) if len(words) == _COLUMNS else None
    if year is None:
        return None
    try:
        columns = [float(word) for word in (year[0], *words[1:])]
    except ValueError:
        return None
    dated = all(0 <= part <= most for part, most in zip(columns[1:6], _DATE_LIMITS, strict=True))
    flagged = {columns[_WATER][3], columns[_BOTTOM][3]} <= {0, 1}
    return columns if dated and flagged and all(map(math.isfinite, columns)) else None


def _velocity(columns: Sequence[float]) -> Vector | None:
    x, y, z, valid = columns
    return (x / 100, y / 100, z / 100) if valid and max(abs(x), abs(y), abs(z)) < _FASTEST else None
