"""The order in which to eliminate the nodes, and the tree of cliques that it gives (the Bayes tree)."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from auv_slam_common.arrays import Array

MAX_ZERO_BLOCKS = 150  # a clique of its own costs about as much in Python as so many needless blocks do


@dataclass(eq=False)
class Clique:
    """Nodes that are eliminated together. Given its separator, they are independent of all later nodes."""

    frontal: list[int]
    separator: set[int]
    children: list["Clique"] = field(default_factory=list)
    zero_blocks: int = 0  # pairs of nodes that it holds only because smaller cliques were merged

    def adopt(self, child: "Clique") -> None:
        """Merges the child into this one if that adds few zeros: relaxed supernode amalgamation."""
        unrelated = len(self.frontal) + len(self.separator) - len(child.separator)
        zero_blocks = self.zero_blocks + child.zero_blocks + len(child.frontal) * unrelated
        if zero_blocks > MAX_ZERO_BLOCKS:
            self.children.append(child)
            return
        self.frontal += child.frontal
        self.children += child.children
        self.zero_blocks = zero_blocks


def clique_tree(nodes: Array, links: Array) -> list[Clique]:
    """Of the nodes (ascending) and the links (m, 2) between them. Each clique comes before its children."""
    ranks = _minimum_degree_ranks(len(nodes), np.searchsorted(nodes, links))
    rank_of = dict(zip(nodes.tolist(), ranks.tolist(), strict=True))
    later_neighbours: dict[int, set[int]] = {node: set() for node in rank_of}
    for first, second in zip(*links.T.tolist(), strict=True):
        if rank_of[first] < rank_of[second]:
            later_neighbours[first].add(second)
        else:
            later_neighbours[second].add(first)

    # Symbolic elimination: a node's neighbours become neighbours of the first of them to go, its parent.
    children: dict[int | None, list[Clique]] = {}
    for node in nodes[np.argsort(ranks)].tolist():
        own_children = children.pop(node, [])
        separator = later_neighbours[node].union(*(child.separator for child in own_children)) - {node}
        clique = Clique([node], separator)
        for child in own_children:
            clique.adopt(child)
        parent = min(separator, key=rank_of.__getitem__, default=None)
        children.setdefault(parent, []).append(clique)

    # Only the shared values join the separate parts of a graph, so one root holds them all.
    root = Clique([], set())
    for child in children.get(None, []):
        root.adopt(child)
    cliques, waiting = [], [root]
    while waiting:
        cliques.append(waiting.pop())
        waiting += cliques[-1].children
    return cliques


def _minimum_degree_ranks(count: int, links: Array) -> Array:
    """When each node is eliminated. SciPy gives SuperLU's ordering only with a factorisation."""
    if not len(links):
        return np.arange(count)
    diagonal = np.arange(count)
    rows, columns = np.append(links[:, 0], diagonal), np.append(links[:, 1], diagonal)
    dominant = np.append(np.ones(len(links)), np.full(count, 2.0 * len(links)))
    pattern = csc_matrix((dominant, (rows, columns)), (count, count))
    return np.asarray(splu(pattern, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)
