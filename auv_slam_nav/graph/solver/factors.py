"""The one kind of factor: a quadratic cost on what two nodes have to do with each other.

A node is a pose and some further values. A factor's variables are the pose of its second node seen from its
first, the further values of each, and the values shared by the whole graph. Since the relative pose does not
change when both nodes move together, a factor stays valid however the map is bent or turned later.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from auv_slam_common.arrays import Array

WORLD = 0  # the fixed node at the origin: a factor from it is about an absolute pose


class Kind(IntEnum):
    """Saved in maps: the numbers must not change."""

    PRIOR = 0
    MOTION = 1
    MATCH = 2
    COMPASS = 3
    GPS = 4
    HINT = 5


@dataclass(frozen=True, eq=False)
class Factors:
    """Any number of them. With d the variables less `linearization_points`, χ² = [d, 1] · form · [d, 1]."""

    keys: Array  # (f, 2) node numbers
    kinds: Array  # (f,)
    linearization_points: Array  # (f, z)
    information: Array  # (f, z + 1, z + 1)
    chi2_thresholds: Array  # (f,) the χ² past which it is down-weighted; infinite if never

    @classmethod
    def gaussian(
        cls,
        kind: Kind,
        keys: tuple[int, int],
        mean: Array,
        rows: Array,
        noise: Array,
        chi2_threshold: float = np.inf,
    ) -> "Factors":
        """One factor: rows · d is zero, with the covariance `noise`. A further column is a constant."""
        form, width = np.zeros((len(mean) + 1,) * 2), rows.shape[1]
        form[:width, :width] = rows.T @ np.linalg.solve(noise, rows)
        return cls(np.array([keys]), np.array([kind]), mean[None], form[None], np.array([chi2_threshold]))

    @classmethod
    def joined(cls, groups: Sequence["Factors"]) -> "Factors":
        return cls(*map(np.concatenate, zip(*(group._arrays() for group in groups), strict=True)))

    @classmethod
    def none(cls, size: int) -> "Factors":
        information = np.empty((0, size + 1, size + 1))
        return cls(np.empty((0, 2), int), np.empty(0, int), np.empty((0, size)), information, np.empty(0))

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, chosen: Array | slice) -> "Factors":
        return Factors(*(array[chosen] for array in self._arrays()))

    def __setitem__(self, chosen: slice, factors: "Factors") -> None:
        for array, values in zip(self._arrays(), factors._arrays(), strict=True):
            array[chosen] = values

    def _arrays(self) -> tuple[Array, ...]:
        return self.keys, self.kinds, self.linearization_points, self.information, self.chi2_thresholds


class FactorList:
    """Factors with room for more, so that a change copies none of those that stand before it."""

    def __init__(self, size: int) -> None:
        self._room = self.factors = Factors.none(size)

    def extend(self, factors: Factors) -> None:
        start, end = len(self.factors), len(self.factors) + len(factors)
        if end > len(self._room):
            arrays = self._room._arrays()
            self._room = Factors(*(np.empty((2 * end, *each.shape[1:]), each.dtype) for each in arrays))
            self._room[:start] = self.factors
        self._room[start:end] = factors
        self.factors = self._room[:end]

    def followed_by(self, factors: Factors) -> Factors:
        """A view of both, which leaves the list as it is."""
        count = len(self.factors)
        self.extend(factors)
        both, self.factors = self.factors, self.factors[:count]
        return both

    def keep(self, kept: Array) -> None:
        """`kept` is a mask. The later factors move up in place."""
        if not kept.all():
            first_gap = int(np.argmin(kept))
            later = self.factors[first_gap:][kept[first_gap:]]
            self.factors = self.factors[:first_gap]
            self.extend(later)
