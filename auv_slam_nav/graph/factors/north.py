"""The compass, which gives the map its north. The sonar and the gyro give the map its shape.

The compass's error holds for stretches of the dive, as while the vehicle is near steel. Each reading, less
the turn since the first scan, is one opinion of the first heading. North is where most opinions lie, which is
decided anew after every scan. A heading that has no magnetometer behind it drifts steadily instead.
"""

from math import degrees, radians
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.slam.estimator import Step

ERROR_TIME = 15.0  # s; so long an ordinary error of a compass lasts
LAG_SIGMA = 0.3  # s
GATE = 3.0  # σ
LAUNCH_TIME = 60.0  # s; a vehicle is often launched beside steel, so its first opinions count for less
CONVICTION = 3  # The odds on two norths are those of their support, to this power.
HYSTERESIS = 1.3  # times the support of the present north, before another is tried
RESTLESS = 6.0  # such an error's σ, over its usual change from one scan to the next
STRAIGHTNESS = 0.15  # a drift leaves residuals about its line of less than this share of its size
NOTABLE_SHARE = 0.05  # of the readings
MAX_OPINIONS = 400
MIN_OPINIONS = 6

_ANGLES = np.radians(np.arange(-180, 180, 3.0))


class Reading(NamedTuple):
    heading: float  # at the scan's time
    variance: float


