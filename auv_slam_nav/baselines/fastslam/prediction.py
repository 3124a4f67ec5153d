"""Bringing a filter from one scan's time to the next."""

from collections.abc import Sequence

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import DvlReport, Measurement, Scan
from auv_slam_nav.baselines.fastslam.inertial import MotionNoise, preintegrate
from auv_slam_nav.baselines.fastslam.point_filter import PointFilter
from auv_slam_nav.baselines.fastslam.readings import GRAVITY, level_accelerations, level_velocities
from auv_slam_nav.dead_reckoning.navigator import systematic_covariance
from auv_slam_nav.slam.estimator import Step

_LONGEST_UNAIDED = 5.0  # s without a velocity
_MISALIGNMENT_WALK = 0.25  # √s; times the speed, the random walk that stands for the DVL's misalignment
_TILT_CORRELATION_TIME = 2.0  # s for which an error of tilt lets gravity into the accelerations
_MAX_COMPASS_CORRECTION = np.radians(3.0)  # by which the compass may turn the heading between scans


def follow_inertia(
    point_filter: PointFilter, step: Step, readings: Sequence[Measurement], config: Config
) -> bool:
    """False, and nothing done, unless the readings hold both accelerations and DVL reports."""
    scan, track = step.scan, step.track
    start, end = scan.previous_time, scan.time
    samples = level_accelerations(readings, track, config)
    if not (len(samples) and any(isinstance(reading, DvlReport) for reading in readings)):
        return False
    velocities = level_velocities(readings, track, config)
    cuts = np.concatenate([[start], velocities[:, 0], [end]])
    times = np.linspace(start, end, len(samples) + 1)
    yaws = _yaws(track, times)
    if np.diff(cuts).max() <= _LONGEST_UNAIDED:
        accelerations = np.column_stack([np.interp(times, samples[:, 0], axis) for axis in samples[:, 1:].T])
        velocity_noise = _TILT_CORRELATION_TIME * (GRAVITY * np.radians(config.imu.tilt_sigma)) ** 2
    else:  # Gravity that leaks in would soon outweigh what a slow vehicle does. Assume a steady turn.
        accelerations = np.gradient(yaws, times)[:, None] * se2.perpendicular(point_filter.velocity())
        velocity_noise = config.nav.acceleration**2
    position_walk = _MISALIGNMENT_WALK * np.hypot(*scan.motion[:2]) / (end - start)
    noise = MotionNoise(velocity_noise, position_walk**2, scan.motion_covariance[2, 2] / (end - start))

    *motions, last = preintegrate(times, accelerations, yaws, cuts)
    for motion, row in zip(motions, velocities, strict=True):
        point_filter.predict(motion, noise)
        point_filter.update_velocity(row[1:3], row[3])
    point_filter.predict(last, noise)
    return True


def follow_dead_reckoning(point_filter: PointFilter, scan: Scan) -> None:
    covariance = scan.motion_covariance.copy()
    covariance[:2, :2] += systematic_covariance(*scan.motion[:2])
    velocity = se2.rotate(-scan.motion[2] / 2, scan.motion[:2]) / (scan.time - scan.previous_time)
    point_filter.coast(scan.motion, covariance, velocity)


def _yaws(track: Track, times: Array) -> Array:
    """The gyro with the compass to hold its bias, or the gyro alone where the two disagree."""
    fused, gyro = (track.interpolate(yaws, times) for yaws in (track.poses[:, 5], track.turned))
    return gyro if np.ptp(fused - gyro) > _MAX_COMPASS_CORRECTION else fused
