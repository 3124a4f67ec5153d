"""LAPACK, called directly: for a 6 × 6 matrix, numpy.linalg spends most of its time on checks."""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dgesv, dsyev

from auv_slam_common.arrays import Array


def solve(matrix: Array, right: Array) -> Array:
    solution: Array
    _, _, solution, failed = dgesv(matrix, right)
    if failed:
        raise np.linalg.LinAlgError("Singular matrix")
    return solution


def inverse(matrix: Array) -> Array:
    return solve(matrix, _identity(len(matrix)))


def least_eigenvector(symmetric: Array) -> Array:
    """The unit eigenvector of the least eigenvalue."""
    vector: Array = dsyev(symmetric)[1][:, 0]
    return vector


@cache
def _identity(size: int) -> Array:
    return np.eye(size)
