"""Raw inertial and DVL readings as the planar filters need them: level, and at the vehicle's origin."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import DvlReport, ImuSample, Measurement

GRAVITY = 9.81
_GRAVITY_TOLERANCE = 1.0  # m/s²
_HALF_INTERVAL = 0.1  # s, of the central difference that gives the track's angular velocity


def level_accelerations(readings: Sequence[Measurement], track: Track, config: Config) -> Array:
    """Rows of time and acceleration forward and to the left. A sample that does not feel gravity is wrong."""
    rows = [(r.time, *r.acceleration) for r in readings if isinstance(r, ImuSample) and r.acceleration]
    if not rows:
        return np.empty((0, 3))
    times, forces = np.array(rows)[:, 0], np.array(rows)[:, 1:]
    level = _tilt(track, times).apply(forces @ config.imu.rotation.T)
    plausible = np.abs(level[:, 2] - GRAVITY) < _GRAVITY_TOLERANCE
    return np.column_stack([times[plausible], level[plausible, :2]])


def level_velocities(readings: Sequence[Measurement], track: Track, config: Config) -> Array:
    """Rows of time, velocity forward and to the left, and its sigma. Water track stands in for the bottom."""
    dvl, rows = config.dvl, []
    for report in readings:
        if isinstance(report, DvlReport) and report.bottom_velocity:
            rows.append((report.time, *report.bottom_velocity, dvl.bottom_sigma))
        elif isinstance(report, DvlReport) and report.water_velocity:
            rows.append((report.time, *report.water_velocity, dvl.water_sigma + 2 * config.nav.current))
    if not rows:
        return np.empty((0, 4))
    times, velocities, sigmas = np.array(rows)[:, 0], np.array(rows)[:, 1:4], np.array(rows)[:, 4]
    before, after = (track.interpolate(track.poses[:, 3:], times + side * _HALF_INTERVAL) for side in (-1, 1))
    angular_velocities = (after - before) / (2 * _HALF_INTERVAL)
    # Lever-arm correction: v = R v_dvl − ω × r.
    at_origin: Array = velocities @ dvl.rotation.T - np.cross(angular_velocities, dvl.position)
    return np.column_stack([times, _tilt(track, times).apply(at_origin)[:, :2], sigmas])


def _tilt(track: Track, times: Array) -> Rotation:
    return Rotation.from_euler("xy", track.interpolate(track.poses[:, 3:5], times))
