"""Puts readings from their order of arrival into that of their stamps, but never across a step of a clock.

Each reading gets a place: its stamp, less the shift of its topic. The shift is zero until the topic's clock
steps, and then becomes what keeps the topic beside those that arrive with it. Stamps are never changed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from operator import attrgetter

from auv_slam_common.records import Detections, Measurement
from auv_slam_tools.recordings.stamps import LEAST_STEP

_WINDOW = 4000  # readings that may overtake one
_RAYS_PER_READING = 500  # a ready-made scan counts as several readings, which bounds memory
_OTHER_CLOCK = 60.0  # s; a topic that starts so far from the others does not share their clock
_MAX_LATE = 3  # readings in a row; more that are out of place make a step
_MAX_LATENESS = 10.0  # s


@dataclass(slots=True)
class Entry:
    place: float
    reading: Measurement | None  # None once it has been rejected


@dataclass(slots=True)
class _Topic:
    stamp: float  # of its last reading
    arrival: float
    steps_seen: int
    interval: float = inf  # between its last two stamps
    shift: float = 0.0
    lead: float = 0.0  # of its last place, over the latest of all places before it
    shift_before_step: float = 0.0
    since_step: list[Entry] = field(default_factory=list)  # while those may yet prove to be merely late


class StampOrder:
    def __init__(self) -> None:
        self._topics: dict[type, _Topic] = {}
        self._latest = -inf  # of all places
        self._steps = 0
        self._held: list[Entry] = []
        self._weight = 0

    def add(self, reading: Measurement, stamp: float, arrival: float) -> Entry:
        """Readings come in the order of arrival. `stamp` includes the sensor's time offset."""
        entry = Entry(stamp, reading)
        topic = self._topics.get(type(reading)) or self._new_topic(type(reading), stamp, arrival)
        interval = stamp - topic.stamp
        has_leapt = interval < -LEAST_STEP or (
            interval > LEAST_STEP + 2 * topic.interval and interval - (arrival - topic.arrival) > LEAST_STEP
        )
        if has_leapt or topic.steps_seen != self._steps or (self._steps and interval > LEAST_STEP):
            self._follow_step(topic, entry, has_leapt)
        elif topic.since_step:
            topic.since_step = [*topic.since_step, entry] if len(topic.since_step) < _MAX_LATE else []
        entry.place = place = stamp - topic.shift
        topic.stamp, topic.arrival, topic.lead = stamp, arrival, place - self._latest
        if not has_leapt:
            topic.interval = interval if interval > 0 else 0.0
        if place > self._latest:
            self._latest = place
        self._held.append(entry)
        self._weight += 1 + len(reading.ranges) // _RAYS_PER_READING if type(reading) is Detections else 1
        return entry

    @property
    def is_full(self) -> bool:
        return self._weight > 2 * _WINDOW

    def take(self, finishing: bool = False) -> Iterator[tuple[float, Measurement]]:
        """The earlier half of the readings held, or all of them, each with its place."""
        self._held.sort(key=attrgetter("place"))
        count = len(self._held) if finishing else (len(self._held) + 1) // 2
        taken, self._held = self._held[:count], self._held[count:]
        self._weight //= 2
        return ((entry.place, entry.reading) for entry in taken if entry.reading)

    def _new_topic(self, kind: type, stamp: float, arrival: float) -> _Topic:
        topic = _Topic(stamp, arrival, self._steps)
        if not self._topics:
            self._latest = stamp
        else:
            topic.shift = min(self._known_shifts(), key=lambda shift: abs(stamp - shift - self._latest))
            if abs(stamp - topic.shift - self._latest) > _OTHER_CLOCK:
                topic.shift = stamp - self._latest
        self._topics[kind] = topic
        return topic

    def _follow_step(self, topic: _Topic, entry: Entry, has_leapt: bool) -> None:
        """Prefers a shift that is in use, so that topics which step together stay in their exact order."""
        stamp, expected = entry.place, self._latest + topic.lead
        shifts = [topic.shift, topic.shift_before_step, *self._known_shifts()]
        shift = min(shifts, key=lambda shift: abs(stamp - shift - expected))
        earliest, latest = sorted((expected, self._latest))
        if not earliest - LEAST_STEP <= stamp - shift <= latest + LEAST_STEP:
            shift = stamp - expected if has_leapt else topic.shift
        if shift == topic.shift_before_step and topic.since_step:
            if -_MAX_LATENESS < topic.shift - shift < 0:
                for late in topic.since_step:
                    late.place += topic.shift - shift
            topic.since_step = []
        elif shift != topic.shift:
            topic.shift_before_step, topic.since_step = topic.shift, [entry]
        self._steps += shift != topic.shift
        topic.shift, topic.steps_seen = shift, self._steps

    def _known_shifts(self) -> list[float]:
        return [0.0, *(topic.shift for topic in self._topics.values())]
