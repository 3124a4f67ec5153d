"""Chooses among ready-made scans, which may come far faster than a map needs them."""

from enum import Enum, auto
from math import hypot, inf, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry.se2 import wrap
from auv_slam_sonar.sweeps import MIN_PART_DURATION

MAX_INTERVAL = 6.0  # s between keyframes
MAX_TURN = radians(20.0)
MAX_SHIFT = 0.15  # as a share of the median range of the last keyframe
SLOW_SOURCE = 2.0  # s; scans that come so far apart are all keyframes

_JITTER = 0.05  # s


class Role(Enum):
    KEYFRAME = auto()
    TRACKING = auto()
    SKIPPED = auto()


class KeyframeSelector:
    """A scan is a keyframe when the view has changed, or enough time has passed, since the last one."""

    def __init__(self, pieces: int) -> None:
        self._tracking_interval = max(MAX_INTERVAL / pieces, MIN_PART_DURATION)
        self._last_offered = self._last_used = self._keyframe_time = -inf
        self._keyframe_pose: Array = np.zeros(3)
        self._max_shift = inf

    def choose(self, time: float, pose: Array, ranges: Array) -> Role:
        """From a scan's time, the odometry's x, y and yaw then, and the ranges of its echoes."""
        gap, self._last_offered = time - self._last_offered, time
        east, north, turn = (pose - self._keyframe_pose).tolist()
        is_due = gap >= SLOW_SOURCE - _JITTER or time - self._keyframe_time >= MAX_INTERVAL - _JITTER
        if is_due or hypot(east, north) > self._max_shift or abs(wrap(turn)) > MAX_TURN:
            self._keyframe_time = self._last_used = time
            self._keyframe_pose = pose
            self._max_shift = MAX_SHIFT * float(np.median(ranges)) if len(ranges) else inf
            return Role.KEYFRAME
        if time - self._last_used >= self._tracking_interval - _JITTER:
            self._last_used = time
            return Role.TRACKING
        return Role.SKIPPED
