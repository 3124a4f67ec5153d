"""Carries the estimator's latest pose forward with odometry, until the next one comes."""

from cmath import rect
from dataclasses import dataclass, field
from math import cos, sin

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import OdometryHistory, Sample
from auv_slam_common.odometry.track import Track, drift_covariance
from auv_slam_common.records import Odometry
from auv_slam_nav.dead_reckoning.navigator import systematic_covariance
from auv_slam_nav.slam.estimator import PoseEstimate, Status
from auv_slam_nav.slam.prediction import carried_forward

_AXES = [0, 1, 5]
_PLANAR_BLOCK = np.ix_(_AXES, _AXES)


@dataclass(frozen=True, eq=False)
class _Carried:
    """The correction as it stands at one sample of the track."""

    time: float
    pose: Array
    map_T_odom: Array
    velocity_bias: complex
    covariance: Array  # (3, 3) of the pose


@dataclass(frozen=True, eq=False)
class Correction:
    time: float
    fix: PoseEstimate
    map_T_track: Array  # at that time
    drift: float  # the track's running sums at that time
    yaw_drift: float
    _cache: list[_Carried] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of(cls, time: float, fix: PoseEstimate, track: Track) -> "Correction":
        columns = track.poses[:, 0], track.poses[:, 1], track.poses[:, 5], track.drift, track.yaw_drift
        x, y, yaw, drift, yaw_drift = [float(np.interp(time, track.times, each)) for each in columns]
        return cls(time, fix, _map_T_track(fix.pose, x, y, yaw), drift, yaw_drift)

    @classmethod
    def none(cls, first: Sample) -> "Correction":
        """Before any scan, the map frame is the track's."""
        pose, covariance = np.array([first.x, first.y, first.yaw]), np.diag([1e-4, 1e-4, first.yaw_variance])
        fix = PoseEstimate(pose, covariance, Status.DEAD_RECKONING)
        return cls(first.time, fix, np.zeros(3), first.drift, first.yaw_drift)

    def along(self, track: Track) -> tuple[Array, complex]:
        """The poses (n, 3) in the map of a track that spans this time, and the velocity bias at its end."""
        if self.fix.odometry_errors is None:
            return se2.compose(self.map_T_track, track.poses[:, _AXES]), 0j
        return carried_forward(self.fix.pose, self.time, self.fix.odometry_errors, track)

    def map_T_odom(self, history: OdometryHistory) -> Array:
        """At the history's latest sample."""
        return self._carried(history).map_T_odom

    def present(self, history: OdometryHistory) -> tuple[Array, Array]:
        """The planar pose at the history's latest sample, and its covariance."""
        carried = self._carried(history)
        return carried.pose, carried.covariance

    def apply(self, odometry: Odometry, history: OdometryHistory) -> Odometry:
        """The odometry, which is the history's latest or a little later, in the map frame."""
        carried, errors = self._carried(history), self.fix.odometry_errors
        (east, north, turn), (x, y, z, roll, pitch, yaw) = carried.map_T_odom.tolist(), odometry.pose.tolist()
        heading = se2.wrap(yaw + turn)
        position = complex(east, north) + complex(cos(turn), sin(turn)) * complex(x, y)
        position += (
            complex(cos(heading), sin(heading)) * carried.velocity_bias * (odometry.time - carried.time)
        )
        twist = odometry.twist
        if errors:
            velocity = errors.velocity_gain * complex(*twist[:2]) + carried.velocity_bias
            twist = np.array([velocity.real, velocity.imag, *twist[2:].tolist()])
        pose_covariance = np.zeros((6, 6))
        pose_covariance[2:5, 2:5] = odometry.pose_covariance[2:5, 2:5]
        pose_covariance[_PLANAR_BLOCK] = carried.covariance
        pose = np.array([position.real, position.imag, z, roll, pitch, heading])
        return Odometry(odometry.time, pose, twist, pose_covariance, odometry.twist_covariance)

    def _carried(self, history: OdometryHistory) -> _Carried:
        """Odometry is asked for more often than the history grows, so the last answer is kept."""
        latest = history.latest
        if not self._cache or self._cache[0].time != latest.time:
            poses, bias = self.along(history.track(self.time, latest.time))
            map_T_track = _map_T_track(poses[-1], latest.x, latest.y, latest.yaw)
            map_T_odom = se2.compose(map_T_track, history.track_T_odom)
            covariance = self._covariance(poses[-1], latest)
            self._cache[:] = [_Carried(latest.time, poses[-1], map_T_odom, bias, covariance)]
        return self._cache[0]

    def _covariance(self, pose: Array, latest: Sample) -> Array:
        east, north = shift = pose[:2] - self.fix.pose[:2]
        elapsed, drift = max(latest.time - self.time, 0.0), latest.drift - self.drift
        if errors := self.fix.odometry_errors:
            # A steady velocity that the sonar has measured may be better than dead reckoning's.
            coasting = errors.velocity_variance * elapsed**2 + errors.velocity_walk * elapsed**3 / 3
            drift = min(drift + errors.unstated_variance * elapsed**2, coasting)
        covariance = propagate(np.array([(1, 0, -north), (0, 1, east), (0, 0, 1)]), self.fix.covariance)
        covariance += drift_covariance(shift, np.array(drift), np.array(latest.yaw_drift - self.yaw_drift))
        covariance[:2, :2] += systematic_covariance(east, north)
        return covariance


def _map_T_track(map_T_base: Array, x: float, y: float, yaw: float) -> Array:
    """map_T_base · track_T_base⁻¹, where the vehicle is at (x, y, yaw) in the track's frame."""
    east, north, heading = map_T_base.tolist()
    origin = complex(east, north) - rect(1, heading - yaw) * complex(x, y)
    return np.array([origin.real, origin.imag, se2.wrap(heading - yaw)])
