"""The navigation filter alone: scans are placed where it says, and correct nothing."""

import numpy as np

from auv_slam_common.arrays import Array, outer
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.scan_log import ScanLog
from auv_slam_nav.dead_reckoning.navigator import systematic_covariance
from auv_slam_nav.slam.estimator import Estimate, Estimator, PoseEstimate, Status, Step


class DeadReckoning(Estimator):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._log = ScanLog()
        self._origin: Array | None = None  # Other people's odometry need not start at zero.
        self._heading_drift = np.zeros(2)  # the position's error if the heading was always off by one σ

    def update(self, step: Step) -> PoseEstimate:
        track, time = step.track, step.scan.time
        pose = track.planar(time)
        if self._origin is None:
            self._origin = track.poses[0, :2].copy()
        yaw_variance, drift = (
            track.interpolate(column, time) for column in (track.yaw_variance, track.drift)
        )
        before = self._log.last_pose[:2] if self._log else self._origin
        self._heading_drift += se2.perpendicular(pose[:2] - before) * np.sqrt(yaw_variance)
        covariance = np.diag([drift, drift, yaw_variance])
        covariance[:2, :2] += systematic_covariance(*(pose[:2] - self._origin)) + outer(self._heading_drift)
        self._log.add(step, pose, covariance)
        return PoseEstimate(pose, covariance, Status.DEAD_RECKONING)

    def estimate(self) -> Estimate:
        times, poses, covariances = self._log.history()
        return Estimate(times, poses, covariances, self._log.views(poses))
