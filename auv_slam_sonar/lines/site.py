"""Tells built walls from rock, on which the Hough transform finds short lines just as readily."""

from math import radians

from auv_slam_sonar.lines.imprint import Line

_STRAIGHT = radians(1.5)  # the greatest roughness of a line that counts as straight
# The share of straight lines is about 0.8 in a harbour and 0.2 in a cave.
_ROCK, _UNKNOWN, _BUILT = 0.25, 0.4, 0.5
_MIN_WINDOW, _MAX_WINDOW = 8, 40  # lines


class Site:
    """Rock has straight stretches by chance, and a quay a crooked one, so many lines decide together."""

    def __init__(self) -> None:
        self._straight_share = _UNKNOWN
        self._window = _MIN_WINDOW
        self._built = False

    def is_built(self, latest: list[Line]) -> bool:
        """An exponential moving average of the share of straight lines, thresholded with hysteresis."""
        for line in latest:
            self._window = min(self._window + 1, _MAX_WINDOW)
            self._straight_share += ((line.roughness < _STRAIGHT) - self._straight_share) / self._window
        self._built = self._straight_share > (_ROCK if self._built else _BUILT)
        return self._built
