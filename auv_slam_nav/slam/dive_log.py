"""Keeps what a whole dive needs for its results: the dense track and the correction of every scan."""

from array import array
from dataclasses import replace

import numpy as np

from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import Sample
from auv_slam_common.odometry.track import Track
from auv_slam_nav.slam.correction import Correction
from auv_slam_nav.slam.estimator import Estimate, Status, Step
from auv_slam_nav.slam.trajectory import Trajectory

POSE_SPACING = 0.9  # s
LONGEST_FILLED_GAP = 600.0  # s


class DiveLog:
    def __init__(self, starts_lost: bool) -> None:
        self.example: Step | None = None  # the sweep that motion distorted most
        self._starts_lost = starts_lost
        self._rows = array("d")  # the samples of the track, one after another
        self.corrections: list[Correction] = []  # one for each scan
        self._live: list[Correction] = []  # with those from partial scans
        self._known_from: list[float] = []  # when each of these became available
        self._is_scan: list[bool] = []  # or a step that bridged the sonar's silence

    @property
    def has_scans(self) -> bool:
        return bool(self.corrections)

    def add_sample(self, sample: Sample) -> None:
        self._rows.extend(sample)

    def add_correction(self, step: Step, correction: Correction, now: float) -> None:
        if not self._live or correction is not self._live[-1]:
            self._live.append(correction)
            self._known_from.append(now)
        if step.partial:
            return
        self._is_scan.append(not step.bridging)
        if not step.bridging:
            self.corrections.append(correction)
        if self.example is None or _distortion(step) > _distortion(self.example):
            self.example = step

    def dead_reckoning(self) -> Trajectory:
        return self._track().filled(POSE_SPACING, LONGEST_FILLED_GAP)

    def final(self, estimate: Estimate) -> Trajectory:
        track = self._track()
        if estimate.odometry_fit:
            track.poses[:, (0, 1, 5)] = estimate.odometry_fit.applied(
                self._samples(slice(None)), estimate.times
            )
        return track.filled(POSE_SPACING, LONGEST_FILLED_GAP).through(estimate.times, estimate.poses)

    def online(self) -> Trajectory:
        """Its gaps stay open, because filling one takes the pose at its end."""
        track = self._track()
        poses, located = track.poses, np.full(len(track.times), not self._starts_lost)
        starts = np.searchsorted(track.times, self._known_from, side="right")
        for correction, start, end in zip(self._live, starts, [*starts[1:], len(track.times)], strict=False):
            if start < end:
                first = min(
                    max(int(np.searchsorted(track.times, correction.time, side="right")) - 1, 0), start
                )
                carried, _ = correction.along(self._samples(slice(first, end)))
                poses[start:end, (0, 1, 5)] = carried[start - first :]
                located[start:end] = correction.fix.status is not Status.LOST
        poses[:, 5] = se2.wrap(poses[:, 5])
        return Trajectory(track.times[located], poses[located])

    def of_scans(self, estimate: Estimate) -> Estimate:
        """The estimate without the steps that only bridged a silence."""
        scans = np.array(self._is_scan)
        times, poses, covariances = estimate.times, estimate.poses, estimate.covariances
        return replace(estimate, times=times[scans], poses=poses[scans], covariances=covariances[scans])

    def _samples(self, chosen: slice) -> Track:
        rows = np.frombuffer(self._rows).reshape(-1, len(Sample._fields))[chosen].copy()
        return Track(rows[:, 0], rows[:, 1:7], *rows[:, 7:].T)

    def _track(self) -> Trajectory:
        track = self._samples(slice(None))
        return Trajectory(track.times, np.column_stack([track.poses[:, :3], se2.wrap(track.poses[:, 3:])]))


def _distortion(step: Step) -> float:
    return len(step.scan.points) * float(np.abs(step.scan.motion) @ (1, 1, 10)) if step.scan.duration else 0.0
