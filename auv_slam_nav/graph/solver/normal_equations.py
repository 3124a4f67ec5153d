"""Linearises factors, and adds them up into the normal equations  H δ = −g  of a Gauss-Newton step.

A factor with the weight w, the information Ω and the offsets d adds w Jᵀ Ω J to H and w Jᵀ Ω d to g, where
J is the derivative of its variables by its two nodes and the shared values.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.solver.factors import Factors

DAMPING = 1e-9  # on H's diagonal; keeps a node solvable when every factor on it has been dropped
FACTORS_AT_ONCE = 256  # so many stay in the processor's cache while they are linearised


class Values(NamedTuple):
    nodes: Array  # (n, width)
    shared: Array

    def copy(self) -> "Values":
        return Values(self.nodes.copy(), self.shared.copy())

    def variables(self, keys: Array) -> Array:
        """(f, z) what factors between these nodes are about."""
        first, second = self.nodes[keys[:, 0]], self.nodes[keys[:, 1]]
        shared = self.shared[None].repeat(len(keys), axis=0)
        relative = se2.between(first[:, :3], second[:, :3])
        return np.concatenate([relative, first[:, 3:], second[:, 3:], shared], axis=1)


class Errors(NamedTuple):
    """Of each factor, at some values."""

    gradients: Array  # (f, z + 1) Ω d, which is half the derivative of χ² by the factor's variables
    chi2: Array  # (f,)

    @classmethod
    def of(cls, factors: Factors, values: Values) -> "Errors":
        offsets = np.ones(factors.information.shape[:2])
        offsets[:, :-1] = values.variables(factors.keys) - factors.linearization_points
        offsets[:, 2] = se2.wrap(offsets[:, 2])
        gradients = (factors.information @ offsets[:, :, None])[:, :, 0]
        return cls(gradients, np.einsum("fi,fi->f", gradients, offsets))


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Each factor's rows of H and g, not yet added up. The rows of a fixed node are zero."""

    keys: Array  # (f, 2)
    node_rows: Array  # (f, 2 width, shared + 2 width) of H
    node_gradients: Array  # (f, 2 width)
    shared_hessian: Array  # (shared, shared) of all factors together
    shared_gradient: Array

    @classmethod
    def of(
        cls, factors: Factors, weights: Array, errors: Errors, nodes: Array, free: Array
    ) -> "NormalEquations":
        count, size = factors.linearization_points.shape
        columns = 2 * nodes.shape[1]
        own, shared, shared_count = slice(columns - 3), slice(columns - 3, size), size - (columns - 3)
        rows, gradients = np.empty((count, columns, shared_count + columns)), np.empty((count, columns, 1))
        summed = np.zeros((size + 1) ** 2)
        for start in range(0, count, FACTORS_AT_ONCE):
            part = slice(start, start + FACTORS_AT_ONCE)
            keys, information = factors.keys[part], factors.information[part]
            jacobians = _jacobians(nodes[keys], free[keys])
            weighted = np.multiply(jacobians.swapaxes(1, 2), weights[part, None, None], order="C")
            np.matmul(weighted, information[:, own, shared], out=rows[part, :, :shared_count])
            np.matmul(weighted @ information[:, own, own], jacobians, out=rows[part, :, shared_count:])
            np.matmul(weighted, errors.gradients[part, own, None], out=gradients[part])
            summed += weights[part] @ information.reshape(len(keys), -1)
        shared_hessian = summed.reshape(size + 1, size + 1)[shared, shared]
        return cls(
            factors.keys, rows, gradients[:, :, 0], shared_hessian, weights @ errors.gradients[:, shared]
        )

    @property
    def width(self) -> int:
        return int(self.node_rows.shape[1] // 2)

    def hessian(self, slots: Array, size: int) -> Array:
        """All of H, as a dense matrix. `slots` give each node's place among the nodes, or −1."""
        hessian, shared = self.node_hessian(slots, size, slice(None)), len(self.shared_gradient)
        hessian[:shared, :shared] = self.shared_hessian
        hessian[:shared, shared:] = hessian[shared:, :shared].T
        return hessian

    def node_hessian(self, slots: Array, size: int, chosen: Array | slice) -> Array:
        """(size, size) what the chosen factors add to the nodes' rows of H."""
        rows, shared = self._indices(slots[self.keys[chosen]]), len(self.shared_gradient)
        columns = np.empty((len(rows), shared + rows.shape[1]), int)
        columns[:, :shared], columns[:, shared:] = np.arange(shared), rows
        places = (rows * size)[:, :, None] + columns[:, None, :]
        return _summed(places, self.node_rows[chosen], size * size).reshape(size, size)

    def gradient(self, slots: Array, size: int) -> Array:
        gradient = _summed(self._indices(slots[self.keys]), self.node_gradients, size)
        gradient[: len(self.shared_gradient)] = self.shared_gradient
        return gradient

    def _indices(self, slots: Array) -> Array:
        """(f, 2 width). The zeros of a fixed node go to the first slot."""
        indices = indices_of(np.maximum(slots, 0), self.width, len(self.shared_gradient))
        return indices.reshape(len(slots), 2 * self.width)


def indices_of(slots: Array, width: int, shared_count: int) -> Array:
    """(..., width) where the values of the nodes in these slots stand in a vector."""
    indices: Array = slots[..., None] * width + np.arange(shared_count, shared_count + width)
    return indices


def _jacobians(ends: Array, is_free: Array) -> Array:
    """Of each factor's relative pose and further values, by its two nodes `ends` (f, 2, width)."""
    count, _, width = ends.shape
    further = width - 3
    jacobians = np.zeros((count, 3 + 2 * further, 2, width))
    jacobians[:, :3, 0, :3], jacobians[:, :3, 1, :3] = se2.between_jacobians(ends[:, 0, :3], ends[:, 1, :3])
    jacobians[:, 3:width, 0, 3:] = jacobians[:, width:, 1, 3:] = np.eye(further)
    fixed_factors, fixed_ends = np.nonzero(~is_free)
    jacobians[fixed_factors, :, fixed_ends] = 0
    return jacobians.reshape(count, 3 + 2 * further, 2 * width)


def _summed(places: Array, terms: Array, size: int) -> Array:
    return np.bincount(places.ravel(), terms.ravel(), size)[:size].astype(float, copy=False)
