"""Array types, and small batched linear algebra that numpy is slow at."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Shapes and element types are stated where an array is declared; numpy's own typing tracks neither well.
Array = NDArray[Any]


def inverse_2x2(matrices: Array) -> Array:
    """Inverts a stack (..., 2, 2)."""
    a, b, c, d = matrices[..., 0, 0], matrices[..., 0, 1], matrices[..., 1, 0], matrices[..., 1, 1]
    inverse: Array = np.stack([d, -b, -c, a], axis=-1) / (a * d - b * c)[..., None]
    return inverse.reshape(matrices.shape)


def propagate(jacobian: Array, covariance: Array) -> Array:
    """J P Jᵀ, for single matrices or stacks."""
    result: Array = jacobian @ covariance @ np.swapaxes(jacobian, -1, -2)
    return result


def outer(vectors: Array) -> Array:
    """v vᵀ for a stack of vectors (..., n)."""
    result: Array = vectors[..., :, None] * vectors[..., None, :]
    return result


def regular_times(times: Array, spacing: float) -> Array:
    """Evenly spaced, but only where these ascending times are, since a gap in them may last years."""
    if not len(times):
        return times
    return np.asarray(times[0] + spacing * np.unique(np.floor((times - times[0]) / spacing)))
