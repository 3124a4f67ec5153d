"""Merges the readings of separate files by time, a block at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.records import Measurement
from auv_slam_common.validation.timeline import continued

Block = tuple[Array, list[Measurement]]  # readings, and the time by which each is to be merged

_CONTEXT = 8  # readings on either side of one, which tell a step of the clock from a late line


def timed_blocks(blocks: Iterable[list[Measurement]], time_offset: float) -> Iterator[Block]:
    """One sensor's readings in the order of writing, with times that run on where its clock steps back."""
    stamps: Array = np.empty(0)  # of the readings held, after some of those before
    held: list[Measurement] = []
    shift = time_offset
    for block in chain(blocks, [None]):
        held = held + (block or [])
        stamps = np.append(stamps, [reading.time for reading in block or ()])
        first, count = len(stamps) - len(held), len(held) - (0 if block is None else _CONTEXT)
        if count <= 0:
            continue
        steps = continued(stamps) - stamps if (stamps[1:] < stamps[:-1]).any() else np.zeros(len(stamps))
        shifts = shift + steps[first : first + count] - (steps[first - 1] if first else 0.0)
        yield stamps[first : first + count] + shifts, held[:count]
        shift, stamps, held = float(shifts[-1]), stamps[max(first + count - _CONTEXT, 0) :], held[count:]


def merged(streams: Sequence[Iterator[Block]]) -> Iterator[Measurement]:
    """Each stream keeps its own order. Of equal times, the earlier stream's comes first."""
    return chain.from_iterable(_merged_blocks([_Cursor(stream) for stream in streams]))


class _Cursor:
    def __init__(self, stream: Iterator[Block]) -> None:
        self._stream = stream
        self._times: Array = np.empty(0)
        self._readings: list[Measurement] = []
        self.horizon = -math.inf  # no reading that is still to be read comes before it

    def read(self) -> None:
        block = next(self._stream, None)
        if block is None:
            self.horizon = math.inf
        elif block[1]:
            times = np.maximum.accumulate(block[0].clip(self.horizon))
            self._times, self._readings = np.append(self._times, times), self._readings + block[1]
            self.horizon = float(times[-1])

    def take_before(self, time: float) -> Block:
        count = int(np.searchsorted(self._times, time))
        taken = self._times[:count], self._readings[:count]
        self._times, self._readings = self._times[count:], self._readings[count:]
        return taken


def _merged_blocks(cursors: list[_Cursor]) -> Iterator[Iterator[Measurement]]:
    horizon = -math.inf
    while cursors and horizon < math.inf:
        min(cursors, key=lambda cursor: cursor.horizon).read()
        horizon = min(cursor.horizon for cursor in cursors)
        times, parts = zip(*(cursor.take_before(horizon) for cursor in cursors), strict=True)
        readings = list(chain.from_iterable(parts))
        yield map(readings.__getitem__, np.concatenate(times).argsort(kind="stable").tolist())
