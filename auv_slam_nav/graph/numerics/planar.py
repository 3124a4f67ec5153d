"""Planar vectors as complex numbers. A rotation is then one product, which saves most calls into numpy."""

import numpy as np

from auv_slam_common.arrays import Array


def as_complex(vectors: Array) -> Array:
    """(..., 2) to (...)."""
    return np.ascontiguousarray(vectors, float).view(complex)[..., 0]


def as_vectors(numbers: Array) -> Array:
    """(...) to (..., 2)."""
    return np.ascontiguousarray(numbers[..., None], complex).view(float)


def product_matrix(factor: complex) -> Array:
    """(2, 2) that does to a vector what a product with this number does."""
    return np.array([(factor.real, -factor.imag), (factor.imag, factor.real)])
