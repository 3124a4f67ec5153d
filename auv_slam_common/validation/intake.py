"""The check on entry: every reading passes here before an algorithm sees it."""

from collections import deque
from dataclasses import dataclass

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.records import Beam, Detections, ImuSample, Odometry
from auv_slam_common.validation.conditioning import SENSOR_NAMES, Conditioner, M

MAX_TIME = 2.0**32  # s
JUMP = 5.0  # s; a stamp this far from its stream's latest is wild, or the clock has jumped
WITNESSES = 3  # so many stamps in a row that agree make it a jump
WITNESS_SPACING = 60.0  # s
# These streams are the algorithms' clock. To follow a burst of their wild stamps would cost the whole dive.
CLOCKS = (ImuSample, Odometry)
CLOCK_PROOF = 1.0  # s that such stamps must span
# Any other stream that goes back waits so long, for the clocks to tell whether everything has.
REWIND_WAIT = 3.0  # s

_REMEMBERED_GAPS = 1_000  # A Timeline may be so far ahead.
_COUNTERS = {kind: f"{sensor} readings" for kind, sensor in SENSOR_NAMES.items()}


@dataclass
class _Run:
    """Stamps in a row that agree with each other, and not with the stream's earlier ones."""

    first: float
    last: float
    count: int = 0


class Intake:
    """Steps of the clocks are for a Timeline, in front of it, to take out."""

    def __init__(self, config: Config, tally: Tally | None = None) -> None:
        self.tally = tally or Tally()
        self.rewinds = 0  # how often the clock has jumped back: whoever keeps state starts afresh then
        self._conditions = Conditioner(config, self.tally).by_kind
        self._latest: dict[type, float] = {}
        self._runs: dict[type, _Run] = {}
        self._gap_ends: deque[float] = deque(maxlen=_REMEMBERED_GAPS)

    def expect_gap_until(self, time: float) -> None:
        """All data are known to pause, and to go on from that time."""
        self._gap_ends.append(time)

    def admit(self, reading: M) -> M | None:
        """The reading, corrected as the vehicle file says, or None if it must not be used."""
        kind = type(reading)
        if not 0.0 < reading.time < MAX_TIME:
            self._refuse(kind, Entry.STAMPS_INVALID)
            return None
        corrected: M | None = self._conditions[kind](reading)
        if corrected is None:
            return None
        if 0.0 < corrected.time - self._latest.get(kind, MAX_TIME) <= JUMP and not self._runs:
            self._latest[kind] = corrected.time
        elif not self._is_timely(kind, corrected.time):
            return None
        self.tally.counts[_COUNTERS[kind]] += 1
        self.tally.now = corrected.time
        return corrected

    def _is_timely(self, kind: type, time: float) -> bool:
        latest = self._latest.get(kind, time - JUMP / 2)
        if time == latest and kind is not Beam:  # Beams are told apart by their angles.
            self._refuse(kind, Entry.STAMPS_REPEATED)
            return False
        if abs(time - latest) > JUMP:
            if not self._is_real_jump(kind, time, latest):
                return False
            if run := self._runs.pop(kind, None):
                self.tally.count(f"{SENSOR_NAMES[kind]} readings across a jump", run.count)
            self._follow_jump(kind, time - latest)
            latest = time
        self._latest[kind] = time if time > latest else latest
        self._end_run(kind)
        return True

    def _end_run(self, kind: type) -> None:
        """Only once they have come to nothing are its stamps known to have been wild."""
        if run := self._runs.pop(kind, None):
            self._refuse(kind, Entry.STAMPS_WILD, run.count)

    def _is_real_jump(self, kind: type, time: float, latest: float) -> bool:
        if kind is Detections and 0 < time - latest <= WITNESS_SPACING:
            return True  # Whole scans may come far apart.
        if any(latest < end and abs(time - end) <= JUMP for end in self._gap_ends):
            return True
        is_vouched_for = any(abs(time - other) <= JUMP for other in self._latest.values())
        if is_vouched_for and (time > latest or self._is_new(kind)):
            return True  # This sensor was silent for a while, or began with a wild stamp.
        run = self._runs.get(kind)
        if run is None or not 0 <= time - run.last <= WITNESS_SPACING:
            self._end_run(kind)
            run = self._runs[kind] = _Run(time, time)
        run.last = time
        run.count += 1
        proof = CLOCK_PROOF if kind in CLOCKS else REWIND_WAIT if time < latest else 0.0
        return run.count >= WITNESSES and time - run.first >= proof

    def _follow_jump(self, kind: type, jump: float) -> None:
        false_start = jump > WITNESS_SPACING and self._is_new(kind)
        if kind in CLOCKS and (jump < 0 or false_start):
            self.rewinds += 1
            self._latest.clear()
            way = "back" if jump < 0 else "ahead"
            self.tally.report(Entry.CLOCK_JUMPS, way=way, seconds=abs(jump))

    def _is_new(self, kind: type) -> bool:
        return self.tally.counts[_COUNTERS[kind]] < WITNESSES

    def _refuse(self, kind: type, fault: Entry, number: int = 1) -> None:
        self.tally.report(fault, number, sensor=SENSOR_NAMES[kind])
