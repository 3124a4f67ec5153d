"""Several keyframes fused into one rigid picture: its surfaces, and the water that is known to be free."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.maps import Grid
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.scans.surfels import Surfels
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.maps.grid import FREE, draw_grid
from auv_slam_nav.maps.raster import Raster

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

_SCANS_TO_SEE_TWICE = 3  # among so many, an object that gave only one echo is noise
_SIDES = 4  # surfels of one cell are averaged only if they face the same quarter of the compass


@dataclass(frozen=True, eq=False)
class Submap:
    """It lies in the map frame, as the keyframes did when it was made."""

    nodes: Array  # (k,)
    poses: Array  # (k, 3)
    points: Array  # (n, 2) about one to a cell
    normals: Array  # (n, 2) zero for a small object, which looks the same from every side
    spans: Array  # (n,) how far along its wall a point stands for
    sources: Array  # (n,) index into `nodes` of a keyframe that saw it
    raster: Raster
    clear: Array  # of each cell, whether beams have crossed it and all its neighbours
    clutter: float  # the share of its echoes that other scans saw through

    @property
    def cell(self) -> float:
        return self.raster.resolution

    @cached_property
    def is_object(self) -> Array:
        return np.asarray(~self.normals.any(axis=1))

    @cached_property
    def tree(self) -> "cKDTree":
        from scipy.spatial import cKDTree  # It is slow to import, and many dives need no search.

        return cKDTree(self.points)

    def is_clear(self, points: Array) -> Array:
        return _look_up(self.clear, self.raster, points)


def fuse(keyframes: Keyframes, smoother: Smoother, nodes: list[int], cell: float) -> Submap:
    """Echoes in cells that most beams pass through are clutter, and are left out."""
    scans, values = [keyframes.walls[node] for node in nodes], smoother.nodes[nodes]
    surfels, sources = Surfels.joined(scans), np.repeat(np.arange(len(nodes)), list(map(len, scans)))
    points, normals = surfels.placed(values[sources], smoother.shared)
    normals = normals * ~surfels.is_point[:, None]
    grid = draw_grid([keyframes.view(node) for node in nodes], Grid(resolution=cell))
    free = grid.cells == FREE
    lasting = np.flatnonzero(~_look_up(free, grid.raster, points))

    first, groups, counts = _grouped(points[lasting], normals[lasting], cell)
    columns = np.column_stack([points, normals, surfels.spans])[lasting].T
    means = np.column_stack([np.bincount(groups, column) / counts for column in columns])
    lengths = np.hypot(means[:, 2], means[:, 3])
    kept = (lengths > 0) | (counts > 1) | (len(nodes) < _SCANS_TO_SEE_TWICE)
    return Submap(
        nodes=np.array(nodes),
        poses=values[:, v.POSE],
        points=means[kept, :2],
        normals=means[kept, 2:4] / lengths[kept, None].clip(1e-9),
        spans=means[kept, 4],
        sources=sources[lasting[first[kept]]],
        raster=grid.raster,
        # Erosion removes the trails of single false echoes, and of beams that graze a wall.
        clear=_eroded(free),
        clutter=1 - len(lasting) / len(points),
    )


def _eroded(image: Array) -> Array:
    """By a square of three cells. Importing scipy.ndimage for this would slow every start."""
    padded = np.pad(image, 1)
    rows = padded[:-2] & padded[1:-1] & padded[2:]
    return np.asarray(rows[:, :-2] & rows[:, 1:-1] & rows[:, 2:])


def _look_up(image: Array, raster: Raster, points: Array) -> Array:
    """The grid has a border of unknown cells, which stands for all that lies outside it."""
    cells = np.clip(raster.in_cells(points), 0, np.array(raster.shape[::-1]) - 1).astype(int)
    return np.asarray(image[cells[..., 1], cells[..., 0]])


def _grouped(points: Array, normals: Array, cell: float) -> tuple[Array, ...]:
    """By cell and by the side that they face: the first of each group, each one's group, and the sizes."""
    side = np.floor(np.arctan2(normals[:, 1], normals[:, 0]) / (2 * np.pi) * _SIDES) % _SIDES
    side[~normals.any(axis=1)] = _SIDES
    column, row = np.floor(points / cell).T
    keys = column + 1j * (row * (_SIDES + 1) + side)
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]
