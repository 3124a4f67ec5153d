"""Gathers what an estimator needs for each step: a scan, the track under it, and the raw readings."""

import math
from collections import deque
from dataclasses import replace
from operator import attrgetter

import numpy as np

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.odometry.history import OdometryHistory
from auv_slam_common.records import Measurement, PartialScan, Scan
from auv_slam_nav.slam.estimator import Step

MAX_WAITING_SCANS = 64
MAX_WAITING_PARTIAL_SCANS = 8
MAX_WAITING_READINGS = 50_000
MAX_SCAN_DURATION = 600.0  # s
BRIDGE_SPACING = 20.0  # s between steps while the sonar is silent
SCAN_DELAY = 180.0  # s; no scan comes later than this, so only then is the sonar known to have been silent


class StepQueue:
    def __init__(self, history: OdometryHistory, tally: Tally, bridges_silence: bool) -> None:
        self._history, self._tally, self._bridges_silence = history, tally, bridges_silence
        self._scans: deque[Scan] = deque()
        self._partial_scans: deque[Scan] = deque(maxlen=MAX_WAITING_PARTIAL_SCANS)
        self._readings: deque[Measurement] = deque(maxlen=MAX_WAITING_READINGS)
        self._previous_time = -math.inf

    def add_reading(self, reading: Measurement) -> None:
        self._readings.append(reading)

    def add_scan(self, scan: Scan) -> None:
        if not _is_sound(scan):
            self._tally.report(Entry.SCANS_INVALID)
            return
        if isinstance(scan, PartialScan):
            self._partial_scans.append(scan)
            return
        while self._scans and self._scans[-1].time > scan.time and not self._is_covered(self._scans[-1]):
            self._scans.pop()  # Stamped in the future, it would hold up all the others.
            self._tally.report(Entry.SCANS_AHEAD)
        self._scans.append(scan)
        if len(self._scans) > MAX_WAITING_SCANS:
            self._scans.popleft()
            self._tally.report(Entry.SCANS_DROPPED)

    def pop(self, finishing: bool) -> Step | None:
        while self._history:
            if (time := self._bridge_time(finishing)) is not None:
                return self._step(_empty_scan(time), bridging=True)
            if not (self._scans and self._is_covered(self._scans[0])):
                break
            scan = self._scans.popleft()
            if scan.time >= self._history.start and scan.time > self._previous_time:
                return self._step(scan, bridging=False)
            self._tally.count("scans dropped")
        return self._partial_step()

    def _partial_step(self) -> Step | None:
        """Partial scans wait for the whole ones, so a backlog skips those that it has outdated."""
        while self._partial_scans and self._is_covered(self._partial_scans[0]):
            scan = self._partial_scans.popleft()
            if -math.inf < self._previous_time < scan.time:
                return Step(scan, self._history.track(self._previous_time, scan.time + scan.duration / 2))
        return None

    def _is_covered(self, scan: Scan) -> bool:
        return bool(self._history) and scan.time + scan.duration / 2 <= self._history.latest.time + 1e-3

    def _step(self, scan: Scan, bridging: bool) -> Step:
        start, end = scan.time - scan.duration / 2, scan.time + scan.duration / 2
        previous = self._previous_time if math.isfinite(self._previous_time) else scan.time
        self._previous_time = scan.time
        track = self._history.track(min(previous, start), end)
        if abs(scan.previous_time - previous) > 1e-3:  # A scan was lost, or its builder restarted.
            motion, covariance = track.motion(previous, scan.time)
            scan = replace(scan, previous_time=previous, motion=motion, motion_covariance=covariance)
        return Step(scan, track, self._readings_until(end), bridging)

    def _bridge_time(self, finishing: bool) -> float | None:
        """When the next step without the sonar is due, if one is."""
        if not self._bridges_silence:
            return None
        now = self._history.latest.time
        if self._scans:
            silent_until = min(self._scans[0].time - self._scans[0].duration / 2, now) - BRIDGE_SPACING / 2
        else:
            silent_until = now if finishing and self._readings else now - SCAN_DELAY
        if silent_until <= self._previous_time:
            return None
        time = self._history.time_from(self._previous_time + BRIDGE_SPACING)
        return time if self._previous_time < time <= silent_until else None

    def _readings_until(self, end: float) -> list[Measurement]:
        readings = sorted(self._readings, key=attrgetter("time"))
        self._readings.clear()
        self._readings.extend(reading for reading in readings if reading.time > end + 1e-4)
        return readings[: len(readings) - len(self._readings)]


def _empty_scan(time: float) -> Scan:
    points, numbers = np.empty((0, 2)), np.empty(0)
    covariances, still = np.empty((0, 2, 2)), np.zeros((3, 3))
    return Scan(time, BRIDGE_SPACING, points, covariances, numbers, points, numbers, time, still[0], still)


def _is_sound(scan: Scan) -> bool:
    arrays = scan.points, scan.covariances, scan.offsets, scan.origins, scan.motion, scan.motion_covariance
    if not (math.isfinite(scan.time + scan.previous_time) and 0 <= scan.duration <= MAX_SCAN_DURATION):
        return False
    if not np.abs(np.concatenate(arrays, axis=None)).max() < 1e12:  # A NaN fails this too.
        return False
    # Sylvester's criterion: a 2 × 2 matrix is positive definite if its corner and its determinant are.
    xx, _, xy, yy = scan.covariances.reshape(-1, 4).T
    is_definite = (xx > 0) & (xx * yy > xy * xy)
    return bool(is_definite.all() and np.linalg.eigvalsh(scan.motion_covariance)[0] > -1e-9)
