"""A ground station's telemetry log: each MAVLink frame behind its big-endian Unix time in microseconds."""

import itertools
import math
import re
import statistics
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.config.devices import Mavlink
from auv_slam_common.errors import InputError
from auv_slam_common.records import DepthSample, DvlReport, GpsFix, ImuSample, Measurement
from auv_slam_drivers.capture import Chunk
from auv_slam_drivers.decoder import Message, Reading
from auv_slam_drivers.framing import Frame
from auv_slam_drivers.log_file import Content, content_of, head_of, without_wild_stamps
from auv_slam_drivers.mavlink import frames
from auv_slam_drivers.mavlink.codec import MavlinkDecoder
from auv_slam_drivers.mavlink.telemetry import Telemetry

_STAMP = 8  # bytes
_RECORD = re.compile(rb"\0[\0-\x0f].{6}[\xfd\xfe]", re.DOTALL)  # a stamp before 2112, and a frame's marker
_PREVIEW = 120.0  # s in which a ground station has fetched the parameters
_CLOCK_PREVIEW = 3.0  # s
_UPTIME = 100.0  # s of a simulated autopilot when its log begins
_DVL_INTERVAL = 0.2  # s, in a simulated log


def is_tlog(path: Path) -> bool:
    """By its content. In a bare stream of frames, no eight bytes stand between two of them."""
    head = head_of(path)
    if not _RECORD.search(head):
        return False
    spans = [(0, 0), *((start, end) for start, end in _spans(head) if end)]
    adjacent = sum(end == start for (_, end), (start, _) in itertools.pairwise(spans))
    return 2 * adjacent >= len(spans)


@dataclass(frozen=True)
class Clocks:
    """The log's own clock is the Unix time of the computer that wrote it."""

    start: float
    end: float
    # What to add to the log's clock to get each of these. None where the log does not hold it.
    autopilot_offset: float | None  # the autopilot's Unix time, which it has from a GPS or a ground station
    station_offset: float | None  # the Unix time of the pilot's computer


class TelemetryLog:
    """Read as far as it goes, and on past any damage."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rejected = 0  # damaged records, in the latest pass

    @cached_property
    def clocks(self) -> Clocks:
        parser, wanted = frames.dialect().MAVLink(None), frames.dialect().MAVLINK_MSG_ID_SYSTEM_TIME
        start = end = math.nan
        autopilot: list[float] = []
        station: list[float] = []
        for end, frame in self._records():
            start = end if math.isnan(start) else start
            if frames.message_id(frame) == wanted:
                message = parser.decode(bytearray(frame))
                if message.time_unix_usec:
                    is_autopilot = message.get_srcComponent() == frames.dialect().MAV_COMP_ID_AUTOPILOT1
                    (autopilot if is_autopilot else station).append(message.time_unix_usec / 1e6 - end)
        if math.isnan(start):
            raise InputError(f"{self.path} holds no MAVLink telemetry")
        return Clocks(
            start, end, *(statistics.median(each) if each else None for each in (autopilot, station))
        )

    def measurements(self, config: Config) -> Iterator[Reading]:
        """On the log's clock, in the order of arrival, which is that of their times to within seconds.

        Velocities are forward-right-down. Only where `dvl.rpy` describes an A50's housing, whichever way
        that points, are they turned into its axes.
        """
        dvl_R_telemetry = (
            config.dvl.rotation.T * (1, -1, -1) if config.waterlinked.axes == "housing" else None
        )
        for message in self.messages(config.mavlink):
            reading = message.reading
            if dvl_R_telemetry is not None and isinstance(reading, DvlReport) and reading.bottom_velocity:
                x, y, z = (dvl_R_telemetry @ reading.bottom_velocity).tolist()
                reading = replace(reading, bottom_velocity=(x, y, z))
            if reading:
                yield reading

    def messages(self, settings: Mavlink) -> Iterator[Message]:
        decoder = self._primed(settings)
        for time, frame in self._records():
            yield from decoder.read_frames([Frame(frame, time)])
        self.rejected += decoder.rejected

    def _primed(self, settings: Mavlink) -> MavlinkDecoder:
        """A decoder that knows from the first record what the log tells only later.

        Otherwise the depth would jump when the parameters come, and the first stamps would be late.
        """
        scout, decoder, start = MavlinkDecoder(settings), MavlinkDecoder(settings), math.inf
        for time, frame in self._records():
            start = min(start, time)
            scout.read_frames([Frame(frame, time)])
            if time < start + _CLOCK_PREVIEW:
                decoder.clock.expect(scout.clock)
            elif time > start + _PREVIEW or not scout.barometers.missing_parameters:
                break
        decoder.autopilot, decoder.barometers = scout.autopilot, scout.barometers
        decoder.barometers.is_healthy = True
        return decoder

    def _records(self) -> Iterator[Chunk]:
        with content_of(self.path) as content:
            yield from without_wild_stamps(self._stamped_frames(content))

    def _stamped_frames(self, content: Content) -> Iterator[Chunk]:
        self.rejected = position = 0
        for start, end in _spans(content):
            self.rejected += start != position
            if end:
                yield (
                    int.from_bytes(content[start : start + _STAMP], "big") / 1e6,
                    content[start + _STAMP : end],
                )
            else:  # A message of a newer dialect is no damage.
                end = start + _STAMP + (frames.stated_size(content, start + _STAMP) or 0)
            position = end
        self.rejected += position != len(content)


def _spans(content: Content) -> Iterator[tuple[int, int]]:
    """The start and end of each intact record. The end is 0 where the frame cannot be checked."""
    position = expected = 0
    while record := _RECORD.search(content, position):
        start, position = record.start(), record.start() + 1
        size = frames.stated_size(content, start + _STAMP)
        if not size:
            continue
        intact = frames.is_intact(content, start + _STAMP)
        if intact:
            position = expected = start + _STAMP + size
            yield start, position
        elif intact is None and start == expected:
            expected = start + _STAMP + size
            yield start, 0


def encode_tlog(measurements: Iterable[Measurement], clock_offset: float = 0.0) -> Iterator[bytes]:
    """The records that a ground station, whose clock is so far ahead, would write of an ArduSub's dive.

    The measurements come in order of time, with the axes that `TelemetryLog` gives. Beams are left out.
    """
    telemetry, next_heartbeat = None, -math.inf
    delayed: list[tuple[float, bytes]] = []
    for each in measurements:
        sent: list[bytes] = []
        if telemetry is None:
            telemetry = Telemetry(each.time - _UPTIME)
            sent += map(telemetry.parameter, telemetry.parameters)
        if each.time >= next_heartbeat:
            sent += [telemetry.heartbeat(), telemetry.status()]
            next_heartbeat = each.time + 1.0
        if isinstance(each, ImuSample):
            sent += telemetry.attitude(each)
        elif isinstance(each, DepthSample):
            sent += telemetry.pressures(each)
        elif isinstance(each, GpsFix):
            sent += telemetry.fix(each)
        elif isinstance(each, DvlReport):  # It is sent as its interval ends.
            delayed += [
                (each.time + _DVL_INTERVAL / 2, one) for one in telemetry.velocity(each, _DVL_INTERVAL)
            ]
        while delayed and delayed[0][0] <= each.time:
            yield _record(*delayed.pop(0), clock_offset)
        yield from (_record(each.time, frame, clock_offset) for frame in sent)
    yield from (_record(time, frame, clock_offset) for time, frame in delayed)


def _record(time: float, frame: bytes, clock_offset: float) -> bytes:
    return round(1e6 * (time + clock_offset)).to_bytes(_STAMP, "big") + frame
