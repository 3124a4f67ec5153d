"""A sparse Cholesky factorisation of the normal equations, by the multifrontal method.

LAPACK eliminates one clique at a time. That leaves the Gaussian conditional of the clique's frontal values f
on its separator s, which is  f = K s + R z  with white noise z. Together the conditionals are a square root
A of the covariance:  H⁻¹ = A Aᵀ. SciPy's SuperLU cannot take this place, because it has no marginals and
visits the whole matrix for each column of the inverse.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk, dtrsm
from scipy.linalg.lapack import dpotrf, dtrtri

from auv_slam_common.arrays import Array
from auv_slam_nav.graph.solver.elimination import clique_tree
from auv_slam_nav.graph.solver.normal_equations import DAMPING, NormalEquations, indices_of


def cholesky(matrix: Array) -> Array:
    """L, with L Lᵀ = matrix. It reads the lower triangle only."""
    root, failed = dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the graph's information matrix is not positive definite")
    return np.asarray(root)


def inverse_of_triangle(lower: Array) -> Array:
    return np.asarray(dtrtri(lower, lower=True)[0])


@dataclass(frozen=True, eq=False)
class _Front:
    """The dense part of the matrix in which one clique is eliminated."""

    nodes: Array  # those of the separator, then the frontal ones
    indices: Array  # of the shared values and then of those nodes, ascending
    frontal: slice  # the last of those indices
    separator_size: int
    parent: int  # −1 for the root
    factors: Array  # the numbers of those that are added here


class Ordering:
    """Where each node stands and in which clique it is eliminated. It depends on the graph's links alone."""

    def __init__(self, keys: Array, free: Array, width: int, shared_count: int) -> None:
        cliques = clique_tree(np.flatnonzero(free), keys[free[keys[:, 0]] & free[keys[:, 1]]])
        self.nodes = np.array([node for clique in cliques for node in clique.frontal], int)
        self.slots = np.full(len(free), -1)
        self.slots[self.nodes] = np.arange(len(self.nodes))
        self.size = shared_count + width * len(self.nodes)
        counts = [len(clique.frontal) for clique in cliques]
        self.front_of_slot = np.repeat(np.arange(len(cliques)), counts)

        # A factor is added where the first of its nodes is eliminated, which has the higher slot.
        last_slots = np.maximum(self.slots[keys[:, 0]], self.slots[keys[:, 1]])
        by_slot = np.argsort(last_slots, kind="stable")
        slot_bounds = np.cumsum([0, *counts]).tolist()
        factor_bounds = np.searchsorted(last_slots[by_slot], slot_bounds).tolist()
        parents = {child: number for number, clique in enumerate(cliques) for child in clique.children}

        self.fronts: list[_Front] = []
        for number, clique in enumerate(cliques):
            first, end = slot_bounds[number : number + 2]
            slots = np.concatenate([np.sort(self.slots[list(clique.separator)]), np.arange(first, end)])
            indices = np.concatenate(
                [np.arange(shared_count), indices_of(slots, width, shared_count).ravel()]
            )
            start = shared_count + width * first if number else 0  # The root eliminates the shared values.
            frontal = slice(start, shared_count + width * end)
            separator_size = len(indices) - (frontal.stop - start)
            factors = by_slot[factor_bounds[number] : factor_bounds[number + 1]]
            parent = parents.get(clique, -1)
            self.fronts.append(_Front(self.nodes[slots], indices, frontal, separator_size, parent, factors))


