"""The occupancy grid: log odds with a range-finder model, as in Hernández et al. (2009)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.maps import Grid
from auv_slam_common.geometry import se2
from auv_slam_nav.maps.raster import Raster, fit_raster
from auv_slam_nav.maps.view import View

MAX_CELLS = 10_000_000
UNKNOWN, FREE, OCCUPIED = -1, 0, 100  # as in nav_msgs/OccupancyGrid

# With the default model, one beam decides a cell that no other saw.
_FREE_BELOW, _OCCUPIED_ABOVE = 0.35, 0.65
_WALL_MARGIN = 1.5  # cells before an echo that its beam does not clear: ranges scatter, and would erode walls
_MAX_SAMPLES = 1_000_000  # along the beams of one scan


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    raster: Raster
    cells: Array  # (rows, columns) int8: UNKNOWN, FREE or OCCUPIED
    warnings: Sequence[str]


def draw_grid(views: Sequence[View], model: Grid) -> OccupancyGrid:
    """From nothing, so that it follows loop closures."""
    rays = [
        se2.transform(view.pose, np.stack([view.origins, view.points])) for view in views if len(view.points)
    ]
    boxes = np.array([(ends.min(axis=(0, 1)), ends.max(axis=(0, 1))) for ends in rays]).reshape(-1, 2, 2)
    raster, kept = fit_raster(boxes, model.resolution, MAX_CELLS)
    prior = _log_odds(model.unknown)
    miss, hit = _log_odds(model.free) - prior, _log_odds(model.occupied) - prior
    evidence = np.zeros(raster.shape, np.float32)
    for index in kept:
        _add_scan(evidence, raster.in_cells(rays[index]).astype(np.float32), miss, hit)
    cells = np.full(raster.shape, UNKNOWN, np.int8)
    cells[evidence < min(0, _log_odds(_FREE_BELOW) - prior)] = FREE
    cells[evidence > max(0, _log_odds(_OCCUPIED_ABOVE) - prior)] = OCCUPIED
    return OccupancyGrid(raster, cells, _warnings(raster, model, len(rays) - len(kept)))


def _add_scan(evidence: Array, rays: Array, miss: float, hit: float) -> None:
    """A scan counts once in each cell, however many of its beams meet there, and an echo outweighs a miss."""
    flat, width = evidence.reshape(-1), evidence.shape[1]
    echoes = _flat_index(rays[1, :, 0], rays[1, :, 1], width)
    before = flat[echoes]
    flat[_crossed_cells(rays[0], rays[1], width)] += miss
    flat[echoes] = before + hit


def _crossed_cells(starts: Array, ends: Array, width: int) -> Array:
    """Steps one cell at a time along each ray's longer axis."""
    lengths = np.maximum(np.abs(ends - starts).max(axis=1), 1)
    counts = np.maximum(np.ceil(lengths - _WALL_MARGIN), 0).astype(int)
    counts[np.arange(len(counts)) % (1 + counts.sum() // _MAX_SAMPLES) > 0] = 0
    steps = (ends - starts) / lengths[:, None]
    taken = np.arange(counts.sum(), dtype=np.float32)
    taken -= np.repeat((np.cumsum(counts) - counts).astype(np.float32), counts)
    x, y = (np.repeat(starts[:, axis], counts) + taken * np.repeat(steps[:, axis], counts) for axis in (0, 1))
    return _flat_index(x, y, width)


def _flat_index(x: Array, y: Array, width: int) -> Array:
    return (y.astype(np.int32) * width + x.astype(np.int32)).astype(np.intp)


def _log_odds(probability: float) -> float:
    return math.log(probability / (1 - probability))


def _warnings(raster: Raster, model: Grid, left_out: int) -> list[str]:
    warnings = []
    if left_out:
        warnings.append(
            f"The occupancy grid leaves out {left_out} of the scans, which lie far from the rest."
        )
    if raster.resolution > model.resolution:
        warnings.append(
            f"The occupancy grid has cells of {raster.resolution:g} m, because the area is too large "
            f"for {model.resolution:g} m."
        )
    return warnings
