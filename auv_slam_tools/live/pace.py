"""Letting a recording's time pass at a multiple of real time."""

import math
import time
from collections.abc import Callable

TICK = 0.025  # s of real time
LONGEST_GAP = 30.0  # s of the recording; a longer one is skipped, and so is a wild stamp
MAX_LAG = 0.1  # s of real time; catching up on more would be a flood


class Pace:
    def __init__(self, rate: float, tell: Callable[[float], None]) -> None:
        """`tell` is given the recording's time about every TICK. That runs backwards only in a jump."""
        self.now = -math.inf
        self._rate = rate
        self._tell = tell
        self._due = 0.0  # the real time that belongs to `now`
        self._told = -math.inf

    def wait_until(self, moment: float) -> None:
        if abs(moment - self.now) > LONGEST_GAP:
            self._due = time.monotonic()
            self._reach(moment)
        self._due = max(self._due, time.monotonic() - MAX_LAG)
        while self.now < moment:
            later = min(moment, self._told + TICK * self._rate)
            self._due += (later - self.now) / self._rate
            time.sleep(max(self._due - time.monotonic(), 0))
            self._reach(later)

    def _reach(self, moment: float) -> None:
        self.now = moment
        if not self._told <= moment < self._told + TICK * self._rate:
            self._told = moment
            self._tell(moment)
