"""Robust Gauss-Newton over a sparse graph of planar poses, with marginal covariances.

A full solve linearises and factorises the whole graph. The solves that follow it work on a small window of
the nodes that have been touched since, until the window is full or that linearisation no longer holds.
"""

from collections.abc import Callable, Sequence

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.graph.solver.cholesky import Ordering, SparseCholesky
from auv_slam_nav.graph.solver.factors import FactorList, Factors
from auv_slam_nav.graph.solver.normal_equations import Errors, NormalEquations, Values
from auv_slam_nav.graph.solver.window import Base, SharedPrior, Window

OUTLIER_WEIGHT = 0.1  # a factor of less weight counts as dropped

# The window holds this many nodes times the cube root of the graph's. That balances the cost of its dense
# solves against the cost of the full ones.
WINDOW_SCALE = 6.0
SPARE_NODES = 10  # The scan that fills the window is still solved in it, so that one full step is enough.

# Past any of these, the whole graph is linearised and weighted again.
MAX_TURN = 0.02  # rad, of any node; a linearised turn of this size stretches 100 m by 2 cm
MAX_STRAIN = 16.0  # χ² by which later factors deform the earlier ones; it is a match's robust threshold
MAX_WEIGHT_ERROR = 0.25  # between the weight that a factor was given and the one that it now deserves


