"""Where sound comes back from, and how strongly. Walls and pilings are upright, so rays are planar.

Powers are relative to the receiver's noise.
"""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_tools.simulation.worlds import World, distances

PILING_RADIUS = 0.2

_RAYS = np.linspace(-0.8, 0.8, 5)  # across a beam, in beam widths
_DIFFUSE = 10**3.7  # from a wall seen square on at 10 m
_SPECULAR = 10**5.4  # likewise from a mirror, within a narrow lobe
_LOBE = np.radians(9.0)
_PILING = 10**3.7
_BOUNCE = 10**-1.1  # what a smooth wall passes on to the next
_RETURN_TRIP = 10**-2.6  # of an echo that the hull and the surface send out a second time
_CLEARANCE = 0.05  # m that a reflected ray must travel before it can hit


@dataclass(frozen=True)
class Echoes:
    beams: Array  # (n,) the row of each
    ranges: Array
    spreads: Array  # m of range over which it is smeared
    powers: Array


class Scene:
    def __init__(self, world: World, seed: int, diffuse: bool = True) -> None:
        """Without `diffuse`, a wall's direct echo is its glint alone, since a `Fan` draws the rest."""
        self._diffuse = diffuse
        random = np.random.default_rng([seed, 1])
        self._world = world
        self._wall_gains = 10 ** random.normal(0, 0.25, len(world.walls))
        self._piling_gains = 10 ** random.normal(0, 0.2, len(world.pilings))

    def echoes(self, origins: Array, bearings: Array, width: float, reach: float) -> list[Echoes]:
        """Of beams that leave `origins` (n, 2) at `bearings` (n,) in the world."""
        walls, gains = self._walls_near(origins, reach)
        beams = np.repeat(np.arange(len(origins)), len(_RAYS))
        directions = se2.rotate((bearings[:, None] + width * _RAYS).ravel(), np.array([1.0, 0.0]))
        shares = np.tile(_pattern(_RAYS) / _pattern(_RAYS).sum(), len(origins))
        gap = width * (_RAYS[1] - _RAYS[0])

        rays, faces, ranges, normals = _cast(origins[beams], directions, walls)
        clear = np.full(len(beams), np.inf)
        clear[rays] = ranges
        beams, directions, shares = beams[rays], directions[rays], shares[rays]
        direct = self._scatter(beams, ranges, directions, normals, shares * gains[faces], gap)
        repeated = Echoes(beams, 2 * ranges, 2 * direct.spreads, _RETURN_TRIP * direct.powers)
        if not self._diffuse:
            direct = self._scatter(beams, ranges, directions, normals, shares * gains[faces], gap, diffuse=0)

        hits = origins[beams] + ranges[:, None] * directions
        mirrored = directions - 2 * np.sum(directions * normals, axis=1, keepdims=True) * normals
        rays, faces, further, normals = _cast(hits, mirrored, walls)
        shares = shares[rays] * gains[faces] * _BOUNCE * (1 - self._world.roughness) ** 2
        bounced = self._scatter(beams[rays], ranges[rays] + further, mirrored[rays], normals, shares, gap)

        posts = self._pilings(origins, bearings, width, clear[len(_RAYS) // 2 :: len(_RAYS)])
        return [direct, repeated, bounced, posts]

    def first_walls(self, origins: Array, directions: Array, reach: float) -> tuple[Array, Array, Array]:
        """For each ray, the distance to its wall, the cosine of the incidence and the wall's gain.

        A ray that meets none has a wall without an echo, far out of reach.
        """
        walls, gains = self._walls_near(origins, reach)
        rays, faces, ranges, normals = _cast(origins, directions, walls)
        found = np.tile([[2 * reach], [1.0], [0.0]], len(origins))
        found[:, rays] = ranges, np.abs(np.sum(directions[rays] * normals, axis=1)), gains[faces]
        return found[0], found[1], found[2]

    def _walls_near(self, origins: Array, reach: float) -> tuple[Array, Array]:
        centre = origins.mean(axis=0)
        radius = reach + np.linalg.norm(origins - centre, axis=1).max()
        near = distances(centre[None], self._world.walls)[0] < radius
        return self._world.walls[near], self._wall_gains[near]

    def _scatter(
        self,
        beams: Array,
        ranges: Array,
        directions: Array,
        normals: Array,
        shares: Array,
        gap: float,
        diffuse: float = _DIFFUSE,
    ) -> Echoes:
        """A wall seen at a slant gives a weak, long echo; a smooth one seen square on saturates."""
        roughness = self._world.roughness
        cosine = np.clip(np.abs(np.sum(directions * normals, axis=1)), 0.05, 1)
        incidence = np.arccos(cosine)
        glint = _SPECULAR * (1 - roughness) ** 2 * np.exp(-((incidence / _LOBE) ** 2))
        powers = shares * (diffuse * cosine ** (2 - roughness) + glint) * _loss(ranges)
        return Echoes(beams, ranges, ranges * gap * np.tan(incidence), powers)

    def _pilings(self, origins: Array, bearings: Array, width: float, clear: Array) -> Echoes:
        seen = se2.rotate(-bearings[:, None], self._world.pilings - origins[:, None])
        ahead, aside = seen[..., 0], np.maximum(np.abs(seen[..., 1]) - PILING_RADIUS, 0)
        beams, posts = np.nonzero((aside < 1.5 * width * ahead) & (ahead < clear[:, None]))
        ranges = np.maximum(np.linalg.norm(seen[beams, posts], axis=1) - PILING_RADIUS, _CLEARANCE)
        gains = self._piling_gains[posts] * _pattern(aside[beams, posts] / ranges / width)
        return Echoes(beams, ranges, np.zeros_like(ranges), _PILING * gains * _loss(ranges))


def _pattern(off_axis: Array) -> Array:
    """There and back, at so many beam widths from the axis: half of the power each way at the edge."""
    return np.asarray(0.25 ** ((2 * off_axis) ** 2))


def _loss(ranges: Array) -> Array:
    """What the receiver's rising gain does not make up for."""
    return np.asarray(10 / np.maximum(ranges, 4))


def _cast(origins: Array, directions: Array, walls: Array) -> tuple[Array, Array, Array, Array]:
    """The rays that hit a wall and, for each, the first wall, its distance and its normal."""
    sideways = se2.perpendicular(directions)
    offsets = np.sum(sideways * origins, axis=1, keepdims=True)
    # A ray's line crosses only the few walls whose ends lie on opposite sides of it.
    crossed = (sideways @ walls[:, 0].T > offsets) != (sideways @ walls[:, 1].T > offsets)
    rays, faces = np.divmod(np.flatnonzero(crossed), max(len(walls), 1))
    normals = se2.perpendicular(walls[:, 1] - walls[:, 0])
    normals = (normals / np.linalg.norm(normals, axis=1, keepdims=True))[faces]
    ranges = np.sum((walls[faces, 0] - origins[rays]) * normals, 1) / np.sum(directions[rays] * normals, 1)
    ahead = np.flatnonzero(ranges > _CLEARANCE)
    ahead = ahead[np.lexsort((ranges[ahead], rays[ahead]))]
    first = ahead[np.unique(rays[ahead], return_index=True)[1]]
    return rays[first], faces[first], ranges[first], normals[first]
