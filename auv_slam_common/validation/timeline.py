"""Takes the steps out of the clocks, so that the algorithms see one continuous time: dive time.

Each sensor's stream has an offset, its stamp less dive time. When a stream's stamps leap, its readings are
held for a second, and what happens meanwhile tells the cause:

| The stream | The other streams | The readings | Cause |
| comes back | | | a wild stamp, or a late reading |
| goes on | are there already | | this sensor was silent |
| goes on | go on as before | | this sensor's clock stepped |
| goes on | leap too | are continuous | all clocks stepped |
| goes on | leap too, forwards | leap too | a gap in the data |
| goes on | leap too, backwards | leap too, or repeat | the data started again |
"""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from math import inf
from statistics import median
from typing import Any, TypeVar

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry, Severity
from auv_slam_common.records import Measurement, Odometry, Scan
from auv_slam_common.validation.conditioning import SENSOR_NAMES
from auv_slam_common.validation.continuity import Continuity, continuity, signature
from auv_slam_common.validation.intake import JUMP, MAX_TIME, Intake

LEAST_STEP = 0.3  # s beyond the reorder window; a smaller step passes for jitter
HOLD = 1.0  # s of its own stamps for which a stream that has leapt is held
MAX_HELD = 2_000  # readings
SLOWEST_PERIOD = 1.2  # s; a slower stream tells nothing of the others' clocks
LONG_LEAP = 30.0  # s; a vehicle hardly keeps its attitude and depth exactly for so long
LONG_GAP = 60.0  # s; across a longer one, dead reckoning is a guess
MEMORY = 12  # readings, from which a stream's period is measured
MEASURING_INTERVAL = 64  # readings

Record = TypeVar("Record", bound=Measurement | Scan)


class _Stream:
    """One kind of reading. Its times are dive time plus the vehicle file's time offset."""

    def __init__(self, name: str, time_offset: float, offset: float) -> None:
        self.name, self.time_offset = name, time_offset
        self.offset = offset
        self.time = -inf  # of its latest reading
        self.period = inf
        self.longest_spacing = -inf  # that is no leap
        self.recent: deque[Any] = deque(maxlen=MEMORY)
        self.opening: list[Any] = []  # its first readings, by which a loop is known
        self.until_measuring = 1  # readings
        self.leads: deque[float] = deque(maxlen=5)  # how far ahead of the other streams it has been
        self.pace: deque[tuple[float, float]] = deque(maxlen=5)  # times and arrivals
        self.held: list[tuple[Any, float | None]] = []  # readings and arrivals
        self.held_since = -inf  # the time of the other streams then

    @property
    def is_fast(self) -> bool:
        return self.period <= SLOWEST_PERIOD

    @property
    def lead(self) -> float:
        return median(self.leads) if self.leads else 0.0

    @property
    def leap(self) -> float:
        """How much later the first held reading is than it was due."""
        return self.time_of(self.held[0][0]) - self.time - self.period

    def time_of(self, reading: Measurement | Scan) -> float:
        return reading.time - self.offset + self.time_offset

    def has_waited(self) -> bool | None:
        """Whether the held readings also arrived about as late as they are stamped, if that is known."""
        arrival = self.held[0][1]
        if arrival is None or not self.pace:
            return None
        (first_time, first_arrival), (time, then) = self.pace[0], self.pace[-1]
        speed = (time - first_time) / (then - first_arrival) if then - first_arrival > LEAST_STEP else 1.0
        speed = 1.0 if 0.8 < speed < 1.25 else speed  # Only a replay runs at another speed.
        # The last reading before a gap is often late itself, so an earlier one tells when this was due.
        return time + (arrival - then) * speed > self.time + self.period + self.leap / 2

    def is_repeating(self) -> bool:
        first = {(reading.time, signature(reading)) for reading in self.opening}
        return any((reading.time, signature(reading)) in first for reading, _ in self.held[:MEMORY])


