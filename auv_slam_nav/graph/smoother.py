"""Robust Gauss-Newton over a sparse graph of planar poses, with marginal covariances."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.banded import BorderedBand
from auv_slam_nav.graph.factors import Factors
from auv_slam_nav.graph.normal_equations import assemble

OUTLIER_WEIGHT = 0.1  # a factor of less weight counts as dropped


class Smoother:
    """A new factor has full weight for one `solve`: a true loop closure starts with a large residual too."""

    def __init__(self, width: int, shared_sigmas: Array) -> None:
        self.nodes = np.zeros((1, width))  # pose, then further values; node 0 is the world
        self.free: Array = np.zeros(1, bool)
        self.shared = np.zeros(len(shared_sigmas))
        self.shared_means = self.shared.copy()
        self.shared_sigmas = shared_sigmas
        self.factors = Factors.none(2 * width - 3 + len(shared_sigmas))
        self.weights: Array = np.empty(0)
        self._new: list[Factors] = []
        self._width = width
        self._system: BorderedBand  # set, with the slots, by `solve`
        self._slots = np.full(1, -1)

    def add_nodes(self, values: Array, free: bool = True) -> int:
        """Returns the number of the last."""
        self.nodes = np.vstack([self.nodes, values])
        self.free = np.append(self.free, np.full(len(self.nodes) - len(self.free), free))
        return len(self.nodes) - 1

    def add(self, *factors: Factors) -> None:
        self._new.extend(factors)

    def restore_factors(self, factors: Factors) -> None:
        """As the first factors, and as old ones: those that were dropped stay so."""
        self.factors, self.weights = factors, np.ones(len(factors))

    def all_factors(self) -> Factors:
        """With those not solved yet."""
        return Factors.joined([self.factors, *self._new])

    def keep_factors(self, kept: Array) -> None:
        self.factors, self.weights = self.factors[kept], self.weights[kept]

    def remove_node(self, node: int) -> None:
        self.free[node] = False
        self.keep_factors((self.factors.keys != node).all(axis=1))

    def variables(self, keys: Array) -> Array:
        """(f, z) the present value of what factors between these nodes are about."""
        first, second = self.nodes[keys[:, 0]], self.nodes[keys[:, 1]]
        shared = np.broadcast_to(self.shared, (len(keys), len(self.shared)))
        return np.hstack([se2.between(first[:, :3], second[:, :3]), first[:, 3:], second[:, 3:], shared])

    def solve(self, converged: float, iterations: int = 20) -> None:
        """Iterates until no position moves by more than `converged`."""
        first_new = len(self.factors)
        self.factors, self._new = self.all_factors(), []
        order = self._order()
        for _ in range(iterations):
            step = self._step(first_new)
            moves = step[: len(order) * self._width].reshape(-1, self._width)
            self.nodes[order] += moves
            self.shared += step[moves.size :]
            if np.abs(moves[:, :2]).max() <= converged:
                break

    def try_factors(self, factors: Sequence[Factors], converged: float, limit: float) -> bool:
        """Solves with them, unless that raises the cost by more than the limit.

        Then they stay as outliers, which later evidence may yet bear out.
        """
        nodes, shared, cost = self.nodes.copy(), self.shared.copy(), self.cost()
        self.add(*factors)
        self.solve(converged)
        if self.cost() - cost <= limit:
            return True
        self.nodes, self.shared = nodes, shared
        self.solve(converged)
        return False

    def cost(self) -> float:
        """The χ² of the solved factors and the prior. An outlier's levels off at three thresholds."""
        squares = self._evaluated()[1]
        excess = np.maximum(squares / self.factors.chi2_thresholds, 1)
        prior = (self.shared - self.shared_means) / self.shared_sigmas
        return float(np.sum(squares * (3 - 1 / excess) / (1 + excess)) + prior @ prior)

    def covariance(self, nodes: Sequence[int], jacobian: Array | None = None) -> Array:
        """As of the last solve: of these nodes and then the shared values, or of a function of those."""
        slots = self._slots[list(nodes)]
        first_shared = (self._slots.max() + 1) * self._width
        indices = np.append(
            slots[:, None] * self._width + np.arange(self._width), first_shared + np.arange(len(self.shared))
        )
        free = np.append(np.repeat(slots >= 0, self._width), np.ones(len(self.shared), bool))
        jacobian = np.eye(len(indices)) if jacobian is None else jacobian
        combinations = np.zeros((first_shared + len(self.shared), len(jacobian)))
        combinations[indices[free]] = jacobian.T[free]
        return self._system.covariance(combinations)

    def pose_covariances(self) -> Array:
        """(n, 3, 3) of every node, as of the last solve."""
        blocks = self._system.diagonal_blocks(self._width)[:, :3, :3]
        return np.where(self._slots[:, None, None] >= 0, blocks[self._slots], 0.0)

    def _order(self) -> Array:
        """Gives each free node a slot near those of its neighbours, so that the matrix is a narrow band."""
        free = np.flatnonzero(self.free)
        rank = np.cumsum(self.free) - 1
        first, second = rank[self.factors.keys[self.free[self.factors.keys].all(axis=1)]].T
        links = csr_matrix(
            (np.ones(2 * len(first)), (np.r_[first, second], np.r_[second, first])), (len(free),) * 2
        )
        order: Array = free[reverse_cuthill_mckee(links, symmetric_mode=True)]
        self._slots = np.full(len(self.nodes), -1)
        self._slots[order] = np.arange(len(order))
        return order

    def _evaluated(self) -> tuple[Array, Array]:
        """Each factor's form times its offsets, and its χ²."""
        factors = self.factors
        offsets = np.column_stack(
            [self.variables(factors.keys) - factors.linearization_points, np.ones(len(factors))]
        )
        offsets[:, 2] = se2.wrap(offsets[:, 2])
        gradients = np.einsum("fij,fj->fi", factors.information, offsets)
        return gradients, np.einsum("fi,fi->f", gradients, offsets)

    def _step(self, first_new: int) -> Array:
        gradients, squares = self._evaluated()
        # Dynamic covariance scaling: full weight up to the chi2_threshold, then falling quickly towards none.
        self.weights = (2 / (1 + np.maximum(squares / self.factors.chi2_thresholds, 1))) ** 2
        self.weights[first_new:] = 1
        band, border, corner, gradient = assemble(
            self.factors, self.weights, gradients, self.nodes, self._slots
        )
        information = self.shared_sigmas**-2
        gradient[len(border) :] += information * (self.shared - self.shared_means)
        self._system = BorderedBand(band, border, corner + np.diag(information))
        return -self._system.solve(gradient)
