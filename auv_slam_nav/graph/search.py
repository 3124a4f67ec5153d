"""Tries every pose in a window: what finds a place again when the guess is too far off for matching."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2

DIRECTIONS = 16  # bins of a wall's normal, one bit each
MAX_WINDOW = 100  # cells either way; a larger window gets coarser cells
MAX_POINTS = 160
MAX_TURNS = 60  # either way
GATE = 3.5  # σ
SAME_PLACE = 4  # cells


@dataclass(frozen=True, eq=False)
class Walls:
    points: Array  # (n, 2)
    normals: Array  # (n, 2)


@dataclass(frozen=True, eq=False)
class Peak:
    pose: Array  # (3,)
    score: float  # the share of the query that falls on walls facing the same way
    rival: float  # the best score of any other place in the window
    cell: float


def search(query: Walls, known: Walls, pose: Array, covariance: Array, cell: float) -> Peak:
    """The query lies in the map as if seen from `pose`, which is as uncertain as `covariance` says."""
    sigmas = np.sqrt(np.diag(covariance))
    reach = float(np.hypot(*(query.points - pose[:2]).T).max())
    low = np.maximum(pose[:2] - GATE * sigmas[:2], known.points.min(axis=0) - reach / 2)
    high = np.maximum(np.minimum(pose[:2] + GATE * sigmas[:2], known.points.max(axis=0) + reach / 2), low)
    cell = max(cell, float(np.max(high - low)) / (2 * MAX_WINDOW))
    window = np.ceil((high - low) / cell).astype(int) + 5
    low = low - 2 * cell
    margin = int(reach / cell) + 2
    tiles = sliding_window_view(_raster(known, low - margin * cell, window + 2 * margin, cell), tuple(window))

    points, bearings, weights = _thinned(query, pose, cell)
    spread = min(GATE * sigmas[2], np.pi)
    turns = np.linspace(-spread, spread, 2 * min(round(spread * reach / (2 * cell)), MAX_TURNS) + 1)
    turns = turns if len(turns) > 1 else np.zeros(1)
    scores = np.empty((len(turns), *window), np.float32)
    for score, turn in zip(scores, turns, strict=True):
        x, y = (np.rint(se2.rotate(turn, points) / cell).astype(int) + margin).T
        hits = tiles[x, y] & _bits(bearings + turn)[:, None, None] != 0
        score[:] = (weights @ hits.reshape(len(points), -1)).reshape(window)

    places = low + cell * np.moveaxis(np.indices(tuple(window)), 0, -1)
    offsets = places - pose[:2]
    loosened = np.linalg.inv(covariance[:2, :2] + cell**2 * np.eye(2))
    scores *= np.einsum("xyi,ij,xyj->xy", offsets, loosened, offsets) <= GATE**2
    best = scores.max(axis=0)
    x, y = np.unravel_index(np.argmax(_smoothed(best)), best.shape)
    elsewhere = np.linalg.norm(places - places[x, y], axis=-1) > SAME_PLACE * cell
    turn = turns[scores[:, x, y] >= 0.98 * best[x, y]].mean()
    return Peak(
        np.append(places[x, y], pose[2] + turn), float(best[x, y]), float((best * elsewhere).max()), cell
    )


def _bits(bearings: Array) -> Array:
    bins = np.floor(bearings / (2 * np.pi) * DIRECTIONS).astype(int) % DIRECTIONS
    return np.asarray(np.left_shift(1, bins), np.uint16)


def _bearings(walls: Walls) -> Array:
    return np.asarray(np.arctan2(walls.normals[:, 1], walls.normals[:, 0]))


def _raster(walls: Walls, corner: Array, shape: Array, cell: float) -> Array:
    """In each cell, the directions that walls in or beside it face."""
    cells = np.rint((walls.points - corner) / cell).astype(int)
    inside = ((cells >= 0) & (cells < shape)).all(axis=1)
    bearings, width = _bearings(walls)[inside], 2 * np.pi / DIRECTIONS
    raster = np.zeros(shape, np.uint16)
    np.bitwise_or.at(
        raster, tuple(cells[inside].T), _bits(bearings - width) | _bits(bearings) | _bits(bearings + width)
    )
    for lines in (raster, raster.T):
        lines[1:] |= lines[:-1].copy()
        lines[:-1] |= lines[1:].copy()
    return raster


def _thinned(query: Walls, pose: Array, cell: float) -> tuple[Array, Array, Array]:
    """One point a cell, weighted so that a short end wall counts about as much as the long sides."""
    points = query.points - pose[:2]
    _, kept = np.unique(np.floor(points / cell) @ (1, 1j), return_index=True)
    kept = kept[:: -(-len(kept) // MAX_POINTS)]
    normals = query.normals[kept]
    parallel = np.sum(np.abs(normals @ normals.T) > 0.9, axis=1)
    weights = 1 / (parallel + 0.15 * len(kept))
    return points[kept], _bearings(query)[kept], (weights / weights.sum()).astype(np.float32)


def _smoothed(image: Array) -> Array:
    padded = np.pad(image, 1)
    return np.asarray(sliding_window_view(padded, (3, 3)).sum(axis=(2, 3)) + 3 * image)