class Timeline:
    """Readings must be given in the order of their arrival, not of their stamps."""

    def __init__(self, config: Config, tally: Tally, live: bool = True) -> None:
        """If `live`, data that go back and do not go on from where they were have started again.

        In a recording they are the same dive, unless they repeat its beginning.
        """
        self.offset = 0.0  # the stamps of most sensors less dive time
        self.steps: list[tuple[float, float]] = []  # the dive time and size of each change of that
        self._config, self._tally, self._live = config, tally, live
        self._least_step = LEAST_STEP + config.nav.reorder_window
        self._streams: dict[type, _Stream] = {}
        self._holding: list[_Stream] = []
        self._held_scans: list[Scan] = []
        self._intakes: Sequence[Intake] = ()

    def tell_gaps_to(self, *intakes: Intake) -> None:
        """Otherwise they skip the first readings after a long gap, until those have proved not to be wild."""
        self._intakes = intakes

    def add(self, record: Record, arrival: float | None = None) -> list[Record]:
        """The records that can be used now, in dive time. `arrival` is by a monotonic clock."""
        stream = self._streams.get(type(record))
        if stream is not None and not self._holding:
            time = record.time - stream.offset + stream.time_offset
            if -self._least_step < time - stream.time < stream.longest_spacing:
                return [self._accept(stream, record, time, arrival)]
        return self._examine(record, arrival)

    def flush(self) -> list[Any]:
        """At the end of the data: what is still held."""
        released = []
        while self._holding:
            stream = self._holding[0]
            released += self._resolve(stream) if len(stream.held) > 2 else self._release_unchanged(stream)
        return released

    def mended(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            yield from self.add(record)
        yield from self.flush()

    def restamped(self, record: Record) -> Record:
        """From dive time to the clocks' present time. A scan goes by the clock of the odometry under it."""
        odometry = self._streams.get(Odometry) if isinstance(record, Scan) else None
        return _shifted(record, odometry.offset if odometry else self.offset)

    def output_times(self, times: Array) -> Array:
        """Dive times with the forward steps put back: the log's time, except that it never goes back."""
        forward = [(time, size) for time, size in self.steps if size > 0]
        totals = np.cumsum([0.0, *(size for _, size in forward)])
        shifted: Array = times + totals[np.searchsorted([time for time, _ in forward], times)]
        return shifted

    def _accept(self, stream: _Stream, reading: Record, time: float, arrival: float | None) -> Record:
        stream.recent.append(reading)
        if time > stream.time or stream.period == inf:  # Its very first stamp may have been wild.
            stream.time = time
        stream.until_measuring -= 1
        if not stream.until_measuring:
            self._measure(stream, arrival)
        return _shifted(reading, -stream.offset) if stream.offset else reading

    def _measure(self, stream: _Stream, arrival: float | None) -> None:
        """Renews what is usual for the stream."""
        if len(stream.opening) < MEMORY:
            stream.opening.append(stream.recent[-1])
        spacings = sorted(b.time - a.time for a, b in pairwise(stream.recent) if b.time > a.time)
        if len(spacings) >= 3:
            stream.period = median(spacings)
            stream.longest_spacing = spacings[-2] + self._least_step  # The longest may have been a leap.
        if (now := self._now(but=stream)) > -inf:
            stream.leads.append(stream.time - now)
        if arrival is not None:
            stream.pace.append((stream.time, arrival))
        stream.until_measuring = MEASURING_INTERVAL if stream.is_fast and len(stream.opening) == MEMORY else 1

    def _now(self, but: _Stream | None = None) -> float:
        others = (each for each in self._streams.values() if each is not but and each.is_fast)
        return max((each.time for each in others), default=-inf)

    def _examine(self, record: Any, arrival: float | None) -> list[Any]:
        if not 0 < record.time < MAX_TIME:
            return [record]  # for the Intake to refuse
        if isinstance(record, Scan):
            return self._add_scan(record)
        stream = self._streams.get(type(record)) or self._open(record)
        if stream.held:
            return self._hold(stream, record, arrival)
        self._allow_for_lag(stream, record)
        time = stream.time_of(record)
        if self._has_leapt(stream, time):
            stream.held, stream.held_since = [(record, arrival)], self._now(but=stream)
            self._holding.append(stream)
            return []
        released = [self._accept(stream, record, time, arrival)]
        for other in self._holding:  # A stream that has said no more must not hold up the others' scans.
            if self._now(but=other) > other.held_since + JUMP + 2 * other.period:
                return self._release_unchanged(other) + released
        return released

    def _allow_for_lag(self, stream: _Stream, reading: Measurement) -> None:
        """A stream that lags, as another node's odometry does, meets a step later than the others."""
        if not self.steps:
            return
        when, size = self.steps[-1]
        offset = self.offset - size if stream.offset == self.offset and stream.time < when else self.offset
        spacing = reading.time - offset + stream.time_offset - stream.time
        if abs(size) > JUMP and 0 < spacing < stream.longest_spacing:
            stream.offset = offset

    def _add_scan(self, scan: Scan) -> list[Scan]:
        """Scans come from a Timeline already, in the present time of the clocks."""
        if self._holding and len(self._held_scans) < MEMORY:
            self._held_scans.append(scan)
            return []
        return [_shifted(scan, -self._nearest_offset(scan.time, margin=LONG_GAP))]

    def _open(self, reading: Measurement) -> _Stream:
        name = SENSOR_NAMES[type(reading)]
        time_offset = getattr(getattr(self._config, name, None), "time_offset", 0.0)
        stream = _Stream(name, time_offset, self._nearest_offset(reading.time + time_offset, margin=JUMP))
        self._streams[type(reading)] = stream
        return stream

    def _nearest_offset(self, stamp: float, margin: float) -> float:
        """The present offset, unless the stamp is clearly by a clock that has not followed the last step."""
        earlier, now = self.offset - self.steps[-1][1] if self.steps else 0.0, self._now()
        return (
            earlier if abs(stamp - earlier - now) + margin < abs(stamp - self.offset - now) else self.offset
        )

    def _has_leapt(self, stream: _Stream, time: float) -> bool:
        if stream.period == inf or -self._least_step < time - stream.time < stream.longest_spacing:
            return False
        if time < stream.time:
            return True
        for other in self._streams.values():  # If another has got there too, this one was only silent.
            if other is not stream and other.period < inf:
                due = other.time + (other.period if other.time > stream.time + self._least_step else 0.0)
                if time - max(stream.lead, 0.0) <= due + self._least_step:
                    return False
        return True

    def _hold(self, stream: _Stream, reading: Any, arrival: float | None) -> list[Any]:
        spacing = reading.time - stream.held[-1][0].time
        has_returned = spacing > max(abs(stream.time_of(reading) - stream.time), stream.longest_spacing)
        if has_returned or not -self._least_step < spacing < stream.longest_spacing + JUMP:
            goes_on = spacing > 0 and stream.leap > 0
            return self._release_unchanged(stream, accept=goes_on) + self.add(reading, arrival)
        stream.held.append((reading, arrival))
        if reading.time - stream.held[0][0].time >= HOLD and len(stream.held) > stream.is_fast + 1:
            return self._resolve(stream)
        return self._release_unchanged(stream) if len(stream.held) >= MAX_HELD else []

    def _resolve(self, stream: _Stream) -> list[Any]:
        """Decides what the stream's leap was, and releases all that is held."""
        size = stream.leap
        leaping = [each for each in self._holding if abs(each.leap - size) < self._least_step + each.period]
        steady = [
            each
            for each in self._streams.values()
            if each.is_fast
            and not each.held
            and each.time > stream.held_since + HOLD / 4
            and abs(size) > self._least_step + each.period  # or it would not have noticed
        ]
        if steady:
            self._follow_some_clocks(stream, leaping, steady)
        elif self._has_started_again(leaping, size):
            return self._start_again()
        elif self._is_step_of_all(leaping, size):
            self._step(list(self._streams.values()), leaping)
        elif size + stream.period > JUMP:
            self._note_gap(size, stream.time_of(stream.held[0][0]))
        return self._release(leaping)

    def _note_gap(self, length: float, end: float) -> None:
        for intake in self._intakes:
            intake.expect_gap_until(end)
        if length > JUMP:
            gap = Entry.DATA_GAP.found((end - length, end), seconds=length)
            self._tally.add(replace(gap, severity=Severity.DOUBTFUL) if length > LONG_GAP else gap)

    def _follow_some_clocks(self, stream: _Stream, leaping: list[_Stream], steady: list[_Stream]) -> None:
        ahead = stream.time_of(stream.held[-1][0]) - stream.lead - max(each.time for each in steady)
        if abs(ahead) < self._least_step:
            return  # The others were late, and have caught up.
        is_majority = sum(each.is_fast for each in leaping) > len(steady)
        stepped = [each for each in self._streams.values() if each not in steady] if is_majority else leaping
        # A sensor that restarts is silent for a while, and then only the others can tell the time.
        # Others that merely lag, as odometry does in a fast replay, tell nothing of the kind.
        missed = stream.leap - ahead - max(stream.lead, 0.0)
        was_silent = missed > self._least_step + min(each.period for each in steady)
        follows = any(abs(stream.offset + stream.leap - each.offset) < self._least_step for each in steady)
        self._step(stepped, leaping, ahead if was_silent and not follows else None)

    def _has_started_again(self, leaping: list[_Stream], size: float) -> bool:
        if abs(size) > JUMP and all(each.is_repeating() for each in leaping):
            return True
        return self._live and size < -JUMP and Continuity.BROKEN in _continuities(leaping)

    def _is_step_of_all(self, leaping: list[_Stream], size: float) -> bool:
        evidence = _continuities(leaping)
        if Continuity.BROKEN in evidence:
            if size < -JUMP:
                self._tally.report(Entry.DATA_BROKE_OFF)
            return size < -JUMP
        if size < 0:
            return True
        if waited := {each.has_waited() for each in leaping} - {None}:
            return not any(waited)
        # A filter that was kept waiting also goes on from where it was, so only a sensor can prove a step.
        sensors = [each for each in leaping if not isinstance(each.held[0][0], Odometry)]
        return size > LONG_LEAP or Continuity.PROVEN in _continuities(sensors)

    def _step(self, stepped: list[_Stream], leaping: list[_Stream], size: float | None = None) -> None:
        fastest = min(leaping, key=lambda each: each.period)
        when, before = fastest.time + fastest.period / 2, fastest.offset
        after = before + (fastest.leap if size is None else size)
        known = {self.offset, 0.0, *(each.offset for each in self._streams.values())} - {before}
        after = next((each for each in known if abs(each - after) < self._least_step), after)
        for stream in stepped:
            stream.offset = after + (stream.offset - before)
        whose = " and the ".join(dict.fromkeys(each.name for each in stepped))
        kind = Entry.ALL_CLOCKS_STEPPED if len(stepped) == len(self._streams) else Entry.CLOCK_STEPPED
        way = "ahead" if after > before else "back"
        self._tally.count(kind.subject)
        self._tally.revise(kind.found((when, when), sensors=whose, way=way, seconds=abs(after - before)))

        votes = Counter(
            each.offset for each in self._streams.values() if each.is_fast and each.time > when - JUMP
        )
        for offset, count in votes.items():
            if offset != self.offset and 2 * count > votes.total():
                self.steps.append((when, offset - self.offset))
                self.offset = offset

    def _release(self, resolved: Sequence[_Stream]) -> list[Any]:
        """The readings of the streams whose leap is settled are accepted, and the others examined anew."""
        held = [(stream.time_of(each[0]), stream, each) for stream in self._holding for each in stream.held]
        for stream in self._holding:
            stream.held = []
        self._holding, released = [], []
        for stream in resolved:
            stream.time = -inf
        for time, stream, (reading, arrival) in sorted(held, key=lambda entry: entry[0]):
            if stream in resolved:
                released.append(self._accept(stream, reading, time, arrival))
            else:
                released += self.add(reading, arrival)
        return released + self._release_scans()

    def _release_unchanged(self, stream: _Stream, accept: bool = False) -> list[Any]:
        held, stream.held = stream.held, []
        self._holding.remove(stream)
        released = [
            self._accept(stream, reading, stream.time_of(reading), arrival)
            if accept
            else _shifted(reading, -stream.offset)
            for reading, arrival in held
        ]
        return released + self._release_scans()

    def _release_scans(self) -> list[Scan]:
        scans, self._held_scans = self._held_scans, []
        return [released for scan in scans for released in self._add_scan(scan)]

    def _start_again(self) -> list[Any]:
        """The stamps pass as they are, so that the Intake sees them go back."""
        held = [(stream.time_of(each[0]), each) for stream in self._holding for each in stream.held]
        self._streams, self._holding, self._held_scans, self.offset = {}, [], [], 0.0
        held.sort(key=lambda entry: entry[0])
        return [released for _, each in held for released in self.add(*each)]


def continued(times: Array) -> Array:
    """One stream's stamps, in the order of recording, with backward steps taken out as in the outputs."""
    spacings = np.diff(times)
    if len(spacings) < 3:
        return times
    excess = spacings - np.median(spacings)
    lasting = np.convolve(excess, np.ones(7))[3:-3]  # A wild or late stamp is made up for at once.
    is_step = (spacings < 0) & (np.maximum(excess, lasting) < -LEAST_STEP)
    mended: Array = times - np.concatenate([[0.0], np.cumsum(np.where(is_step, excess, 0.0))])
    return mended


def _continuities(streams: Iterable[_Stream]) -> set[Continuity]:
    return {continuity(stream.recent, [reading for reading, _ in stream.held]) for stream in streams}


def _shifted(record: Record, seconds: float) -> Record:
    if not seconds:
        return record
    shifted = copy(record)
    shifted.time += seconds
    if isinstance(shifted, Scan):
        shifted.previous_time += seconds
    return shifted
