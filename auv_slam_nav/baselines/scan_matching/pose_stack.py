"""A Gaussian over a growing list of planar poses or motions."""

from dataclasses import dataclass, field

import numpy as np

from auv_slam_common.arrays import Array


def block(slot: int) -> slice:
    """A slot's rows in the covariance."""
    return slice(3 * slot, 3 * slot + 3)


def diagonal_blocks(matrix: Array) -> Array:
    """(n, 3, 3) from (3n, 3n)."""
    slots = np.arange(len(matrix) // 3)
    blocks: Array = matrix.reshape(len(slots), 3, len(slots), 3)[slots, :, slots]
    return blocks


@dataclass(slots=True, eq=False)
class PoseStack:
    means: Array = field(default_factory=lambda: np.empty((0, 3)))
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.means)

    def append(self, mean: Array, covariance: Array) -> None:
        """Adds a slot that is independent of the others."""
        self.means = np.append(self.means, mean[None], axis=0)
        self.covariance = np.pad(self.covariance, (0, 3))
        self.covariance[-3:, -3:] = covariance

    def combine(self, first: int, mean: Array, jacobians: tuple[Array, Array]) -> None:
        """Makes the slot after `first` a function of the two, given its value and both derivatives."""
        both, second = slice(3 * first, 3 * first + 6), block(first + 1)
        jacobian = np.hstack(jacobians)
        self.means[first + 1] = mean
        self.covariance[second] = jacobian @ self.covariance[both]
        self.covariance[:, second] = self.covariance[:, both] @ jacobian.T

    def remove(self, slot: int) -> None:
        self.means = np.delete(self.means, slot, axis=0)
        self.covariance = np.delete(np.delete(self.covariance, block(slot), axis=0), block(slot), axis=1)