class SparseCholesky:
    def __init__(self, ordering: Ordering, equations: NormalEquations, shared_information: Array) -> None:
        """`shared_information` is the diagonal that the prior of the shared values adds to H."""
        self.ordering = ordering
        self._width, self._shared_count = equations.width, len(shared_information)
        self._conditionals: list[Array] = []  # [K R] of each front
        remainders: list[list[tuple[Array, Array]]] = [[] for _ in ordering.fronts]  # from its children
        local_slots = np.full(len(ordering.slots), -1)
        for front in reversed(ordering.fronts):
            local_slots[front.nodes] = np.arange(len(front.nodes))
            hessian = equations.node_hessian(local_slots, len(front.indices), front.factors)
            for indices, remainder in remainders.pop():
                _add_at(hessian, np.searchsorted(front.indices, indices), remainder)
            if front.parent < 0:
                shared = slice(self._shared_count)
                hessian[shared, shared] += equations.shared_hessian + np.diag(shared_information)
            conditional, remainder = _eliminated(hessian, front.separator_size)
            self._conditionals.append(conditional)
            if front.parent >= 0:
                remainders[front.parent].append((front.indices[: front.separator_size], remainder))
        self._conditionals.reverse()

    def solve(self, right: Array) -> Array:
        """H⁻¹ times a vector or columns."""
        whitened = right.copy()
        self._substitute_forward(whitened, range(len(self._conditionals)))
        return self.substitute_back(whitened)

    def whitened(self, indices: Array, combinations: Array) -> tuple[Array, Array]:
        """Aᵀ M, where M has the given rows at `indices` and is zero elsewhere; Mᵀ H⁻¹ M is its square.

        Only the cliques between these values and the root take part. Returns their indices and rows.
        """
        fronts, visited = self.ordering.fronts, {0}
        slots = (indices[indices >= self._shared_count] - self._shared_count) // self._width
        for number in set(self.ordering.front_of_slot[slots].tolist()):
            while number not in visited:
                visited.add(number)
                number = fronts[number].parent
        path = sorted(visited)
        columns = np.zeros((self.ordering.size, combinations.shape[1]))
        columns[indices] = combinations
        self._substitute_forward(columns, path)
        reached = np.concatenate([fronts[each].indices[fronts[each].separator_size :] for each in path])
        return reached, columns[reached]

    def substitute_back(self, whitened: Array) -> Array:
        """A times a vector or columns, in place."""
        for front, conditional in zip(self.ordering.fronts, self._conditionals, strict=True):
            whitened[front.frontal] = conditional.dot(whitened[front.indices])
        return whitened

    def node_covariances(self) -> Array:
        """(slots, width, width) the blocks on the diagonal of H⁻¹, by Takahashi's recursion.

        From the root down, Σfs = K Σss and Σff = K Σss Kᵀ + R Rᵀ.
        """
        fronts, width = self.ordering.fronts, self._width
        blocks = []
        ancestors: list[tuple[int, Array]] = []  # the number and the covariance of each front up to the root
        for number, (front, conditional) in enumerate(zip(fronts, self._conditionals, strict=True)):
            size = front.separator_size
            gain, noise_root = conditional[:, :size], conditional[:, size:]
            joint = np.empty((len(front.indices),) * 2)
            if front.parent >= 0:
                while ancestors[-1][0] != front.parent:
                    ancestors.pop()
                places = np.searchsorted(fronts[front.parent].indices, front.indices[:size])
                joint[:size, :size] = ancestors[-1][1][places][:, places]
            cross = gain @ joint[:size, :size]
            joint[size:, :size], joint[:size, size:] = cross, cross.T
            joint[size:, size:] = cross @ gain.T + noise_root @ noise_root.T
            ancestors.append((number, joint))
            own = np.arange(max(size, self._shared_count), len(joint)).reshape(-1, width)
            blocks.append(joint[own[:, :, None], own[:, None, :]])
        return np.concatenate(blocks)

    def _substitute_forward(self, columns: Array, numbers: range | list[int]) -> None:
        """Aᵀ times them, in place. They are zero outside the fronts of these numbers."""
        for number in reversed(numbers):
            front = self.ordering.fronts[number]
            product, size = columns[front.frontal].T.dot(self._conditionals[number]).T, front.separator_size
            columns[front.indices[:size]] += product[:size]
            columns[front.frontal] = product[size:]


def _eliminated(hessian: Array, separator_size: int) -> tuple[Array, Array]:
    """The conditional [K R], and the Schur complement that remains on the separator, as a lower triangle.

    With Hff = L Lᵀ and B = L⁻¹ Hfs, they are R = L⁻ᵀ, K = −R B and Hss − Bᵀ B.
    """
    separator, frontal = slice(separator_size), slice(separator_size, None)
    np.einsum("ii->i", hessian)[frontal] += DAMPING
    root = cholesky(hessian[frontal, frontal])
    noise_root = inverse_of_triangle(root).T
    if not separator_size:
        return noise_root, np.empty((0, 0))
    # BLAS is given the transposes, which are in its own layout.
    coupling = dtrsm(1.0, root, hessian[frontal, separator].T, side=1, lower=True, trans_a=True).T
    conditional = np.concatenate([-noise_root @ coupling, noise_root], axis=1)
    return conditional, dsyrk(-1.0, coupling.T, beta=1.0, c=hessian[separator, separator].T).T


def _add_at(matrix: Array, places: Array, block: Array) -> None:
    """matrix[ix_(places, places)] += block, which is several times slower."""
    matrix.ravel()[(places[:, None] * len(matrix) + places).ravel()] += block.ravel()
