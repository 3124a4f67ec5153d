"""What the two filters share: Gaussians whose first five entries are the vehicle, and how they move."""

from abc import ABC, abstractmethod

import numpy as np

from auv_slam_common.arrays import Array, inverse_2x2, propagate
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.fastslam.inertial import POSE, VEHICLE, VELOCITY, Leg, MotionNoise, advance
from auv_slam_nav.baselines.fastslam.sightings import GATE, Sightings, determinant, squared_distance

CONFIRMED = 3  # sightings that make a landmark part of the map
PATIENCE = 5  # updates for which one with fewer is kept unseen
MOST_LANDMARKS = 1000

_UNKNOWN_SPEED = 1.0  # m/s
_COASTING_SPEED = 0.2  # m/s, the error of a sweep's mean velocity as the one at its end


class PointFilter(ABC):
    """`mean` is (..., n) and `covariance` (..., n, n). Yaw is not wrapped."""

    def __init__(self, poses: Array) -> None:
        self.mean = np.concatenate([poses, np.zeros_like(poses[..., :2])], axis=-1)
        self.covariance = np.zeros((*self.mean.shape, 5))
        self.covariance[..., VELOCITY, VELOCITY] = _UNKNOWN_SPEED**2 * np.eye(2)
        self.is_full = False  # a landmark was refused for want of room

    def predict(self, leg: Leg, noise: MotionNoise) -> None:
        self._move(*advance(self.mean[..., VEHICLE], leg, noise))

    def coast(self, motion: Array, covariance: Array, velocity: Array) -> None:
        """Moves by dead reckoning in place of inertia, and takes its velocity as a rough guess."""
        pose = self.mean[..., POSE]
        by_pose, by_motion = se2.compose_jacobians(pose, motion)
        moved = np.empty((*pose.shape[:-1], 5))
        moved[..., :2], moved[..., 2] = se2.transform(pose, motion[:2]), pose[..., 2] + motion[2]
        moved[..., VELOCITY] = velocity
        jacobian, gained = np.zeros((2, *moved.shape, 5))
        jacobian[..., POSE, POSE] = by_pose
        gained[..., POSE, POSE] = propagate(by_motion, covariance)
        gained[..., VELOCITY, VELOCITY] = _COASTING_SPEED**2 * np.eye(2)
        self._move(moved, jacobian, gained)

    def update_velocity(self, velocity: Array, sigma: float) -> None:
        residual = velocity - self.mean[..., VELOCITY]
        spread = self.covariance[..., VELOCITY, VELOCITY] + sigma**2 * np.eye(2)
        distance = squared_distance(residual, spread)
        if distance.min() > GATE:
            return
        gain = self.covariance[..., VELOCITY] @ inverse_2x2(spread)
        self.covariance -= gain @ self.covariance[..., VELOCITY, :]
        self._correct((gain @ residual[..., None])[..., 0], distance + np.log(determinant(spread)))

    def velocity(self) -> Array:
        return np.asarray(self.mean[..., VELOCITY].reshape(-1, 2).mean(axis=0))

    @abstractmethod
    def update_landmarks(self, sightings: Sightings) -> int:
        """Gives the number of sightings that were of known landmarks."""

    @abstractmethod
    def pose(self) -> tuple[Array, Array]:
        """The best estimate (3,) and its covariance."""

    @abstractmethod
    def landmarks(self) -> Array:
        """(k, 2) the confirmed ones."""

    @abstractmethod
    def _correct(self, change: Array, surprise: Array) -> None:
        """Applies a Kalman update to the mean. `surprise` is −2 log likelihood, less a constant."""

    def _admit(self, is_new: Array, known: int) -> Array:
        """The indices of those new sightings that the map has room for."""
        rows, room = np.flatnonzero(is_new), MOST_LANDMARKS - known
        self.is_full |= len(rows) > room
        return rows[:room]

    def _move(self, vehicle: Array, jacobian: Array, gained: Array) -> None:
        self.mean[..., VEHICLE] = vehicle
        self.covariance[..., VEHICLE, :] = jacobian @ self.covariance[..., VEHICLE, :]
        self.covariance[..., VEHICLE] = self.covariance[..., VEHICLE] @ np.swapaxes(jacobian, -1, -2)
        self.covariance[..., VEHICLE, VEHICLE] += gained
