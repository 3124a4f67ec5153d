"""The nodes that have been touched since the last full solve, as a small dense system.

The factors of that solve, the base, stay linearised as they were. All that they say about the window's values
a is the marginal N(a₀, Σ₀), so solving the later factors with that prior gives the same a as solving the
whole graph. Every other node x follows by its conditional mean,  x = x₀ + Σxa Σ₀⁻¹ (a − a₀).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrs

from auv_slam_common.arrays import Array
from auv_slam_nav.graph.solver.cholesky import SparseCholesky, cholesky, inverse_of_triangle
from auv_slam_nav.graph.solver.factors import Factors
from auv_slam_nav.graph.solver.normal_equations import DAMPING, Errors, NormalEquations, Values, indices_of

ROUNDING = 1e-6  # a smaller share than this of the information that was subtracted may be all error
COLUMNS_AT_ONCE = 64  # bounds the memory of `node_covariances`


class SharedPrior(NamedTuple):
    means: Array
    information: Array  # the diagonal

    def gradient(self, shared: Array) -> Array:
        return np.asarray(self.information * (shared - self.means))

    def cost(self, shared: Array) -> float:
        return float(self.gradient(shared).dot(shared - self.means))


class Base(NamedTuple):
    """The last step of a full solve."""

    factorization: SparseCholesky
    linearized_at: Values
    solution: Values
    shared_prior: SharedPrior


class Window:
    """With δ = a − a₀, the base's factors cost  δᵀ Λ δ + 2 ηᵀ δ  and a constant.

    Λ = Σ₀⁻¹ and η = 0 until something is taken out of the base. Σ₀ = Yᵀ Y for the whitened unit vectors Y of
    the window's values, and T Σ₀ Tᵀ = I. A node that is newer than the base has zeros in all of these.
    """

    def __init__(self, base: Base, capacity: int) -> None:
        """`capacity` is the most nodes that it will hold."""
        self.base, self._ordering = base, base.factorization.ordering
        self._width, self._shared_count = base.solution.nodes.shape[1], len(base.solution.shared)
        self._capacity = capacity
        self._nodes = np.empty(0, int)
        self._slots = np.full(len(base.solution.nodes), -1)
        self._base_slots = self._ordering.slots
        self._size = 0
        self._held = np.empty(0, int)  # the indices of removed nodes
        most = self._shared_count + self._width * capacity
        self._mean = np.zeros(most)  # a₀
        self._information, self._gradient = np.zeros((most, most)), np.zeros(most)  # Λ and η
        self._subtracted = np.zeros(most)  # from Λ's diagonal
        self._whitening = np.zeros((most, most))  # T
        self._columns = _SparseColumns(self._ordering.size, most)  # Y

        self._add_marginal(np.arange(self._shared_count), base.solution.shared)
        if len(self._ordering.nodes):
            self._add_old_nodes(self._ordering.nodes.max(keepdims=True))  # The next factors will touch it.
        self._root = cholesky(self._information[: self._size, : self._size])  # of the last step's H

        # The prior of the shared values may change at any time, so each step adds it anew.
        shared = np.arange(self._shared_count)
        self._information[shared, shared] -= base.shared_prior.information
        self._gradient[shared] -= base.shared_prior.gradient(base.solution.shared)

    def __len__(self) -> int:
        return len(self._nodes)

    def include(self, wanted: Array, nodes: Array) -> bool:
        """Takes in the wanted nodes, which must not be fixed ones. False if there is no room for them."""
        if unknown := len(nodes) - len(self._slots):
            self._slots = np.concatenate([self._slots, np.full(unknown, -1)])
            self._base_slots = np.concatenate([self._base_slots, np.full(unknown, -1)])
        missing = np.unique(wanted[self._slots[wanted] < 0])
        if len(self._nodes) + len(missing) > self._capacity:
            return False
        is_old = self._base_slots[missing] >= 0
        self._add_old_nodes(missing[is_old])
        new = missing[~is_old]
        self._give_slots(new)
        self._extend_mean(nodes[new].ravel())
        return True

    def subtract(self, factors: Factors, weights: Array) -> None:
        """Takes factors out of the base, as they were added to it. Their nodes must be in the window."""
        size, linearized_at = self._size, self.base.linearized_at
        errors = Errors.of(factors, linearized_at)
        equations = NormalEquations.of(factors, weights, errors, linearized_at.nodes, self._base_slots >= 0)
        hessian = equations.hessian(self._slots, size)
        is_old = self._base_slots[self._nodes] >= 0
        old_nodes = np.where(is_old, self._nodes, 0)  # These factors have zeros for the others.
        moved = self._mean[:size] - np.append(linearized_at.shared, linearized_at.nodes[old_nodes])
        self._information[:size, :size] -= hessian
        self._subtracted[:size] += hessian.diagonal()
        self._gradient[:size] -= equations.gradient(self._slots, size) + hessian @ moved

    def hold(self, node: int) -> None:
        """Keeps a removed node where it is. Its factors are gone, so rounding errors alone would move it."""
        if self._slots[node] >= 0:
            self._held = np.append(self._held, self._indices(self._slots[[node]]))

    def step(self, equations: NormalEquations, shared_prior: SharedPrior, values: Values) -> Array:
        """One Gauss-Newton step with the later factors. It changes `values`, and returns the nodes' moves."""
        size, shared = self._size, slice(self._shared_count)
        information = self._information[:size, :size]
        hessian = equations.hessian(self._slots, size)
        hessian += information
        diagonal = np.einsum("ii->i", hessian)
        diagonal[shared] += shared_prior.information
        diagonal[self._shared_count :] += DAMPING
        gradient = equations.gradient(self._slots, size) + self._gradient[:size]
        gradient += information @ self._offsets(values)
        gradient[shared] += shared_prior.gradient(values.shared)
        if len(held := self._held):
            hessian[held] = hessian[:, held] = gradient[held] = 0
            diagonal[held] = 1 + self._subtracted[held]
        if (diagonal < ROUNDING * self._subtracted[:size]).any():
            raise np.linalg.LinAlgError("a value has lost nearly all of its information")

        self._root = cholesky(hessian.T)  # The same matrix, in LAPACK's layout.
        step = -dpotrs(self._root, gradient, lower=True)[0]
        moves: Array = step[self._shared_count :].reshape(-1, self._width)
        values.nodes[self._nodes] += moves
        values.shared[:] += step[shared]
        return moves

    def move_other_nodes(self, values: Values) -> None:
        """To their conditional means:  x − x₀ = A Y Tᵀ T δ."""
        whitening = self._whitening[: self._size, : self._size]
        moves = self._spread(whitening.T @ (whitening @ self._offsets(values)))
        nodes, inside = self._ordering.nodes, values.nodes[self._nodes]
        values.nodes[nodes] = self.base.solution.nodes[nodes] + moves.reshape(-1, self._width)
        values.nodes[self._nodes] = inside

    def strain(self, values: Values) -> float:
        """δᵀ Λ δ: the χ² by which the base has been deformed. No single factor has been deformed by more."""
        offsets = self._offsets(values)
        return float(offsets @ self._information[: self._size, : self._size] @ offsets)

    def base_cost(self, values: Values) -> float:
        """Less a constant."""
        return self.strain(values) + 2 * float(self._gradient[: self._size] @ self._offsets(values))

    def covariance(self, nodes: Array, by_nodes: Array, by_shared: Array) -> Array:
        """Of m linear functions of some free nodes (k, width, m) and of the shared values (shared, m).

        A function of nodes outside the window has the whitened form y. Given the window's values, it has the
        covariance yᵀ y − Bᵀ B with B = T Yᵀ y, and it depends on them by Tᵀ B.
        """
        size, count = len(self._root), by_shared.shape[1]
        is_inside = self._slots[nodes] >= 0
        by_window = np.zeros((size, count))
        by_window[: self._shared_count] = by_shared
        by_window[self._indices(self._slots[nodes[is_inside]])] = by_nodes[is_inside].reshape(-1, count)
        conditional: Array | float = 0.0
        if not is_inside.all():
            outside = self._indices(self._base_slots[nodes[~is_inside]])
            rows, whitened = self.base.factorization.whitened(
                outside, by_nodes[~is_inside].reshape(-1, count)
            )
            gain, conditional = self._conditional(rows, whitened)
            by_window += gain.T
        whitened = dtrsm(1.0, self._root, by_window, lower=True)
        return np.asarray(whitened.T @ whitened + conditional)

    def node_covariances(self) -> Array:
        """(n, width, width) of every node; zero for the fixed ones.

        Outside the window it is the base's, less K Σ₀ Kᵀ and plus K Σ Kᵀ, for the gain K = Σxa Σ₀⁻¹.
        """
        width, whitening = self._width, self._whitening[: self._size, : self._size]
        covariance_root = inverse_of_triangle(self._root).T
        covariance = covariance_root @ covariance_root.T
        outside = self.base.factorization.node_covariances() - self._spread_squared(whitening.T)
        outside += self._spread_squared(whitening.T @ (whitening @ covariance_root))

        blocks = np.zeros((len(self._slots), width, width))
        blocks[self._ordering.nodes] = outside
        own = indices_of(np.arange(len(self._nodes)), width, self._shared_count)
        blocks[self._nodes] = covariance[own[:, :, None], own[:, None, :]]
        return blocks

    def _add_old_nodes(self, nodes: Array) -> None:
        self._give_slots(nodes)
        self._add_marginal(self._indices(self._base_slots[nodes]), self.base.solution.nodes[nodes].ravel())

    def _add_marginal(self, indices: Array, means: Array) -> None:
        """Appends the base's values b at these indices, by the chain rule  p(a, b) = p(a) p(b | a)."""
        if not len(indices):
            return
        rows, whitened = self.base.factorization.whitened(indices, np.eye(len(indices)))
        gain, covariance = self._conditional(rows, whitened)
        inverse_root = inverse_of_triangle(cholesky(covariance))
        residual_rows = np.concatenate([-inverse_root @ gain, inverse_root], axis=1)
        added = self._extend_mean(means)
        self._whitening[added, : self._size] = residual_rows
        self._information[: self._size, : self._size] += residual_rows.T @ residual_rows
        self._columns.set(rows, added, whitened)

    def _conditional(self, rows: Array, whitened: Array) -> tuple[Array, Array]:
        """The gain and the covariance, given the window's values, of functions of the base's values."""
        whitening = self._whitening[: self._size, : self._size]
        explained = whitening @ self._columns.transposed_times(rows, whitened, self._size)
        return explained.T @ whitening, whitened.T @ whitened - explained.T @ explained

    def _spread(self, forces: Array) -> Array:
        """Σxa times a vector or columns, for all nodes x of the base."""
        return self.base.factorization.substitute_back(self._columns.times(forces))[self._shared_count :]

    def _spread_squared(self, forces: Array) -> Array:
        """Each node's block on the diagonal of M Mᵀ, where M is Σxa times the columns."""
        blocks = np.zeros((len(self._ordering.nodes), self._width, self._width))
        for start in range(0, forces.shape[1], COLUMNS_AT_ONCE):
            moves = self._spread(forces[:, start : start + COLUMNS_AT_ONCE])
            moves = moves.reshape(len(blocks), self._width, moves.shape[1])
            blocks += moves @ moves.swapaxes(1, 2)
        return blocks

    def _give_slots(self, nodes: Array) -> None:
        self._slots[nodes] = np.arange(len(self._nodes), len(self._nodes) + len(nodes))
        self._nodes = np.concatenate([self._nodes, nodes])

    def _extend_mean(self, means: Array) -> slice:
        added = slice(self._size, self._size + len(means))
        self._mean[added], self._size = means, added.stop
        return added

    def _offsets(self, values: Values) -> Array:
        present = np.concatenate([values.shared, values.nodes[self._nodes].ravel()])
        return np.asarray(present - self._mean[: self._size])

    def _indices(self, slots: Array) -> Array:
        return indices_of(slots, self._width, self._shared_count).ravel()


class _SparseColumns:
    """A tall matrix that stores only the rows that have been set."""

    def __init__(self, height: int, width: int) -> None:
        self._rows = np.empty(0, int)
        self._places = np.full(height, -1)  # of each row among the stored ones
        self._stored = np.empty((height, width))  # Memory that is never written to costs nothing.

    def set(self, rows: Array, columns: slice, values: Array) -> None:
        new = rows[self._places[rows] < 0]
        start, end = len(self._rows), len(self._rows) + len(new)
        self._rows, self._places[new] = np.concatenate([self._rows, new]), np.arange(start, end)
        self._stored[start:end] = 0
        self._stored[self._places[rows], columns] = values

    def times(self, right: Array) -> Array:
        """Its first columns times a vector or a matrix."""
        product = np.zeros((len(self._places), *right.shape[1:]))
        product[self._rows] = self._stored[: len(self._rows), : len(right)] @ right
        return product

    def transposed_times(self, rows: Array, values: Array, width: int) -> Array:
        """Its first columns, transposed, times a matrix that has the values in these rows and else zeros."""
        places = self._places[rows]
        is_stored = places >= 0
        return np.asarray(self._stored[places[is_stored], :width].T @ values[is_stored])
