"""The three cores in one process, wired as the nodes are: what `auv-slam run` does."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Entry, Finding, Severity
from auv_slam_common.odometry.history import Sample
from auv_slam_common.records import (
    Beam,
    DepthSample,
    Detections,
    DvlReport,
    ImuSample,
    Measurement,
    Odometry,
    Scan,
)
from auv_slam_common.validation.foreign_odometry import ForeignOdometry, upright
from auv_slam_common.validation.timeline import Timeline
from auv_slam_nav.dead_reckoning.navigator import Navigator
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.slam.correction import Correction
from auv_slam_nav.slam.dive_log import DiveLog
from auv_slam_nav.slam.estimator import Estimate, Status, Step
from auv_slam_nav.slam.system import Slam
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_nav.slam.verdict import Judgement
from auv_slam_sonar.scan_builder import ScanBuilder

NO_DEPTH = Entry.NO_DEPTH.found().text

_NAVIGATION = ImuSample, DvlReport, DepthSample
_BLOCK = 2_000  # readings; each stage runs faster while its code stays in the processor's cache


@dataclass(frozen=True, eq=False)
class Result:
    """Its times are the log's, except that they run on where the clocks stepped back."""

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

    @property
    def findings(self) -> Sequence[Finding]:
        return self.judgement.findings


def run_pipeline(measurements: Iterable[Measurement], config: Config) -> Result:
    """If the stream holds odometry, that takes the place of the navigation filter's."""
    pipeline = _LoggedPipeline(config)
    for reading in measurements:
        pipeline.add(reading)
        if pipeline.rewound:
            if pipeline.has_scans:
                pipeline.slam.tally.report(Entry.RECORDING_REPEATS)
                break
            pipeline = _LoggedPipeline(config)
            pipeline.slam.tally.report(Entry.FALSE_START)
    return pipeline.finish()


