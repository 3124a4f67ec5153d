"""The compass, which gives the map its north. The sonar and the gyro give it its shape, and judge it."""

from collections import deque
from enum import Enum
from math import exp, radians, sqrt
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.findings import Estimation
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import NO_COMPASS
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.slam.estimator import Step

ERROR_TIME = 60.0  # s; so long an error of the navigation filter's heading lasts
GATE = 4.0  # σ
MAX_SWING = 2.0  # σ; by so much the compass may turn the live frame
AGREEMENT = 3.0  # σ from the median
DISAGREEMENT = 2.0  # σ
MAJORITY = 0.6
STRAIGHTNESS = 0.15  # a drift leaves residuals about its line of less than this share of its size
WANDER_TIME = 600.0  # s; over so long, the errors of the sonar's and the gyro's heading add up
DISTURBED_SIGMA = radians(20.0)  # the least error of north to expect from a disturbed compass
MAX_READINGS = 400
MIN_READINGS = 6


class CompassHealth(Enum):
    SOUND = None
    DRIFTING = Estimation.COMPASS_DRIFTS
    DISTURBED = Estimation.COMPASS_DISTURBED


class _North(NamedTuple):
    health: CompassHealth
    first_heading: float  # what the readings together say that the dive's first heading was
    sigma: float


