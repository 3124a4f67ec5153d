"""Places each echo from the pose that the vehicle had when it was measured."""

from math import radians, sin, sqrt

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sonar
from auv_slam_common.odometry.track import Track

# A beam further from the horizontal sees the bottom or the surface, not a wall.
MAX_ELEVATION = radians(35.0)
LEAST_WIDTH = 0.001  # m; an echo at no range must not be exact

_IDENTITY = np.eye(2)


def beam_rays(
    sonar: Sonar, track: Track, times: Array, angles: Array, elevations: Array | None = None
) -> tuple[Array, Array]:
    """The origin and unit direction (n, 3) of each beam, in the levelled vehicle frame of its own time."""
    in_sonar = np.zeros((3, len(angles)))
    in_sonar[0], in_sonar[1] = np.cos(angles), np.sin(angles)
    if elevations is not None and elevations.any():
        in_sonar *= np.cos(elevations)
        in_sonar[2] = np.sin(elevations)
    in_vehicle = np.empty((2, 3, len(angles)))
    in_vehicle[0].T[:], in_vehicle[1] = sonar.position, sonar.rotation.dot(in_sonar)
    roll, pitch = (track.interpolate(track.poses[:, axis], times) for axis in (3, 4))
    origins, directions = _levelled(in_vehicle, roll, pitch)
    return origins.T, directions.T


def is_level(directions: Array) -> Array:
    level: Array = np.abs(directions[:, 2]) <= sin(MAX_ELEVATION)
    return level


def place_echoes(
    sonar: Sonar,
    track: Track,
    centre: float,
    times: Array,
    rays: tuple[Array, Array],
    ranges: Array,
    sigmas: Array,
) -> tuple[Array, Array, Array]:
    """Points (n, 2), their covariances (n, 2, 2) and origins (n, 2), in the vehicle frame at `centre`.

    A covariance is the sum of e eᵀ over independent errors e of 1 σ, plus the drift of the position. That is
    the sensor's covariance plus J P Jᵀ, with P from `Track.motion`. Planar vectors are complex, x + i y.
    """
    shifts, turns, drifts, yaw_drifts = track.changes(centre, times)
    rotations = np.exp(1j * turns)
    mounts, directions = (rotations * (each[:, 0] + 1j * each[:, 1]) for each in rays)
    origins = shifts + mounts
    points = origins + ranges * directions

    errors, yaw_errors = np.empty((len(points), 4), complex), 1j * np.sqrt(yaw_drifts)
    errors[:, 0] = directions * np.maximum(sigmas, sonar.range_sigma)
    errors[:, 1] = directions * 1j * np.maximum(ranges * (radians(sonar.beam_width) / 2), LEAST_WIDTH)
    # The yaw's error turns the point about the middle of the way. When it arose is uncertain too.
    errors[:, 2] = yaw_errors * (points - shifts / 2)
    errors[:, 3] = yaw_errors * shifts / sqrt(12)
    vectors = _as_pairs(errors)
    covariances = vectors.transpose(0, 2, 1) @ vectors + drifts[:, None, None] * _IDENTITY
    return _as_pairs(points), covariances, _as_pairs(origins)


def _levelled(vectors: Array, roll: Array, pitch: Array) -> Array:
    """Turns vectors (..., 3, n) in place by Ry(pitch) Rx(roll)."""
    x, y, z = vectors[..., 0, :], vectors[..., 1, :], vectors[..., 2, :]
    for first, second, angle in (y, z, roll), (z, x, pitch):
        cosine, sine = np.cos(angle), np.sin(angle)
        first[:], second[:] = cosine * first - sine * second, sine * first + cosine * second
    return vectors


def _as_pairs(numbers: Array) -> Array:
    """Complex numbers (...) as vectors (..., 2)."""
    return numbers.view(float).reshape(*numbers.shape, 2)
