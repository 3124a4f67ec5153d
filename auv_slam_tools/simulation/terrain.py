"""The bed of a world as a height field, with its relief, boulders and patches of harder ground."""

from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_tools.simulation.worlds import World

_FINEST_CELL = 0.25  # m
_MOST_CELLS = 1024  # along a side; a larger world gets coarser cells
_MARGIN = 50.0  # m around the route; beyond it, the edge of the grid holds
_RELIEF = ((12.0, 0.25), (3.0, 0.08), (1.0, 0.025))  # the size of each kind of bump, and its σ in height
_PATCH_SIZE = 4.0  # m
_PATCH_SIGMA = 0.3  # decades of backscatter
_AREA_PER_BOULDER = 120.0  # m²
_BOULDER_RADIUS = (0.3, 1.5)
_ROCK_GAIN = 2.5  # its backscatter over the sediment's


class Ground(NamedTuple):
    """The bed under some points."""

    heights: Array  # negative under water
    east_slopes: Array
    north_slopes: Array
    gains: Array  # of the backscatter; about 1


class Terrain:
    def __init__(self, world: World, seed: int) -> None:
        random = np.random.default_rng([seed, 5])
        low, high = world.route.min(axis=0) - _MARGIN, world.route.max(axis=0) + _MARGIN
        self._corner = low.tolist()
        self._cell = max(_FINEST_CELL, float((high - low).max()) / _MOST_CELLS)
        east, north = (np.arange(low[axis], high[axis], self._cell) for axis in range(2))
        places = np.stack(np.meshgrid(east, north, indexing="ij"), axis=-1)
        heights = world.bed(places) if world.bed else np.full(places.shape[:2], -world.floor)
        for size, sigma in _RELIEF:
            heights += sigma * self._bumps(heights.shape, size, random)
        gains = 10 ** (_PATCH_SIGMA * self._bumps(heights.shape, _PATCH_SIZE, random))
        boulders = self._boulders(heights.shape, random)
        self._heights = (heights + boulders).astype(np.float32)
        self._gains = np.where(boulders > 0, _ROCK_GAIN, gains).astype(np.float32)

    def at(self, east: Array, north: Array) -> Ground:
        """By bilinear interpolation, whose derivatives are the slopes."""
        rows, columns = self._heights.shape
        x = np.clip((east - self._corner[0]) / self._cell, 0, rows - 1.01)
        y = np.clip((north - self._corner[1]) / self._cell, 0, columns - 1.01)
        row, column = np.floor(x), np.floor(y)
        cells = (row * columns + column).astype(np.intp)
        south_west, north_west, south_east, north_east = (
            self._heights.take(cells + offset) for offset in (0, 1, columns, columns + 1)
        )
        x, y = x - row, y - column
        west_rise, east_rise = north_west - south_west, north_east - south_east
        eastward = south_east - south_west + y * (east_rise - west_rise)
        northward = west_rise + x * (east_rise - west_rise)
        heights = south_west + y * west_rise + x * eastward
        return Ground(heights, eastward / self._cell, northward / self._cell, self._gains.take(cells))

    def _bumps(self, shape: tuple[int, ...], size: float, random: np.random.Generator) -> Array:
        """Value noise of about unit variance: random heights `size` apart, joined smoothly."""
        field = 1.35 * random.normal(size=[int(count * self._cell / size) + 2 for count in shape])
        for count in shape:
            share, knots = np.modf(np.arange(count) * self._cell / size)
            eased, before = (share**2 * (3 - 2 * share))[:, None], knots.astype(int)
            field = (field[before] * (1 - eased) + field[before + 1] * eased).T
        return field

    def _boulders(self, shape: tuple[int, ...], random: np.random.Generator) -> Array:
        """The height that they add. Each is a dome, and small ones are the commonest."""
        added = np.zeros(shape)
        count = int(added.size * self._cell**2 / _AREA_PER_BOULDER)
        reach = int(_BOULDER_RADIUS[1] / self._cell) + 1
        offsets = self._cell * np.arange(-reach, reach + 1)
        squares = offsets[:, None] ** 2 + offsets**2
        radii = 1 / random.uniform(1 / _BOULDER_RADIUS[1], 1 / _BOULDER_RADIUS[0], count)
        corners = random.integers(np.array(shape) - len(offsets), size=(count, 2))
        for (row, column), radius in zip(corners, radii, strict=True):
            patch = added[row : row + len(offsets), column : column + len(offsets)]
            np.maximum(patch, 1.2 * np.sqrt(np.maximum(radius**2 - squares, 0)), out=patch)
        return added
