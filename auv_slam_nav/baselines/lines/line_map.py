"""The stochastic map: one EKF of the vehicle and of every line."""

from dataclasses import dataclass
from math import exp, log

import numpy as np

from auv_slam_common.arrays import Array, inverse_2x2, propagate
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_nav.baselines.lines.past_poses import PastPoses
from auv_slam_nav.dead_reckoning.navigator import MISALIGNMENT_SIGMA, SCALE_SIGMA
from auv_slam_sonar.lines.voters import unit

# The vehicle's part: its position, the error of dead reckoning's heading, and the DVL's yaw and scale errors.
X, Y, HEADING, MISALIGNMENT, SCALE = range(5)
VEHICLE = 5
MAX_LINES = 200
_MIN_OBSERVATIONS = 3  # of a line that is shown
_NEW_LINE_GATE = 2.0  # times the gate: an observation this near to a known line does not start a new one
_LONGEST_GAP = 10.0  # m between the known stretch of a wall and an observation of it


@dataclass(slots=True, eq=False)
class LineObservation:
    """A line in the vehicle's frame. Its ρ is measured from `centre`, and is 0."""

    centre: Array
    theta: float
    covariance: Array  # (2, 2) of ρ and θ
    ends: Array  # (2, 2)


class LineMap:
    """Each line is (ρ, θ) about an anchor of its own, the fixed point at which it was first seen."""

    def __init__(self, track: Track, time: float, confidence: float) -> None:
        self.time = time
        x, y, self._track_yaw = track.planar(time)
        self.mean = np.array([x, y, 0.0, 0.0, 0.0])
        heading_variance = float(track.interpolate(track.yaw_variance, time))
        self.covariance = np.diag([0, 0, heading_variance, MISALIGNMENT_SIGMA**2, SCALE_SIGMA**2])
        self._gate = -2 * log(1 - confidence)  # χ² with two degrees of freedom
        self._anchors: Array = np.empty((0, 2))
        self._extents: Array = np.empty((0, 2))  # how far back and forth from its anchor each was seen
        self._observation_counts: Array = np.empty(0, dtype=int)
        self.past = PastPoses(VEHICLE)

    @property
    def pose(self) -> Array:
        return np.array([self.mean[X], self.mean[Y], se2.wrap(self._track_yaw + self.mean[HEADING])])

    @property
    def walls(self) -> Array:
        """(k, 2, 2) both ends of each line that has been seen often enough."""
        normals = unit(self.mean[VEHICLE + 1 :: 2])
        feet = self._anchors + self.mean[VEHICLE::2, None] * normals
        along = (self._extents * (-1, 1))[..., None] * se2.perpendicular(normals)[:, None]
        ends: Array = feet[:, None] + along
        return ends[self._observation_counts >= _MIN_OBSERVATIONS]

    def predict(self, track: Track, time: float) -> None:
        """The EKF prediction, P ← F P Fᵀ + Q. The heading's error is a first-order Gauss–Markov process."""
        motion, noise = track.motion(self.time, time)
        heading_variance = max(float(track.interpolate(track.yaw_variance, time)), 1e-12)
        memory = exp(-noise[2, 2] / (2 * heading_variance))
        self.mean[:VEHICLE], jacobian = motion_model(self.mean[:VEHICLE], self._track_yaw, motion[:2], memory)
        self.covariance[:VEHICLE] = jacobian @ self.covariance[:VEHICLE]
        for matrix in self.covariance, self.past.cross:
            matrix[:, :VEHICLE] = matrix[:, :VEHICLE] @ jacobian.T
        self.covariance[:3, :3] += self._in_map(noise)
        self.time, self._track_yaw = time, float(track.planar(time)[2])

    def keep_pose(self, track: Track, time: float) -> tuple[Array, Array]:
        """The pose and its covariance at a time shortly before the filter's. It joins the past poses."""
        motion, noise = track.motion(self.time, time)
        vehicle, jacobian = motion_model(self.mean[:VEHICLE], self._track_yaw, motion[:2], 1.0)
        pose = vehicle[:3] + np.array([0, 0, self._track_yaw + motion[2]])
        cross = jacobian[:3] @ self.covariance[:VEHICLE]
        covariance = cross[:, :VEHICLE] @ jacobian[:3].T + self._in_map(noise)
        self.past.add(pose, covariance, cross)
        return se2.difference(pose, np.zeros(3)), covariance

    def observe(self, sighting: LineObservation) -> bool:
        """Updates with the nearest compatible line, or else adds a new one. True if one was compatible.

        Nearest-neighbour data association by D² = rᵀ S⁻¹ r, with S = H P Hᵀ + R, under a χ² gate.
        """
        pose, count = self.pose, len(self._anchors)
        lines = self.mean[VEHICLE:].reshape(-1, 2)
        residuals, jacobians = line_residuals(pose, lines, self._anchors, sighting)
        indices = np.column_stack([np.tile([X, Y, HEADING], (count, 1)), self._state_indices()])
        marginals = self.covariance[indices[:, :, None], indices[:, None]]  # of the pose and one line
        innovation_covariances = propagate(jacobians, marginals) + sighting.covariance
        distances = np.einsum("ki,kij,kj->k", residuals, inverse_2x2(innovation_covariances), residuals)
        gaps = -np.min(self._extents_of(sighting)[:, ::-1] + self._extents, axis=1)
        distances[gaps > _LONGEST_GAP] = np.inf
        nearest = distances.min(initial=np.inf)
        if nearest > _NEW_LINE_GATE * self._gate:
            self._add(sighting)
        if nearest > self._gate:
            return False

        best = int(distances.argmin())
        whiten = np.linalg.inv(np.linalg.cholesky(innovation_covariances[best]))
        self._update(indices[best], whiten @ jacobians[best], whiten @ residuals[best])
        self._extents[best] = np.maximum(self._extents[best], self._extents_of(sighting)[best])
        self._observation_counts[best] += 1
        return True

    def _in_map(self, motion_covariance: Array) -> Array:
        return propagate(se2.compose_jacobians(self.pose, np.zeros(3))[1], motion_covariance)

    def _update(self, indices: Array, jacobian: Array, residual: Array) -> None:
        """The EKF update for a whitened residual (S = I): x ← x − (H P)ᵀ r and P ← P − (H P)ᵀ H P."""
        gain = jacobian @ self.covariance[indices]
        self.mean -= residual @ gain
        self.covariance -= gain.T @ gain
        self.past.update(indices, jacobian, residual, gain)

    def _state_indices(self) -> Array:
        """(k, 2) where each line is in the state."""
        return np.arange(VEHICLE, len(self.mean)).reshape(-1, 2)

    def _extents_of(self, observation: LineObservation) -> Array:
        """(k, 2) how far back and forth it reaches along each line, from that line's anchor."""
        directions = se2.perpendicular(unit(self.mean[VEHICLE + 1 :: 2]))
        offsets = se2.transform(self.pose, observation.ends) - self._anchors[:, None]
        along = np.sum(offsets * directions[:, None], axis=2)
        extents: Array = np.sort(along) * (-1, 1)
        return extents

    def _add(self, observation: LineObservation) -> None:
        if len(self._anchors) >= MAX_LINES:
            self._remove(int(self._observation_counts.argmin()))
        pose = self.pose
        anchor, line = se2.transform(pose, observation.centre), np.array([0, pose[2] + observation.theta])
        # At its own anchor the residual's Jacobian by (ρ, θ) is −I, so that by the pose is the line's too.
        _, jacobians = line_residuals(pose, line[None], anchor[None], observation)
        by_pose = jacobians[0, :, :3]
        cross = by_pose @ self.covariance[:3]
        own = cross[:, :3] @ by_pose.T + observation.covariance
        self.covariance = np.block([[self.covariance, cross.T], [cross, own]])
        self.past.cross = np.hstack([self.past.cross, self.past.cross[:, :3] @ by_pose.T])
        self.mean = np.append(self.mean, line)
        self._anchors = np.vstack([self._anchors, anchor])
        self._extents = np.vstack([self._extents, self._extents_of(observation)[-1]])
        self._observation_counts = np.append(self._observation_counts, 1)

    def _remove(self, line: int) -> None:
        kept = np.delete(np.arange(len(self.mean)), self._state_indices()[line])
        self.mean, self.covariance = self.mean[kept], self.covariance[np.ix_(kept, kept)]
        self.past.cross = self.past.cross[:, kept]
        self._anchors, self._extents, self._observation_counts = (
            np.delete(column, line, axis=0)
            for column in (self._anchors, self._extents, self._observation_counts)
        )


