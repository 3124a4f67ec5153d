"""Adds up the factors, linearised at the present estimate, into the matrices that the solver takes."""

import numpy as np
from scipy.sparse import csr_matrix

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.factors import Factors

DAMPING = 1e-9  # keeps a node solvable when every factor on it has been dropped


def assemble(
    factors: Factors, weights: Array, gradients: Array, nodes: Array, slots: Array
) -> tuple[Array, Array, Array, Array]:
    """The band, the border, the corner and the gradient.

    `gradients` are each factor's form times its offsets; `slots` place each node in the band, or are -1.
    """
    width = nodes.shape[1]
    local, size = 2 * width - 3, (int(slots.max()) + 1) * width
    poses, slots = nodes[factors.keys, :3], slots[factors.keys]
    by_first, by_second = se2.between_jacobians(poses[:, 0], poses[:, 1])
    jacobians = np.zeros((len(factors), local, 2 * width))
    jacobians[:, :3, :3], jacobians[:, :3, width : width + 3] = by_first, by_second
    jacobians[:, np.arange(3, local), np.r_[3:width, width + 3 : 2 * width]] = 1
    jacobians *= np.repeat(slots >= 0, width, axis=1)[:, None]
    weighted = np.ascontiguousarray(jacobians.swapaxes(1, 2)) * weights[:, None, None]
    rows = weighted @ factors.information[:, :local]
    rows[..., -1] = np.einsum("fij,fj->fi", weighted, gradients[:, :local])

    # A fixed end adds zeros: they go to the other end's slot, so as not to widen the band.
    slots = np.where(slots >= 0, slots, np.maximum(slots[:, ::-1], 0))
    indices = (slots[..., None] * width + np.arange(width)).reshape(len(factors), -1)
    band = _summed_band(indices, rows[..., :local] @ jacobians, size)
    side = _summed_rows(indices, rows[..., local:], size)
    corner = np.tensordot(weights, factors.information, 1)[local:-1, local:-1]
    return band, side[:, :-1], corner, np.append(side[:, -1], weights @ gradients[:, local:-1])


def _summed_rows(indices: Array, rows: Array, size: int) -> Array:
    count = indices.size
    scatter = csr_matrix((np.ones(count), indices.ravel(), np.arange(count + 1)), (count, size))
    return np.asarray(scatter.T @ rows.reshape(count, -1))


def _summed_band(indices: Array, blocks: Array, size: int) -> Array:
    lower, upper = np.tril_indices(indices.shape[1])
    rows, columns = indices[:, lower], indices[:, upper]
    below_diagonal = np.abs(rows - columns)
    depth = int(below_diagonal.max()) + 1
    places = np.minimum(rows, columns) * depth + below_diagonal
    band = np.bincount(places.ravel(), blocks[:, lower, upper].ravel(), size * depth).reshape(size, depth).T
    band[0] += DAMPING
    return band
