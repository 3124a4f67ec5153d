"""The navigation filter alone: scans are placed where it says, and correct nothing."""

import numpy as np

from auv_slam_common.arrays import Array, outer
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_nav.dead_reckoning.navigator import systematic_covariance
from auv_slam_nav.maps.view import View
from auv_slam_nav.slam.estimator import Estimate, Estimator, PoseEstimate, Status, Step, view_of


class DeadReckoning(Estimator):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._times: list[float] = []
        self._fixes: list[PoseEstimate] = []
        self._views: list[View] = []
        self._origin: Array | None = None  # Other people's odometry need not start at zero.
        self._swing = np.zeros(2)  # how far the position is off if the heading was off by one σ all the way

    def update(self, step: Step) -> PoseEstimate:
        track, time = step.track, step.scan.time
        pose = track.planar(time)
        if self._origin is None:
            self._origin = track.poses[0, :2].copy()
        yaw_variance, drift = (
            track.interpolate(column, time) for column in (track.yaw_variance, track.drift)
        )
        before = self._fixes[-1].pose[:2] if self._fixes else self._origin
        self._swing += se2.perpendicular(pose[:2] - before) * np.sqrt(yaw_variance)
        covariance = np.diag([drift, drift, yaw_variance])
        covariance[:2, :2] += systematic_covariance(*(pose[:2] - self._origin)) + outer(self._swing)
        self._times.append(time)
        self._fixes.append(PoseEstimate(pose, covariance, Status.DEAD_RECKONING))
        self._views.append(view_of(step, pose))
        return self._fixes[-1]

    def estimate(self) -> Estimate:
        poses = np.reshape([fix.pose for fix in self._fixes], (-1, 3))
        covariances = np.reshape([fix.covariance for fix in self._fixes], (-1, 3, 3))
        return Estimate(np.array(self._times), poses, covariances, list(self._views))
