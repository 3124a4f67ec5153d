"""Carrying the estimator's latest fix forward with odometry, until the next one comes."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import OdometryHistory, Sample
from auv_slam_common.odometry.track import Track, drift_covariance
from auv_slam_common.records import Odometry
from auv_slam_nav.dead_reckoning.navigator import systematic_covariance
from auv_slam_nav.slam.estimator import PoseEstimate, Status

_AXES = [0, 1, 5]


@dataclass(frozen=True, eq=False)
class Correction:
    time: float
    fix: PoseEstimate
    map_T_track: Array
    drift: float  # the track's running sums at that time
    yaw_drift: float

    @classmethod
    def of(cls, time: float, fix: PoseEstimate, track: Track) -> "Correction":
        map_T_track = se2.compose(fix.pose, se2.inverse(track.planar(time)))
        drift, yaw_drift = (float(track.interpolate(total, time)) for total in (track.drift, track.yaw_drift))
        return cls(time, fix, map_T_track, drift, yaw_drift)

    @classmethod
    def none(cls, first: Sample) -> "Correction":
        """Before any fix, the map frame is the track's."""
        pose, covariance = np.array([first.x, first.y, first.yaw]), np.diag([1e-4, 1e-4, first.yaw_variance])
        fix = PoseEstimate(pose, covariance, Status.DEAD_RECKONING)
        return cls(first.time, fix, np.zeros(3), first.drift, first.yaw_drift)

    def apply(self, odometry: Odometry, history: OdometryHistory) -> Odometry:
        """The odometry, which is the history's latest or close to it, in the map frame."""
        planar = se2.compose(self.map_T_track, se2.compose(history.track_T_odom, odometry.pose[_AXES]))
        east, north = shift = planar[:2] - self.fix.pose[:2]
        gained = np.array([[history.latest.drift - self.drift], [history.latest.yaw_drift - self.yaw_drift]])
        covariance = propagate(np.array([(1, 0, -north), (0, 1, east), (0, 0, 1)]), self.fix.covariance)
        covariance += drift_covariance(shift[None], *gained)[0]
        covariance[:2, :2] += systematic_covariance(east, north)

        pose, pose_covariance = odometry.pose.copy(), np.zeros((6, 6))
        pose[_AXES] = planar
        pose_covariance[2:5, 2:5] = odometry.pose_covariance[2:5, 2:5]
        pose_covariance[np.ix_(_AXES, _AXES)] = covariance
        return Odometry(odometry.time, pose, odometry.twist, pose_covariance, odometry.twist_covariance)
