"""Decides when a Ping Viewer log began, on the clock of a telemetry log.

A Ping Viewer log counts seconds from its opening, and its name gives the local time then. A telemetry log is
in Unix time. So the names leave only the time zone open, and the data confirm or correct them.
"""

import re
from dataclasses import dataclass
from datetime import datetime, timezone
from enum import Enum, auto

from auv_slam_drivers.mavlink.tlog import Clocks
from auv_slam_tools.recordings.pilot.correlation import Agreement

_ZONE_STEP = 900  # s
_ZONES = range(-12 * 3600, 14 * 3600 + 1, _ZONE_STEP)
_NAME_TOLERANCE = 120.0  # s between the time in a telemetry log's name and its start or end
_SAME = 2.0  # s; the data alone are no more exact than this
_LEAST_OVERLAP = 0.1  # of the shorter log
_TLOG_NAME = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[ _T-](\d\d)[-:_]?(\d\d)[-:_]?(\d\d)")


class Basis(Enum):
    DATA_AND_NAMES = auto()
    DATA = auto()
    NAMES = auto()  # The data neither confirm nor contradict them.
    GUESS = auto()
    NONE = auto()


@dataclass(frozen=True)
class Alignment:
    epoch: float  # what to add to the sonar's times
    basis: Basis
    remark: str = ""  # for the user


def align(
    opened: datetime | None, span: tuple[float, float], tlog_name: str, clocks: Clocks, data: Agreement | None
) -> Alignment:
    """`span` has the times of the first and the last beam, in seconds since the sonar's log was `opened`."""
    stated_zones = _zones_in_name(tlog_name, clocks)
    by_zone = _epochs_by_zone(opened, clocks)
    overlaps = {zone: _overlap(epoch, span, clocks) for zone, epoch in by_zone.items()}
    possible = [zone for zone in stated_zones or by_zone if overlaps.get(zone, 0.0) > _LEAST_OVERLAP]

    if data and (peak := data.clear_peak()) is not None:
        if (epoch := next((each for each in by_zone.values() if abs(each - peak) < _SAME), None)) is not None:
            return Alignment(epoch, Basis.DATA_AND_NAMES)
        cause = "The names of the logs give other times" if opened else "The sonar log's name gives no time"
        return Alignment(peak, Basis.DATA, f"{cause}, so the clocks were aligned by the vehicle's turns")
    if not possible:
        cause = "the sonar log's name gives no time"
        if opened:
            cause = (
                f"by its name the sonar log began at {opened:%Y-%m-%d %H:%M:%S} local time, the telemetry "
            )
            cause += f"runs from {_utc(clocks.start):%Y-%m-%d %H:%M:%S} to {_utc(clocks.end):%H:%M:%S} UTC"
        return Alignment(
            clocks.start, Basis.NONE, f"{cause}, and the vehicle's turns do not match in the two"
        )

    zone = max(possible, key=lambda zone: (zone % 3600 == 0, overlaps[zone]))
    if data:
        best = max(possible, key=lambda zone: data.at(by_zone[zone]))
        zone = best if data.is_clearly_better(by_zone[best], by_zone[zone]) else zone
    epoch = by_zone[zone]
    is_contradicted = data and data.is_clearly_better(data.offsets[data.values.argmax()], epoch)
    if stated_zones and not is_contradicted:
        remark = "The clocks were aligned by the names of the logs; the data could not confirm it"
        return Alignment(epoch, Basis.NAMES, remark)
    remark = (
        f"The clocks were aligned by the sonar log's name, taking the time zone to be {zone / 3600:+g} h. "
        f"The vehicle's turns {'speak against' if is_contradicted else 'could not confirm'} that, so the "
        "logs may be of different dives"
    )
    return Alignment(epoch, Basis.GUESS, remark)


def unix_time(local: datetime) -> float:
    """As if the local time were UTC."""
    return local.replace(tzinfo=timezone.utc).timestamp()


def _epochs_by_zone(opened: datetime | None, clocks: Clocks) -> dict[int, float]:
    """Ping Viewer runs on the pilot's computer, which need not be the one that wrote the telemetry log."""
    if opened is None:
        return {}
    station_offset = clocks.station_offset or 0.0
    return {zone: unix_time(opened) - zone - station_offset for zone in _ZONES}


def _zones_in_name(name: str, clocks: Clocks) -> list[int]:
    """QGroundControl names a log by the local time of its end, and other ground stations by its start."""
    match = _TLOG_NAME.search(name)
    try:
        local = unix_time(datetime.strptime("".join(match.groups()) if match else "", "%Y%m%d%H%M%S"))
    except ValueError:
        return []
    moments = (clocks.start, clocks.end)
    return [zone for zone in _ZONES if any(abs(local - zone - each) < _NAME_TOLERANCE for each in moments)]


def _overlap(epoch: float, span: tuple[float, float], clocks: Clocks) -> float:
    shared = min(epoch + span[1], clocks.end) - max(epoch + span[0], clocks.start)
    return shared / max(min(span[1] - span[0], clocks.end - clocks.start), 1e-3)


def _utc(time: float) -> datetime:
    return datetime.fromtimestamp(time, timezone.utc)
