"""What the gyro, the depth and GPS say about the other sensors' axes."""

from collections.abc import Iterator

import numpy as np

from auv_slam_common.arrays import regular_times
from auv_slam_common.config import Config
from auv_slam_common.findings import Finding, Setup
from auv_slam_tools.checks.mends import rpy_of, turn
from auv_slam_tools.checks.trial import Trial
from auv_slam_tools.recordings.base import time_offset

GOOD_FIT = 0.8

_LEG = 30.0  # s over which motions are compared
_TURN_WINDOW = 4.0  # s over which turns are
_LEAST_LEGS = 8
_LEAST_DIVE = 0.1  # m in a leg
_LEAST_TRAVEL = 3.0  # m in a leg
_GROSS_TURN = 25.0  # degrees; less may be declination or misalignment


def depth_agreement(trial: Trial, config: Config) -> int:
    """1 if the DVL rises when the depth falls, -1 if it sinks then, and 0 if that cannot be told."""
    kind, depths = max(trial.evidence.depths.items(), key=lambda item: len(item[1]))
    times = trial.evidence.velocities[:, 0] + config.dvl.time_offset
    if min(len(depths), len(times)) < 2 or times[-1] - times[0] < _LEAST_LEGS * _LEG:
        return 0
    moments = regular_times(times, _LEG)
    height = np.cumsum(trial.velocities(config)[:, 2] * np.diff(times, prepend=times[0]))
    rises = np.diff(np.interp(moments, times, height))
    falls = -np.diff(np.interp(moments, depths[:, 0] + time_offset(config, kind), depths[:, 1]))
    if min(rises.std(), falls.std()) < _LEAST_DIVE:
        return 0
    correlation = np.corrcoef(rises, falls)[0, 1]
    return int(np.sign(correlation)) if abs(correlation) > max(0.6, 2.5 / len(rises) ** 0.5) else 0


def odometry_handedness(trial: Trial, config: Config) -> int:
    """1 if the odometry, as configured, turns the way that the gyro does, -1 if not, and 0 if unknown."""
    path = trial.path(config)
    samples = [sample for sample in trial.evidence.imu if sample.angular_velocity]
    if not (path and len(trial.evidence.odometry) and len(samples) > 1):
        return 0
    times = np.array([sample.time for sample in samples]) + config.imu.time_offset
    # The specific force points up, whatever the sensor's stated mount.
    up = np.array([sample.acceleration or config.imu.rotation[2] for sample in samples]).mean(axis=0)
    rates = np.array([sample.angular_velocity for sample in samples]) @ up * config.imu.rate_scale
    moments = regular_times(times[(times >= path.times[0]) & (times <= path.times[-1])], _TURN_WINDOW)
    by_gyro = np.diff(np.interp(moments, times, np.cumsum(rates * np.diff(times, prepend=times[0]))))
    by_odometry = np.diff(np.interp(moments, path.times, np.unwrap(np.angle(path.facing))))
    if len(by_gyro) < _LEAST_LEGS or not (by_gyro.std() > 0 and by_odometry.std() > 0):
        return 0
    correlation = np.corrcoef(by_gyro, by_odometry)[0, 1]
    return int(np.sign(correlation)) if abs(correlation) > 0.6 else 0


def gps_fit(trial: Trial, config: Config) -> complex:
    """Its angle turns dead reckoning on to GPS, and its size, up to 1, says how well they then agree."""
    gps, path = trial.evidence.gps, trial.path(config)
    if not gps or not path:
        return 0j
    rows = np.column_stack([gps.times, gps.positions])
    rows = rows[(gps.times >= path.times[0]) & (gps.times <= path.times[-1])]
    if not len(rows):
        return 0j
    # The median of each leg is proof against wild fixes.
    legs = np.split(rows, np.flatnonzero(np.diff(rows[:, 0] // _LEG)) + 1)
    times, east, north = np.transpose([np.median(leg, axis=0) for leg in legs])
    unbroken = np.diff(times) < 2 * _LEG
    true = np.diff(east + 1j * north)[unbroken]
    reckoned = np.diff(np.interp(times, path.times, path.places))[unbroken]
    if len(true) < _LEAST_LEGS or min(np.abs(true).mean(), np.abs(reckoned).mean()) < _LEAST_TRAVEL:
        return 0j
    return complex(np.vdot(reckoned, true) / np.linalg.norm(reckoned) / np.linalg.norm(true))


def gyro_sign(trial: Trial, config: Config) -> Iterator[Finding]:
    attitude = trial.attitude(config)
    if attitude and (attitude.gyro_ratio or 0) * config.imu.rate_scale < 0:
        yield Setup.GYRO_REVERSED.found(None, {"imu.rate_scale": -config.imu.rate_scale})


def vertical_sign(trial: Trial, config: Config) -> Iterator[Finding]:
    if depth_agreement(trial, config) < 0:
        x, y, z = config.dvl.axis_scale
        yield Setup.DVL_Z_REVERSED.found(None, {"dvl.axis_scale": (x, y, -z)})


def heading_zero(trial: Trial, config: Config) -> Iterator[Finding]:
    fit = gps_fit(trial, config)
    degrees = float(np.angle(fit, deg=True))
    if abs(fit) > GOOD_FIT and abs(degrees) > _GROSS_TURN and not len(trial.evidence.odometry):
        quarters = 90 * round(degrees / 90)
        degrees = quarters if abs(degrees - quarters) < 15 else round(degrees)
        settings = {"imu.rpy": rpy_of(turn(-degrees) @ config.imu.rotation)}
        yield Setup.HEADING_TURNED.found(None, settings, degrees=-degrees)
