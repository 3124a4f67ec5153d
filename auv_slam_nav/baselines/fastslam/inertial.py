"""The motion model. The vehicle's state is x, y, yaw, and its velocity forward and to the left."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, outer
from auv_slam_common.geometry import se2

POSE, VELOCITY, VEHICLE = slice(0, 3), slice(3, 5), slice(0, 5)


@dataclass(frozen=True)
class MotionNoise:
    """Variances gained in a second."""

    velocity: float
    position: float
    yaw: float


@dataclass(frozen=True)
class PreintegratedMotion:
    """Preintegrated inertial readings of a short time, in the vehicle's frame at its start."""

    duration: float
    shift: Array  # (2,) Δp, the displacement of a vehicle that began at rest
    boost: Array  # (2,) Δv, the velocity gained
    turn: float  # Δψ


def preintegrate(times: Array, accelerations: Array, yaws: Array, cuts: Array) -> list[PreintegratedMotion]:
    """IMU preintegration between consecutive cuts, from level accelerations (n, 2) and unwrapped yaws.

    The result does not depend on the state, so the samples are summed once and not once for each particle.
    """
    grid = np.union1d(times[(times > cuts[0]) & (times < cuts[-1])], cuts)
    *sampled, headings = (np.interp(grid, times, column) for column in (*accelerations.T, yaws))
    velocities = _running_integral(se2.rotate(headings, np.column_stack(sampled)), grid)
    positions = _running_integral(velocities, grid)
    at = np.searchsorted(grid, cuts)
    durations, back = np.diff(cuts), -headings[at[:-1]]
    displacements = se2.rotate(
        back, np.diff(positions[at], axis=0) - velocities[at[:-1]] * durations[:, None]
    )
    velocity_changes = se2.rotate(back, np.diff(velocities[at], axis=0))
    return list(
        map(
            PreintegratedMotion,
            durations.tolist(),
            displacements,
            velocity_changes,
            np.diff(headings[at]).tolist(),
        )
    )


def advance(vehicle: Array, leg: PreintegratedMotion, noise: MotionNoise) -> tuple[Array, Array, Array]:
    """States (..., 5) after the motion, their Jacobians F by the states before, and the process noise Q.

    p ← p + R(ψ) (v t + Δp),   ψ ← ψ + Δψ,   v ← R(−Δψ) (v + Δv)
    """
    time, velocity = leg.duration, vehicle[..., VELOCITY]
    world_R_before, after_R_before = se2.rotation(vehicle[..., 2]), se2.rotation(-leg.turn)
    travel = se2.rotate(vehicle[..., 2], velocity * time + leg.shift)
    moved = np.empty_like(vehicle)
    moved[..., :2] = vehicle[..., :2] + travel
    moved[..., 2] = vehicle[..., 2] + leg.turn
    moved[..., VELOCITY] = (velocity + leg.boost) @ after_R_before.T

    travel_by_yaw = se2.perpendicular(travel)
    jacobian = np.zeros((*vehicle.shape, 5))
    jacobian[..., POSE, POSE] = np.eye(3)
    jacobian[..., :2, 2] = travel_by_yaw
    jacobian[..., :2, VELOCITY] = time * world_R_before
    jacobian[..., VELOCITY, VELOCITY] = after_R_before

    # A gyro error turns the axes, and not the velocity over the ground.
    by_turn = np.concatenate(
        [travel_by_yaw / 2, np.ones_like(travel_by_yaw[..., :1]), -se2.perpendicular(moved[..., 3:])], -1
    )
    process_noise = noise.yaw * time * outer(by_turn)
    # White acceleration noise q gives q t³/3 in position, q t in velocity, and q t²/2 between them.
    coupling = noise.velocity * time**2 / 2 * se2.rotation(moved[..., 2])
    process_noise[..., :2, VELOCITY] += coupling
    process_noise[..., VELOCITY, :2] += np.swapaxes(coupling, -1, -2)
    place, speed = noise.position * time + noise.velocity * time**3 / 3, noise.velocity * time
    return moved, jacobian, process_noise + np.diag([place, place, 0, speed, speed])


def _running_integral(values: Array, times: Array) -> Array:
    areas = (values[1:] + values[:-1]) / 2 * np.diff(times)[:, None]
    return np.concatenate([np.zeros((1, 2)), np.cumsum(areas, axis=0)])
