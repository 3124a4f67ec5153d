"""Pose-based EKF-SLAM (Mallios, Ridao, Ribas, Maurelli and Petillot, 2010): the state is the scans' poses."""

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.scan_matching.pose_stack import PoseStack, diagonal_blocks
from auv_slam_nav.baselines.scan_matching.scan_filter import MAX_CANDIDATES, ScanFilter
from auv_slam_nav.slam.estimator import Step, north_covariance
from auv_slam_sonar.matching.association import pic

_COMPASS_CORRELATION_TIME = 60.0  # s; compass readings closer together than this share their error


class Asekf(ScanFilter):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._state = PoseStack()

    def _predict(self, step: Step) -> None:
        state, scan = self._state, step.scan
        if not len(state):
            state.append(*self._first_pose(step))
            return
        pair = state.means[-1], scan.motion
        state.append(scan.motion, scan.motion_covariance)
        state.combine(len(state) - 2, se2.compose(*pair), se2.compose_jacobians(*pair))
        # The compass measures the new yaw. Its variance is inflated by the readings that share one error.
        repeats = max(_COMPASS_CORRELATION_TIME / max(scan.time - scan.previous_time, 1e-3), 1.0)
        innovation = se2.difference(step.track.planar(scan.time), state.means[-1])[2:]
        self._update([-1], np.eye(1), innovation, np.eye(1) * self._compass_variance(step) * repeats)

    def _correct(self) -> None:
        state = self._state
        for slot in self._history.candidates(state.means, self.config.asekf.radius, MAX_CANDIDATES):
            columns = [3 * slot, 3 * slot + 1, 3 * slot + 2, -3, -2, -1]
            guess = se2.between(state.means[slot], state.means[-1])
            jacobian = np.hstack(se2.between_jacobians(state.means[slot], state.means[-1]))
            match = self._match(
                slot, guess, propagate(jacobian, state.covariance[np.ix_(columns, columns)]), pic
            )
            if match is not None:
                self._update(columns, jacobian, se2.difference(match.pose, guess), match.covariance)

    def _update(self, columns: list[int], jacobian: Array, innovation: Array, noise: Array) -> None:
        """The EKF update for a measurement of a few columns, in a form that stays symmetric.

        With L Lᵀ = H P Hᵀ + R and G = L⁻¹ H P:  x ← x + Gᵀ L⁻¹ r,  P ← P − Gᵀ G.
        """
        state = self._state
        cross = jacobian @ state.covariance[columns]
        whiten = np.linalg.inv(np.linalg.cholesky(cross[:, columns] @ jacobian.T + noise))
        gain = whiten @ cross
        state.means += (whiten @ innovation @ gain).reshape(-1, 3)
        state.means[:, 2] = se2.wrap(state.means[:, 2])
        state.covariance -= gain.T @ gain

    def _forget(self, slot: int) -> None:
        self._state.remove(slot)

    def _poses(self) -> Array:
        return self._state.means

    def _covariances(self) -> Array:
        means = self._state.means
        north = north_covariance(means, means[:1], np.radians(self.config.imu.heading_sigma))
        covariances: Array = diagonal_blocks(self._state.covariance) + north
        return covariances