class Pipeline:
    """Takes readings one at a time. Once it is `rewound`, the owner makes a new one.

    It has two stages, dead reckoning and then SLAM. The first does not depend on the second.
    """

    def __init__(self, config: Config, saved: SavedMap | None = None, live: bool = True) -> None:
        """`saved` takes the place of the map that the configuration names. `live` is as for a Timeline."""
        # Another source's odometry is put upright here, so that the filter's own is never turned over.
        self.slam = Slam(upright(config), saved)
        self.navigator = Navigator(config)
        self.builder = ScanBuilder(upright(config), self.slam.history, pieces=self.slam.pieces)
        self.timeline = Timeline(config, self.slam.tally, live)
        self.timeline.tell_gaps_to(self.slam.intake, self.navigator.intake, self.builder.intake)
        self.slam.clock_offset = lambda: self.timeline.offset
        self.slam.listen_to("nav_ekf", lambda: self.navigator.tally.findings.values())
        self.slam.listen_to("scan_builder", lambda: self.builder.tally.findings.values())
        self.odometry: Odometry | None = None  # the latest that `slam` has accepted, in dive time
        self.rewound = False  # whether the data have started again, as those of a looping bag do
        self._foreign = ForeignOdometry(config, self.slam.tally)
        self._has_own_odometry = False
        self._has_dead_reckoned = False
        self._for_slam: list[Measurement] = []  # what the first stage has passed on
        self._block_size = 1  # so many of those are gathered for the second

    @property
    def has_depth(self) -> bool:
        return self.slam.has_depth

    @property
    def tallies(self) -> tuple[Tally, ...]:
        return self.slam.tally, self.builder.tally, self.navigator.tally

    def add(self, reading: Measurement) -> None:
        """Readings must come in the order of their arrival."""
        for timed in self.timeline.add(reading):
            if type(timed) is Beam and not self.rewound:  # Most are, and the first stage has no use for them.
                self._for_slam.append(timed)
            else:
                self._dead_reckon(timed)
        if len(self._for_slam) >= self._block_size:
            self._run_slam()

    def flush(self) -> None:
        """At the end of the data: uses what is still waiting."""
        for timed in self.timeline.flush():
            self._dead_reckon(timed)
        if not (self._has_own_odometry or self.rewound):
            self._for_slam += self.navigator.flush()
        self._run_slam()
        self._add_scans(self.builder.flush(), finishing=True)

    def predicted(self) -> Odometry | None:
        """`odometry`, carried on to the newest sample of the attitude sensor."""
        if self._has_own_odometry:
            return self.odometry
        return self.navigator.predict(self.navigator.latest_time)

    def _dead_reckon(self, reading: Measurement) -> None:
        if self.rewound:
            return
        if isinstance(reading, _NAVIGATION):
            if type(reading) in self.slam.wants:
                self._for_slam.append(reading)
            if self._has_own_odometry:
                self._foreign.add_reading(reading)
                return
            if not self._has_dead_reckoned and isinstance(reading, DepthSample):
                self._foreign.add_reading(reading)  # in case such odometry is about to come
            if odometry := self.navigator.add(reading):
                self._has_dead_reckoned = True
                self._for_slam += odometry
            if self.navigator.intake.rewinds:
                self.rewound = True
        elif isinstance(reading, Odometry):
            self._has_own_odometry = True
            if checked := self._foreign.checked(reading):
                self._for_slam.append(checked)
                self._run_slam()  # Only that stage notices when such odometry starts again.
        else:
            self._for_slam.append(reading)
            if isinstance(reading, Detections):  # These may be large.
                self._run_slam()

    def _run_slam(self) -> None:
        block, self._for_slam = self._for_slam, []
        slam, add_beam = self.slam, self.builder.add_beam
        for reading in block:
            if type(reading) in slam.wants:
                slam.add_measurement(reading)
            if type(reading) is Beam:
                if scans := add_beam(reading):
                    self._add_scans(scans)
            elif isinstance(reading, Odometry):
                self._add_odometry(reading)
                if slam.intake.rewinds:
                    return
            elif isinstance(reading, Detections):
                self._add_scans(self.builder.add_detections(reading))

    def _add_odometry(self, odometry: Odometry) -> None:
        is_accepted = self.slam.add_odometry(odometry)
        if self.slam.intake.rewinds:
            self.rewound = True
            return
        if is_accepted:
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
        super().__init__(config, live=False)
        self._log = DiveLog(starts_lost=self.slam.status is Status.LOST)
        self._started = time.process_time()
        self._update_times: list[float] = []
        self._last_without_depth: Sample | None = None
        self._first_depth: Sample | None = None

    @property
    def has_scans(self) -> bool:
        return self._log.has_scans

    def finish(self) -> Result:
        self.flush()
        self._require_every_sensor()
        estimate = self.slam.finish()
        tallies = self.tallies
        judgement = self.slam.final_judgement(estimate)
        result = Result(
            trajectory=self._from_first_depth(self._log.final(estimate)),
            online=self._log.online(),
            dead_reckoning=self._from_first_depth(self._log.dead_reckoning()),
            estimate=self._log.of_scans(estimate),
            corrections=self._log.corrections,
            map=self.slam.saved_map(estimate),
            example=self._log.example,
            counts={name: n for tally in tallies for name, n in tally.counts.items()} | dict(estimate.counts),
            warnings=list(
                dict.fromkeys([*(each.sentence for each in judgement.findings), *estimate.warnings])
            ),
            timings={
                "total": time.process_time() - self._started,
                "estimator": sum(self._update_times),
                "slowest update": max(self._update_times),
            },
            judgement=judgement,
            mended=[each.sentence for each in judgement.findings if each.severity is Severity.MENDED],
        )
        return _in_output_time(result, self.timeline) if self.timeline.steps else result

    def _on_sample(self, sample: Sample) -> None:
        self._log.add_sample(sample)
        if not self.has_depth:
            self._last_without_depth = sample
        elif self._first_depth is None:
            self._first_depth = sample

    def _from_first_depth(self, trajectory: Trajectory) -> Trajectory:
        """Until a depth is read, z counts from zero. In hindsight those poses lead up to that depth."""
        if not (self._first_depth and self._last_without_depth):
            return trajectory
        poses = trajectory.poses.copy()
        poses[trajectory.times <= self._last_without_depth.time, 2] += (
            self._first_depth.z - self._last_without_depth.z
        )
        return Trajectory(trajectory.times, poses)

    def _process(self, step: Step) -> None:
        started = time.process_time()
        correction = self.slam.process(step)
        self._update_times.append(time.process_time() - started)
        self._log.add_correction(step, correction, self.slam.history.latest.time)
        if self._block_size == 1 and self.has_scans:  # Until now, a jump of the clock began the dive anew.
            self._block_size = _BLOCK

    def _require_every_sensor(self) -> None:
        counts = self.navigator.tally.counts + self.builder.tally.counts
        findings = [*self.navigator.tally.findings.values(), *self.builder.tally.findings.values()]
        findings = [each for each in findings if each.kind not in (Entry.SILENT, Entry.WAS_SILENT)]
        needed = {"sonar": "the sonar"}
        if not self._has_own_odometry:
            needed |= {"imu": "the attitude sensor"}
        if silent := [name for sensor, name in needed.items() if not counts[f"{sensor} readings"]]:
            causes = [each.sentence for each in findings]
            raise InputError(" ".join([f"no usable reading from {' or '.join(silent)}.", *causes]))
        if not self.has_scans:
            if causes := [each.sentence for each in findings if each.is_concern]:
                raise InputError(" ".join(["the sonar's beams make no sweep.", *causes]))
            raise InputError(
                "no sweep of the sonar overlaps the navigation data in time; "
                "`auv-slam check` shows each sensor's span and clock offset"
            )
        if not self._has_own_odometry and not counts["dvl velocities"]:
            self.slam.tally.report(Entry.NO_VELOCITY if counts["dvl readings"] else Entry.NO_DVL)


def _in_output_time(result: Result, timeline: Timeline) -> Result:
    def converted(time: float) -> float:
        return float(timeline.output_times(np.array([time]))[0])

    trajectory, online, dead_reckoning = (
        Trajectory(timeline.output_times(each.times), each.poses)
        for each in (result.trajectory, result.online, result.dead_reckoning)
    )

    def restamped(finding: Finding) -> Finding:
        span = finding.span and (converted(finding.span[0]), converted(finding.span[1]))
        return replace(finding, span=span)

    return replace(
        result,
        trajectory=trajectory,
        online=online,
        dead_reckoning=dead_reckoning,
        estimate=replace(result.estimate, times=timeline.output_times(result.estimate.times)),
        corrections=[replace(each, time=converted(each.time)) for each in result.corrections],
        judgement=replace(result.judgement, findings=tuple(map(restamped, result.findings))),
        clock_steps=tuple((converted(time), size) for time, size in timeline.steps),
    )
