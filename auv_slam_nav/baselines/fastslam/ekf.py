"""EKF-SLAM on point features: one Gaussian over the vehicle and every landmark."""

import numpy as np
from scipy.linalg import block_diag

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.fastslam.inertial import POSE, VEHICLE
from auv_slam_nav.baselines.fastslam.observations import (
    GATE,
    NONE,
    Observations,
    associate,
    innovation,
    inverse_observation_model,
    observation_model,
    squared_mahalanobis,
)
from auv_slam_nav.baselines.fastslam.point_filter import CONFIRMED, PATIENCE, PointFilter


class PointEkf(PointFilter):
    def __init__(self, pose: Array) -> None:
        super().__init__(pose)
        self._hits, self._last_seen = np.zeros((2, 0), int)
        self._updates = 0

    def update_landmarks(self, sightings: Observations) -> int:
        self._updates += 1
        expected, by_landmark, by_pose = observation_model(self.mean[POSE], self._landmark_positions())
        # An observation depends on five entries of the state: the pose, and one landmark.
        jacobians = np.concatenate([by_pose, by_landmark], axis=2)
        indices = np.column_stack([np.tile((0, 1, 2), (len(expected), 1)), self._state_indices()])
        marginals = self.covariance[indices[:, :, None], indices[:, None, :]]
        choices, is_new = associate(sightings, expected, propagate(jacobians, marginals), self._hits > 0)

        # Update with the matches that are jointly compatible.
        rows = np.flatnonzero(choices != NONE)
        seen = choices[rows]
        residuals = innovation(sightings.polar[rows], expected[seen])
        used, change = self._update(residuals, jacobians[seen], indices[seen], sightings.covariances[rows])
        seen = seen[used]
        polar = expected[seen] + (jacobians[seen] @ change[indices[seen], None])[..., 0]
        self._retract_in_polar(indices[seen], polar, by_landmark[seen])

        # Keep the map: count the observations, add new landmarks and drop unconfirmed ones.
        self._hits[seen] += 1
        self._last_seen[seen] = self._updates
        new = self._admit(is_new, len(self._hits))
        self._add_landmarks(sightings.polar[new], sightings.covariances[new])
        self._forget()
        return len(seen)

    def pose(self) -> tuple[Array, Array]:
        return self.mean[POSE].copy(), self.covariance[POSE, POSE].copy()

    def landmarks(self) -> Array:
        return np.array(self._landmark_positions()[self._hits >= CONFIRMED])

    def _landmark_positions(self) -> Array:
        return np.reshape(self.mean[VEHICLE.stop :], (-1, 2))

    def _correct(self, change: Array, cost: Array | None = None) -> None:
        """Carries the covariance along with the mean, which makes this the invariant EKF.

        Turning the whole map changes no observation. A plain EKF loses sight of that whenever its estimates
        move, and grows sure of a heading that nothing measured. So P ← A P Aᵀ with A = I + u e_yawᵀ, where u
        holds the change of each position, turned by 90°.
        """
        turned_change = np.zeros_like(change)
        turned_change[:2] = se2.perpendicular(change[:2])
        turned_change[VEHICLE.stop :] = se2.perpendicular(change[VEHICLE.stop :].reshape(-1, 2)).ravel()
        # A P Aᵀ = P + u pᵀ + p uᵀ + P_yaw u uᵀ, with p the yaw's row. Adding two halves keeps it symmetric.
        half = (
            np.outer(turned_change, self.covariance[2] + self.covariance[2, 2] / 2 * turned_change)
            + self.covariance / 2
        )
        self.covariance = half + half.T
        self.mean += change

    def _state_indices(self) -> Array:
        """(k, 2) where each landmark is in the state."""
        return np.arange(VEHICLE.stop, len(self.mean)).reshape(-1, 2)

    def _update(
        self, residuals: Array, jacobians: Array, indices: Array, noises: Array
    ) -> tuple[Array, Array]:
        """One EKF update with the matches that agree with each other. Gives their indices, and the change.

        Each match i has a leave-one-out test: with W = S⁻¹ and y = W r, its χ² is yᵢᵀ Wᵢᵢ⁻¹ yᵢ. The worst is
        dropped until all pass. Then x ← x + (H P)ᵀ y and P ← P − (H P)ᵀ W H P.
        """
        cross = jacobians @ self.covariance[indices]  # H P, as (m, 2, n)
        joint = np.einsum("aibk,bjk->aibj", cross[:, :, indices], jacobians)  # S, as (m, 2, m, 2)
        used = np.arange(len(residuals))
        joint[used, :, used] += noises
        while count := len(used):
            information = np.linalg.inv(joint[used][:, :, used].reshape(2 * count, -1))
            weighted = information @ residuals[used].ravel()
            diagonal_blocks = np.einsum("aiaj->aij", information.reshape(count, 2, -1, 2))
            chi_squares = squared_mahalanobis(weighted.reshape(-1, 2), diagonal_blocks)
            if chi_squares.max() < GATE:
                cross = cross[used].reshape(2 * count, -1)
                self.covariance -= cross.T @ information @ cross
                change = weighted @ cross
                self._correct(change)
                return used, change
            used = np.delete(used, chi_squares.argmax())
        return used, np.zeros_like(self.mean)

    def _retract_in_polar(self, indices: Array, polar: Array, by_landmark: Array) -> None:
        """Redoes the landmarks' update in range and bearing; `inverse_observation_model` says why."""
        pose, own = self.mean[POSE], indices[:, 3:]
        positions, by_polar, by_pose = inverse_observation_model(pose, polar)
        old_to_new = by_polar @ by_landmark
        rigid = se2.transform_jacobian(pose, se2.rotate(-pose[2], self.mean[own] - pose[:2]))
        jacobians = np.concatenate([by_pose - old_to_new @ rigid, old_to_new], axis=2)
        self.mean[own] = positions
        for covariance in (self.covariance, self.covariance.T):
            covariance[own] = jacobians @ covariance[indices]

    def _add_landmarks(self, polar: Array, covariances: Array) -> None:
        if not len(polar):
            return
        positions, by_polar, by_pose = inverse_observation_model(self.mean[POSE], polar)
        by_pose = by_pose.reshape(-1, 3)
        cross = by_pose @ self.covariance[POSE]
        own = cross[:, POSE] @ by_pose.T + block_diag(*propagate(by_polar, covariances))
        self.mean = np.append(self.mean, positions)
        self.covariance = np.block([[self.covariance, cross.T], [cross, own]])
        self._hits = np.append(self._hits, np.ones(len(polar), int))
        self._last_seen = np.append(self._last_seen, np.full(len(polar), self._updates))

    def _forget(self) -> None:
        kept = (self._hits >= CONFIRMED) | (self._updates - self._last_seen <= PATIENCE)
        if not kept.all():
            indices = np.append(np.arange(VEHICLE.stop), self._state_indices()[kept])
            self.mean, self.covariance = self.mean[indices], self.covariance[np.ix_(indices, indices)]
            self._hits, self._last_seen = self._hits[kept], self._last_seen[kept]
