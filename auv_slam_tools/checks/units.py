"""Degrees for radians, and centimetres for metres."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.findings import Finding, Setup
from auv_slam_tools.checks.trial import Attitude, Trial, gain

DEGREE, RADIAN = 0.0174533, 57.2958
_GRADIAN = 0.015708

_WIDEST_STEP = 0.2  # rad between two beams
_FASTEST = 5.0  # m/s; no vehicle with a scanning sonar keeps that up
_SLOWEST = 0.03  # m/s
_USUAL_SPEED = 0.5  # m/s
_SCALES = np.geomspace(0.25, 4, 49)
_OTHER_UNITS = {"knots": 0.514444, "feet a second": 0.3048}  # in m/s
_USUAL_SCALES = 0.8, 1.12  # that the picture gives for a sound DVL
_FASTEST_TUMBLE = 0.5  # rad/s, kept up


def sonar_angles(trial: Trial, config: Config) -> Iterator[Finding]:
    scale, recorded = config.sonar.angle_scale, trial.evidence.angles
    steps = np.abs(np.diff(recorded))
    if np.count_nonzero(steps) < 20:
        return
    step = np.median(steps[steps > 0]) * abs(scale)
    span = np.ptp(np.quantile(recorded, (0.002, 0.998))) * abs(scale)
    if step > _WIDEST_STEP and 4 * math.pi < span < 800:
        gradians = 362 < span <= 400
        settings = {"sonar.angle_scale": scale * (_GRADIAN if gradians else DEGREE)}
        unit = "gradians" if gradians else "degrees"
        yield Setup.HEAD_ANGLES_TOO_LARGE.found(None, settings, unit=unit, extent=span, step=step)
    elif 0 < span < 2.01 * math.pi * DEGREE and step < _WIDEST_STEP * DEGREE:
        settings = {"sonar.angle_scale": scale * RADIAN}
        yield Setup.HEAD_ANGLES_TOO_SMALL.found(None, settings, degrees=math.degrees(span))


def attitude_angles(trial: Trial, config: Config) -> Iterator[Finding]:
    if not (attitude := trial.attitude(config)):
        return
    rotations = Rotation.from_matrix(attitude.world_R_sensor)
    span = float((rotations * rotations[0].inv()).magnitude().max())
    if span < 2.2 * math.pi * DEGREE and config.imu.attitude_scale == 1:
        changes = {"imu.attitude_scale": RADIAN}
        if _near(_gyro_ratio(trial.attitude(override(config, changes)), config), 1):
            yield Setup.ATTITUDE_TOO_SMALL.found(None, changes, degrees=math.degrees(span))
    steps = (rotations[1:] * rotations[:-1].inv()).magnitude()
    if np.median(steps) > _FASTEST_TUMBLE * np.median(np.diff(attitude.stamps)) and not attitude.gyro_ratio:
        yield Setup.ATTITUDE_LEAPS.found(degrees=math.degrees(np.median(steps)))


def gyro_rates(trial: Trial, config: Config) -> Iterator[Finding]:
    ratio, scale = _gyro_ratio(trial.attitude(config), config), config.imu.rate_scale
    if _near(ratio, DEGREE):
        yield Setup.GYRO_TOO_FAST.found(None, {"imu.rate_scale": scale * DEGREE})
    elif _near(ratio, RADIAN):
        yield Setup.GYRO_TOO_SLOW.found(None, {"imu.rate_scale": scale * RADIAN})


def dvl_speed(trial: Trial, config: Config) -> Iterator[Finding]:
    speeds = np.linalg.norm(trial.velocities(config), axis=1)
    if len(speeds) < 10:
        return
    speed = float(np.quantile(speeds, 0.75))
    if _SLOWEST <= speed <= _FASTEST or speed == 0:
        return
    factors = {0.01: "cm/s", 0.001: "mm/s"} if speed > _FASTEST else {100.0: "cm/s", 1000.0: "mm/s"}
    changes = {
        factor: {"dvl.axis_scale": np.multiply(config.dvl.axis_scale, factor).tolist()} for factor in factors
    }
    smears = {factor: trial.smear(override(config, changes[factor])) for factor in factors}
    best, other = sorted(factors, key=lambda factor: abs(math.log(speed * factor / _USUAL_SPEED)))
    if gain(smears[best], smears[other]):
        best = other
    if speed > _FASTEST:
        yield Setup.DVL_TOO_FAST.found(None, changes[best], speed=speed, unit=factors[best])
    elif gain(trial.smear(config), smears[best]):  # Otherwise the vehicle really did stand still.
        yield Setup.DVL_TOO_SLOW.found(None, changes[best], factor=best, unit=factors[best])


def dvl_scale(trial: Trial, config: Config) -> tuple[float, list[Finding]]:
    """The factor on the DVL's speed that sharpens the picture most, as for knots or feet, and the gain."""
    if len(trial.evidence.odometry) or not len(before := trial.smear(config)):
        return 0.0, []

    def change(factor: float) -> dict[str, object]:
        return {"dvl.axis_scale": np.multiply(config.dvl.axis_scale, factor).round(6).tolist()}

    smears = [trial.smear(override(config, change(factor))) for factor in _SCALES]
    best = 1 + int(np.convolve(np.sum(smears, axis=1), np.ones(3), "valid").argmin())
    factor, gained = round(float(_SCALES[best]), 2), gain(before, smears[best])
    # Along a straight wall a slower vehicle always fills fewer cells, so the least scale proves nothing.
    if not (gained and 1 < best < len(_SCALES) - 2) or _USUAL_SCALES[0] < factor < _USUAL_SCALES[1]:
        return 0.0, []
    finding = Setup.DVL_SCALE.found(None, change(factor), factor=factor)
    for unit, speed in _OTHER_UNITS.items():  # The picture gives the factor to about a tenth.
        if abs(math.log(factor / speed)) < 0.12:
            finding = Setup.DVL_IN_OTHER_UNIT.found(None, change(speed), factor=speed, unit=unit)
    return gained, [replace(finding, inferred=True)]


def _gyro_ratio(attitude: Attitude | None, config: Config) -> float | None:
    return (
        attitude.gyro_ratio / config.imu.rate_scale
        if attitude and attitude.gyro_ratio and config.imu.rate_scale
        else None
    )


def _near(ratio: float | None, expected: float) -> bool:
    return ratio is not None and 0.4 < abs(ratio) / expected < 2.5
