"""A trajectory as a Gaussian over its relative motions, and the update that closes loops in it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.scan_matching.pose_stack import PoseStack, diagonal_blocks

_TOLERANCE = 1e-6  # m and rad: the iterated update has converged


@dataclass(slots=True, eq=False)
class Loop:
    """A measurement of first_T_last, where both are slots."""

    first: int
    last: int
    pose: Array
    covariance: Array


def chain(motions: Array) -> Array:
    """The poses (n, 3) after each of the motions, in the frame where the first begins."""
    yaws = np.cumsum(motions[:, 2])
    positions = np.cumsum(se2.rotate(yaws - motions[:, 2], motions[:, :2]), axis=0)
    return np.column_stack([positions, se2.wrap(yaws)])


def compound(motions: Array) -> tuple[Array, Array]:
    """The composition of all the motions, and its derivative (3, 3n) by them."""
    poses = chain(motions)
    blocks = _motion_jacobians(poses[-1, :2] - poses[:, :2], poses[:, 2] - motions[:, 2])
    return poses[-1], blocks.transpose(1, 0, 2).reshape(3, -1)


class MotionChain(PoseStack):
    """Slot 0 is the first scan's pose in the map, and every other the motion from the slot before."""

    def between(self, first: int, last: int) -> tuple[Array, Array]:
        """first_T_last and its covariance. Slot -1 stands for the map."""
        pose, jacobian = compound(self.means[first + 1 : last + 1])
        span = slice(3 * first + 3, 3 * last + 3)
        return pose, propagate(jacobian, self.covariance[span, span])

    def marginals(self) -> Array:
        """(n, 3, 3) of all poses in the map, at the cost of one."""
        poses, count = chain(self.means), len(self)
        # Each motion's error, as a shift and a turn about the first pose, is common to all later poses.
        # So with A the Jacobians into that frame, pose k has there the covariance Σᵢ≤ₖ Σⱼ≤ₖ Aᵢ Pᵢⱼ Aⱼᵀ.
        offsets = poses[:, :2] - poses[:1, :2]
        to_common = _motion_jacobians(-offsets, poses[:, 2] - self.means[:, 2])
        block_rows = self.covariance.reshape(count, 3, 3 * count)
        summed_over_i = (to_common @ block_rows).cumsum(axis=0)
        block_columns = summed_over_i.reshape(3 * count, count, 3).transpose(1, 2, 0)
        summed_over_both = (to_common @ block_columns).cumsum(axis=0)
        in_common = diagonal_blocks(summed_over_both.reshape(3 * count, 3 * count))
        return propagate(_motion_jacobians(offsets, np.zeros(count)), in_common)

    def merge(self, slot: int) -> None:
        """Joins a slot's motion to the next one, which takes its pose out of the chain."""
        pair = self.means[slot], self.means[slot + 1]
        self.combine(slot, se2.compose(*pair), se2.compose_jacobians(*pair))
        self.remove(slot)

    def close(self, loops: Sequence[Loop], iterations: int) -> None:
        """The iterated EKF update, or with one iteration the plain one. Only motions inside a loop move.

        xᵢ₊₁ = x₀ + P Hᵢᵀ (Hᵢ P Hᵢᵀ + R)⁻¹ (z − h(xᵢ) + Hᵢ (xᵢ − x₀))
        """
        start = min(loop.first for loop in loops) + 1
        inside = slice(3 * start, None)
        prior, covariance = self.means[start:].copy(), self.covariance[inside, inside]
        noise = block_diag(*(loop.covariance for loop in loops))
        for _ in range(iterations):
            innovation, jacobian = self._linearise(loops, start)
            cross = jacobian @ covariance
            innovation_covariance = cross @ jacobian.T + noise
            from_prior = (self.means[start:] - prior).ravel()
            change = np.linalg.solve(innovation_covariance, innovation + jacobian @ from_prior) @ cross
            self.means[start:] = prior + change.reshape(-1, 3)
            if np.abs(change - from_prior).max() < _TOLERANCE:
                break
        # Earlier motions keep their values and variances, but their correlation with the loop must follow.
        gain = np.linalg.solve(np.linalg.cholesky(innovation_covariance), jacobian @ self.covariance[inside])
        self.covariance[inside] -= gain[:, inside].T @ gain
        self.covariance[: 3 * start, inside] = self.covariance[inside, : 3 * start].T

    def _linearise(self, loops: Sequence[Loop], start: int) -> tuple[Array, Array]:
        """z − h and its H, over the slots from `start` on."""
        innovations = np.empty((len(loops), 3))
        jacobian = np.zeros((len(loops), 3, 3 * (len(self) - start)))
        for row, loop in enumerate(loops):
            predicted, derivative = compound(self.means[loop.first + 1 : loop.last + 1])
            innovations[row] = se2.difference(loop.pose, predicted)
            jacobian[row, :, 3 * (loop.first + 1 - start) : 3 * (loop.last + 1 - start)] = derivative
        return innovations.ravel(), jacobian.reshape(innovations.size, -1)


def _motion_jacobians(offsets: Array, yaws: Array) -> Array:
    """(n, 3, 3) Jacobians of a pose by a motion that began at a yaw, and ended `offsets` short of it."""
    blocks = np.zeros((len(yaws), 3, 3))
    blocks[:, :2, :2] = se2.rotation(yaws)
    blocks[:, :2, 2] = se2.perpendicular(offsets)
    blocks[:, 2, 2] = 1
    return blocks
