"""Keeping one wild time stamp from holding up a sensor's stream when streams are merged by time."""

from collections.abc import Callable
from statistics import median_low
from typing import Generic, TypeVar

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError

MAX_RATE = 5000  # Hz, of one sensor
LEAST_STEP = 0.5  # s; a smaller step of a clock does no harm to the order of readings

_JUMP = 10.0  # s; a longer step is believed only if the stamps after it agree
_LOOK_AHEAD = 7  # stamps
_RATE_WINDOW = 50_000  # readings

Item = TypeVar("Item")


class StampFilter(Generic[Item]):
    """Passes on one sensor's items, except those whose stamps lie far from their neighbours'."""

    def __init__(self, source: str, reject: Callable[[Item], None]) -> None:
        self._source, self._reject = source, reject
        self._last: float | None = None
        self._held: list[tuple[float, Item]] = []
        self._count, self._window_start = 0, 0.0

    def add_if_smooth(self, times: Array) -> bool:
        """The quick way for a block of items. If it fails, add them one by one."""
        if (
            self._held
            or self._last is None
            or not len(times)
            or abs(np.diff(times, prepend=self._last)).max() > _JUMP
        ):
            return False
        self._last = float(times[-1])
        self._check_rate(self._last, len(times))
        return True

    def add(self, time: float, item: Item) -> list[Item]:
        self._check_rate(time, 1)
        if not self._held and self._last is not None and abs(time - self._last) <= _JUMP:
            self._last = time
            return [item]
        self._held.append((time, item))
        return self._judge() if len(self._held) >= _LOOK_AHEAD else []

    def flush(self) -> list[Item]:
        passed = []
        while self._held:
            passed += self._judge()
        return passed

    def _judge(self) -> list[Item]:
        """Decides on the oldest item held, and on those that follow it smoothly."""
        time, item = self._held.pop(0)
        passed = []
        if self._is_plausible(time, [later for later, _ in self._held]):
            self._last = time
            passed.append(item)
        else:
            self._reject(item)
        while self._held and self._last is not None and abs(self._held[0][0] - self._last) <= _JUMP:
            self._last, item = self._held.pop(0)
            passed.append(item)
        return passed

    def _is_plausible(self, time: float, later: list[float]) -> bool:
        if not later:
            return self._last is None or 0 <= time - self._last <= 100 * _JUMP
        future = median_low(later)
        spread = median_low(abs(other - future) for other in later)
        if self._last is None:
            if len(later) > 1 and all(
                _JUMP < step < 10 * _JUMP for step in (later[0] - time, later[1] - later[0])
            ):
                return True  # a slow sensor, whose clock may step before many more stamps have come
            return abs(time - future) <= 100 * _JUMP + 10 * spread and time <= future + _JUMP
        goes_back_later = future < self._last <= time <= self._last + 100 * _JUMP
        return goes_back_later or self._last <= time <= future or abs(time - future) <= _JUMP + 3 * spread

    def _check_rate(self, time: float, readings: int) -> None:
        if self._count == 0:
            self._window_start = time
        self._count += readings
        if self._count < _RATE_WINDOW:
            return
        self._count, elapsed = 0, abs(time - self._window_start)
        if elapsed < _RATE_WINDOW / MAX_RATE:
            raise InputError(
                f"{self._source} has {_RATE_WINDOW} readings within {elapsed:.3g} s, "
                f"over the limit of {MAX_RATE} a second. Are its time stamps in seconds?"
            )
