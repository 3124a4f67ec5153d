"""Finds head angles that are not in radians."""

from itertools import pairwise
from math import tau
from statistics import median

from auv_slam_common.diagnostics.tally import Tally

LEAST_STEP = 0.2  # of a degree or a gradian; a head that turns so many radians a ping would leave gaps
BEAMS = 450  # A whole turn, if the steps are single gradians.


class HeadAngleMonitor:
    """Looks at the first beams only."""

    def __init__(self, tally: Tally) -> None:
        self.is_done = False
        self._tally = tally
        self._angles: list[float] = []

    def add(self, angle: float) -> None:
        self._angles.append(angle)
        if len(self._angles) < BEAMS:
            return
        self.is_done = True
        angles = self._angles
        step = median(abs(b - a) for a, b in pairwise(angles))
        span = max(angles) - min(angles)
        if step < LEAST_STEP or not 2 * tau < span <= 400:
            return
        are_whole = all(abs(each - round(each)) < 1e-3 for each in angles)
        gradians = "`sonar.angle_scale: -0.015708` and `sonar.angle_offset: 180` for a Ping360's gradians"
        degrees = "`sonar.angle_scale: 0.0174533` for degrees (negative if they run clockwise)"
        mends = gradians if span > 360 else f"{gradians}, or {degrees}" if are_whole else degrees
        sentence = (
            f"The head angles run from {min(angles):.0f} to {max(angles):.0f}, so they are not radians."
        )
        self._tally.concern("head angles not in radians", f"{sentence} Set {mends}.")
