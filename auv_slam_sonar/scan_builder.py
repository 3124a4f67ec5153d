"""Beams and odometry in, undistorted scans out."""

from collections import deque
from math import inf

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.odometry.history import OdometryHistory
from auv_slam_common.records import Beam, Odometry, Scan
from auv_slam_common.validation.intake import JUMP, Intake
from auv_slam_sonar.segmentation import Segmenter
from auv_slam_sonar.sweeps import SweepCutter
from auv_slam_sonar.undistortion import beam_rays, is_level, place_echoes

MAX_WAITING_SWEEPS = 32
MIN_BEAMS = 8
LEAST_LEVEL_SHARE = 2 / 3  # of the echoes; a head that turns in an upright plane has 0.4
SONAR_STOPPED = 90.0  # s; longer than beams can lag behind odometry


class ScanBuilder:
    """Holds each sweep until odometry covers it. A sweep without echoes is still a scan."""

    def __init__(self, config: Config, history: OdometryHistory | None = None) -> None:
        """A history of the same odometry, if the process keeps one already, saves the work of a second."""
        self._config = config
        self.intake = Intake(config)
        self.tally = self.intake.tally
        self._start(history)

    def _start(self, history: OdometryHistory | None = None) -> None:
        self.history = OdometryHistory(self._config, self.tally) if history is None else history
        self._rewinds = self.intake.rewinds
        self._segmenter = Segmenter(self._config)
        self._cutter = SweepCutter()
        self._sweeps: deque[list[Beam]] = deque()
        self._last_beam: Beam | None = None
        self._previous_time = -inf

    def add_beam(self, beam: Beam) -> list[Scan]:
        admitted = self.intake.admit(beam)
        if admitted is None:
            return []
        last = self._last_beam
        if last and admitted.time < last.time - JUMP:
            self._forget_after(admitted.time)
        elif last and (
            admitted.time < last.time or (admitted.time == last.time and admitted.angle == last.angle)
        ):
            if not self._cutter.insert(admitted):
                self.tally.warn("beams dropped", "Sonar beams came twice or too late, and were dropped.")
            return []
        self._last_beam = admitted
        sweep = self._cutter.add(admitted)
        return self._queue(sweep) if sweep else []

    def add_odometry(self, odometry: Odometry) -> list[Scan]:
        admitted = self.intake.admit(odometry)
        if admitted is None:
            return []
        if self.intake.rewinds != self._rewinds:
            self._start()
        self.history.add(admitted)
        stopped = self._last_beam and admitted.time > self._last_beam.time + SONAR_STOPPED
        if stopped and (sweep := self._cutter.flush()):
            return self._queue(sweep)
        return self._build_covered()

    def flush(self) -> list[Scan]:
        """At the end of the data: the last sweeps, as far as odometry reaches."""
        self._sweeps.append(self._cutter.flush())
        scans = [scan for sweep in self._sweeps if (scan := self._build(sweep))]
        self._sweeps.clear()
        return scans

    def _forget_after(self, time: float) -> None:
        """The sonar's stamps have come back from the future, where its sweeps would wait for ever."""
        self._sweeps.append(self._cutter.flush())
        while self._sweeps and (not self._sweeps[-1] or self._sweeps[-1][-1].time > time):
            sentence = "The sonar's clock went back, and the beams ahead of it were dropped."
            self.tally.warn("beams dropped", sentence, len(self._sweeps.pop()))

    def _queue(self, sweep: list[Beam]) -> list[Scan]:
        self._sweeps.append(sweep)
        if len(self._sweeps) > MAX_WAITING_SWEEPS:
            sentence = "No odometry came for the sonar's beams, so they were dropped."
            self.tally.warn("beams dropped", sentence, len(self._sweeps.popleft()))
        return self._build_covered()

    def _build_covered(self) -> list[Scan]:
        scans = []
        while self._sweeps and self.history and self._sweeps[0][-1].time <= self.history.latest.time:
            if scan := self._build(self._sweeps.popleft()):
                scans.append(scan)
        return scans

    def _build(self, sweep: list[Beam]) -> Scan | None:
        start, end = (self.history.start, self.history.latest.time) if self.history else (inf, inf)
        beams = [beam for beam in sweep if start <= beam.time <= end]
        self.tally.count("beams outside the odometry", len(sweep) - len(beams))
        if len(beams) < MIN_BEAMS:
            self.tally.count("beams in too short a sweep", len(beams))
            return None
        if beams[0].time + beams[-1].time <= 2 * self._previous_time:
            self.tally.warn("beams dropped", "The sonar's clock stood still or went back.", len(beams))
            return None
        scan = self._scan(beams)
        self._previous_time = scan.time
        self.tally.count("beams used", len(beams))
        self.tally.count("echoes", len(scan.points))
        self.tally.count("scans")
        return scan

    def _scan(self, beams: list[Beam]) -> Scan:
        sonar, first, last = self._config.sonar, beams[0].time, beams[-1].time
        centre = (first + last) / 2
        previous = self._previous_time if self._previous_time > -inf else centre
        track = self.history.track(min(previous, first), last)

        echoes = self._segmenter.find_in(beams)
        times = np.array([beam.time for beam in beams])[echoes.beams]
        angles = np.array([beam.angle for beam in beams])[echoes.beams]
        origins, directions = beam_rays(sonar, track, times, angles)
        level = is_level(directions)
        if level.sum() < LEAST_LEVEL_SHARE * len(level):
            sentence = "Many of a sweep's beams pointed up or down, not at walls. Is sonar.rpy right?"
            self.tally.warn("sweeps far from level", sentence)
        times, rays = times[level], (origins[level], directions[level])
        ranges, sigmas, strengths = echoes.ranges[level], echoes.sigmas[level], echoes.strengths[level]
        points, covariances, origins = place_echoes(sonar, track, centre, times, rays, ranges, sigmas)
        motion = track.motion(previous, centre)
        return Scan(
            centre, last - first, points, covariances, times - centre, origins, strengths, previous, *motion
        )
