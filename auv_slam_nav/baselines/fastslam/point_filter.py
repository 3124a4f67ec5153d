"""What the two filters share: Gaussians whose first five entries are the vehicle, and how they move."""

from abc import ABC, abstractmethod

import numpy as np

from auv_slam_common.arrays import Array, inverse_2x2, propagate
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.fastslam.inertial import (
    POSE,
    VEHICLE,
    VELOCITY,
    MotionNoise,
    PreintegratedMotion,
    advance,
)
from auv_slam_nav.baselines.fastslam.observations import GATE, Observations, determinant, squared_mahalanobis

CONFIRMED = 3  # observations that make a landmark part of the map
PATIENCE = 5  # updates for which one with fewer is kept unseen
MOST_LANDMARKS = 1000

_INITIAL_SPEED_SIGMA = 1.0  # m/s
_DEAD_RECKONING_SPEED_SIGMA = 0.2  # m/s, the error of a sweep's mean velocity as the one at its end


class PointFilter(ABC):
    """`mean` is (..., n) and `covariance` (..., n, n). Yaw is not wrapped."""

    def __init__(self, poses: Array) -> None:
        self.mean = np.concatenate([poses, np.zeros_like(poses[..., :2])], axis=-1)
        self.covariance = np.zeros((*self.mean.shape, 5))
        self.covariance[..., VELOCITY, VELOCITY] = _INITIAL_SPEED_SIGMA**2 * np.eye(2)
        self.is_full = False  # a landmark was refused for want of room

    def predict(self, leg: PreintegratedMotion, noise: MotionNoise) -> None:
        self._move(*advance(self.mean[..., VEHICLE], leg, noise))

    def coast(self, motion: Array, covariance: Array, velocity: Array) -> None:
        """Moves by dead reckoning in place of inertia, and takes its velocity as a rough guess."""
        pose = self.mean[..., POSE]
        by_pose, by_motion = se2.compose_jacobians(pose, motion)
        moved = np.empty((*pose.shape[:-1], 5))
        moved[..., :2], moved[..., 2] = se2.transform(pose, motion[:2]), pose[..., 2] + motion[2]
        moved[..., VELOCITY] = velocity
        jacobian, process_noise = np.zeros((2, *moved.shape, 5))
        jacobian[..., POSE, POSE] = by_pose
        process_noise[..., POSE, POSE] = propagate(by_motion, covariance)
        process_noise[..., VELOCITY, VELOCITY] = _DEAD_RECKONING_SPEED_SIGMA**2 * np.eye(2)
        self._move(moved, jacobian, process_noise)

    def update_velocity(self, velocity: Array, sigma: float) -> None:
        """A gated Kalman update: K = P Hᵀ S⁻¹, where H picks the velocity and S = H P Hᵀ + σ² I."""
        residual = velocity - self.mean[..., VELOCITY]
        innovation_covariance = self.covariance[..., VELOCITY, VELOCITY] + sigma**2 * np.eye(2)
        distance = squared_mahalanobis(residual, innovation_covariance)
        if distance.min() > GATE:
            return
        gain = self.covariance[..., VELOCITY] @ inverse_2x2(innovation_covariance)
        self.covariance -= gain @ self.covariance[..., VELOCITY, :]
        self._correct(
            (gain @ residual[..., None])[..., 0], distance + np.log(determinant(innovation_covariance))
        )

    def velocity(self) -> Array:
        return np.asarray(self.mean[..., VELOCITY].reshape(-1, 2).mean(axis=0))

    @abstractmethod
    def update_landmarks(self, sightings: Observations) -> int:
        """Gives the number of observations that were of known landmarks."""

    @abstractmethod
    def pose(self) -> tuple[Array, Array]:
        """The best estimate (3,) and its covariance."""

    @abstractmethod
    def landmarks(self) -> Array:
        """(k, 2) the confirmed ones."""

    @abstractmethod
    def _correct(self, change: Array, cost: Array) -> None:
        """Applies a Kalman update to the mean. `cost` is −2 log likelihood, less a constant."""

    def _admit(self, is_new: Array, known: int) -> Array:
        """The indices of those new observations that the map has room for."""
        rows, room = np.flatnonzero(is_new), MOST_LANDMARKS - known
        self.is_full |= len(rows) > room
        return rows[:room]

    def _move(self, vehicle: Array, jacobian: Array, process_noise: Array) -> None:
        """The prediction P ← F P Fᵀ + Q, where F is the identity but for the vehicle's block."""
        self.mean[..., VEHICLE] = vehicle
        self.covariance[..., VEHICLE, :] = jacobian @ self.covariance[..., VEHICLE, :]
        self.covariance[..., VEHICLE] = self.covariance[..., VEHICLE] @ np.swapaxes(jacobian, -1, -2)
        self.covariance[..., VEHICLE, VEHICLE] += process_noise
