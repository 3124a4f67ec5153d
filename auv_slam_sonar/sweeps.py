"""Cuts the stream of beams into sweeps: whole turns in either sense, or passes over a sector."""

from bisect import bisect_right
from math import inf, pi, radians, tau
from operator import attrgetter

from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import Beam

MIN_DURATION = 3.0  # s; quicker passes are joined
MAX_DURATION = 60.0  # s
MAX_SILENCE = 5.0  # s
MAX_BEAMS = 4_000
JITTER = radians(5.0)  # a head that goes back by less has not turned round
MIN_PART_DURATION = 2.0  # s


class SweepCutter:
    def __init__(self) -> None:
        self._start()

    @property
    def beams(self) -> list[Beam]:
        """Those of the unfinished sweep."""
        return self._beams

    def add(self, beam: Beam) -> list[Beam]:
        """The finished sweep, once a beam shows that it is. Beams come in order."""
        beams = self._beams
        if not beams:
            beams.append(beam)
            return []
        before = beams[-1]
        step = wrap(beam.angle - before.angle)
        self._travel += step
        beams.append(beam)
        duration, is_full = beam.time - beams[0].time, len(beams) > MAX_BEAMS
        if is_full or duration > MAX_DURATION or beam.time - before.time > MAX_SILENCE:
            return self._cut(len(beams) - 1)
        travel, reach, furthest = self._travel, abs(self._travel), abs(self._furthest)
        if reach > pi and duration >= MIN_DURATION:
            half_step = abs(travel - step) / len(beams) / 2
            if reach >= tau - half_step:  # The newest beam begins the next turn.
                return self._cut(len(beams) - 1)
        if (self._furthest - travel) * self._sense > JITTER and furthest > JITTER:
            return self._turn_round()
        if reach >= furthest:
            self._reach(travel)
        return []

    def insert(self, beam: Beam) -> bool:
        """Puts a late beam in its place. False if its sweep is over, or has it already."""
        place = bisect_right(self._beams, beam.time, key=attrgetter("time"))
        if not place or (beam.time, beam.angle) == (
            self._beams[place - 1].time,
            self._beams[place - 1].angle,
        ):
            return False
        self._beams.insert(place, beam)
        self._outward += place < self._outward
        return True

    def flush(self) -> list[Beam]:
        finished = self._beams
        self._start()
        return finished

    def _start(self) -> None:
        self._beams: list[Beam] = []
        self._travel: float = 0.0  # the head's turn since this pass began
        self._furthest: float = 0.0
        self._sense: int = 1
        self._outward = 1  # how many beams lead up to the furthest

    def _reach(self, travel: float) -> None:
        self._travel = self._furthest = travel
        self._sense = -1 if travel < 0 else 1
        self._outward = len(self._beams)

    def _turn_round(self) -> list[Beam]:
        if self._beams[self._outward].time - self._beams[0].time >= MIN_DURATION:
            return self._cut(self._outward)
        self._reach(self._travel - self._furthest)
        return []

    def _cut(self, count: int) -> list[Beam]:
        beams = self.flush()
        self._beams = beams[count:]
        self._reach(wrap(beams[-1].angle - beams[count].angle))
        return beams[:count]


class PartCutter:
    """Divides an unfinished sweep into equal parts, taking it to last as long as the one before."""

    def __init__(self, pieces: int) -> None:
        self._pieces = pieces
        self.part_end = inf  # a beam from then on completes the present part
        self._part_duration = 0.0
        self._first = 0  # the index in the sweep of the present part's first beam
        self._parts_left = 0  # without the last, which comes with the whole sweep

    def start_after(self, finished: list[Beam], start: float) -> None:
        duration = finished[-1].time - finished[0].time
        parts = max(min(self._pieces, int(duration / MIN_PART_DURATION + 0.1)), 1)
        self._part_duration, self._parts_left = duration / parts, parts - 1
        self._first = 0
        self.part_end = start + self._part_duration if self._parts_left else inf

    def cut(self, unfinished: list[Beam]) -> list[Beam]:
        """The part that the newest of these beams has completed, with that beam."""
        first, self._first = self._first, len(unfinished)
        self._parts_left -= 1
        self.part_end = self.part_end + self._part_duration if self._parts_left else inf
        return unfinished[first:]

    def stop(self) -> None:
        self.part_end = inf