class Smoother:
    """A trusted factor has full weight for one `solve`: a true loop closure starts with a large residual too.

    Callers may write to `nodes`, `free` and the three arrays of shared values. A change to a node that has
    been solved makes the next solve a full one.
    """

    def __init__(self, width: int, shared_sigmas: Array) -> None:
        self.nodes = np.zeros((1, width))  # pose, then further values; node 0 is the world
        self.free: Array = np.zeros(1, bool)
        self.shared = np.zeros(len(shared_sigmas))
        self.shared_means = self.shared.copy()
        self.shared_sigmas = shared_sigmas
        self.weights: Array = np.empty(0)
        self.full_solves = 0
        self._width = width
        self._list = FactorList(2 * width - 3 + len(shared_sigmas))
        self._new: list[Factors] = []
        self._is_new_trusted: list[bool] = []
        self._is_trusted: Array = np.empty(0, bool)  # of each factor, in the present solve

        # As of the last solve.
        self._window: Window
        self._window_limit = 0  # nodes
        self._needs_full_solve = True
        self._base_count = 0  # the first so many factors are in the window's base
        self._solved_nodes, self._solved_free = self.nodes.copy(), self.free.copy()

        # Since the last solve.
        self._dropped: list[tuple[Factors, Array]] = []  # from the base, with their weights
        self._removed: list[int] = []

    @property
    def factors(self) -> Factors:
        """Those that have been solved. This is a view, which `keep_factors` and `remove_node` overwrite."""
        return self._list.factors

    def add_nodes(self, values: Array, free: bool = True) -> int:
        """Returns the number of the last."""
        self.nodes = np.vstack([self.nodes, values])
        self.free = np.append(self.free, np.full(len(self.nodes) - len(self.free), free))
        return len(self.nodes) - 1

    def add(self, *factors: Factors, trusted: bool = True) -> None:
        self._new.extend(factors)
        self._is_new_trusted += [trusted] * sum(map(len, factors))

    def restore_factors(self, factors: Factors) -> None:
        """As the first factors, and as old ones: those that were dropped stay so."""
        self._list = FactorList(factors.linearization_points.shape[1])
        self._list.extend(factors)
        self.weights = np.ones(len(factors))
        self._needs_full_solve, self._base_count = True, 0

    def all_factors(self) -> Factors:
        """With those not solved yet. Like `factors`, it may be a view."""
        return self._list.followed_by(Factors.joined(self._new)) if self._new else self.factors

    def keep_factors(self, kept: Array) -> None:
        """`kept` is a mask over `factors`."""
        dropped = np.flatnonzero(~kept[: self._base_count])
        if len(dropped):
            self._dropped.append((self.factors[dropped], self.weights[dropped]))
            self._base_count -= len(dropped)
        self._list.keep(kept)
        self.weights = self.weights[kept]

    def remove_node(self, node: int) -> None:
        self.free[node] = False
        self._removed.append(node)
        keys = self.factors.keys
        self.keep_factors((keys[:, 0] != node) & (keys[:, 1] != node))

    def variables(self, keys: Array) -> Array:
        """(f, z) the present value of what factors between these nodes are about."""
        return self._values.variables(keys)

    def solve(self, converged: float, iterations: int = 20, trusting: Array | None = None) -> None:
        """Iterates until no position moves by more than `converged`. `trusting` is a mask over `factors`."""
        first_new = len(self.factors)
        self._needs_full_solve |= trusting is not None
        old = np.zeros(first_new, bool) if trusting is None else trusting
        self._is_trusted, self._is_new_trusted = np.append(old, np.array(self._is_new_trusted, bool)), []
        if self._new:
            self._list.extend(Factors.joined(self._new))
            self._new = []
        self.weights = np.concatenate([self.weights, np.ones(len(self.factors) - first_new)])
        try:
            is_solved = self._update_window(first_new) and self._solve_window(converged, iterations)
        except np.linalg.LinAlgError:  # Rounding can spoil a marginal from which much has been subtracted.
            is_solved = False
        if not is_solved:
            self._solve_in_full(converged, iterations)
        self._dropped, self._removed = [], []
        self._solved_nodes, self._solved_free = self.nodes.copy(), self.free.copy()

    def try_factors(self, factors: Sequence[Factors], converged: float, limit: float) -> bool:
        """Solves with them, unless that raises the cost by more than the limit.

        Then they stay as outliers, which later evidence may yet bear out.
        """
        before, old_count, full_solves = self._values.copy(), len(self.factors), self.full_solves
        self.add(*factors)
        self.solve(converged)
        cost = self._window_cost if self.full_solves == full_solves else self._full_cost
        if cost(self._values, len(self.factors)) - cost(before, old_count) <= limit:
            return True
        self.nodes, self.shared = before
        self.solve(converged)
        return False

    def attempt(self, change: Callable[[], None], converged: float, handicap: float = 0.0) -> bool:
        """Moves to another minimum of the robust cost, if that is lower by more than the handicap.

        `change` leads toward it, by moving nodes, widening a prior, or solving with outliers trusted.
        """
        before, sigmas, cost = self._values.copy(), self.shared_sigmas.copy(), self.cost()
        change()
        self.solve(converged)
        if self.cost() < cost - handicap:
            return True
        (self.nodes, self.shared), self.shared_sigmas = before, sigmas
        self._needs_full_solve = True
        self.solve(converged)
        return False

    def cost(self) -> float:
        """The χ² of the solved factors and the prior. An outlier's levels off at three thresholds."""
        return self._full_cost(self._values, len(self.factors))

    def covariance(self, nodes: Sequence[int], jacobian: Array | None = None) -> Array:
        """As of the last solve: of these nodes and then the shared values, or of a function of those."""
        numbers, first_shared = np.array(nodes, int), len(nodes) * self._width
        jacobian = np.eye(first_shared + len(self.shared)) if jacobian is None else jacobian
        by_nodes = jacobian.T[:first_shared].reshape(len(nodes), self._width, len(jacobian))
        is_free = self._solved_free[numbers]
        return self._window.covariance(numbers[is_free], by_nodes[is_free], jacobian.T[first_shared:])

    def pose_covariances(self) -> Array:
        """(n, 3, 3) of every node, as of the last solve."""
        return np.where(self._solved_free[:, None, None], self._window.node_covariances()[:, :3, :3], 0.0)

    @property
    def _values(self) -> Values:
        return Values(self.nodes, self.shared)

    @property
    def _shared_prior(self) -> SharedPrior:
        return SharedPrior(self.shared_means.copy(), self.shared_sigmas**-2.0)

    def _update_window(self, first_new: int) -> bool:
        """Brings all changes since the last solve into the window. False if they need a full solve."""
        if self._needs_full_solve or self._were_solved_nodes_changed():
            return False
        window, solved_count = self._window, len(self._solved_free)
        touched = [self.factors.keys[first_new:], *(factors.keys for factors, _ in self._dropped)]
        wanted = np.concatenate([*touched, np.arange(solved_count, len(self.nodes))], axis=None)
        is_variable = np.concatenate([self._solved_free, self.free[solved_count:]])
        if not window.include(wanted[is_variable[wanted]], self.nodes):
            return False
        for factors, weights in self._dropped:
            window.subtract(factors, weights)
        for node in self._removed:
            window.hold(node)
        return True

    def _were_solved_nodes_changed(self) -> bool:
        count = len(self._solved_free)
        fixed_or_freed = np.flatnonzero(self.free[:count] != self._solved_free).tolist()
        were_moved = bool((self.nodes[:count] != self._solved_nodes).any())
        return were_moved or set(fixed_or_freed) != set(self._removed)

    def _solve_window(self, converged: float, iterations: int) -> bool:
        """False if a full solve must finish the work: the estimate has moved far, or the window is full."""
        window, values = self._window, self._values
        base_headings = window.base.linearized_at.nodes[:, 2]
        for _ in range(iterations):
            moves = window.step(self._linearize(self._base_count), self._shared_prior, values)
            window.move_other_nodes(values)
            turn = np.abs(self.nodes[: len(base_headings), 2] - base_headings).max()
            if turn > MAX_TURN or window.strain(values) > MAX_STRAIN:
                return False
            if np.abs(moves[:, :2]).max(initial=0) <= converged:
                break
        return len(window) <= self._window_limit

    def _solve_in_full(self, converged: float, iterations: int) -> None:
        self._needs_full_solve = True  # Should this one fail, the window is out of date.
        ordering = Ordering(self.factors.keys, self.free, self._width, len(self.shared))
        for _ in range(iterations):
            base = self._full_step(ordering)
            if np.abs(self.nodes - base.linearized_at.nodes)[:, :2].max() <= converged:
                break
        self._window_limit = int(WINDOW_SCALE * len(ordering.nodes) ** (1 / 3))
        self._window = Window(base, capacity=self._window_limit + SPARE_NODES)
        self._base_count = len(self.factors)
        deserved = _robust_weights(self.factors, Errors.of(self.factors, self._values).chi2)
        if np.abs(deserved - self.weights).max(initial=0) > MAX_WEIGHT_ERROR:
            self._window_limit = -1  # The next solve ends with a full one.
        self._needs_full_solve = False
        self.full_solves += 1

    def _full_step(self, ordering: Ordering) -> Base:
        linearized_at, prior, shared_count = self._values.copy(), self._shared_prior, len(self.shared)
        equations = self._linearize(0)
        gradient = equations.gradient(ordering.slots, ordering.size)
        gradient[:shared_count] += prior.gradient(self.shared)
        factorization = SparseCholesky(ordering, equations, prior.information)
        step = -factorization.solve(gradient)
        self.shared += step[:shared_count]
        self.nodes[ordering.nodes] += step[shared_count:].reshape(-1, self._width)
        return Base(factorization, linearized_at, self._values.copy(), prior)

    def _linearize(self, first: int) -> NormalEquations:
        """Weights and linearises the factors from the number `first` on."""
        factors = self.factors[first:]
        errors = Errors.of(factors, self._values)
        self.weights[first:] = np.maximum(_robust_weights(factors, errors.chi2), self._is_trusted[first:])
        return NormalEquations.of(factors, self.weights[first:], errors, self.nodes, self.free)

    def _full_cost(self, values: Values, count: int) -> float:
        """Of the first so many factors, and the prior."""
        return _robust_cost(self.factors[:count], values) + self._shared_prior.cost(values.shared)

    def _window_cost(self, values: Values, count: int) -> float:
        """The same less a constant, with the factors of the base as they were linearised and weighted."""
        later = _robust_cost(self.factors[self._base_count : count], values)
        return self._window.base_cost(values) + later + self._shared_prior.cost(values.shared)


def _robust_weights(factors: Factors, chi2: Array) -> Array:
    """Dynamic covariance scaling: full weight up to the threshold τ, and (2 / (1 + χ²/τ))² past it."""
    return np.asarray((2 / (1 + np.maximum(chi2 / factors.chi2_thresholds, 1))) ** 2)


def _robust_cost(factors: Factors, values: Values) -> float:
    """The cost whose slope is that weight: χ² up to the threshold τ, and τ (3χ² − τ) / (χ² + τ) past it."""
    chi2 = Errors.of(factors, values).chi2
    excess = np.maximum(chi2 / factors.chi2_thresholds, 1)
    return float(np.sum(chi2 * (3 - 1 / excess) / (1 + excess)))
