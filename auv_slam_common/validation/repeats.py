"""Tells a value that a driver keeps repeating from a quantity that is truly constant."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from math import inf, log

FALSE_ALARM = 1e-4  # the chance that a live sensor repeats itself for so long
RARE = 0.01  # of the readings; if repeats are rarer, it costs nothing to drop every one
MEMORY = 8  # distinct values
ROUGHNESS = 0.8  # Second differences over first ones are 1.7 for white noise, and near 0 for a smooth curve.


class Repeats:
    """A noisy sensor does not give the same value again and again, unless it has always done so often."""

    def __init__(self) -> None:
        self.distinct: deque[tuple[float, ...]] = deque(maxlen=MEMORY)  # the latest values
        self.since = -inf  # when the present value first came
        self._changes = self._repeats = 1
        self._run = 0
        self._longest_run = inf

    def is_stale(self, time: float, value: tuple[float, ...]) -> bool:
        if not self.distinct or value != self.distinct[-1]:
            self.distinct.append(value)
            self._changes += 1
            if 0 < self._run <= self._longest_run:
                self._repeats += self._run
            self.since, self._run = time, 0
            return False
        if not self._run:
            # If a share p of the readings repeat, a run of k has the chance p^k.
            share = self._repeats / (self._repeats + self._changes)
            likely_run = log(FALSE_ALARM) / log(share) if share > RARE else 0.0
            self._longest_run = likely_run if self.noisy_axes() else inf
        self._run += 1
        return self._run > self._longest_run

    def noisy_axes(self) -> int:
        """How many elements of the latest values scatter."""
        if len(self.distinct) < MEMORY:
            return 0
        return sum(map(_is_noisy, zip(*self.distinct, strict=True)))


def _is_noisy(values: Sequence[float]) -> bool:
    """A steady trend hides the noise in the values, but not in their differences."""
    first = _differences(values)
    second = _differences(first)
    return _is_rough(first, second) or _is_rough(second, _differences(second))


def _is_rough(changes: list[float], their_changes: list[float]) -> bool:
    changing = sum(abs(each) > 1e-7 for each in changes)
    return 2 * changing > len(changes) and sum(map(abs, their_changes)) > ROUGHNESS * sum(map(abs, changes))


def _differences(values: Sequence[float]) -> list[float]:
    return [b - a for a, b in pairwise(values)]
