"""The one core of `run`, the Tracker and pose_slam. It stands around any estimator.

It hands that each step, corrects odometry with the latest fix, and says how far the result can be trusted.
"""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import inf
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import ConfigError
from auv_slam_common.findings import Entry, Estimation, Finding, Severity
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import UNKNOWN_DEPTH, OdometryHistory
from auv_slam_common.records import GpsFix, Measurement, Odometry, PartialScan, Scan
from auv_slam_common.validation.intake import Intake
from auv_slam_common.validation.silence import PATIENCE
from auv_slam_nav.maps.map_file import SavedMap, load_map
from auv_slam_nav.slam.correction import Correction
from auv_slam_nav.slam.estimator import Estimate, Hint, Status, Step
from auv_slam_nav.slam.judgement import UNKNOWN
from auv_slam_nav.slam.registry import create_estimator
from auv_slam_nav.slam.start import hint_from_map, hint_from_pose, parse_pose
from auv_slam_nav.slam.steps import StepQueue
from auv_slam_nav.slam.verdict import Judge, Judgement

_FIRST_SWEEP = 60.0  # s


class Slam:
    """One dive. When `intake.rewinds` rises the clock has jumped back, and the owner makes a new one.

    `process`, `estimate` and `final_estimate` are slow, and may run on one thread of their own.
    """

    def __init__(self, config: Config, saved: SavedMap | None = None) -> None:
        """`saved` takes the place of the map that the configuration names."""
        self.intake = Intake(config)
        self.tally = self.intake.tally
        self.history = OdometryHistory(config, self.tally)
        self.correction: Correction | None = None
        self.judge = Judge()
        self.has_depth = False  # whether the z of odometry has come to mean something
        self.clock_offset: Callable[[], float] = lambda: 0.0  # the sensors' present time less dive time
        self._informants: dict[str, Callable[[], Iterable[Finding]]] = {}
        self._of_estimator: list[Finding] = []
        self._last_scan_end, self._scan_spacing = inf, _FIRST_SWEEP
        self._estimator = create_estimator(config)
        self.pieces = self._estimator.pieces  # for the scan builder
        self._pose_sigma = config.slam.initial_pose_sigma
        self.wants = tuple(kind for kind in self._estimator.wants if kind is not GpsFix or config.gps.use)
        self._steps = StepQueue(self.history, self.tally, self._estimator.bridges_silence)
        self._hints: deque[Hint] = deque(maxlen=1)
        self._start = parse_pose(config.slam.initial_pose)
        self._origin: Correction | None = None  # holds until the first fix
        self._saved = saved or (load_map(Path(config.slam.map).expanduser()) if config.slam.map else None)
        if self._saved:
            self._estimator.resume(self._saved)
        elif config.slam.localize or self._start is not None:
            raise ConfigError("localising, or starting from a given pose, needs a map (--map or slam.map)")
        if config.gps.use and GpsFix not in self.wants:
            raise ConfigError(f"only the graph estimator can use GPS, not {config.slam.estimator}")

    def listen_to(self, name: str, findings: Callable[[], Iterable[Finding]]) -> None:
        """The findings of a stage before this one, such as the navigation filter, count as its own."""
        self._informants[name] = findings

    @property
    def status(self) -> Status:
        if self.correction is None:
            return Status.LOST if self._saved else Status.DEAD_RECKONING
        status = self.correction.fix.status
        return Status.DEAD_RECKONING if status is Status.TRACKING and self._is_sonar_silent() else status

    @property
    def judgement(self) -> Judgement:
        """Of the present pose."""
        findings = [*self.judge.present.findings, *self._standing_findings()]
        if self._is_scan_overdue():
            findings.append(Entry.SILENT.found(sensor="sonar"))
        if self.status is Status.LOST:
            findings.append(Estimation.LOST.found())
        elif self.history:
            findings += self.judge.of_uncertainty(*self._present_pose())
        return self._judged(findings)

    def final_judgement(self, estimate: Estimate) -> Judgement:
        """Of the whole dive, whose final estimate this is."""
        findings = [*self.judge.whole_dive.findings, *self._standing_findings()]
        findings = [each for each in findings if each.kind is not Entry.SILENT]
        if len(estimate.times) and self.status is not Status.LOST:
            now, _, covariance = self._present_pose()
            assert self.correction
            gained = covariance - self.correction.fix.covariance  # since the last scan
            times = np.append(estimate.times, now)
            poses = np.concatenate([estimate.poses, self._carried_on(estimate)])
            covariances = np.concatenate([estimate.covariances, estimate.covariances[-1] + gained])
            findings += self.judge.of_uncertainty(times, poses, covariances, in_hindsight=True)
        return self._judged([_as_cause(each, findings) for each in findings])

    @property
    def map_T_odom(self) -> Array:
        correction = self.correction
        return correction.map_T_odom(self.history) if correction else self.history.track_T_odom

    def add_odometry(self, odometry: Odometry) -> bool:
        """False if it was refused."""
        if (admitted := self.intake.admit(odometry)) is None:
            return False
        self.history.add(admitted)
        self.has_depth = self.has_depth or admitted.pose_covariance.item(2, 2) < UNKNOWN_DEPTH
        if self._origin is None:
            self._begin()
        return True

    def corrected(self, odometry: Odometry) -> Odometry:
        """The latest odometry, or a little later, in the map frame. It means nothing while LOST."""
        correction = self.correction or self._origin
        return correction.apply(odometry, self.history) if correction else odometry

    def add_measurement(self, reading: Measurement) -> None:
        """For the kinds in `wants`."""
        if (admitted := self.intake.admit(reading)) is not None:
            self._steps.add_reading(admitted)

    def add_scan(self, scan: Scan) -> None:
        self._steps.add_scan(scan)
        if self.history and not isinstance(scan, PartialScan):
            spacing = max(scan.duration, scan.time - scan.previous_time)
            self._last_scan_end, self._scan_spacing = (
                self.history.latest.time,
                min(spacing or inf, _FIRST_SWEEP),
            )

    def suggest_pose(self, map_T_base: Array) -> None:
        """The user's word on where the vehicle is now."""
        if self.history:
            self._hints.append(hint_from_pose(map_T_base, self.history.latest, self._pose_sigma))
        else:
            self._start = map_T_base

    def next_step(self, finishing: bool = False) -> Step | None:
        """The oldest step that odometry covers, for `process`. `finishing` says that no more will come."""
        return self._steps.pop(finishing)

    def process(self, step: Step) -> Correction:
        """After a partial scan that was of no use, the correction is the same as before."""
        if step.partial:
            if fix := self._estimator.track(step):
                self.correction = Correction.of(step.scan.time, self.judge.widened(fix), step.track)
            assert self.correction  # No partial step comes before the first whole one.
            return self.correction
        if self._hints:
            self._estimator.suggest(self._hints.pop())
        fix = self._estimator.update(step)
        self.tally.count(f"scans {fix.status.value}", not step.bridging)
        self.judge.add(fix)
        self._of_estimator = self._estimator.findings()
        self.correction = Correction.of(step.scan.time, self.judge.widened(fix), step.track)
        return self.correction

    def pause_mapping(self, paused: bool) -> None:
        self._estimator.pause_mapping(paused)

    def estimate(self) -> Estimate:
        return self._estimator.estimate()

    def finish(self) -> Estimate:
        """The final estimate. Unlike the live ones it may have been turned, to give it a better north."""
        self._estimator.finish()
        self._of_estimator = self._estimator.findings()
        return self._estimator.estimate()

    def final_estimate(self) -> Estimate:
        """What `finish` would give now. The live pose is left as it is."""
        return self._estimator.finished()

    def saved_map(self, estimate: Estimate) -> SavedMap:
        estimate, correction, last_fix = estimate.turned(-estimate.turn), self.correction, None
        if (
            correction
            and correction.fix.confirmed
            and correction.fix.status is not Status.LOST
            and len(estimate.times)
        ):
            # From the estimate's own last pose, which `finish` may have moved.
            track = self.history.track(estimate.times[-1], estimate.times[-1])
            map_T_track = se2.compose(estimate.poses[-1], se2.inverse(track.planar(estimate.times[-1])))
            time = float(estimate.times[-1]) + self.clock_offset()
            last_fix = time, se2.compose(map_T_track, self.history.track_T_odom)
        return SavedMap(estimate.views, estimate.origin, estimate.state, last_fix)

    def _standing_findings(self) -> list[Finding]:
        findings = [*self._of_estimator, *self.tally.findings.values(), *self._heard_findings()]
        return findings if self.has_depth or not self.history else [*findings, Entry.NO_DEPTH.found()]

    def _heard_findings(self) -> list[Finding]:
        return [each for findings in list(self._informants.values()) for each in findings()]

    def _judged(self, findings: list[Finding]) -> Judgement:
        """Two stages may have found the same. And a north that nothing measures cannot be uncertain."""
        distinct = {(each.kind, *each.figures.values()): each for each in findings}.values()
        judgement = Judgement.of(distinct, bool(self.correction and self.correction.fix.is_on_earth))
        if judgement.trust["north"] != UNKNOWN:
            return judgement
        others = (each for each in distinct if each.kind is not Estimation.NORTH_UNCERTAIN)
        return Judgement.of(others, judgement.is_on_earth)

    def _is_sonar_silent(self) -> bool:
        silent = (each for each in self._heard_findings() if each.kind is Entry.SILENT)
        return self._is_scan_overdue() or any(each.figures["sensor"] == "sonar" for each in silent)

    def _is_scan_overdue(self) -> bool:
        """The scan builder notices a silent sonar sooner, unless it has stopped itself."""
        due = self._last_scan_end + 2 * self._scan_spacing + PATIENCE
        return bool(self.history) and self.history.latest.time > due

    def _present_pose(self) -> tuple[Array, Array, Array]:
        """The time, the planar pose and its covariance, each as an array of one."""
        correction = self.correction or self._origin
        assert correction
        pose, covariance = correction.present(self.history)
        return np.array([self.history.latest.time]), pose[None], covariance[None]

    def _carried_on(self, estimate: Estimate) -> Array:
        """(1, 3) the present pose in the frame of this estimate."""
        now = self.history.latest.time
        motion, _ = self.history.track(estimate.times[-1], now).motion(estimate.times[-1], now)
        return se2.compose(estimate.poses[-1], motion)[None]

    def _begin(self) -> None:
        first = self.history.latest
        self._origin = Correction.none(first)
        if self._start is not None:
            self.suggest_pose(self._start)
        elif self._saved and (hint := hint_from_map(self._saved, first)):
            self._hints.append(hint)


def _as_cause(finding: Finding, findings: Iterable[Finding]) -> Finding:
    """A silence that is over does no harm, unless the position became uncertain in it."""
    if finding.kind is not Entry.WAS_SILENT or not finding.span:
        return finding
    spans = (each.span for each in findings if each.kind is Estimation.POSITION_UNCERTAIN and each.span)
    is_cause = any(first <= finding.span[1] + PATIENCE and finding.span[0] <= last for first, last in spans)
    return replace(finding, severity=Severity.DOUBTFUL) if is_cause else finding
