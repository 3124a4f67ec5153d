"""What `msispic`, `asekf` and `trajectory` share: one pose for each scan, corrected by gated matches."""

import math
from abc import abstractmethod
from collections import Counter, deque
from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.config import Config
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.scan_matching.scan_history import ScanHistory
from auv_slam_nav.dead_reckoning.navigator import MISALIGNMENT_SIGMA, systematic_covariance
from auv_slam_nav.slam.estimator import Estimate, Estimator, PoseEstimate, Status, Step, view_of
from auv_slam_sonar.matching.association import Association
from auv_slam_sonar.matching.cloud import make_cloud
from auv_slam_sonar.matching.matcher import Match, match_scans

MAX_KEPT_SCANS = 300  # bounds the state, and so the time and memory of an update
MAX_CANDIDATES = 5  # matches tried for one scan
_GATE = 21.1  # chi-square, three degrees of freedom, 99.99 %
_LOOP_SCANS = 20  # a match across more scans than this is reported as a loop
_MAX_REPORTED_LOOPS = 5000
_WARNING_SHARE = 0.1  # of the scans may go unmatched without a warning
_MOUNT_HORIZON = 200.0  # m; over this distance the noise that stands for a DVL's mount errors equals them
_BIAS_REPEATS = 200  # about so many matches repeat one systematic error, which must not average out
_EDGE_SHARE = 12**-0.5  # of the width of the beam: an echo may come from anywhere across it


class ScanFilter(Estimator):
    """A subclass holds the state: one slot for each kept scan, the latest last."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._history = ScanHistory()
        self._counts = Counter({"matches": 0, "matches without overlap": 0, "matches rejected": 0})
        bearing_bias = _EDGE_SHARE * math.radians(config.sonar.beam_width)
        self._bias_covariance = _BIAS_REPEATS * np.diag([MISALIGNMENT_SIGMA, bearing_bias]) ** 2
        self._unmatched = 0  # scans
        self._loops: deque[tuple[int, int]] = deque(maxlen=_MAX_REPORTED_LOOPS)

    def update(self, step: Step) -> PoseEstimate:
        scan, history = step.scan, self._history
        self._predict(_with_mount_errors(step))
        cloud = make_cloud(scan, step.track)
        history.add(scan.time, cloud, view_of(step, np.zeros(3)))
        matches = self._counts["matches"]
        self._correct()
        self._trim()
        matched = self._counts["matches"] > matches
        self._unmatched += not matched
        status = Status.TRACKING if matched else Status.DEAD_RECKONING
        return PoseEstimate(self._poses()[-1].copy(), self._covariances()[-1].copy(), status)

    def estimate(self) -> Estimate:
        history, kept_poses = self._history, self._poses().copy()
        poses, covariances = history.whole_dive(kept_poses, self._covariances())
        return Estimate(
            np.array(history.times),
            poses,
            covariances,
            [replace(scan.view, pose=pose) for scan, pose in zip(history.kept, kept_poses, strict=True)],
            loops=poses[np.array(self._loops, dtype=int).reshape(-1, 2), :2],
            counts=dict(self._counts),
            warnings=[each.sentence for each in self.findings()],
        )

    @abstractmethod
    def _predict(self, step: Step) -> None:
        """Adds a slot for the step's scan, by dead reckoning."""

    @abstractmethod
    def _correct(self) -> None:
        """Matches the latest scan, and updates the state."""

    @abstractmethod
    def _forget(self, slot: int) -> None:
        """Marginalises a slot that is neither the first nor the last."""

    @abstractmethod
    def _poses(self) -> Array:
        """(slots, 3) map_T_base."""

    @abstractmethod
    def _covariances(self) -> Array:
        """(slots, 3, 3) of those poses."""

    def findings(self) -> list[Finding]:
        scans = len(self._history.times)
        if self._unmatched - 1 <= _WARNING_SHARE * scans:  # The first has nothing to be matched with.
            return []
        name = self.config.slam.estimator
        return [Estimation.NO_WALLS_MATCHED.found(estimator=name, unaided=self._unmatched, scans=scans)]

    def _trim(self) -> None:
        while len(self._history.kept) > MAX_KEPT_SCANS:
            self._forget(self._history.let_go(self._poses(), self._covariances()))

    def _match(self, slot: int, guess: Array, covariance: Array, associate: Association) -> Match | None:
        """The latest scan as seen from a slot's, if they overlap and the result agrees with the guess."""
        reference, new = self._history.kept[slot], self._history.kept[-1]
        if reference.cloud is None or new.cloud is None:
            return None
        least = self.config.pic.min_overlap
        match = match_scans(reference.cloud, new.cloud, guess, covariance, associate, least)
        if match is None:
            self._counts["matches without overlap"] += 1
            return None
        noise = match.covariance + propagate(match.by_warps, self._bias_covariance)
        innovation = se2.difference(match.pose, guess)
        squared_mahalanobis = innovation @ np.linalg.solve(covariance + noise, innovation)
        if not squared_mahalanobis < _GATE:
            self._counts["matches rejected"] += 1
            return None
        self._counts["matches"] += 1
        if new.number - reference.number > _LOOP_SCANS:
            self._loops.append((reference.number, new.number))
        # A match fades out toward the gate, so that a slight change of input is a slight change of output.
        tukey_weight = (1 - (squared_mahalanobis / _GATE) ** 2) ** 2
        return replace(match, covariance=noise / tukey_weight)

    def _compass_variance(self, step: Step) -> float:
        """The navigation filter averages the compass's noise away, but not its deviation."""
        stated = float(step.track.interpolate(step.track.yaw_variance, step.scan.time))
        return max(stated, math.radians(self.config.imu.heading_sigma) ** 2)

    def _first_pose(self, step: Step) -> tuple[Array, Array]:
        """It defines the map's origin; the map's north is only as good as the compass."""
        pose = step.track.planar(step.scan.time)
        pose[2] = se2.wrap(pose[2])
        return pose, np.diag([1e-6, 1e-6, self._compass_variance(step)])


def _with_mount_errors(step: Step) -> Step:
    """A DVL's misalignment and scale error never average out, but these filters know only white noise."""
    forward, left, _ = step.scan.motion
    covariance = step.scan.motion_covariance.copy()
    covariance[:2, :2] += (
        systematic_covariance(forward, left) * _MOUNT_HORIZON / max(math.hypot(forward, left), 1e-3)
    )
    return replace(step, scan=replace(step.scan, motion_covariance=covariance))
