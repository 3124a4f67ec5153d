"""Trying a configuration on the evidence, by plain dead reckoning.

The judge is the sonar. With the right axes and clocks, a wall that is seen several times falls into the same
cells of a grid. With wrong ones it is smeared over more cells.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.validation.conditioning import Conditioner
from auv_slam_tools.checks.evidence import Evidence
from auv_slam_tools.checks.mends import rpy_of, turn
from auv_slam_tools.checks.mounts import sweeps_vertically

_STRETCH = 60.0  # s; dead reckoning drifts little in that time
_STRETCHES = 32
_ECHOES_PER_STRETCH = 1000
_CELL = 1.2  # m, about that drift
_CELL_SHARES = 0.06, 0.2  # of the usual range: the least, for the beam's width, and the most
_LEAST_GAIN = 0.06  # share of the cells that a change must save
_LEAST_SIGNIFICANCE = 3.0  # standard errors, over the stretches
_GYRO_WINDOW = 4.0  # s
_PATHS_KEPT = 20
_LONGEST_SILENCE = 10.0  # s without a fresh velocity or heading, in a stretch that is judged alone


@dataclass(frozen=True, eq=False)
class Attitude:
    """The attitude sensor's readings, after the vehicle file's corrections."""

    stamps: Array  # (n,)
    world_R_sensor: Array  # (n, 3, 3)
    rates: Array  # (n, 3) as recorded; NaN where not reported
    accelerations: Array  # (n, 3) likewise

    @cached_property
    def gravity(self) -> float:
        """The upward part of the specific force, in g: 1 in an east-north-up world, and 0 if unknown."""
        upward = np.einsum("ni,ni->n", self.world_R_sensor[:, 2], self.accelerations)
        upward = upward[np.isfinite(upward)]
        return float(np.median(upward)) / 9.81 if len(upward) else 0.0

    @cached_property
    def gyro_ratio(self) -> float | None:
        """How far the heading turns for each radian of the gyro's. None if they do not correlate."""
        intervals = np.diff(self.stamps)
        steps = np.swapaxes(self.world_R_sensor[:-1], 1, 2) @ self.world_R_sensor[1:]
        turns = np.stack([Rotation.from_matrix(steps).as_rotvec(), self.rates[1:] * intervals[:, None]])
        both = np.einsum("kni,ni->nk", turns, self.world_R_sensor[1:, 2])  # about the vertical
        usable = np.isfinite(both).all(axis=1) & (intervals < _GYRO_WINDOW / 2)
        windows = ((self.stamps[1:] - self.stamps[0]) // _GYRO_WINDOW)[usable]
        starts = np.flatnonzero(np.diff(windows, prepend=-1))
        if len(starts) < 8:
            return None
        sums = np.add.reduceat(both[usable], starts)
        attitude, gyro = (sums - sums.mean(axis=0)).T  # The mean holds the gyro's bias.
        sizes = np.linalg.norm(attitude), np.linalg.norm(gyro)
        agreement = np.sum(attitude * gyro)
        return (
            float(np.sign(agreement) * sizes[0] / sizes[1]) if abs(agreement) > 0.6 * np.prod(sizes) else None
        )


@dataclass(frozen=True, eq=False)
class Path:
    times: Array  # (n,)
    places: Array  # (n,) east + 1j * north
    facing: Array  # (n,) the vehicle's forward direction, likewise


class Trial:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self._attitudes: dict[tuple[str, float], Attitude | None] = {}
        self._paths: dict[object, Path | None] = {}
        self._interpolated: tuple[Path | None, float, Array, Array] = None, 0.0, np.empty(0), np.empty(0)
        self._echoes, self._stretches = _sample(evidence.echoes)
        usual_range = np.median(self._echoes[:, 2]) if len(self._echoes) else 1.0
        self._cell = np.clip(_CELL, *np.multiply(_CELL_SHARES, usual_range))

    def attitude(self, config: Config) -> Attitude | None:
        key = config.imu.world, config.imu.attitude_scale
        if key not in self._attitudes:
            self._attitudes[key] = _attitude(self.evidence, config)
        return self._attitudes[key]

    def velocities(self, config: Config) -> Array:
        """(n, 3) in the vehicle's axes."""
        velocities: Array = (self.evidence.velocities[:, 1:] * config.dvl.axis_scale) @ config.dvl.rotation.T
        return velocities

    def path(self, config: Config) -> Path | None:
        key = config.imu, config.dvl, config.nav.odometry_z
        if key not in self._paths:
            if len(self._paths) >= _PATHS_KEPT:
                self._paths.clear()
            self._paths[key] = self._reckon(config)
        return self._paths[key]

    def can_judge(self, config: Config) -> bool:
        """Whether the picture would show the sonar's being reversed."""
        reversed_sonar = override(config, {"sonar.rpy": rpy_of(turn(180) @ config.sonar.rotation)})
        return gain(self.smear(reversed_sonar), self.smear(config)) > 0

    def smear(self, config: Config) -> Array:
        """How many cells the echoes of each stretch take up. Empty if there is nothing to judge by."""
        smear: Array = self.smears_by_head_zero(config, np.zeros(1))[0]
        return smear

    def smears_by_head_zero(self, config: Config, turns: Array) -> Array:
        """(turns, stretches) with each of these angles, in degrees, added to the head's."""
        if not len(self._echoes) or sweeps_vertically(config) or not self.path(config):
            return np.empty((len(turns), 0))
        sonar, (_, angles, ranges) = config.sonar, self._echoes.T
        places, facing = self._poses_at_echoes(config)
        (xx, xy, _), (yx, yy, _), _ = sonar.rotation / self._cell
        origins = (places + complex(*sonar.position[:2]) * facing) / self._cell
        x_axes, y_axes = ranges * facing * complex(xx, yx), ranges * facing * complex(xy, yy)
        angles = (angles * sonar.angle_scale + np.radians(sonar.angle_offset)).astype(np.float32)
        return np.array(
            [
                self._count_cells(origins + x_axes * np.cos(turned) + y_axes * np.sin(turned))
                for turned in (angles + each for each in np.radians(turns, dtype=np.float32))
            ]
        )

    def spans(self) -> Array:
        """(stretches, 2) the sonar's first and last stamp in each."""
        ends = np.flatnonzero(np.diff(self._stretches, prepend=-1, append=-1))
        return np.column_stack([self._echoes[ends[:-1], 0], self._echoes[ends[1:] - 1, 0]])

    def navigated(self, config: Config) -> Array:
        """(stretches,) whether velocity and heading were measured afresh all through each."""
        spans, attitude = self.spans() + config.sonar.time_offset, self.attitude(config)
        streams = [self.evidence.odometry]
        if attitude:
            headings = np.column_stack(
                [attitude.stamps + config.imu.time_offset, attitude.world_R_sensor[:, 0]]
            )
            streams = [self.evidence.velocities + np.array([config.dvl.time_offset, 0, 0, 0]), headings]
        navigated = np.ones(len(spans), bool)
        for rows in streams:
            fresh = rows[1:, 0][np.diff(rows[:, 1:], axis=0).any(axis=1)]
            for index, (start, end) in enumerate(spans):
                moments = np.r_[start, fresh[(fresh > start) & (fresh < end)], end]
                navigated[index] &= np.diff(moments).max() < _LONGEST_SILENCE
        return navigated

    def _poses_at_echoes(self, config: Config) -> tuple[Array, Array]:
        path, offset = self.path(config), config.sonar.time_offset
        assert path
        if self._interpolated[:2] != (path, offset):
            times = self._echoes[:, 0] + offset
            places, facing = (np.interp(times, path.times, each) for each in (path.places, path.facing))
            self._interpolated = path, offset, places, facing
        return self._interpolated[2:]

    def _count_cells(self, points: Array) -> Array:
        """For each stretch. The points are in units of a cell."""
        column, row = (np.floor(part).astype(np.int64) & 2**21 - 1 for part in (points.real, points.imag))
        # One integer names a cell of one stretch, so that sorting brings its echoes together.
        cells = np.sort(self._stretches << 42 | column << 21 | row)
        distinct = cells[1:][cells[1:] != cells[:-1]]
        return np.bincount(np.append(cells[0], distinct) >> 42)

    def _reckon(self, config: Config) -> Path | None:
        if len(odometry := self.evidence.odometry):
            left = 1j if config.nav.odometry_z == "up" else -1j
            return Path(odometry[:, 0], odometry[:, 1] + left * odometry[:, 2], np.exp(left * odometry[:, 3]))
        attitude = self.attitude(config)
        if not attitude or len(self.evidence.velocities) < 2:
            return None
        times = attitude.stamps[::2] + config.imu.time_offset
        forward = attitude.world_R_sensor[::2, :2] @ config.imu.rotation[0]
        facing = _unit(forward[:, 0] + 1j * forward[:, 1])
        velocities = self.velocities(config)
        stamps = self.evidence.velocities[:, 0] + config.dvl.time_offset
        velocity = np.interp(times, stamps, velocities[:, 0] + 1j * velocities[:, 1])
        return Path(times, np.cumsum(velocity * facing * np.diff(times, prepend=times[0])), facing)


def gain(before: Array, after: Array) -> float:
    """The share of the cells that a change saves, or zero if that could be chance."""
    saved = before - after
    if len(saved) < 3 or saved.mean() <= _LEAST_SIGNIFICANCE * saved.std(ddof=1) / len(saved) ** 0.5:
        return 0.0
    share = float(saved.sum() / before.sum())
    return share if share >= _LEAST_GAIN else 0.0


def _sample(echoes: Array) -> tuple[Array, Array]:
    """The echoes to judge by, and the number of each one's stretch."""
    starts = np.flatnonzero(np.diff((echoes[:, 0] - echoes[:1, 0]) // _STRETCH, prepend=-1))
    stretches = [part for part in np.split(echoes, starts) if len(part) >= _ECHOES_PER_STRETCH // 20]
    if not stretches:
        return echoes[:0], np.empty(0, np.int64)
    stretches = [part[_spread(len(part), _ECHOES_PER_STRETCH)] for part in stretches]
    stretches = [stretches[index] for index in _spread(len(stretches), _STRETCHES)]
    numbers = np.repeat(np.arange(len(stretches), dtype=np.int64), [len(part) for part in stretches])
    return np.concatenate(stretches), numbers


def _spread(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _attitude(evidence: Evidence, config: Config) -> Attitude | None:
    if len(evidence.odometry):  # A run would not use it.
        return None
    condition, unknown = Conditioner(config, Tally()), (np.nan,) * 3
    rows = [
        (sample.time, *orientation, *(sample.angular_velocity or unknown), *(sample.acceleration or unknown))
        for sample in evidence.imu
        if (orientation := getattr(condition(sample), "orientation", None))
    ]
    if len(rows) < 4 or len({row[1:5] for row in rows}) == 1:  # A frozen orientation is none.
        return None
    table = np.array(rows)
    table[~(np.abs(table) < 1e12)] = np.nan
    return Attitude(table[:, 0], Rotation.from_quat(table[:, 1:5]).as_matrix(), table[:, 5:8], table[:, 8:])


def _unit(vectors: Array) -> Array:
    units: Array = vectors / np.maximum(np.abs(vectors), 1e-9)
    return units
