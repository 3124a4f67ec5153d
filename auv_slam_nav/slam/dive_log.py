"""Keeps what a whole dive needs for its results: the dense track and the correction of every scan."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import Sample
from auv_slam_nav.slam.correction import Correction
from auv_slam_nav.slam.estimator import Estimate, Status, Step
from auv_slam_nav.slam.trajectory import Trajectory

POSE_SPACING = 0.9  # s
LONGEST_FILLED_GAP = 600.0  # s


class DiveLog:
    def __init__(self, starts_lost: bool) -> None:
        self.example: Step | None = None  # the sweep that motion distorted most
        self._starts_lost = starts_lost
        self._rows = array("d")  # time and pose of the track
        self._corrections: list[Correction] = []
        self._known_from: list[float] = []  # when each correction became available
        self._is_scan: list[bool] = []  # or a step that bridged the sonar's silence

    @property
    def has_scans(self) -> bool:
        return any(self._is_scan)

    @property
    def corrections(self) -> Sequence[Correction]:
        """One for each scan."""
        return list(compress(self._corrections, self._is_scan))

    def add_sample(self, sample: Sample) -> None:
        self._rows.extend(sample[:7])

    def add_correction(self, step: Step, correction: Correction, now: float) -> None:
        self._corrections.append(correction)
        self._known_from.append(now)
        self._is_scan.append(not step.bridging)
        if self.example is None or _distortion(step) > _distortion(self.example):
            self.example = step

    def dead_reckoning(self) -> Trajectory:
        return self._track().filled(POSE_SPACING, LONGEST_FILLED_GAP)

    def final(self, estimate: Estimate) -> Trajectory:
        return self.dead_reckoning().through(estimate.times, estimate.poses)

    def online(self) -> Trajectory:
        """Its gaps stay open, because filling one takes the pose at its end."""
        track = self._track()
        latest = np.searchsorted(self._known_from, track.times)
        transforms: Array = np.array([np.zeros(3), *(each.map_T_track for each in self._corrections)])
        lost = np.array([self._starts_lost, *(each.fix.status is Status.LOST for each in self._corrections)])
        moved, located = track.moved(transforms[latest]), ~lost[latest]
        return Trajectory(moved.times[located], moved.poses[located])

    def of_scans(self, estimate: Estimate) -> Estimate:
        """The estimate without the steps that only bridged a silence."""
        scans = np.array(self._is_scan)
        times, poses, covariances = estimate.times, estimate.poses, estimate.covariances
        return replace(estimate, times=times[scans], poses=poses[scans], covariances=covariances[scans])

    def _track(self) -> Trajectory:
        rows = np.reshape(self._rows, (-1, 7))
        return Trajectory(rows[:, 0], np.column_stack([rows[:, 1:4], se2.wrap(rows[:, 4:])]))


def _distortion(step: Step) -> float:
    return len(step.scan.points) * float(np.abs(step.scan.motion) @ (1, 1, 10)) if step.scan.duration else 0.0
