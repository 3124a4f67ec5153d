"""Solves the smoother's normal equations: a narrow band of nodes, bordered by a few shared variables."""

import numpy as np
from scipy.linalg import cholesky_banded, solve_triangular
from scipy.linalg.lapack import dtbtrs

from auv_slam_common.arrays import Array

MIN_BLOCK = 96  # for the selected inverse; smaller blocks cost more in Python than they save


class BorderedBand:
    """The Cholesky factors of [[A, B], [Bᵀ, C]], with A in LAPACK's lower band storage."""

    def __init__(self, band: Array, border: Array, corner: Array) -> None:
        self._factor = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
        self._size = band.shape[1]
        self._border = self._substitute(border)  # L⁻¹ B
        self._corner_covariance = np.linalg.inv(corner - self._border.T @ self._border)

    def solve(self, right: Array) -> Array:
        top = self._substitute(right[: self._size, None])[:, 0]
        shared = self._corner_covariance @ (right[self._size :] - self._border.T @ top)
        return np.append(self._substitute((top - self._border @ shared)[:, None], backward=True), shared)

    def covariance(self, combinations: Array) -> Array:
        """Mᵀ Σ M, where each column of M is a linear combination of the variables."""
        top = self._substitute(combinations[: self._size])
        bottom: Array = combinations[self._size :] - self._border.T @ top
        covariance: Array = top.T @ top + bottom.T @ self._corner_covariance @ bottom
        return covariance

    def diagonal_blocks(self, width: int) -> Array:
        """The inverse's blocks (n, width, width) along A's diagonal, by Takahashi's recursion."""
        length = -(-max(len(self._factor), MIN_BLOCK) // width) * width
        blocks, below = [], np.empty((0, 0))
        for start in reversed(range(0, self._size, length)):
            count = min(length, self._size - start)
            columns = self._dense_columns(start, count, count + len(below))
            inverse = solve_triangular(columns[:count], np.eye(count), lower=True, check_finite=False)
            spill = columns[count:] @ inverse
            below = inverse.T @ inverse + spill.T @ below @ spill
            nodes = np.arange(count // width)
            blocks.append(below.reshape(len(nodes), width, len(nodes), width)[nodes, :, nodes])
        coupling = self._substitute(self._border, backward=True)
        coupling = coupling.reshape(self._size // width, width, len(self._corner_covariance))
        shared = coupling @ self._corner_covariance @ coupling.swapaxes(1, 2)
        return np.asarray(np.concatenate(blocks[::-1]) + shared)

    def _dense_columns(self, start: int, count: int, rows: int) -> Array:
        below_diagonal = np.arange(rows)[:, None] - np.arange(count)
        inside = (below_diagonal >= 0) & (below_diagonal < len(self._factor))
        return np.where(inside, self._factor[below_diagonal * inside, start + np.arange(count)], 0.0)

    def _substitute(self, right: Array, backward: bool = False) -> Array:
        """L⁻¹ or L⁻ᵀ times the columns."""
        solved = np.zeros(right.shape)
        if (used := right.any(axis=0)).any():
            solved[:, used] = dtbtrs(self._factor, right[:, used], "L", "T" if backward else "N")[0]
        return solved
