"""Beams or ready-made scans, and odometry, in; undistorted scans out."""

from collections import deque
from math import inf

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.findings import Entry
from auv_slam_common.odometry.history import OdometryHistory
from auv_slam_common.records import Beam, Detections, Odometry, PartialScan, Scan
from auv_slam_common.validation.intake import JUMP, Intake
from auv_slam_common.validation.silence import PATIENCE, SilenceWatch
from auv_slam_sonar.keyframes import KeyframeSelector, Role
from auv_slam_sonar.pings import PingJoiner
from auv_slam_sonar.rays import MAX_ECHOES, SonarRays, rays_of_beams, rays_of_detections, thinned
from auv_slam_sonar.segmentation import Segmenter
from auv_slam_sonar.sweeps import PartCutter, SweepCutter
from auv_slam_sonar.undistortion import beam_rays, is_level, place_echoes

MAX_WAITING_SWEEPS = 32
MIN_BEAMS = 8
LEAST_LEVEL_SHARE = 2 / 3  # of the echoes; a head that turns in an upright plane has 0.4
SONAR_STOPPED = 90.0  # s; longer than beams can lag behind odometry

_MAX_WAITING_DETECTIONS = 128
_UPRIGHT_SWEEP = 0.5  # a head whose axis has a smaller vertical part sees no walls
_UNKNOWN_DEPTH = 25.0  # m²; odometry that states a larger variance has had no depth to go by
_SLOWEST_DETECTIONS = 30.0  # s from one ready-made scan to the next
_DETECTIONS_SPACING = 0.24  # s; ready-made scans that come faster are not looked at