class CompassModel:
    """Each reading, less the turn since the first scan, is one opinion of what the first heading was."""

    def __init__(self, config: Config, smoother: Smoother) -> None:
        self._smoother = smoother
        self._sigma = radians(config.imu.heading_sigma)
        self._first = WORLD
        self._first_heading = 0.0  # as dead reckoning had it
        self._times: list[float] = []
        self._opinions: list[float] = []
        self._north = _North(CompassHealth.SOUND, 0.0, self._sigma)
        self._wander = 0.0  # the variance of the heading by sonar and gyro, which the compass is judged by
        self._withheld: deque[Factors] = deque(maxlen=MAX_READINGS)
        self._is_drift_undone = self._is_final = False
        self.refused = 0
        self.disagrees = False  # with the sonar, at the last scan

    @property
    def health(self) -> CompassHealth:
        return self._north.health

    @property
    def north_error(self) -> float:
        """By how much the map may be turned from north, beyond what the graph knows."""
        if not self._opinions or self._is_held():
            return 0.0
        is_in_graph = self._is_final or self.health is CompassHealth.SOUND
        return float(np.hypot(self._frame_error(), 0 if is_in_graph else self._north.sigma))

    def start(self, node: int) -> None:
        """A new chain of motion begins with this node."""
        self._first, self._times, self._opinions = node, [], []

    def add_wander(self, variance: float, interval: float) -> None:
        """The heading by sonar and gyro has gained so much variance since the last scan."""
        self._wander = self._wander * exp(-interval / WANDER_TIME) + variance

    def factor(self, step: Step, node: int, tracked: bool, blind: bool) -> Factors:
        """None where the reading would swing the map. `tracked`: the sonar has fixed this node's heading.

        Scans close in time share their error, so each carries a part of one measurement. On a long leg
        through open water (`blind`) the deviation does not average out, so there it is a variable. Among
        walls it is left as noise: a survey of few headings cannot tell it from an offset.
        """
        scan, track = step.scan, step.track
        variance = float(np.interp(scan.time, track.times, track.yaw_variance))
        if variance >= NO_COMPASS:
            return Factors.none(v.SIZE)
        heading = float(np.interp(scan.time, track.times, track.poses[:, 5]))
        share = min(max(scan.time - scan.previous_time, scan.duration, 0.1) / (2 * ERROR_TIME), 1)
        threshold = GATE**2 * share * (1 + self._wander / variance)
        factor = _heading_factor(node, heading, variance / share, threshold, blind)
        if self._admits(scan.time, heading, variance, node, tracked):
            return factor
        self._withheld.append(factor)
        self.refused += 1
        return Factors.none(v.SIZE)

    def undo_drift(self) -> bool:
        """A drift passes for deviation at first. Once it shows, its pull is taken back. True if it was."""
        if self.health is not CompassHealth.DRIFTING or self._is_drift_undone or self._is_held():
            return False
        self._is_drift_undone = True
        self._turn_map()
        return True

    def turn_to_north(self) -> bool:
        """After the dive, gives the map the north that all readings together show. True if it may change."""
        smoother = self._smoother
        self._is_final = True
        must_turn = (
            bool(self._opinions)
            and not self._is_held()
            and (self.health is not CompassHealth.SOUND or self._frame_error() > 0)
        )
        if not (must_turn or self._withheld):
            return False
        if must_turn:
            self._turn_map()
        for factor in self._withheld:
            if smoother.free[factor.keys[0, 1]] and self._agree(factor).all():
                smoother.add(factor)
                self.refused -= 1
        self._withheld.clear()
        return True

    def _frame_error(self) -> float:
        """By how much the map's north differs from the readings', beyond the compass's usual error."""
        error = abs(se2.wrap(self._north.first_heading - self._smoother.nodes.item(self._first, 2)))
        return max(error - self._sigma, 0.0)

    def _turn_map(self) -> None:
        smoother, north = self._smoother, self._north
        pivot = smoother.nodes[self._first, v.POSE].copy()
        turned = np.append(pivot[:2], north.first_heading)
        smoother.nodes[1:, v.POSE] = se2.compose(turned, se2.between(pivot, smoother.nodes[1:, v.POSE]))
        smoother.keep_factors((smoother.factors.kinds != Kind.COMPASS) | self._agree(smoother.factors))
        # Only this one is left if the compass is not sound. Otherwise it just keeps the graph solvable.
        variance = np.pi**2 if north.health is CompassHealth.SOUND else north.sigma**2
        smoother.add(_heading_factor(self._first, north.first_heading, variance, np.inf, blind=False))

    def _agree(self, factors: Factors) -> Array:
        """Which of these compass factors fit the map as it is now."""
        misses = se2.wrap(factors.linearization_points[:, 2] - self._smoother.nodes[factors.keys[:, 1], 2])
        return np.asarray((np.abs(misses) < GATE * self._sigma) & (self.health is CompassHealth.SOUND))

    def _admits(self, time: float, heading: float, variance: float, node: int, tracked: bool) -> bool:
        nodes, offset = self._smoother.nodes, self._smoother.shared.item(v.COMPASS_OFFSET)
        first_heading = nodes.item(self._first, 2) - offset
        miss = se2.wrap(heading + offset - nodes.item(node, 2))
        self.disagrees = tracked and abs(miss) > DISAGREEMENT * self._sigma
        if not self._opinions:
            self._first_heading = first_heading + miss
        if tracked or not self._opinions:
            self._judge(time, first_heading + miss)
        if self.health is not CompassHealth.SOUND:
            return False
        if not tracked:  # Then nothing else holds the heading, and the factor's own kernel must judge it.
            return True
        swing = se2.wrap(first_heading - self._first_heading)
        swings_too_far = abs(swing) > MAX_SWING * self._sigma and swing * miss > 0 and not self._is_held()
        return miss**2 < GATE**2 * (max(variance, self._sigma**2) + self._wander) and not swings_too_far

    def _judge(self, time: float, opinion: float) -> None:
        last = self._opinions[-1] if self._opinions else opinion
        self._times.append(time)
        self._opinions.append(last + se2.wrap(opinion - last))
        if len(self._times) > MAX_READINGS:
            del self._times[1::2], self._opinions[1::2]
        times, opinions = np.array(self._times) - self._times[0], np.array(self._opinions)
        median = float(np.sort(opinions)[len(opinions) // 2])
        self._north = _North(CompassHealth.SOUND, median, self._sigma / 2)
        if len(times) < MIN_READINGS:
            return
        tolerance = AGREEMENT * sqrt(self._sigma**2 + self._wander)
        centred = times - times.mean()
        slope = centred.dot(opinions) / centred.dot(centred)
        drift, scatter = abs(slope) * times[-1], float(np.std(opinions - slope * centred))
        if drift > AGREEMENT * self._sigma + sqrt(self._wander) and scatter < STRAIGHTNESS * drift:
            self._north = _North(CompassHealth.DRIFTING, self._opinions[0], self._sigma)
        elif np.mean(np.abs(opinions - median) < tolerance) < MAJORITY:
            self._north = _North(
                CompassHealth.DISTURBED, median, max(float(np.std(opinions)), DISTURBED_SIGMA)
            )

    def _is_held(self) -> bool:
        """Whether GPS or an earlier map says where north is."""
        return self._first > 1 or bool((self._smoother.factors.kinds == Kind.GPS).any())


def _heading_factor(node: int, heading: float, variance: float, threshold: float, blind: bool) -> Factors:
    """The residual is  θ − offset − (a sin ψ + b cos ψ) − ψ,  for the node's heading θ and the reading ψ."""
    mean, rows = np.zeros(v.SIZE), np.zeros((1, v.SIZE))
    mean[2] = heading
    rows[0, 2], rows[0, v.FIRST_SHARED + v.COMPASS_OFFSET] = 1, -1
    if blind:
        rows[0, v.FIRST_SHARED + v.DEVIATION_SINE] = -np.sin(heading)
        rows[0, v.FIRST_SHARED + v.DEVIATION_COSINE] = -np.cos(heading)
    return Factors.gaussian(Kind.COMPASS, (WORLD, node), mean, rows, np.array([[variance]]), threshold)
