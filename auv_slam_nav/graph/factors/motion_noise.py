"""What the dive itself shows about dead reckoning: how far it can be trusted, and how steady the speed is."""

from math import radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_nav.graph.factors.filter_bank import FilterBank

# The hypotheses about an error that dead reckoning does not admit to. The first says that there is none.
ERROR_SIGMAS = np.array([0, 0.015, 0.015, 0.03, 0.03, 0.06, 0.06, 0.12, 0.12, 0.25, 0.25, 0.5])  # m/s
ERROR_TIMES = np.array([10.0, *(10.0, 80.0) * 5, 80.0])  # s
TURN_ERROR = radians(3.0)  # rad/s of turn rate, for each m/s in that list
SOUND_ODDS = 0.95  # that there is none, before any evidence
ERROR_SWITCHING = 0.03
CAUTION = 0.8  # the quantile of the belief that is acted on

# The hypotheses about how freely the mean velocity of a sweep changes.
WALKS = 0.002 * 1.7 ** np.arange(9)  # m/s/√s
WALK_SHARE = 0.4  # of nav.acceleration is expected: a mean changes less than the velocity of a moment
WALK_TIME = 1000.0  # s; long enough to make a Gauss-Markov process a random walk
WALK_SWITCHING = 0.05
CRUISE_TIME = 400.0  # s over which the usual velocity and its spread are averaged
FIRST_SPREAD = 0.08  # m/s


class LearntNoise:
    def __init__(self, config: Config) -> None:
        prior = np.append(
            SOUND_ODDS / (1 - SOUND_ODDS), np.full(len(ERROR_SIGMAS) - 1, 1 / len(ERROR_SIGMAS))
        )
        sigmas = ERROR_SIGMAS * np.array([[1], [1], [TURN_ERROR]])
        self._errors = FilterBank(sigmas**2, ERROR_TIMES, prior, ERROR_SWITCHING)
        prior = np.exp(-0.5 * np.log(WALKS / (WALK_SHARE * config.nav.acceleration)) ** 2)
        variances = np.tile(WALKS**2 * WALK_TIME / 2, (2, 1))
        self._velocities = FilterBank(variances, np.full(len(WALKS), WALK_TIME), prior, WALK_SWITCHING)
        self._first_velocity: Array | None = None
        self._measured_time = 0.0
        self._least_walk = np.zeros(2)
        # (2,) the mean of the forward and of the sideways velocity, and their variances about it.
        self.usual_velocity, self.usual_variances = np.zeros(2), np.full(2, np.inf)
        self._read()

    def add_error(self, error: Array, variances: Array, interval: float) -> None:
        """The sonar's forward, sideways and turn rates less dead reckoning's, and the variances expected."""
        self._errors.update(error, variances, interval)
        self._read()

    def add_velocity(self, velocity: Array, variances: Array, interval: float) -> None:
        """The best measurement of the forward and sideways velocity between two scans."""
        if self._first_velocity is None and variances.max() < 0.1**2:
            self._first_velocity = velocity
        if self._first_velocity is not None:
            self._velocities.update(velocity - self._first_velocity, variances, interval)
        if variances[0] < FIRST_SPREAD**2:
            self._add_to_usual(velocity, variances, interval)
        self._read()

    def _add_to_usual(self, velocity: Array, variances: Array, interval: float) -> None:
        if not self._measured_time:
            self.usual_velocity, self.usual_variances = velocity, np.full(2, FIRST_SPREAD**2)
        self._measured_time = min(self._measured_time + interval, CRUISE_TIME)
        share, miss = min(interval / self._measured_time, 0.5), velocity - self.usual_velocity
        self.usual_velocity = self.usual_velocity + share * miss
        self.usual_variances = self.usual_variances + share * (miss**2 - self.usual_variances)
        # No dive can show that a velocity changes by less than it is measured to.
        least_walk = np.minimum(variances, FIRST_SPREAD**2) / interval
        self._least_walk = self._least_walk + share * (least_walk - self._least_walk)

    def _read(self) -> None:
        # (3,) of the errors beyond the stated ones: forward, sideways, and of the turn rate.
        self.error_variances, self.error_times = self._errors.quantile(CAUTION)
        # (2,) the variance that the forward and the sideways velocity gain in a second.
        self.walk: Array = np.maximum(self._velocities.mean_variances() * 2 / WALK_TIME, self._least_walk)
