"""Tells a disturbance of the compass from drift of the gyro: the one comes and goes quickly."""

from collections import deque
from math import hypot, inf

from auv_slam_common.geometry.se2 import wrap

CALM = 8.0  # s for which the two must turn alike
STEADY = 1.5  # σ of the compass, within that time
SMOOTHING = 0.2  # the weight of each new difference
SPACING = 1.0  # s
UNDONE = 0.4  # of a jump may be left when the next has taken it back


class CompassJumps:
    def __init__(self, sigma: float, least_jump: float) -> None:
        self._sigma, self._least_jump = sigma, least_jump
        self._smoothed = 0.0
        self._recent: deque[tuple[float, float]] = deque()
        self._level = 0.0, 0.0  # the time and the difference, when it was last calm
        self.is_calm = True
        self.total = 0.0  # of the jumps that have not been taken back
        self.latest = -inf  # the time of the last

    def add(self, time: float, difference: float, drift: float) -> bool:
        """`difference` is the compass less the gyro's sum. True if a jump has just taken the others back.

        Up to the rate `drift`, a change may be the gyro's, and is no jump.
        """
        recent = self._recent
        self._smoothed += (SMOOTHING if recent else 1) * wrap(difference - self._smoothed)
        if recent and time - recent[-1][0] < SPACING:
            return False
        recent.append((time, self._smoothed))
        while len(recent) > 2 and recent[1][0] <= time - CALM:
            recent.popleft()
        values = [value for _, value in recent]
        was_calm, self.is_calm = self.is_calm, max(values) - min(values) < STEADY * self._sigma
        if not self.is_calm:
            return False
        (since, level), self._level = self._level, recent[0]
        jump = wrap(self._smoothed - level)
        if was_calm or abs(jump) < hypot(self._least_jump, drift * (time - since)):
            return False
        self.total, self.latest = wrap(self.total + jump), time
        if abs(self.total) < max(UNDONE * abs(jump), self._least_jump):
            self.total = 0.0
        return not self.total

    def forget(self) -> None:
        self._recent.clear()
        self.is_calm, self.total = True, 0.0
