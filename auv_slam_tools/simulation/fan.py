"""What a beam with a tall fan hears of a height field, of the walls on it, and of the surface.

Each beam is a few upright slices. A slice is a chain of facets that follows the bed and then climbs the first
wall. A facet takes the sound in the angle that it fills, unless nearer ground shades it, and scatters it by
Lambert's law. The surface is a mirror, so sound also comes and goes by way of the sonar's image above it.
Powers are relative to the receiver's noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_tools.simulation.acoustics import Echoes, Scene
from auv_slam_tools.simulation.terrain import Terrain

_SIDE_LOBES = 0.02  # of the power on the axis, each way
_FAN_AREA = 0.7525  # ∫ pattern² over the elevation, in heights of the fan
_SLICES = np.array([-0.42, 0.0, 0.42])  # across a beam, in beam widths
_SLICE_SHARES = np.array([0.25, 0.5, 0.25])
_FACETS = 250  # along the bed, in the sonar's range
_WALL_FACETS = 20
_GOLDEN = 0.618034  # its multiples scatter evenly between 0 and 1
_WALL = 1.1e4  # summed over the bins, from a wall seen square on at 10 m
_BED = 4.4e4  # likewise; stones and sediment scatter more than concrete does
_WAVES = 1.5e4  # likewise
_MIRROR = 0.5  # share of the power that the surface reflects
_OVERHEAD = 40.0  # power with which the side lobes hear the surface above and the bed below
_PULSE = 0.9  # bins, as a standard deviation


class _Facets(NamedTuple):
    """Each is (slices, facets), in order of distance."""

    distances: Array  # horizontal, from the sonar
    heights: Array
    facing: Array  # the unit normal's horizontal part towards the sonar
    upward: Array  # and its vertical part
    strengths: Array
    smears: Array  # m to add to the range, since a slice has some width


class _Path(NamedTuple):
    """One way between the sonar and each facet."""

    ranges: Array
    pattern: Array  # the power that the sonar sends, or hears, that way
    cosines: Array  # of the incidence; 0 in shadow
    angles: Array  # rad of the fan that the facet fills


class Fan:
    def __init__(
        self, scene: Scene, terrain: Terrain, bin_size: float, bins: int, width: float, height: float
    ) -> None:
        """The beam's `width` and `height` are in radians, between its half-power points."""
        self._height = float(height)
        self._scene, self._terrain, self._width = scene, terrain, width
        self._bin_size, self._bins = bin_size, bins
        self._reach = bin_size * bins

    def power(self, origins: Array, bearings: Array, tilts: Array) -> Array:
        """(beams, bins) for beams that leave `origins` (n, 3), with their axes `tilts` above the level."""
        beams = np.repeat(np.arange(len(origins)), len(_SLICES))
        facets = self._facets(origins[beams], (bearings[:, None] + self._width * _SLICES).ravel())
        height, tilt = (values[beams, None].astype(np.float32) for values in (origins[:, 2], tilts))
        direct, mirrored = (_path(facets, side * height, side * tilt, self._height) for side in (1, -1))
        strengths = facets.strengths * np.tile(_SLICE_SHARES, len(origins))[:, None].astype(np.float32)

        power = np.zeros((len(origins), self._bins))
        # Out directly and back by the mirror is as long and as loud as the reverse, so it counts twice.
        routes = (direct, direct, 1.0), (direct, mirrored, 2 * _MIRROR), (mirrored, mirrored, _MIRROR**2)
        for out, back, share in routes:
            received = out.angles * out.pattern * back.cosines * back.pattern * strengths
            ranges = (out.ranges + back.ranges) / 2 + facets.smears
            power += share / (_FAN_AREA * self._height) * self._binned(beams, ranges, received)
        middle = slice(len(_SLICES) // 2, None, len(_SLICES))
        shores = np.where(facets.heights[middle] < 0, facets.distances[middle], 0).max(axis=1)
        power += self._waves(-origins[:, 2], tilts, shores)
        spreading = 10 / np.maximum(self._bin_size * np.arange(1, self._bins + 1), 4)
        blur = max(_PULSE, 0.3 * self._bins / _FACETS)
        blurred: Array = gaussian_filter1d((power * spreading).astype(np.float32), blur, truncate=3)
        return blurred

    def overhead(self, origins: Array) -> Echoes:
        """The surface straight above and the bed straight below: two rings that move with the vehicle."""
        altitudes = origins[:, 2] - self._terrain.at(origins[:, 0], origins[:, 1]).heights
        ranges = np.abs(np.concatenate([origins[:, 2], altitudes]))
        return Echoes(
            np.tile(np.arange(len(origins)), 2), ranges, 0.03 * ranges, np.full(len(ranges), _OVERHEAD)
        )

    def _facets(self, origins: Array, bearings: Array) -> _Facets:
        directions = se2.rotate(bearings, np.array([1.0, 0.0]))
        walls = self._scene.first_walls(origins[:, :2], directions, self._reach)
        to_wall, wall_cosines, wall_gains, east, north, forward_east, forward_north = (
            values[:, None].astype(np.float32) for values in (*walls, *origins.T[:2], *directions.T)
        )
        # The slices' facets are staggered, so that together they leave no gaps.
        stagger = (np.arange(len(origins)) % len(_SLICES) + 1) / len(_SLICES)
        step = self._reach / _FACETS
        along = step * np.add.outer(stagger, np.arange(_FACETS + _WALL_FACETS), dtype=np.float32)
        distances = np.minimum(along, to_wall)
        ground = self._terrain.at(east + distances * forward_east, north + distances * forward_north)

        on_wall, steps_up = along > to_wall, (along - distances) / step
        heights = np.minimum(ground.heights, 0) * np.maximum(1 - steps_up / _WALL_FACETS, 0)
        upward = 1 / np.sqrt(1 + ground.east_slopes**2 + ground.north_slopes**2)
        facing = (ground.east_slopes * forward_east + ground.north_slopes * forward_north) * upward
        # A slice that meets a wall at a slant covers a stretch of it. Its facets share that stretch out.
        tangents = np.sqrt(1 / np.clip(wall_cosines, 0.05, 1) ** 2 - 1)
        stretches = distances * tangents * float(self._width * (_SLICES[1] - _SLICES[0]))
        places = (np.arange(along.shape[1], dtype=np.float32) * _GOLDEN) % 1 - 0.5
        return _Facets(
            distances,
            heights,
            np.where(on_wall, wall_cosines, facing),
            upward * ~on_wall,
            np.where(on_wall, _WALL * wall_gains, _BED * ground.gains),
            stretches * places * on_wall,
        )

    def _binned(self, beams: Array, ranges: Array, powers: Array) -> Array:
        """(beams, bins). Each power is shared between the two bins on either side of its range."""
        heard = np.flatnonzero((powers > 1e-4) & (ranges < self._reach))
        places = np.maximum(ranges.take(heard), 0) / self._bin_size
        nearer, columns = np.floor(places), self._bins + 2
        cells = beams[heard // ranges.shape[1]] * columns + nearer.astype(np.intp)
        powers, size = powers.take(heard), (beams[-1] + 1) * columns
        further = powers * (places - nearer)
        binned = np.bincount(cells, powers - further, size) + np.bincount(cells + 1, further, size)
        return binned.reshape(-1, columns)[:, 1:-1]

    def _waves(self, depths: Array, tilts: Array, shores: Array) -> Array:
        """(beams, bins). Ripples scatter some sound straight back, as far out as there is water."""
        ranges = self._bin_size * np.arange(1, self._bins + 1, dtype=np.float32)
        sines = np.maximum(depths, 0.1)[:, None].astype(np.float32) / ranges
        elevations = np.arcsin(np.minimum(sines, 1))
        angles = -np.diff(elevations, prepend=np.float32(np.pi / 2))
        heard = _pattern(elevations - tilts[:, None].astype(np.float32), self._height) ** 2 * (
            ranges < shores[:, None]
        )
        power: Array = _WAVES / (_FAN_AREA * self._height) * angles * sines * heard
        return power


def _path(facets: _Facets, height: Array, tilt: Array, fan: float) -> _Path:
    """From a sonar at `height`, or from its image above the surface."""
    rises = facets.heights - height
    ranges = np.sqrt(facets.distances**2 + rises**2)
    elevations = np.arctan2(rises, facets.distances)
    # Sound ends where the ground first leaves the water.
    ashore = np.logical_or.accumulate(facets.heights >= 0, axis=1)
    horizons = np.maximum.accumulate(elevations, axis=1)
    angles = np.diff(horizons, prepend=horizons[:, :1])
    angles[:, 1:] *= ~ashore[:, :-1]
    cosines = np.maximum(facets.facing * facets.distances - facets.upward * rises, 0) / ranges
    return _Path(ranges, _pattern(elevations - tilt, fan), cosines * (angles > 0), angles)


def _pattern(off_axis: Array, fan: float) -> Array:
    """The share of the power on the axis, one way."""
    pattern: Array = np.maximum(np.exp2(-((2 * off_axis / fan) ** 2)), _SIDE_LOBES)
    return pattern
