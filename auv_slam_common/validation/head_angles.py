"""Finds head angles that are not in radians."""

from itertools import pairwise
from math import tau
from statistics import median

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry

LEAST_STEP = 0.2  # of a degree or a gradian; a head that turns so many radians a ping would leave gaps
BEAMS = 450  # A whole turn, if the steps are single gradians.

_GRADIANS = {"sonar.angle_scale": -0.015708, "sonar.angle_offset": 180}  # as a Ping360 counts them
_DEGREES = {"sonar.angle_scale": 0.0174533}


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
        figures = {"least": min(angles), "most": max(angles)}
        if span > 360:
            finding = Entry.HEAD_ANGLES_NOT_IN_RADIANS.found(None, _GRADIANS, unit="gradians", **figures)
        elif are_whole:
            finding = Entry.HEAD_ANGLES_IN_UNKNOWN_UNIT.found(**figures)
        else:
            finding = Entry.HEAD_ANGLES_NOT_IN_RADIANS.found(None, _DEGREES, unit="degrees", **figures)
        self._tally.add(finding)
