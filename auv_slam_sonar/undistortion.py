"""Places each echo from the pose that the vehicle had when it was measured."""

from math import radians, sin

import numpy as np

from auv_slam_common.arrays import Array, outer, propagate
from auv_slam_common.config.sensors import Sonar
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track

# A beam further from the horizontal sees the bottom or the surface, not a wall.
MAX_ELEVATION = radians(35.0)
LEAST_WIDTH = 0.001  # m; an echo at no range must not be exact


def beam_rays(
    sonar: Sonar, track: Track, times: Array, angles: Array, elevations: Array | None = None
) -> tuple[Array, Array]:
    """The origin and unit direction (n, 3) of each beam, in the levelled vehicle frame of its own time."""
    roll, pitch = track.interpolate(track.poses[:, 3:5], times).T
    in_sonar = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])
    if elevations is not None and elevations.any():
        in_sonar *= np.cos(elevations)[:, None]
        in_sonar[:, 2] = np.sin(elevations)
    origin, directions = np.array(sonar.position), in_sonar @ sonar.rotation.T
    return _levelled(origin, roll, pitch), _levelled(directions, roll, pitch)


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
    """Points (n, 2), their covariances (n, 2, 2) and origins (n, 2), in the vehicle frame at `centre`."""
    origins, directions = rays[0][:, :2], rays[1][:, :2]
    local = origins + ranges[:, None] * directions
    centre_T_beam, motion_covariance = track.motion(centre, times)
    along = se2.rotate(centre_T_beam[:, 2], directions)
    width = np.maximum(ranges * radians(sonar.beam_width) / 2, LEAST_WIDTH)
    across = se2.perpendicular(along) * width[:, None]
    covariances = outer(along * np.maximum(sigmas, sonar.range_sigma)[:, None]) + outer(across)
    covariances += propagate(se2.transform_jacobian(centre_T_beam, local), motion_covariance)
    return se2.transform(centre_T_beam, local), covariances, se2.transform(centre_T_beam, origins)


def _levelled(vectors: Array, roll: Array, pitch: Array) -> Array:
    y, z = se2.rotate(roll, vectors[..., 1:]).T
    x = vectors[..., 0]
    return np.column_stack([np.cos(pitch) * x + np.sin(pitch) * z, y, np.cos(pitch) * z - np.sin(pitch) * x])
