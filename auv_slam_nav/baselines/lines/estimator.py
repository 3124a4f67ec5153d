"""The `lines` estimator: it detects lines in the beams, and updates an EKF with each."""

from math import inf, radians
from operator import attrgetter

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.config import Config
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import Beam
from auv_slam_nav.baselines.lines.line_map import LineMap, LineObservation
from auv_slam_nav.baselines.lines.walls import trimmed
from auv_slam_nav.baselines.scan_log import ScanLog
from auv_slam_nav.slam.estimator import Estimate, Estimator, PoseEstimate, Status, Step, north_covariance
from auv_slam_sonar.lines.hough import LineDetector, Rays
from auv_slam_sonar.lines.imprint import Line
from auv_slam_sonar.lines.site import Site
from auv_slam_sonar.lines.voters import Voters, unit
from auv_slam_sonar.segmentation import Segmenter
from auv_slam_sonar.undistortion import beam_rays, is_level

_LATENCY_SIGMA = 0.5  # s by which the sonar's stamps may be off, which turns a line when the vehicle turns
_COMPASS_BIAS_SHARE = 1 / 3  # of imu.heading_sigma
_SWEEPS_UNAIDED = 1  # without a match, that still count as tracking
_WARNING_SHARE = 0.25  # of the sweeps


class LineEkf(Estimator):
    wants = (Beam,)

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._segmenter = Segmenter(config)
        self._detector = LineDetector(config)
        self._site = Site()
        self._map: LineMap | None = None
        self._log = ScanLog()
        self._counts = {"lines detected": 0, "lines rejected": 0, "lines matched": 0}
        self._last_match = -inf  # the number of that sweep
        self._unaided = 0  # sweeps
        self._has_beams = False

    def update(self, step: Step) -> PoseEstimate:
        track, time = step.track, step.scan.time
        if self._map is None:
            self._map = LineMap(track, time, self.config.lines.confidence)
        matched = self._counts["lines matched"]
        for line in self._usable(self._detect(step)):
            self._map.predict(track, max(line.time, self._map.time))
            self._counts["lines matched"] += self._map.observe(observation_of(line, track, self._map.time))
        self._map.predict(track, max(time, self._map.time))
        pose, covariance = self._map.keep_pose(track, time)

        if self._counts["lines matched"] > matched:
            self._last_match = len(self._log)
        tracking = len(self._log) - self._last_match <= _SWEEPS_UNAIDED
        self._unaided += not tracking
        self._log.add(step, pose, covariance)
        status = Status.TRACKING if tracking else Status.DEAD_RECKONING
        return PoseEstimate(pose, covariance + self._north_covariance(pose), status)

    def estimate(self) -> Estimate:
        if self._map is None:
            return Estimate.empty()
        poses = se2.difference(self._map.past.poses, np.zeros(3))
        times, _, _ = self._log.history()
        views = self._log.views(poses)
        return Estimate(
            times,
            poses,
            self._map.past.covariances + self._north_covariance(poses),
            views,
            walls=trimmed(self._map.walls, views),
            counts=dict(self._counts),
            warnings=[each.sentence for each in self.findings()],
        )

    def _north_covariance(self, poses: Array) -> Array:
        sigma = radians(self.config.imu.heading_sigma) * _COMPASS_BIAS_SHARE
        return north_covariance(poses, self._log.first_pose, sigma)

    def findings(self) -> list[Finding]:
        if not self._has_beams:
            return [Estimation.NO_BEAMS_FOR_LINES.found()]
        share = self._unaided / max(len(self._log), 1)
        if share < _WARNING_SHARE:
            return []
        return [Estimation.NO_LINES.found(share=share)]

    def _usable(self, lines: list[Line]) -> list[Line]:
        """In order of time."""
        usable = lines if self._site.is_built(lines) else []
        self._counts["lines detected"] += len(lines)
        self._counts["lines rejected"] += len(lines) - len(usable)
        return sorted(usable, key=attrgetter("time"))

    def _detect(self, step: Step) -> list[Line]:
        """In the track's frame."""
        track = step.track
        beams = [beam for beam in step.measurements if isinstance(beam, Beam) and beam.time >= track.times[0]]
        if not beams:
            return []
        self._has_beams = True
        times, angles = np.array([(beam.time, beam.angle) for beam in beams]).T
        origins, directions = beam_rays(self.config.sonar, track, times, angles)
        poses = track.planar(times)
        bearings = poses[:, 2] + np.arctan2(directions[:, 1], directions[:, 0])
        echoes = self._segmenter.find_in(beams)
        rows = echoes.beams
        ranges = echoes.ranges * np.hypot(*directions[rows, :2].T)
        places = se2.transform(poses[rows], origins[rows, :2])
        voters = Voters(times[rows], places, bearings[rows], ranges, echoes.sigmas, echoes.lengths)
        return self._detector.add(Rays(times, angles, bearings), voters.take(is_level(directions[rows])))


def observation_of(line: Line, track: Track, time: float) -> LineObservation:
    """A line of the track's frame, seen from the vehicle at `time`.

    Its covariance gains J Q Jᵀ, where Q is that of the motion since the line was measured.
    """
    base_T_track = se2.inverse(track.planar(time))
    centre, theta = se2.transform(base_T_track, line.centre), line.theta + base_T_track[2]
    base_T_then, noise = track.motion(time, line.time)
    early, late = track.planar(line.time + _LATENCY_SIGMA * np.array([-0.5, 0.5]))
    noise[2, 2] += (late[2] - early[2]) ** 2
    by_motion = se2.transform_jacobian(np.zeros(3), centre - base_T_then[:2])
    jacobian = np.array([unit(theta) @ by_motion, (0, 0, 1)])  # of ρ and θ
    covariance = line.covariance + propagate(jacobian, noise)
    return LineObservation(centre, theta, covariance, se2.transform(base_T_track, line.ends))
