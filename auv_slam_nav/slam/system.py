"""What stands around any estimator: it hands it each step, and corrects odometry with the latest fix."""

from collections import deque
from pathlib import Path

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import ConfigError
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import OdometryHistory
from auv_slam_common.records import GpsFix, Measurement, Odometry, Scan
from auv_slam_common.validation.intake import Intake
from auv_slam_nav.maps.map_file import SavedMap, load_map
from auv_slam_nav.slam.correction import Correction
from auv_slam_nav.slam.estimator import Estimate, Hint, Status, Step
from auv_slam_nav.slam.registry import create_estimator
from auv_slam_nav.slam.start import hint_from_map, hint_from_pose, parse_pose
from auv_slam_nav.slam.steps import StepQueue
from auv_slam_nav.slam.verdict import Judge, Judgement, Verdict


class Slam:
    """One dive. When `intake.rewinds` rises the clock has jumped back, and the owner makes a new one.

    `process`, `estimate` and `saved_map` are slow, and may run on one thread of their own. The rest is quick.
    """

    def __init__(self, config: Config, saved: SavedMap | None = None) -> None:
        """`saved` takes the place of the map that the configuration names."""
        self.intake = Intake(config)
        self.tally = self.intake.tally
        self.history = OdometryHistory(config, self.tally)
        self.correction: Correction | None = None
        self.judge = Judge()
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

    @property
    def status(self) -> Status:
        if self.correction:
            return self.correction.fix.status
        return Status.LOST if self._saved else Status.DEAD_RECKONING

    @property
    def judgement(self) -> Judgement:
        """Of the present pose."""
        return self.judge.present.lowered(Verdict.DOUBTFUL, self.tally.concerns.values())

    @property
    def map_T_odom(self) -> Array:
        correction = self.correction
        return correction.map_T_odom(self.history) if correction else self.history.track_T_odom

    def add_odometry(self, odometry: Odometry) -> bool:
        """False if it was refused."""
        if (admitted := self.intake.admit(odometry)) is None:
            return False
        self.history.add(admitted)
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
        self.correction = Correction.of(step.scan.time, self.judge.widened(fix), step.track)
        return self.correction

    def pause_mapping(self, paused: bool) -> None:
        self._estimator.pause_mapping(paused)

    def estimate(self) -> Estimate:
        return self._estimator.estimate()

    def finish(self) -> Estimate:
        """The final estimate. Unlike the live ones it may have been turned, to give it a better north."""
        self._estimator.finish()
        return self._estimator.estimate()

    def saved_map(self, estimate: Estimate) -> SavedMap:
        correction, last_fix = self.correction, None
        if (
            correction
            and correction.fix.confirmed
            and correction.fix.status is not Status.LOST
            and len(estimate.times)
        ):
            # From the estimate's own last pose, which `finish` may have moved.
            track = self.history.track(estimate.times[-1], estimate.times[-1])
            map_T_track = se2.compose(estimate.poses[-1], se2.inverse(track.planar(estimate.times[-1])))
            last_fix = float(estimate.times[-1]), se2.compose(map_T_track, self.history.track_T_odom)
        return SavedMap(estimate.views, estimate.origin, estimate.state, last_fix)

    def _begin(self) -> None:
        first = self.history.latest
        self._origin = Correction.none(first)
        if self._start is not None:
            self.suggest_pose(self._start)
        elif self._saved and (hint := hint_from_map(self._saved, first)):
            self._hints.append(hint)