class ScanBuilder:
    """Holds each sweep until odometry covers it. A sweep without echoes is still a scan."""

    def __init__(self, config: Config, history: OdometryHistory | None = None, pieces: int = 1) -> None:
        """A history of the same odometry, if the process keeps one already, saves the work of a second.

        With several `pieces`, a sweep is divided into up to so many parts, and each but the last is also
        returned, as a PartialScan, as soon as odometry covers it.
        """
        self._config, self._pieces = config, pieces
        self.intake = Intake(config)
        self.tally = self.intake.tally
        self._silence = SilenceWatch(self.tally, "sonar", is_expected=True)
        self._start(history)

    def _start(self, history: OdometryHistory | None = None) -> None:
        self.history = OdometryHistory(self._config, self.tally) if history is None else history
        self._rewinds = self.intake.rewinds
        self._segmenter = Segmenter(self._config)
        self._part_segmenter: Segmenter | None = None
        self._cutter = SweepCutter()
        self._part_cutter = PartCutter(self._pieces)
        self._ping_joiner = PingJoiner()
        self._keyframes = KeyframeSelector(self._pieces)
        self._sweeps: deque[list[Beam]] = deque()
        self._parts: deque[list[Beam]] = deque(maxlen=MAX_WAITING_SWEEPS * self._pieces)
        self._detections: deque[Detections] = deque()
        self._last_beam: Beam | None = None
        self._last_detections_time = -inf
        self._previous_time = -inf
        self._knows_depth = False

    def add_beam(self, beam: Beam) -> list[Scan]:
        admitted = self.intake.admit(beam)
        if admitted is None:
            return []
        last, self._silence.heard = self._last_beam, admitted.time
        if last and admitted.time < last.time - JUMP:
            self._forget_after(admitted.time)
        elif last and (
            admitted.time < last.time or (admitted.time == last.time and admitted.angle == last.angle)
        ):
            if not self._cutter.insert(admitted):
                self.tally.report(Entry.BEAMS_OUT_OF_ORDER)
            return []
        self._last_beam = admitted
        if sweep := self._cutter.add(admitted):
            self._part_cutter.start_after(sweep, self._cutter.beams[0].time)
            return self._queue(sweep)
        if admitted.time >= self._part_cutter.part_end:
            self._parts.append(self._part_cutter.cut(self._cutter.beams))
            return self._build_covered()
        return []

    def add_detections(self, detections: Detections) -> list[Scan]:
        """Ready-made scans are ignored while beams come, since one driver may publish both."""
        admitted = self.intake.admit(detections)
        if admitted is None or (self._last_beam and admitted.time < self._last_beam.time + SONAR_STOPPED):
            return []
        self._silence.heard = admitted.time
        admitted = self._ping_joiner.add(admitted)
        if admitted is None:
            return []
        if -JUMP < admitted.time - self._last_detections_time < _DETECTIONS_SPACING:
            self.tally.count("scans between keyframes")
            return []
        # A whole sweep may come as one reading, so two of them must be missed.
        spacing = (
            admitted.time - self._last_detections_time
            if self._last_detections_time > -inf
            else _SLOWEST_DETECTIONS
        )
        self._silence.patience = PATIENCE + 2 * min(max(spacing, 0.0), _SLOWEST_DETECTIONS)
        self._last_detections_time, waiting = admitted.time, self._detections
        while waiting and waiting[-1].time > admitted.time:
            waiting.pop()
            self.tally.report(Entry.SONAR_CLOCK_WENT_BACK, what="scans")
        waiting.append(admitted)
        if len(waiting) > _MAX_WAITING_DETECTIONS:
            waiting.popleft()
            self.tally.report(Entry.SONAR_WITHOUT_ODOMETRY, what="scans")
        return self._build_covered()

    def add_odometry(self, odometry: Odometry) -> list[Scan]:
        admitted = self.intake.admit(odometry)
        if admitted is None:
            return []
        if self.intake.rewinds != self._rewinds:
            self._start()
        self.history.add(admitted)
        self._silence.check(admitted.time)
        self._knows_depth = admitted.pose_covariance.item(2, 2) < _UNKNOWN_DEPTH
        stopped = self._last_beam and admitted.time > self._last_beam.time + SONAR_STOPPED
        if stopped and (sweep := self._end_sweep()):
            return self._queue(sweep)
        return self._build_covered()

    def flush(self) -> list[Scan]:
        """At the end of the data: the last sweeps, as far as odometry reaches."""
        self._sweeps.append(self._end_sweep())
        if last_pings := self._ping_joiner.flush():
            self._detections.append(last_pings)
        scans = [*map(self._from_sweep, self._sweeps), *map(self._from_detections, self._detections)]
        for waiting in (self._sweeps, self._parts, self._detections):
            waiting.clear()
        return [scan for scan in scans if scan]

    def _end_sweep(self) -> list[Beam]:
        self._part_cutter.stop()
        return self._cutter.flush()

    def _forget_after(self, time: float) -> None:
        """The sonar's stamps have come back from the future, where its sweeps would wait for ever."""
        self._sweeps.append(self._end_sweep())
        self._parts.clear()
        while self._sweeps and (not self._sweeps[-1] or self._sweeps[-1][-1].time > time):
            self.tally.report(Entry.SONAR_CLOCK_WENT_BACK, len(self._sweeps.pop()), what="beams")

    def _queue(self, sweep: list[Beam]) -> list[Scan]:
        self._sweeps.append(sweep)
        if len(self._sweeps) > MAX_WAITING_SWEEPS:
            self.tally.report(Entry.SONAR_WITHOUT_ODOMETRY, len(self._sweeps.popleft()), what="beams")
        return self._build_covered()

    def _build_covered(self) -> list[Scan]:
        """All that odometry covers, in the order in which it was complete."""
        if not ((self._sweeps or self._parts or self._detections) and self.history):
            return []
        now, scans = self.history.latest.time, []
        while self._sweeps and self._sweeps[0][-1].time <= now:
            sweep = self._sweeps.popleft()
            scans += [*self._partial_scans_until(sweep[-1].time), self._from_sweep(sweep)]
        scans += self._partial_scans_until(now)
        while self._detections and self._detections[0].time <= now:
            scans.append(self._from_detections(self._detections.popleft()))
        return [scan for scan in scans if scan]

    def _partial_scans_until(self, time: float) -> list[Scan | None]:
        scans: list[Scan | None] = []
        while self._parts and self._parts[0][-1].time <= time:
            beams = self._parts.popleft()
            first, last = beams[0].time, beams[-1].time
            if len(beams) >= MIN_BEAMS and -inf < self._previous_time < first:
                self._part_segmenter = self._part_segmenter or self._segmenter.for_parts()
                rays = self._rays(beams, self._part_segmenter)
                scans.append(self._undistorted(PartialScan, rays, first, last))
        return scans

    def _from_sweep(self, sweep: list[Beam]) -> Scan | None:
        start, end = self._odometry_span()
        beams = [beam for beam in sweep if start <= beam.time <= end]
        self.tally.count("beams outside the odometry", len(sweep) - len(beams))
        if len(beams) < MIN_BEAMS:
            self.tally.count("beams in too short a sweep", len(beams))
            return None
        if beams[0].time + beams[-1].time <= 2 * self._previous_time:
            self.tally.report(Entry.SONAR_CLOCK_WENT_BACK, len(beams), what="beams")
            return None
        self.tally.count("beams used", len(beams))
        self._part_segmenter = None
        return self._undistorted(Scan, self._rays(beams, self._segmenter), beams[0].time, beams[-1].time)

    def _from_detections(self, detections: Detections) -> Scan | None:
        start, end = self._odometry_span()
        first = max(detections.time + float(detections.offsets.min(initial=0.0)), start)
        last = min(detections.time, end)
        if not first <= last:
            self.tally.count("scans outside the odometry")
            return None
        if first + last <= 2 * self._previous_time:
            self.tally.report(Entry.SONAR_CLOCK_WENT_BACK, what="scans")
            return None
        rays = rays_of_detections(
            detections, self._config.segmentation.min_range, self._config.sonar.range_sigma
        )
        rays = rays.select((first <= rays.times) & (rays.times <= last))
        role = self._keyframes.choose(last, self.history.track(last, last).planar(last), rays.ranges)
        if role is not Role.KEYFRAME:
            self.tally.count("scans between keyframes")
        if role is Role.SKIPPED:
            return None
        return self._undistorted(Scan if role is Role.KEYFRAME else PartialScan, rays, first, last, thin=True)

    def _rays(self, beams: list[Beam], segmenter: Segmenter) -> SonarRays:
        if not self._knows_depth:
            return rays_of_beams(beams, segmenter)
        track = self.history.track(beams[0].time, beams[-1].time)
        heights = track.interpolate(track.poses[:, 2], np.array([beam.time for beam in beams]))
        return rays_of_beams(beams, segmenter, -heights - self._config.sonar.position[2])

    def _odometry_span(self) -> tuple[float, float]:
        return (self.history.start, self.history.latest.time) if self.history else (inf, -inf)

    def _undistorted(
        self, kind: type[Scan], rays: SonarRays, first: float, last: float, thin: bool = False
    ) -> Scan:
        sonar, centre = self._config.sonar, (first + last) / 2
        previous = self._previous_time if self._previous_time > -inf else centre
        track = self.history.track(min(previous, first), last)

        origins, directions = beam_rays(sonar, track, rays.times, rays.angles, rays.elevations)
        kept = is_level(directions).nonzero()[0]
        if kind is Scan and len(kept) < LEAST_LEVEL_SHARE * len(directions):
            self.tally.report(Entry.SWEEPS_FAR_FROM_LEVEL)
        # The level echoes of a head that turns in an upright plane are the bottom and the surface.
        if abs(sonar.rotation[2, 2]) < _UPRIGHT_SWEEP and not rays.elevations.any():
            kept = kept[:0]
        if thin and len(kept) > MAX_ECHOES:
            level_places = directions[kept, :2] * rays.ranges[kept, None]
            kept = kept[thinned(level_places, rays.strengths[kept], sonar.range_sigma)]
        if len(kept) < len(directions):
            rays, origins, directions = rays.select(kept), origins[kept], directions[kept]
        points, covariances, origins = place_echoes(
            sonar, track, centre, rays.times, (origins, directions), rays.ranges, rays.sigmas
        )
        if kind is Scan:
            self._previous_time = centre
            self.tally.count("echoes", len(points))
        self.tally.count("scans" if kind is Scan else "partial scans")
        offsets, motion = rays.times - centre, track.motion(previous, centre)
        return kind(
            centre, last - first, points, covariances, offsets, origins, rays.strengths, previous, *motion
        )