def motion_model(vehicle: Array, track_yaw: float, shift: Array, memory: float) -> tuple[Array, Array]:
    """The vehicle's state after the track has moved by `shift`, in its own axes, and its Jacobian.

    position ← position + (1 + scale) R(track yaw + heading + misalignment) shift;  heading ← memory · heading
    """
    step = se2.rotate(track_yaw + vehicle[HEADING] + vehicle[MISALIGNMENT], shift)
    after, jacobian = vehicle.copy(), np.eye(VEHICLE)
    after[:2] += (1 + vehicle[SCALE]) * step
    after[HEADING] *= memory
    jacobian[:2, HEADING] = jacobian[:2, MISALIGNMENT] = (1 + vehicle[SCALE]) * se2.perpendicular(step)
    jacobian[:2, SCALE] = step
    jacobian[HEADING, HEADING] = memory
    return after, jacobian


def line_residuals(
    pose: Array, lines: Array, anchors: Array, sighting: LineObservation
) -> tuple[Array, Array]:
    """An observation's residual (k, 2) against each line, and its Jacobians (k, 2, 5) by pose and line.

    r = (n(θ)ᵀ (pose ⊕ centre − anchor) − ρ,  yaw + observed θ − θ)
    """
    normals = unit(lines[:, 1])
    offsets = se2.transform(pose, sighting.centre) - anchors
    distances = np.sum(offsets * normals, axis=1) - lines[:, 0]
    jacobians = np.zeros((len(lines), 2, 5))
    jacobians[:, 0, :3] = normals @ se2.transform_jacobian(pose, sighting.centre)
    jacobians[:, 0, 3] = -1
    jacobians[:, 0, 4] = np.sum(offsets * se2.perpendicular(normals), axis=1)
    jacobians[:, 1, 2], jacobians[:, 1, 4] = 1, -1
    return np.column_stack([distances, se2.wrap(pose[2] + sighting.theta - lines[:, 1])]), jacobians
