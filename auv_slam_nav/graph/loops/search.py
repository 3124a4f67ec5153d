"""Correlative search: scores every pose in a window, for when the guess is too far off for registration.

Each pair of a query point and a map cell that face the same way votes for the shift that joins them, as in
the generalised Hough transform. So the cost follows the length of the walls, and not the area of the window.
"""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.loops.submap import Submap

GATE = 3.5  # σ; the window
SAME_PLACE = 4  # cells; poses closer than this are one peak

_DIRECTIONS = 16  # bins of a wall's normal, one bit each
_ANY_DIRECTION = (1 << _DIRECTIONS) - 1
_MAX_WINDOW = 300  # cells across; a larger window gets coarser cells
_MAX_HEADINGS = 45  # either way
_MAX_POINTS = 160
_MAX_EXTENT = 150  # cells; a stray echo from further away would make the search slow
_MAX_PEAKS = 12
_PEAKS_PER_HEADING = 48
_WEAKEST_PEAK = 0.55  # share of the best score
_OBJECT_EVIDENCE = 3  # an object fixes both directions, and tells as much as so many cells of wall
_PARALLEL = 0.9  # cosine


@dataclass(frozen=True, eq=False)
class Query:
    """A sample of a submap, in the frame of the vehicle's latest pose."""

    submap: Submap
    pose: Array  # (3,) that pose in the submap
    points: Array  # (n, 2)
    normals: Array  # (n, 2)
    weights: Array  # (n,) their sum is one

    @classmethod
    def of(cls, submap: Submap, pose: Array) -> "Query":
        """A short end wall is weighted to count about as much as the long sides."""
        ranges = np.hypot(*(submap.points - pose[:2]).T)
        sample = np.flatnonzero(ranges <= max(_MAX_EXTENT * submap.cell, np.median(ranges)))
        sample = sample[:: -(-len(sample) // _MAX_POINTS)]
        points = se2.transform(se2.inverse(pose), submap.points[sample])
        normals, is_object = se2.rotate(-pose[2], submap.normals[sample]), submap.is_object[sample]
        parallel = np.sum(np.abs(normals @ normals.T) > _PARALLEL, axis=1)
        weights = 1 / (np.where(is_object, len(points) / 2, parallel) + 0.15 * len(points))
        return cls(submap, pose, points, normals, weights / weights.sum())

    @property
    def is_object(self) -> Array:
        return np.asarray(~self.normals.any(axis=1))

    @property
    def radius(self) -> float:
        """The root mean square distance of its points, by which a turn compares with a shift."""
        return float(np.sqrt(np.mean(np.sum(self.points**2, axis=1))))

    @property
    def evidence(self) -> int:
        """How much it has seen, in cells of wall."""
        return len(self.submap.points) + (_OBJECT_EVIDENCE - 1) * int(self.submap.is_object.sum())

    def separation(self, poses: Array, pose: Array) -> Array:
        """How far apart its points lie when it is placed at `poses` and at `pose`."""
        return np.asarray(np.linalg.norm(se2.difference(poses, pose) * (1, 1, self.radius), axis=-1))


@dataclass(frozen=True, eq=False)
class SearchPeaks:
    poses: Array  # (k, 3) at which the query fits best
    cell: float  # to within which they were found
    trials: float  # about how many separate poses had a chance to fit


def search(query: Query, known: Submap, covariance: Array) -> SearchPeaks:
    """`covariance` (3, 3) is that of the query's pose in the known submap."""
    pose, half_widths = query.pose, GATE * np.sqrt(np.diag(covariance))
    extent = float(np.hypot(*query.points.T).max())
    low = np.maximum(pose[:2] - half_widths[:2], known.points.min(axis=0) - extent / 2)
    high = np.maximum(np.minimum(pose[:2] + half_widths[:2], known.points.max(axis=0) + extent / 2), low)
    cell = max(known.cell, float(np.max(high - low)) / _MAX_WINDOW)
    blocks = np.ceil((high - low) / cell / SAME_PLACE).astype(int) + 1
    low = (low + high - (blocks * SAME_PLACE - 1) * cell) / 2
    voting = _Voting(known, low, blocks * SAME_PLACE, cell, margin=int(extent / cell) + 2)

    places = low + cell * np.moveaxis(np.indices(tuple(blocks * SAME_PLACE)), 0, -1)
    in_gate = is_in_gate(places - pose[:2], covariance, cell)
    widest = min(half_widths[2], np.pi)
    steps = min(round(widest * query.radius / (1.5 * cell)), _MAX_HEADINGS)
    found = []
    for yaw in pose[2] + np.arange(-steps, steps + 1) * widest / max(steps, 1):
        scores = voting.scores(query, yaw) * in_gate
        x, y = _block_maxima(scores)
        found.append(np.column_stack([places[x, y], np.full(len(x), yaw), scores[x, y]]))
    peaks = np.concatenate(found)
    positions = min(in_gate.sum() / SAME_PLACE**2, len(known.points) / SAME_PLACE)
    poses = _strongest_apart(query, peaks[:, :3], peaks[:, 3], SAME_PLACE * cell)
    return SearchPeaks(poses, cell, max(positions, 1) * len(found))


def is_in_gate(shifts: Array, covariance: Array, cell: float) -> Array:
    """Whether the Mahalanobis length of each shift (..., 2) is within the gate, give or take a cell."""
    information = np.linalg.inv(covariance[:2, :2] + cell**2 * np.eye(2))
    return np.asarray(np.sum(shifts @ information * shifts, axis=-1) <= GATE**2)


class _Voting:
    def __init__(self, known: Submap, corner: Array, window: Array, cell: float, margin: int) -> None:
        self._cell, self._margin, self._shape = cell, margin, window + 2 * margin
        raster = _direction_raster(known, corner - margin * cell, self._shape, cell).ravel()
        occupied = np.flatnonzero(raster)
        # The cells that suit each direction of a query point, and last those that suit an object.
        self._cells = [occupied[raster[occupied] >> bit & 1 != 0] for bit in range(_DIRECTIONS)] + [occupied]

    def scores(self, query: Query, yaw: float) -> Array:
        """For each cell of the window, the weight of the query that falls on walls facing the same way."""
        (rows, columns), margin = self._shape, self._margin
        offsets = np.rint(se2.rotate(yaw, query.points) / self._cell).astype(int) @ (columns, 1)
        bins = np.where(query.is_object, _DIRECTIONS, _direction_bins(query.normals, yaw))
        suited = [self._cells[each] for each in bins.tolist()]
        counts = list(map(len, suited))
        padding = margin * (columns + 1)  # keeps the votes that fall outside the raster from being negative
        votes = np.concatenate(suited) + np.repeat(padding - offsets, counts)
        totals = np.bincount(votes, np.repeat(query.weights, counts), padding + rows * columns)
        return totals[padding:][: rows * columns].reshape(rows, columns)[margin:-margin, margin:-margin]


def _direction_bins(normals: Array, turn: float = 0.0) -> Array:
    directions = np.arctan2(normals[:, 1], normals[:, 0]) + turn
    return np.asarray(np.floor(directions / (2 * np.pi) * _DIRECTIONS).astype(int) % _DIRECTIONS)


def _direction_raster(known: Submap, corner: Array, shape: Array, cell: float) -> Array:
    """In each cell, a bit for each direction that a wall in or beside it faces, give or take a bin."""
    cells = np.rint((known.points - corner) / cell).astype(int)
    inside = ((cells >= 0) & (cells < shape)).all(axis=1)
    bins = _direction_bins(known.normals[inside])
    bits = np.sum(np.left_shift(1, (bins[:, None] + np.arange(-1, 2)) % _DIRECTIONS), axis=1)
    bits[known.is_object[inside]] = _ANY_DIRECTION
    raster = np.zeros(shape, np.uint16)
    np.bitwise_or.at(raster, tuple(cells[inside].T), bits.astype(np.uint16))
    for lines in (raster, raster.T):
        lines[1:] |= lines[:-1].copy()
        lines[:-1] |= lines[1:].copy()
    return raster


def _block_maxima(scores: Array) -> tuple[Array, Array]:
    """The best cell in each of the best blocks, of SAME_PLACE cells a side."""
    side, columns = SAME_PLACE, scores.shape[1] // SAME_PLACE
    blocks = scores.reshape(-1, side, columns, side).swapaxes(1, 2).reshape(-1, side * side)
    within = blocks.argmax(axis=1)
    best = np.argsort(-blocks[np.arange(len(blocks)), within])[:_PEAKS_PER_HEADING]
    return best // columns * side + within[best] // side, best % columns * side + within[best] % side


def _strongest_apart(query: Query, poses: Array, scores: Array, apart: float) -> Array:
    """Non-maximum suppression."""
    chosen: list[int] = []
    scores, weakest = scores.copy(), _WEAKEST_PEAK * scores.max()
    while len(chosen) < _MAX_PEAKS and scores.max() > weakest:
        chosen.append(int(np.argmax(scores)))
        scores[query.separation(poses, poses[chosen[-1]]) <= apart] = 0
    return poses[chosen]
