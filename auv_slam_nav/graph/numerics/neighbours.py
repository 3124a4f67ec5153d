"""Nearest neighbours among the few hundred points of a scan, which are complex numbers.

At this size, comparing all pairs in one matrix product is several times quicker than a search tree:
|p − q|² − |p|² = (pₓ, p_y, 1) · (−2 qₓ, −2 q_y, |q|²),  and the term |p|² does not change which q is nearest.
"""

from itertools import pairwise

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.graph.numerics.planar import as_vectors

EXHAUSTIVE_LIMIT = 600  # points; among more, a tree finds each one's neighbours sooner


class LayeredPoints:
    """Several sets of points, one after another, of which each is searched by itself. None is empty."""

    def __init__(self, points: Array, sizes: list[int]) -> None:
        self._origin = points.item(0)  # Far from the origin, the squares would lose their precision.
        ends = np.array([0, *sizes]).cumsum()
        targets = _as_targets(points - self._origin)
        self._layers = [targets[start:end].T for start, end in pairwise(ends.tolist())]
        self._starts = ends[:-1, None]

    def nearest(self, queries: Array) -> Array:
        """(layers, queries) indices into all the points."""
        rows = _as_queries(queries - self._origin)
        indices: Array = self._starts + [rows.dot(layer).argmin(axis=1) for layer in self._layers]
        return indices


def nearest_others(points: Array, count: int) -> Array:
    """(count, n) the indices of each point's neighbours, nearest first. Fewer if there are not so many."""
    count = min(count, len(points) - 1)
    if len(points) > EXHAUSTIVE_LIMIT:
        from scipy.spatial import cKDTree  # It is slow to import, and seldom needed.

        vectors = as_vectors(points)
        return np.asarray(cKDTree(vectors).query(vectors, count + 1)[1]).T[1:]
    scores = _as_queries(points).dot(_as_targets(points).T)
    indices = np.empty((count, len(points)), np.intp)
    taken = each = np.arange(len(points))
    for row in indices:
        scores[each, taken] = np.inf
        taken = scores.argmin(axis=1, out=row)
    return indices


def _as_queries(points: Array) -> Array:
    rows = np.empty((len(points), 3))
    rows[:, 0], rows[:, 1], rows[:, 2] = points.real, points.imag, 1
    return rows


def _as_targets(points: Array) -> Array:
    rows = _as_queries(-2 * points)
    rows[:, 2] = (points * points.conj()).real
    return rows
