"""Joins ready-made scans that each hold one ping of a scanning sonar into sweeps."""

import numpy as np

from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import Beam, Detections
from auv_slam_sonar.sweeps import JITTER, SweepCutter

_NO_BINS = np.empty(0, np.uint8)


class PingJoiner:
    """A source is taken to send single pings until one of its scans is seen to span many bearings."""

    def __init__(self) -> None:
        self._sends_pings = True
        self._cutter = SweepCutter()
        self._pings: list[Detections] = []

    def add(self, scan: Detections) -> Detections | None:
        """The scan itself if it is more than a ping, and else the sweep that it has completed, if any."""
        if not self._sends_pings:
            return scan
        angles = scan.angles[np.isfinite(scan.angles)]
        if not len(angles):
            return None if self._pings else scan
        if np.ptp(wrap(angles - angles[0])) > JITTER:
            self._sends_pings, self._pings = False, []
            return scan
        if self._pings and scan.time <= self._pings[-1].time:  # Its clock has gone back, or it is a copy.
            if scan.time < self._pings[0].time:
                self.flush()
            return None
        self._pings.append(scan)
        return self._take(len(self._cutter.add(Beam(scan.time, float(angles[0]), 0.0, 0.0, _NO_BINS))))

    def flush(self) -> Detections | None:
        return self._take(len(self._cutter.flush()))

    def _take(self, count: int) -> Detections | None:
        if not count:
            return None
        pings, self._pings = self._pings[:count], self._pings[count:]
        end = pings[-1].time
        columns = [
            (one.angles, one.elevations, one.ranges, one.offsets + (one.time - end), one.strengths)
            for one in pings
        ]
        return Detections(end, *map(np.concatenate, zip(*columns, strict=True)))