class CompassModel:
    def __init__(self, config: Config, smoother: Smoother) -> None:
        self._smoother = smoother
        self._sigma = radians(config.imu.heading_sigma)
        self._first, self._start_time = WORLD, 0.0
        # A row for each opinion: its node, time, duration, heading, whether the sonar held that, and value.
        self._opinions = np.empty((0, 6))
        self._support_to_beat = 0.0
        self._is_drifting = False
        self._refused_share = 0.0
        self._restlessness = 0.0  # the σ of an error that does not hold still, as in a steel tank
        self.north_error = 0.0  # by how much the map may be turned, beyond what the graph knows

    @property
    def is_steady(self) -> bool:
        return self.north_error < self._sigma

    def start(self, node: int, time: float) -> None:
        """A new chain of motion begins with this node."""
        self._first, self._start_time, self._opinions = node, time, self._opinions[:0]

    def reading(self, step: Step) -> Reading | None:
        """The mean over the sweep, with the gyro's turn taken out of each sample."""
        scan, track = step.scan, step.track
        compass = np.full(1, np.nan) if track.compass is None else track.compass
        during = (np.abs(track.times - scan.time) <= max(scan.duration / 2, 0.5)) & ~np.isnan(compass)
        if not during.any():
            return None
        turned = track.measured_turn[during]
        offsets = compass[during] - turned
        offsets = offsets[0] + se2.wrap(offsets - offsets[0])
        rate = (turned[-1] - turned[0]) / max(scan.duration, 1.0)
        heading = offsets.mean() + np.interp(scan.time, track.times, track.measured_turn)
        return Reading(
            se2.wrap(float(heading)),
            float(self._sigma**2 + self._restlessness**2 + offsets.var() + (LAG_SIGMA * rate) ** 2),
        )

    def add(self, step: Step, node: int, reading: Reading, tracked: bool, blind: bool) -> None:
        """`tracked`: the sonar has fixed this node's heading.

        The residual is  θ − offset − (a sin ψ + b cos ψ) + drift · t − ψ,  with the reading ψ.
        Scans close in time share their error, so each carries a part of one measurement. On a long leg
        through open water (`blind`) the deviation does not average out, so there it is a variable. Among
        walls it is left as noise: a survey of few headings cannot tell it from an offset.
        """
        scan, time = step.scan, step.scan.time - self._start_time
        duration = max(scan.time - scan.previous_time, scan.duration, 0.1)
        share = min(duration / (2 * ERROR_TIME), 1) if len(self._opinions) else 0.5
        mean, rows = np.zeros(v.SIZE), np.zeros((1, v.SIZE))
        mean[2], rows[0, 2], shared = reading.heading, 1, rows[0, v.FIRST_SHARED :]
        shared[v.COMPASS_OFFSET], shared[v.COMPASS_DRIFT] = -1, time
        if blind:
            shared[v.DEVIATION_SINE], shared[v.DEVIATION_COSINE] = -np.sin(mean[2]), -np.cos(mean[2])
        noise = np.array([[reading.variance / share]])
        factor = Factors.gaussian(Kind.COMPASS, (WORLD, node), mean, rows, noise, GATE**2 * share)
        self._smoother.add(factor, trusted=not len(self._opinions))

        opinions = self._opinions
        if len(opinions) >= MAX_OPINIONS:  # Each that is left stands for two.
            opinions[::2, 2] += opinions[1::2, 2]
            opinions = opinions[::2]
        is_held = tracked or not len(opinions)
        self._opinions = np.vstack([opinions, (node, time, duration, reading.heading, is_held, 0.0)])

    def review(self) -> float:
        """After each solve. Returns the angle by which the dive should be turned, which is usually zero."""
        if not len(self._opinions):
            return 0.0
        smoother, (nodes, times, durations, headings, is_held, opinions) = self._smoother, self._opinions.T
        first_heading, numbers = smoother.nodes.item(self._first, 2), nodes.astype(int)
        is_present = smoother.free[numbers]  # A pruned node keeps the last opinion that it had.
        opinions[is_present] = (headings - smoother.nodes[numbers, 2] + first_heading)[is_present]
        self._follow_drift(times[is_held > 0], np.unwrap(opinions[is_held > 0]))

        shared = smoother.shared
        misses = se2.wrap(
            opinions + shared[v.COMPASS_OFFSET] - shared[v.COMPASS_DRIFT] * times - first_heading
        )
        if len(misses) >= MIN_OPINIONS:
            usual_step = float(np.median(np.abs(se2.wrap(np.diff(misses)))))
            self._restlessness = RESTLESS * max(usual_step - self._sigma, 0.0)
        width = np.hypot(2 * self._sigma, self._restlessness)
        weights = durations * np.minimum(0.25 + times / (2 * LAUNCH_TIME), 1)
        support = np.exp(-0.5 * (se2.wrap(_ANGLES[:, None] - misses) / width) ** 2) @ weights
        odds, is_rival = (support / support.max()) ** CONVICTION, np.abs(_ANGLES) > GATE * self._sigma
        self.north_error = float(np.sqrt((odds * is_rival) @ _ANGLES**2 / odds.sum()))
        self._refused_share = float(durations @ (np.abs(misses) > 2 * GATE * self._sigma) / durations.sum())

        best, present = int(support.argmax()), support[~is_rival].max()
        if support[best] <= HYSTERESIS * max(present, self._support_to_beat):
            return 0.0
        self._support_to_beat = support[best]  # If the other factors refuse the turn, it needs more.
        return float(_ANGLES[best])

    def turn_dive(self, angle: float) -> None:
        """Rigidly, about its first node."""
        nodes = self._smoother.nodes
        pivot = nodes[self._first, v.POSE].copy()
        poses = se2.between(pivot, nodes[self._first :, v.POSE])
        nodes[self._first :, v.POSE] = se2.compose(np.add(pivot, (0, 0, angle)), poses)

    def findings(self) -> list[Finding]:
        if self._is_drifting:
            rate = abs(degrees(self._smoother.shared.item(v.COMPASS_DRIFT))) * 60
            return [Estimation.COMPASS_DRIFTS.found(degrees=rate)]
        if self._refused_share > NOTABLE_SHARE:
            return [Estimation.COMPASS_DISTURBED.found(share=self._refused_share)]
        return []

    def _follow_drift(self, times: Array, opinions: Array) -> None:
        """The drift is a variable of the graph, free only while the opinions lie on a sloping line."""
        if len(times) < MIN_OPINIONS:
            return
        centred = times - times.mean()
        slope = centred.dot(opinions) / centred.dot(centred)
        drift, scatter = abs(slope) * times[-1], float(np.std(opinions - slope * centred))
        is_drifting = bool(drift > GATE * self._sigma and scatter < STRAIGHTNESS * drift)
        if is_drifting != self._is_drifting:
            self._is_drifting = is_drifting
            self._smoother.shared_sigmas[v.COMPASS_DRIFT] = 2 * abs(slope) if is_drifting else v.NO_DRIFT
            self._smoother.shared[v.COMPASS_DRIFT] = slope * is_drifting
            # North is now the start's, or again the mean of all opinions.
            north = opinions.mean() - slope * times.mean() * is_drifting
            offset = self._smoother.shared.item(v.COMPASS_OFFSET)
            self.turn_dive(se2.wrap(north + offset - self._smoother.nodes.item(self._first, 2)))
