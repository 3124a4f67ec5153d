"""EKF-SLAM on point features: one Gaussian over the vehicle and every landmark."""

import numpy as np
from scipy.linalg import block_diag

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.fastslam.inertial import POSE, VEHICLE
from auv_slam_nav.baselines.fastslam.point_filter import CONFIRMED, PATIENCE, PointFilter
from auv_slam_nav.baselines.fastslam.sightings import (
    GATE,
    NONE,
    Sightings,
    associate,
    expect,
    innovation,
    locate,
    squared_distance,
)


class PointEkf(PointFilter):
    def __init__(self, pose: Array) -> None:
        super().__init__(pose)
        self._hits, self._last_seen = np.zeros((2, 0), int)
        self._updates = 0

    def update_landmarks(self, sightings: Sightings) -> int:
        self._updates += 1
        expected, by_landmark, by_pose = expect(self.mean[POSE], self._places())
        # A sighting depends on five entries of the state: the pose, and one landmark.
        jacobians = np.concatenate([by_pose, by_landmark], axis=2)
        entries = np.column_stack([np.tile((0, 1, 2), (len(expected), 1)), self._entries()])
        spreads = propagate(jacobians, self.covariance[entries[:, :, None], entries[:, None, :]])
        choices, is_new = associate(sightings, expected, spreads, self._hits > 0)
        rows = np.flatnonzero(choices != NONE)
        seen = choices[rows]
        residuals = innovation(sightings.polar[rows], expected[seen])
        used, change = self._update(residuals, jacobians[seen], entries[seen], sightings.covariances[rows])
        seen = seen[used]
        polar = expected[seen] + (jacobians[seen] @ change[entries[seen], None])[..., 0]
        self._bend(entries[seen], polar, by_landmark[seen])
        self._hits[seen] += 1
        self._last_seen[seen] = self._updates
        new = self._admit(is_new, len(self._hits))
        self._add_landmarks(sightings.polar[new], sightings.covariances[new])
        self._forget()
        return len(seen)

    def pose(self) -> tuple[Array, Array]:
        return self.mean[POSE].copy(), self.covariance[POSE, POSE].copy()

    def landmarks(self) -> Array:
        return np.array(self._places()[self._hits >= CONFIRMED])

    def _places(self) -> Array:
        return np.reshape(self.mean[VEHICLE.stop :], (-1, 2))

    def _correct(self, change: Array, surprise: Array | None = None) -> None:
        """Carries the covariance along with the mean, which makes this the invariant EKF.

        Turning the whole map changes no sighting. A plain EKF loses sight of that whenever its estimates
        move, and grows sure of a heading that nothing measured.
        """
        swing = np.zeros_like(change)
        swing[:2] = se2.perpendicular(change[:2])
        swing[VEHICLE.stop :] = se2.perpendicular(change[VEHICLE.stop :].reshape(-1, 2)).ravel()
        half = np.outer(swing, self.covariance[2] + self.covariance[2, 2] / 2 * swing) + self.covariance / 2
        self.covariance = half + half.T
        self.mean += change

    def _entries(self) -> Array:
        """(k, 2) where each landmark is in the state."""
        return np.arange(VEHICLE.stop, len(self.mean)).reshape(-1, 2)

    def _update(
        self, residuals: Array, jacobians: Array, entries: Array, noises: Array
    ) -> tuple[Array, Array]:
        """One update with the matches that agree with each other. Gives their indices, and the change."""
        crossed = jacobians @ self.covariance[entries]  # H P, as (m, 2, n)
        spread = np.einsum("aibk,bjk->aibj", crossed[:, :, entries], jacobians)
        used = np.arange(len(residuals))
        spread[used, :, used] += noises
        while count := len(used):
            weight = np.linalg.inv(spread[used][:, :, used].reshape(2 * count, -1))
            pull = weight @ residuals[used].ravel()
            # Each match, tested against what all the others predict for it.
            misfits = squared_distance(
                pull.reshape(-1, 2), np.einsum("aiaj->aij", weight.reshape(count, 2, -1, 2))
            )
            if misfits.max() < GATE:
                crossed = crossed[used].reshape(2 * count, -1)
                self.covariance -= crossed.T @ weight @ crossed
                change = pull @ crossed
                self._correct(change)
                return used, change
            used = np.delete(used, misfits.argmax())
        return used, np.zeros_like(self.mean)

    def _bend(self, entries: Array, polar: Array, by_landmark: Array) -> None:
        """Makes the update of the landmarks just seen one of range and bearing, as `locate` explains."""
        pose, own = self.mean[POSE], entries[:, 3:]
        places, by_polar, by_pose = locate(pose, polar)
        turn = by_polar @ by_landmark
        rigid = se2.transform_jacobian(pose, se2.rotate(-pose[2], self.mean[own] - pose[:2]))
        jacobians = np.concatenate([by_pose - turn @ rigid, turn], axis=2)
        self.mean[own] = places
        for covariance in (self.covariance, self.covariance.T):
            covariance[own] = jacobians @ covariance[entries]

    def _add_landmarks(self, polar: Array, covariances: Array) -> None:
        if not len(polar):
            return
        places, by_polar, by_pose = locate(self.mean[POSE], polar)
        by_pose = by_pose.reshape(-1, 3)
        crossed = by_pose @ self.covariance[POSE]
        own = crossed[:, POSE] @ by_pose.T + block_diag(*propagate(by_polar, covariances))
        self.mean = np.append(self.mean, places)
        self.covariance = np.block([[self.covariance, crossed.T], [crossed, own]])
        self._hits = np.append(self._hits, np.ones(len(polar), int))
        self._last_seen = np.append(self._last_seen, np.full(len(polar), self._updates))

    def _forget(self) -> None:
        kept = (self._hits >= CONFIRMED) | (self._updates - self._last_seen <= PATIENCE)
        if not kept.all():
            entries = np.append(np.arange(VEHICLE.stop), self._entries()[kept])
            self.mean, self.covariance = self.mean[entries], self.covariance[np.ix_(entries, entries)]
            self._hits, self._last_seen = self._hits[kept], self._last_seen[kept]
