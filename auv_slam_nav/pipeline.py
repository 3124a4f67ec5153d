"""The three cores in one process, wired as the nodes are: what `auv-slam run` does."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.errors import InputError
from auv_slam_common.odometry.history import Sample
from auv_slam_common.records import Beam, Detections, GpsFix, Measurement, Odometry, Scan
from auv_slam_nav.dead_reckoning.navigator import Navigator
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.slam.correction import Correction
from auv_slam_nav.slam.dive_log import DiveLog
from auv_slam_nav.slam.estimator import Estimate, Status, Step
from auv_slam_nav.slam.system import Slam
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_sonar.scan_builder import ScanBuilder


@dataclass(frozen=True, eq=False)
class Result:
    trajectory: Trajectory  # the final estimate
    online: Trajectory  # what was known at each moment; it has no poses while the vehicle was lost
    dead_reckoning: Trajectory
    estimate: Estimate
    corrections: Sequence[Correction]  # the online fix of each scan
    map: SavedMap
    example: Step | None  # the sweep that motion distorted most, for the report
    counts: Mapping[str, int]
    warnings: Sequence[str]
    timings: Mapping[str, float]  # CPU seconds
    judgement: Judgement = field(default_factory=Judgement)  # of the whole dive
    mended: Sequence[str] = ()  # those of the warnings that tell of a false input which was put right
    clock_steps: Sequence[tuple[float, float]] = ()  # when all clocks stepped, and by how many seconds


def run_pipeline(measurements: Iterable[Measurement], config: Config) -> Result:
    """If the stream holds odometry, that takes the place of the navigation filter's."""
    pipeline = _LoggedPipeline(config)
    for reading in measurements:
        pipeline.add(reading)
        if pipeline.rewound:
            if pipeline.has_scans:
                pipeline.slam.tally.warn(
                    "rewinds", "What was recorded after the clock jumped back is not used."
                )
                break
            pipeline = _LoggedPipeline(config)
            pipeline.slam.tally.warn(
                "rewinds", "The clock jumped at the start; what came before is not used."
            )
    return pipeline.finish()


class Pipeline:
    """Takes readings one at a time. Once it is `rewound`, the owner makes a new one."""

    def __init__(self, config: Config, saved: SavedMap | None = None) -> None:
        """`saved` takes the place of the map that the configuration names."""
        self.slam = Slam(config, saved)
        self.navigator = Navigator(config)
        self.builder = ScanBuilder(config, self.slam.history)
        self.odometry: Odometry | None = None  # the latest that `slam` has accepted
        self._has_own_odometry = False

    @property
    def rewound(self) -> bool:
        """Whether the data have started again, as those of a looping bag do."""
        return bool(self.navigator.intake.rewinds or self.slam.intake.rewinds)

    @property
    def tallies(self) -> tuple[Tally, ...]:
        return self.slam.tally, self.builder.tally, self.navigator.tally

    def add(self, reading: Measurement) -> None:
        if isinstance(reading, self.slam.wants):
            self.slam.add_measurement(reading)
        if isinstance(reading, Beam):
            if scans := self.builder.add_beam(reading):
                self._add_scans(scans)
        elif isinstance(reading, Detections):
            self._add_scans(self.builder.add_detections(reading))
        elif isinstance(reading, Odometry):
            self._has_own_odometry = True
            self._add_odometry(reading)
        elif not (self._has_own_odometry or isinstance(reading, GpsFix)):
            for odometry in self.navigator.add(reading):
                self._add_odometry(odometry)

    def flush(self) -> None:
        """At the end of the data: uses what is still waiting."""
        if not (self._has_own_odometry or self.navigator.intake.rewinds):
            for odometry in self.navigator.flush():
                self._add_odometry(odometry)
        self._add_scans(self.builder.flush(), finishing=True)

    def _add_odometry(self, odometry: Odometry) -> None:
        if self.slam.add_odometry(odometry):
            self.odometry = odometry
            if (latest := self.slam.history.latest).time == odometry.time:
                self._on_sample(latest)
        self._add_scans(self.builder.add_odometry(odometry))

    def _add_scans(self, scans: Iterable[Scan], finishing: bool = False) -> None:
        for scan in scans:
            self.slam.add_scan(scan)
        while step := self.slam.next_step(finishing):
            self._process(step)

    def _on_sample(self, sample: Sample) -> None:
        """Called with each new row of the track."""

    def _process(self, step: Step) -> None:
        self.slam.process(step)


class _LoggedPipeline(Pipeline):
    """Also keeps the whole dive, for its results."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._log = DiveLog(starts_lost=self.slam.status is Status.LOST)
        self._started = time.process_time()
        self._update_times: list[float] = []

    @property
    def has_scans(self) -> bool:
        return self._log.has_scans

    def finish(self) -> Result:
        self.flush()
        self._require_every_sensor()
        estimate = self.slam.estimate()
        tallies = self.tallies
        warnings = [sentence for tally in tallies for sentence in tally.warnings.values()]
        concerns = [sentence for tally in tallies for sentence in tally.concerns.values()]
        return Result(
            trajectory=self._log.final(estimate),
            online=self._log.online(),
            dead_reckoning=self._log.dead_reckoning(),
            estimate=self._log.of_scans(estimate),
            corrections=self._log.corrections,
            map=self.slam.saved_map(estimate),
            example=self._log.example,
            counts={name: n for tally in tallies for name, n in tally.counts.items()} | dict(estimate.counts),
            warnings=list(dict.fromkeys([*estimate.warnings, *warnings])),
            timings={
                "total": time.process_time() - self._started,
                "estimator": sum(self._update_times),
                "slowest update": max(self._update_times),
            },
            judgement=self.slam.judge.whole_dive.lowered(Verdict.DOUBTFUL, concerns),
            mended=[sentence for tally in tallies for sentence in tally.mended.values()],
        )

    def _on_sample(self, sample: Sample) -> None:
        self._log.add_sample(sample)

    def _process(self, step: Step) -> None:
        started = time.process_time()
        correction = self.slam.process(step)
        self._update_times.append(time.process_time() - started)
        self._log.add_correction(step, correction, self.slam.history.latest.time)

    def _require_every_sensor(self) -> None:
        counts = self.navigator.tally.counts + self.builder.tally.counts
        needed = {"sonar": "the sonar"}
        if not self._has_own_odometry:
            needed |= {"imu": "the attitude sensor"}
        if silent := [name for sensor, name in needed.items() if not counts[f"{sensor} readings"]]:
            causes = [*self.navigator.tally.warnings.values(), *self.builder.tally.warnings.values()]
            raise InputError(" ".join([f"no usable reading from {' or '.join(silent)}.", *causes]))
        if not self.has_scans:
            raise InputError(
                "no sweep of the sonar overlaps the navigation data in time; "
                "`auv-slam check` shows each sensor's span and clock offset"
            )
        if not self._has_own_odometry and not counts["dvl velocities"]:
            cause = "The DVL never gave a usable velocity" if counts["dvl readings"] else "There is no DVL"
            self.slam.tally.warn("no velocity", f"{cause}: only the sonar saw motion.")
