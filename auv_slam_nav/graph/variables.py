"""What the graph estimates.

A node is a scan's pose and its bias: the error of dead reckoning's two velocities and its turn rate during
that sweep. The values below are shared by all nodes. Each is a correction to what the vehicle file says.
"""

from math import degrees, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry.se2 import wrap
from auv_slam_nav.slam.estimator import Calibration

WIDTH = 6
POSE, BIAS = slice(0, 3), slice(3, 6)

# Both the DVL and the sonar measure by the speed of sound, and the data tell only how far they disagree.
# SCALE is the share by which the sonar's distances exceed the DVL's. The sonar takes most of the blame:
# it assumes a speed of sound, where a DVL measures the temperature.
DVL_SHARE = 1 / 3
DVL_YAW, SCALE, GYRO_SCALE, LATENCY, RANGE_OFFSET, BEAM_SPREAD, GLINT = range(7)
COMPASS_OFFSET, DEVIATION_SINE, DEVIATION_COSINE, EAST, NORTH = range(7, 12)
GYRO_BIAS, COMPASS_DRIFT = range(12, 14)
CALIBRATED = 7  # the first so many change the shape of a scan, and belong to one dive
SHARED = 14

# The variables of a factor.
RELATIVE, FIRST_BIAS, SECOND_BIAS, FIRST_SHARED = slice(0, 3), slice(3, 6), slice(6, 9), 9
SECOND_NODE = np.r_[RELATIVE, SECOND_BIAS]
CALIBRATION = slice(FIRST_SHARED, FIRST_SHARED + CALIBRATED)
SIZE = FIRST_SHARED + SHARED

EARLY_SCANS_PULL = 0.07  # share of a value: the first scans were matched before it was known
LATENCY_MODEL_SIGMA = 0.06  # s; it shows only in turns, where the gyro's own errors do too
SCALE_SIGMA = 0.035
NO_DRIFT = 1e-8  # rad/s
DECLINATION_SIGMA = radians(5.0)

# A calibration past these limits is no workshop tolerance. The graph has absorbed some other mistake.
GREATEST_DVL_YAW, GREATEST_SCALE = radians(12.0), 0.1


def velocity_gain(shared: Array) -> complex:
    """What turns and scales dead reckoning's velocity, as a complex number."""
    sine = min(max(shared.item(DVL_YAW), -1.0), 1.0)
    return complex((1 - sine**2) ** 0.5 + DVL_SHARE * shared.item(SCALE), sine)


def prior_sigmas(config: Config) -> Array:
    sigmas = np.empty(SHARED)
    sigmas[DVL_YAW] = radians(8.0)
    sigmas[SCALE] = SCALE_SIGMA
    sigmas[GYRO_SCALE] = 0.02
    sigmas[GYRO_BIAS], sigmas[COMPASS_DRIFT] = radians(config.imu.gyro_bias), NO_DRIFT
    sigmas[LATENCY] = 0.5
    sigmas[[RANGE_OFFSET, GLINT]] = 5 * config.sonar.range_sigma
    sigmas[BEAM_SPREAD] = radians(config.sonar.beam_width) / 4
    if not config.graph.calibrate:
        sigmas[[DVL_YAW, SCALE, GYRO_SCALE, LATENCY]] = 1e-6
    # Only GPS can see this one. Without it, it stays at zero and keeps the stated heading honest.
    sigmas[COMPASS_OFFSET] = DECLINATION_SIGMA if config.gps.use else radians(config.imu.heading_sigma) / 3
    sigmas[[DEVIATION_SINE, DEVIATION_COSINE]] = radians(config.imu.heading_sigma)
    sigmas[[EAST, NORTH]] = 1e4
    return sigmas


def calibration(config: Config, shared: Array, sigmas: Array) -> dict[str, Calibration]:
    """Only what the dive has told: a value is left out until its uncertainty is half of the prior's."""
    yaw = float(np.arcsin(np.clip(shared[DVL_YAW], -1, 1)))
    roll, pitch, stated_yaw = config.dvl.rpy
    mount = f"[{roll:g}, {pitch:g}, {degrees(wrap(radians(stated_yaw) + yaw)):.1f}]"
    rate_scale = f"{config.imu.rate_scale * (1 + shared[GYRO_SCALE]):.4g}"
    time_offset = f"{config.sonar.time_offset - shared[LATENCY]:.2f}"
    values = np.append(yaw, shared[1:])
    reports = {
        DVL_YAW: ("dvl_yaw", degrees(1), "deg", "dvl.rpy", mount),
        SCALE: ("sonar_scale_over_dvl", 100, "%", "", ""),
        GYRO_SCALE: ("gyro_scale", 100, "%", "imu.rate_scale", rate_scale),
        LATENCY: ("sonar_latency", 1, "s", "sonar.time_offset", time_offset),
        COMPASS_OFFSET: ("compass_offset", degrees(1), "deg", "", ""),
    }
    told = sigmas < prior_sigmas(config) / 2
    sigmas = np.hypot(sigmas, EARLY_SCANS_PULL * values)
    sigmas[LATENCY] = np.hypot(sigmas[LATENCY], LATENCY_MODEL_SIGMA)
    return {
        name: Calibration(float(values[index] * factor), float(sigmas[index] * factor), unit, entry, mended)
        for index, (name, factor, unit, entry, mended) in reports.items()
        if told[index]
    }


def disagreements(shared: Array, sigmas: Array) -> list[Finding]:
    yaw, scale, findings = abs(np.arcsin(np.clip(shared[DVL_YAW], -1, 1))), abs(shared.item(SCALE)), []
    if yaw - np.hypot(sigmas[DVL_YAW], EARLY_SCANS_PULL * yaw) > GREATEST_DVL_YAW:
        findings.append(Estimation.DIRECTIONS_DISAGREE.found(degrees=degrees(yaw)))
    if scale - np.hypot(sigmas[SCALE], EARLY_SCANS_PULL * scale) > GREATEST_SCALE:
        findings.append(Estimation.DISTANCES_DISAGREE.found(percent=100 * scale))
    return findings
