"""The `fastslam` estimator: it feeds either filter with inertial data, velocities and point features."""

from array import array

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.config import Config
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_common.records import DvlReport, ImuSample, Measurement
from auv_slam_nav.baselines.fastslam.ekf import PointEkf
from auv_slam_nav.baselines.fastslam.observations import Observations
from auv_slam_nav.baselines.fastslam.particles import ParticleFilter
from auv_slam_nav.baselines.fastslam.point_filter import MOST_LANDMARKS, PointFilter
from auv_slam_nav.baselines.fastslam.prediction import follow_dead_reckoning, follow_inertia
from auv_slam_nav.baselines.scan_log import ScanLog
from auv_slam_nav.dead_reckoning.navigator import systematic_covariance
from auv_slam_nav.slam.estimator import Estimate, Estimator, PoseEstimate, Status, Step, north_covariance
from auv_slam_sonar.point_features import PointDetector

_FEWEST_FEATURES = 3  # two fix a pose, and a third checks them
_START_SIGMA = 0.2  # m travelled unknown before the first scan


class FastSlam(Estimator):
    wants = (ImuSample, DvlReport)

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._detector = PointDetector(config)
        self._filter: PointFilter | None = None
        self._readings: list[Measurement] = []  # since the last scan's time
        self._log = ScanLog()  # in the filter's frame
        self._status = Status.DEAD_RECKONING
        self._unaided = 0  # sweeps
        self._features = 0
        self._compass_offsets = array("d")
        self._dead_reckoned = np.zeros(2)

    def update(self, step: Step) -> PoseEstimate:
        scan = step.scan
        self._readings += step.measurements
        if self._filter is None:
            self._filter = self._start(step)
        else:
            self._predict(self._filter, step)
        self._readings = [reading for reading in self._readings if reading.time > scan.time]

        features, matched = self._detector.detect(scan), 0
        if len(features.points) >= _FEWEST_FEATURES:
            self._features += len(features.points)
            matched = self._filter.update_landmarks(
                Observations.of_points(features.points, features.covariances)
            )
        pose, covariance = self._filter.pose()
        covariance[:2, :2] += systematic_covariance(*self._dead_reckoned)
        self._compass_offsets.append(se2.wrap(step.track.planar(scan.time)[2] - pose[2]))
        self._log.add(step, pose, covariance)
        self._status = Status.TRACKING if matched else Status.DEAD_RECKONING
        self._unaided += not matched
        return PoseEstimate(*self._in_map(pose, covariance), self._status)

    def estimate(self) -> Estimate:
        if self._filter is None:
            return Estimate.empty()
        times, poses, covariances = self._log.history()
        poses, covariances = self._in_map(poses, covariances)
        landmarks = se2.transform(self._map_T_filter(), self._filter.landmarks())
        return Estimate(
            times,
            poses,
            covariances,
            self._log.views(poses),
            landmarks=landmarks,
            counts={"point features": self._features, "landmarks": len(landmarks)},
            warnings=[each.sentence for each in self.findings()],
        )

    def findings(self) -> list[Finding]:
        unaided, scans, findings = self._unaided, len(self._log), []
        if unaided > max(2, scans / 4) or unaided == scans:
            findings.append(Estimation.NO_POINT_FEATURES.found(unaided=unaided, scans=scans))
        if self._filter and self._filter.is_full:
            findings.append(Estimation.LANDMARKS_FULL.found(limit=MOST_LANDMARKS))
        return findings

    def _start(self, step: Step) -> PointFilter:
        pose, settings = step.track.planar(step.scan.time), self.config.fastslam
        return PointEkf(pose) if settings.filter == "ekf" else ParticleFilter(pose, settings.particles)

    def _predict(self, point_filter: PointFilter, step: Step) -> None:
        """Inertia drifts unless landmarks hold it. Without them, the navigation filter knows better."""
        scan, tracking = step.scan, self._status is Status.TRACKING
        readings = [reading for reading in self._readings if scan.previous_time < reading.time <= scan.time]
        if not (tracking and follow_inertia(point_filter, step, readings, self.config)):
            follow_dead_reckoning(point_filter, scan)
            self._dead_reckoned += se2.rotate(self._log.last_pose[2], scan.motion[:2])

    def _map_T_filter(self) -> Array:
        """No landmark tells north, so the whole map is turned about its start to agree with the compass."""
        offsets, start = np.array(self._compass_offsets), self._log.first_pose[:2]
        from_median = np.abs(offsets - np.sort(offsets)[len(offsets) // 2])
        turn = offsets[from_median <= 3 * np.radians(self.config.imu.heading_sigma)].mean()
        return np.append(start - se2.rotate(turn, start), turn)

    def _in_map(self, poses: Array, covariances: Array) -> tuple[Array, Array]:
        """The filter's poses (..., 3) in the map. The uncertainty of north and of the start is added."""
        map_T_filter = self._map_T_filter()
        _, by_pose = se2.compose_jacobians(map_T_filter, poses)
        poses = se2.compose(map_T_filter, poses)
        north = north_covariance(poses, self._log.first_pose, np.radians(self.config.imu.heading_sigma))
        return poses, propagate(by_pose, covariances) + north + np.diag([_START_SIGMA**2, _START_SIGMA**2, 0])
