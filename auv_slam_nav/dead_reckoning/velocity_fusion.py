"""How far velocities and depths are believed: noise, gates, and recovery when the filter was at fault."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from math import dist, hypot, inf, log, radians, sqrt

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Aspect, Entry
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.so3 import Vector
from auv_slam_common.records import DepthSample, DvlReport
from auv_slam_common.validation.flat_depth import TILT_ERROR, FlatDepthMonitor
from auv_slam_nav.dead_reckoning.velocity_filter import VelocityFilter

MAX_REJECTIONS = 3  # after so many in a row, the vehicle did change its speed or depth
LOCK_MEMORY = 5.0  # s; so long after the last bottom track, the velocity is known better than the current
MAX_CATCH_UP = 1.0  # m; the odom frame must be smooth
SCATTER_SAMPLES = 45
LEAST_SCATTER = 0.005  # m/s
DEPTH_SILENCE = 20.0  # s
DEPTH_TOLERANCE = 1.0  # m

_LN_2 = log(2)


class Scatter:
    """A DVL's noise changes with the bottom and the altitude, so it is measured from its own readings."""

    def __init__(self, sigma: float) -> None:
        self._squares = deque([sigma**2 * _LN_2] * 7)  # of the differences between readings
        self._sorted = list(self._squares)
        self._last: Vector | None = None

    def variance(self, velocity: Vector) -> float:
        if self._last:
            square = dist(velocity, self._last) ** 2 / 4
            self._squares.append(square)
            insort(self._sorted, square)
            if len(self._squares) > SCATTER_SAMPLES:
                del self._sorted[bisect_left(self._sorted, self._squares.popleft())]
        self._last = velocity
        # With two noisy axes the squares are exponential, and their median is ln 2 of their mean.
        return max(self._sorted[len(self._sorted) // 2] / _LN_2, LEAST_SCATTER**2)


class _Source:
    def __init__(self, name: str) -> None:
        self.name = name
        self.rejections = 0  # in a row
        self.used = -inf  # when a reading last was
        self.refused: list[tuple[float, Vector]] = []  # the times and innovations since then


class MotionEstimator:
    def __init__(self, config: Config, tally: Tally) -> None:
        self.filter = VelocityFilter(config.nav)
        self.has_depth = False
        self._config, self._tally = config, tally
        self._base_R_dvl = so3.rows_from_rpy(*map(radians, config.dvl.rpy))
        self._squared_gate = config.nav.gate**2
        self._bottom_scatter, self._water_scatter = (
            Scatter(config.dvl.bottom_sigma),
            Scatter(config.dvl.water_sigma),
        )
        self._bottom, self._water, self._depth = (
            _Source("bottom track"),
            _Source("water track"),
            _Source("depth"),
        )
        self._dvl_depths = FlatDepthMonitor(tally, is_pressure=False)
        self._pressure_depths = FlatDepthMonitor(tally)
        self._travel_without_depth = 0.0

    def add_dvl(self, report: DvlReport, now: float, rates: Vector) -> None:
        """No lock is no measurement."""
        dvl, staleness = self._config.dvl, self._config.nav.acceleration**2 * (now - report.time)
        if report.bottom_velocity:
            scatter = self._bottom_scatter.variance(report.bottom_velocity)
            noise = (scatter + staleness,) * 3
            if report.bottom_covariance:
                noise = self._stated_noise(report.bottom_covariance, LEAST_SCATTER**2 + staleness)
            velocity, interval = self._at_base(report.bottom_velocity, rates), now - self._bottom.used
            if self._add_velocity(self._bottom, now, velocity, noise) and 0 < interval < LOCK_MEMORY:
                self._note_climb(velocity, interval, noise[2])
        else:
            self._tally.counts["dvl reports without bottom lock"] += 1
        if report.water_velocity:
            noise = (self._water_scatter.variance(report.water_velocity) + staleness,) * 3
            self._add_velocity(self._water, now, self._at_base(report.water_velocity, rates), noise)
        if report.depth is not None and self._dvl_depths.is_measured(report.time, report.depth):
            self._add_depth(now, report.depth, dvl.position, dvl.depth_sigma)

    def add_pressure(self, sample: DepthSample, now: float) -> None:
        if self._pressure_depths.is_measured(sample.time, sample.depth):
            self._add_depth(
                now, sample.depth, self._config.pressure.position, self._config.pressure.depth_sigma
            )

    def watch_depth(self, now: float) -> None:
        """Reports a depth that has been unmeasured for so long that it may be wrong."""
        if self.has_depth and now - self._depth.used > DEPTH_SILENCE and not self._is_depth_in_doubt():
            error = sqrt(self.filter.axes[2].pp) + TILT_ERROR * self._travel_without_depth
            if error > DEPTH_TOLERANCE:
                self._tally.report(Entry.DEPTH_LOST)

    def _is_depth_in_doubt(self) -> bool:
        return any(
            each.is_concern and each.kind.aspect is Aspect.DEPTH for each in self._tally.findings.values()
        )

    def _at_base(self, velocity: Vector, rates: Vector) -> Vector:
        """The vehicle's velocity from the DVL's: v = R v_dvl − ω × position."""
        u, v, w = so3.apply(self._base_R_dvl, velocity)
        (p, q, r), (x, y, z) = rates, self._config.dvl.position
        return u - q * z + r * y, v - r * x + p * z, w - p * y + q * x

    def _stated_noise(self, covariance: Sequence[float], least: float) -> Vector:
        """The diagonal of R C Rᵀ, plus `least`."""
        xx, xy, xz, _, yy, yz, _, _, zz = covariance
        forward, left, up = (
            least + a * a * xx + b * b * yy + c * c * zz + 2 * (a * b * xy + a * c * xz + b * c * yz)
            for a, b, c in self._base_R_dvl
        )
        return forward, left, up

    def _note_climb(self, velocity: Vector, interval: float, variance: float) -> None:
        (g, h, i), (u, v, w) = self.filter.world_R_base[2], velocity
        climb, travel = (g * u + h * v + i * w) * interval, hypot(u, v) * interval
        self._travel_without_depth += travel
        self._dvl_depths.add_climb(climb, travel, interval, variance)
        self._pressure_depths.add_climb(climb, travel, interval, variance)

    def _add_depth(self, now: float, depth: float, position: Sequence[float], sigma: float) -> None:
        filter, up = self.filter, self.filter.axes[2]
        (g, h, i), (x, y, z) = filter.world_R_base[2], position
        innovation, noise = -depth - (filter.z + g * x + h * y + i * z), sigma * sigma
        if self.has_depth and innovation * innovation <= self._squared_gate * (up.pp + noise):
            self._depth.rejections = 0
        elif self.has_depth and self._rejects(self._depth):
            return
        else:
            up.pp, up.pv = innovation**2 + 100 * noise, 0.0
        filter.update_height(innovation, noise)
        self.has_depth, self._depth.used, self._travel_without_depth = True, now, 0.0

    def _add_velocity(self, source: _Source, now: float, velocity: Vector, noise: Vector) -> bool:
        """False if it was rejected."""
        filter, through_water = self.filter, source is self._water
        innovation = filter.innovation(velocity, through_water)
        self._tally.counts["dvl velocities"] += 1
        if filter.squared_distance(innovation, through_water, noise) <= self._squared_gate:
            source.rejections = 0
        elif self._rejects(source):
            source.refused.append((now, innovation))
            return False
        else:
            self._give_way(source, now, innovation, 100 * (hypot(*innovation) ** 2 + noise[0]))
        filter.update_velocity(innovation, through_water, noise)
        source.used = now
        source.refused.clear()
        return True

    def _rejects(self, source: _Source) -> bool:
        """After too many, none until a reading passes: a lasting acceleration is followed without a pause."""
        if source.rejections >= MAX_REJECTIONS:
            return False
        source.rejections += 1
        self._tally.count(f"{source.name} rejections")
        return True

    def _give_way(self, source: _Source, now: float, innovation: Vector, variance: float) -> None:
        """The readings were right, so the current or the velocity is made uncertain enough to follow them."""
        if source is self._water and now - self._bottom.used < LOCK_MEMORY:
            for axis in self.filter.axes[:2]:
                axis.cc += variance
        else:
            self._catch_up(source, now, innovation)
            for axis in self.filter.axes:
                axis.vv += variance

    def _catch_up(self, source: _Source, now: float, innovation: Vector) -> None:
        """Adds the way that was missed while true velocities were refused, by the trapezoidal rule."""
        along, across, until = 0.0, 0.0, now
        for time, earlier in reversed([(source.used, (0.0, 0.0, 0.0)), *source.refused]):
            is_opposed = sum(a * b for a, b in zip(earlier, innovation, strict=True)) < 0
            if is_opposed or until - time > LOCK_MEMORY:
                break
            along += (earlier[0] + innovation[0]) / 2 * (until - time)
            across += (earlier[1] + innovation[1]) / 2 * (until - time)
            until, innovation = time, earlier
        length = hypot(along, across)
        share = MAX_CATCH_UP / max(length, MAX_CATCH_UP)
        east, north, _ = so3.apply(self.filter.world_R_base, (along * share, across * share, 0.0))
        self.filter.x += east
        self.filter.y += north
        for axis in self.filter.axes[:2]:
            axis.pp += (length / 2) ** 2
