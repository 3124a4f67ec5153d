"""How far velocities and depths are believed: noise, gates, and recovery when the filter was at fault."""

from collections import deque
from collections.abc import Sequence
from math import dist, hypot, inf, log
from statistics import median

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2, so3
from auv_slam_common.records import DvlReport
from auv_slam_tools.retired.coupled_ekf import ekf, sensor_models
from auv_slam_tools.retired.coupled_ekf.ekf import Ekf

STRIKES = 3  # after so many rejections in a row, the vehicle did change its speed or depth
LOCK_MEMORY = 5.0  # s; so long after the last bottom track, the velocity is known better than the current
MAX_CATCH_UP = 1.0  # m; the odom frame must be smooth
SCATTER_SAMPLES = 45
LEAST_SCATTER = 0.005  # m/s

_IDENTITY = np.eye(3)


class _Scatter:
    """A DVL's noise changes with the bottom and the altitude, so it is measured from its own readings."""

    def __init__(self, sigma: float) -> None:
        self._squares = deque([sigma**2 * log(2)] * 7, maxlen=SCATTER_SAMPLES)
        self._last: so3.Vector | None = None

    def variance(self, velocity: so3.Vector) -> float:
        if self._last:
            self._squares.append(dist(velocity, self._last) ** 2 / 4)
        self._last = velocity
        # With two noisy axes the squares are exponential, and their median is ln 2 of their mean.
        return max(median(self._squares) / log(2), LEAST_SCATTER**2)


class _Source:
    def __init__(self, name: str, moves: bool) -> None:
        self.name, self.moves = name, moves
        self.strikes = 0
        self.used = -inf  # when it last passed the gate
        self.refused: list[tuple[float, Array]] = []  # the times and innovations since then


class MotionFusion:
    def __init__(self, filter: Ekf, config: Config, tally: Tally) -> None:
        self._filter, self._config, self._tally = filter, config, tally
        self._base_R_dvl = config.dvl.rotation
        self._bottom_scatter = _Scatter(config.dvl.bottom_sigma)
        self._water_scatter = _Scatter(config.dvl.water_sigma)
        self._bottom, self._water = _Source("bottom track", True), _Source("water track", True)
        self._depth = _Source("depth", False)
        self._has_depth = False

    def add_dvl(self, report: DvlReport, now: float) -> None:
        """No lock is no measurement."""
        dvl, staleness = self._config.dvl, self._config.nav.acceleration**2 * (now - report.time)
        if velocity := report.bottom_velocity:
            noise = (self._bottom_scatter.variance(velocity) + staleness) * _IDENTITY
            if report.bottom_covariance:
                noise = propagate(self._base_R_dvl, np.reshape(report.bottom_covariance, (3, 3)))
                noise += (LEAST_SCATTER**2 + staleness) * _IDENTITY
            model = sensor_models.bottom_track(self._filter.state, dvl.position)
            self._add_velocity(self._bottom, now, velocity, model, noise)
        else:
            self._tally.count("dvl reports without bottom lock")
        if velocity := report.water_velocity:
            noise = (self._water_scatter.variance(velocity) + staleness) * _IDENTITY
            model = sensor_models.water_track(self._filter.state, dvl.position)
            self._add_velocity(self._water, now, velocity, model, noise)
        if report.depth is not None:
            self.add_depth(report.depth, dvl.position, dvl.depth_sigma)

    def add_depth(self, depth: float, lever: Sequence[float], sigma: float) -> None:
        expected, jacobian = sensor_models.height(self._filter.state, lever)
        innovation, noise = -depth - expected, np.array([[sigma**2]])
        if self._has_depth and (
            self._passes(self._depth, innovation, jacobian, noise) or not self._has_struck_out(self._depth)
        ):
            return
        self._has_depth = True
        self._filter.forget(ekf.Z, innovation.item() ** 2 + 100 * sigma**2)
        self._filter.update(innovation, jacobian, noise)

    def _add_velocity(
        self, source: _Source, now: float, velocity: so3.Vector, model: tuple[Array, Array], noise: Array
    ) -> None:
        expected, jacobian = model
        innovation = self._base_R_dvl.dot(velocity) - expected
        self._tally.count("dvl velocities")
        if not self._passes(source, innovation, jacobian, noise):
            if not self._has_struck_out(source):
                source.refused.append((now, innovation))
                return
            surprise = 100 * (innovation.dot(innovation) + noise.item(0))
            if source is self._water and now - self._bottom.used < LOCK_MEMORY:
                self._filter.inflate(ekf.CURRENT, surprise)
            else:
                self._catch_up(source, now, innovation)
                self._filter.inflate(ekf.VELOCITY, surprise)
            self._filter.update(innovation, jacobian, noise, self._config.nav.gate, moves=True)
        source.used, source.refused = now, []

    def _passes(self, source: _Source, innovation: Array, jacobian: Array, noise: Array) -> bool:
        passed = self._filter.update(innovation, jacobian, noise, self._config.nav.gate, source.moves)
        if passed:
            source.strikes = 0
        return passed

    def _has_struck_out(self, source: _Source) -> bool:
        """It stays so until a reading passes: an acceleration that goes on is followed without a pause."""
        if source.strikes >= STRIKES:
            return True
        source.strikes += 1
        self._tally.count(f"{source.name} rejections")
        return False

    def _catch_up(self, source: _Source, now: float, innovation: Array) -> None:
        """Adds the way that was missed while true velocities were refused."""
        missed, until = np.zeros(2), now
        for time, earlier in reversed([(source.used, np.zeros(3)), *source.refused]):
            if earlier.dot(innovation) < 0 or until - time > LOCK_MEMORY:
                break
            missed += (earlier + innovation)[:2] / 2 * (until - time)
            until, innovation = time, earlier
        length = hypot(*missed)
        made_up = missed * MAX_CATCH_UP / max(length, MAX_CATCH_UP)
        self._filter.state[:2] += se2.rotate(self._filter.state.item(ekf.YAW), made_up)
        self._filter.inflate(slice(ekf.X, ekf.Z), (length / 2) ** 2)
