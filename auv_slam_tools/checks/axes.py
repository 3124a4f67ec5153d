"""Mirrored, reversed and turned axes.

The sonar's picture tells which combinations of axes agree with each other. It cannot tell a world from its
mirror image, nor a vehicle from one that is turned round. Among the combinations that it allows, the one
chosen needs the fewest mistakes and best fits gravity, the gyro, the depth, GPS, and moving forward.
"""

from cmath import phase
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.findings import Finding, Setup
from auv_slam_tools.checks.cross_checks import GOOD_FIT, depth_agreement, gps_fit, odometry_handedness
from auv_slam_tools.checks.mends import mended, rpy_of, turn
from auv_slam_tools.checks.mounts import sweeps_vertically
from auv_slam_tools.checks.trial import Trial, gain

_ROLLED_OVER = np.diag([1.0, -1.0, -1.0])
_SWAPPED = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
_AS_GOOD = 0.25  # of the best gain, is what a combination may lack
_HEAD_ZEROS = np.arange(-180.0, 180.0, 6.0)  # degrees
_LEAST_TURN = 10.0  # degrees; less is misalignment, which the graph estimator calibrates
_ODD_ANGLE = 1.9  # mistakes that a turn counts as, if it is by no multiple of 90°
_ABOVE_THE_START = 1.0  # m

# What speaks against a combination, counted in mistakes.
_AGAINST_GRAVITY, _AGAINST_GYRO, _AGAINST_DEPTH = 3.5, 0.6, 1.2
_MIRRORED_ON_EARTH, _TURNED_ON_EARTH, _GOING_BACKWARD = 6.0, 1.5, 0.4
_FLYING = 0.3


@dataclass(frozen=True)
class _Option:
    findings: tuple[Finding, ...] = ()
    mistakes: float = 0.0


def wrong_axes(trial: Trial, config: Config) -> tuple[float, list[Finding]]:
    """The likeliest mistakes, if any, and what mending them gains in the sonar's picture."""
    if not trial.path(config) or sweeps_vertically(config):
        return 0.0, []
    options = list(_combinations(trial, config))
    configs = [mended(config, option.findings) for option in options]
    smears, before = [trial.smear(candidate) for candidate in configs], trial.smear(config)
    best = min(smears, key=np.sum)
    tolerance = _AS_GOOD * gain(smears[0], best)
    allowed = [index for index, smear in enumerate(smears) if gain(smear, best) <= tolerance]
    fits = {index: gps_fit(trial, configs[index]) for index in allowed}
    on_earth = max(map(abs, fits.values())) > GOOD_FIT

    def implausibility(index: int) -> float:
        blur = 1 - best.sum() / smears[index].sum() if len(best) else 0.0  # It only breaks ties.
        objections = _objections(trial, configs[index]) + on_earth * _off_gps(fits[index])
        return float(options[index].mistakes + objections + blur)

    chosen = min(allowed, key=implausibility)
    # A mend that the picture did not ask for rests on gravity, the gyro or GPS.
    gained = gain(before, smears[chosen])
    return gained, [replace(finding, inferred=gained > 0) for finding in options[chosen].findings]


def _objections(trial: Trial, config: Config) -> float:
    if len(heights := trial.evidence.heights):
        height = np.median(heights[:, 1]) * (1 if config.nav.odometry_z == "up" else -1)
        against_gyro = odometry_handedness(trial, config) < 0
        return float(_AGAINST_GRAVITY * against_gyro + _FLYING * (height > _ABOVE_THE_START))
    attitude = trial.attitude(config)
    if not attitude:
        return 0.0
    # Where `world: ned` mends a heading that alone was mirrored, gravity is left pointing down.
    against_gravity = attitude.gravity < -0.5 and config.imu.world == "enu"
    against_gyro = (attitude.gyro_ratio or 0) * config.imu.rate_scale < 0
    forward, left, _ = trial.velocities(config).mean(axis=0)
    sideslip = abs(np.arctan2(left, forward)) * min(np.hypot(forward, left) / 0.05, 1)
    return float(
        _AGAINST_GRAVITY * against_gravity
        + _AGAINST_GYRO * against_gyro
        + _AGAINST_DEPTH * (depth_agreement(trial, config) < 0)
        + _GOING_BACKWARD * sideslip / np.pi
    )


def _off_gps(fit: complex) -> float:
    return _MIRRORED_ON_EARTH * (1 - abs(fit)) + _TURNED_ON_EARTH * abs(fit) * abs(phase(fit)) / np.pi


def _combinations(trial: Trial, config: Config) -> Iterator[_Option]:
    """The first changes no more than it must."""
    has_odometry = len(trial.evidence.odometry) > 0
    frames = _odometry_options(trial, config) if has_odometry else _imu_options(trial, config)
    dvls = [_Option()] if has_odometry else _dvl_options(config)
    for parts in product(frames, _sonar_options(config), dvls):
        yield _joined(*parts)
    for frame, mirror in product(frames if has_odometry else frames[:1], _mirror_options(config)):
        base = _joined(frame, mirror)
        for turned in _odd_turns(trial, mended(config, base.findings), has_odometry):
            yield _joined(base, turned)


def _joined(*parts: _Option) -> _Option:
    return _Option(sum((part.findings for part in parts), ()), sum(part.mistakes for part in parts))


def _odd_turns(trial: Trial, config: Config, has_odometry: bool) -> Iterator[_Option]:
    """A head turned one way gives the same picture as a DVL turned the other way, so both are offered."""
    if not len(trial.smear(config)):
        return
    coarse = _HEAD_ZEROS[trial.smears_by_head_zero(config, _HEAD_ZEROS).sum(axis=1).argmin()]
    fine = coarse + np.arange(-5, 6)
    totals = np.convolve(trial.smears_by_head_zero(config, fine).sum(axis=1), np.ones(3), "valid")
    degrees = round(_wrapped(fine[1 + totals.argmin()]))
    if abs(degrees - 90 * round(degrees / 90)) <= _LEAST_TURN:
        return
    if has_odometry:
        yield _Option((_head_turned(config, degrees, Setup.SONAR_TURNED),), _ODD_ANGLE)
        return
    yield _Option((_head_turned(config, degrees, Setup.SONAR_RATHER_THAN_DVL_TURNED),), _ODD_ANGLE)
    dvl_degrees = -degrees if config.sonar.rotation[2, 2] > 0 else degrees
    settings = {"dvl.rpy": rpy_of(turn(dvl_degrees) @ config.dvl.rotation)}
    yield _Option(
        (Setup.DVL_RATHER_THAN_SONAR_TURNED.found(None, settings, degrees=dvl_degrees),), _ODD_ANGLE
    )


def _odometry_options(trial: Trial, config: Config) -> list[_Option]:
    stated = config.nav.odometry_z
    axes = {"up": "z up and y to the left", "down": "z down and y to the right"}
    (other,) = set(axes) - {stated}
    kind = Setup.ODOMETRY_AXES if odometry_handedness(trial, config) else Setup.ODOMETRY_AXES_OR_SONAR
    finding = kind.found(None, {"nav.odometry_z": other}, true=axes[other], stated=axes[stated])
    return [_Option(), _Option((finding,), 0.9)]


def _imu_options(trial: Trial, config: Config) -> list[_Option]:
    attitude, imu = trial.attitude(config), config.imu
    assert attitude
    ned, enu = "north-east-down (NED)", "east-north-up (ENU)"
    other_world: dict[str, object] = {"imu.world": "ned" if imu.world == "enu" else "enu"}
    rolled = {"imu.rpy": rpy_of(imu.rotation @ _ROLLED_OVER)}
    worlds = {"true": ned, "stated": enu} if imu.world == "enu" else {"true": enu, "stated": ned}
    if np.median(attitude.world_R_sensor[:, 2] @ imu.rotation[2]) < -0.5:
        return [
            _Option((Setup.IMU_UPSIDE_DOWN.found(None, rolled),)),
            _Option((Setup.WORLD_UPSIDE_DOWN.found(None, other_world, **worlds),), 0.1),
        ]
    against_gyro = (attitude.gyro_ratio or 0) * imu.rate_scale < 0
    mirrored = other_world | rolled | ({"imu.rate_scale": -imu.rate_scale} if against_gyro else {})
    sound = attitude.gravity > 0.5 and not against_gyro and imu.world == "enu"
    return [
        _Option(),
        _Option((Setup.HEADING_MIRRORED.found(None, mirrored, **worlds),), 2.2 if sound else 1.0),
    ]


def sonar_mistakes(config: Config) -> list[list[Finding]]:
    """The usual ones, for a dive whose picture cannot choose among them."""
    return [list(option.findings) for option in _sonar_options(config)[1:]]


def _sonar_options(config: Config) -> list[_Option]:
    turns = [_head_turned(config, 180, Setup.SONAR_REVERSED)]
    turns += [_head_turned(config, each, Setup.SONAR_TURNED) for each in (90, -90)]
    zeros = [_Option(), *(_Option((finding,), 1.0) for finding in turns)]
    return [_joined(*parts) for parts in product(_mirror_options(config), zeros)]


def _mirror_options(config: Config) -> list[_Option]:
    mirror = Setup.SONAR_MIRRORED.found(None, {"sonar.angle_scale": -config.sonar.angle_scale})
    return [_Option(), _Option((mirror,), 1.0)]


def _head_turned(config: Config, degrees: float, kind: Setup) -> Finding:
    offset = _wrapped(config.sonar.angle_offset + degrees)
    return kind.found(None, {"sonar.angle_offset": offset}, degrees=degrees)


def _wrapped(degrees: float) -> float:
    return 180.0 - (180 - degrees) % 360


def _dvl_options(config: Config) -> list[_Option]:
    dvl = config.dvl

    def signs(*factors: float) -> dict[str, object]:
        return {"dvl.axis_scale": np.multiply(dvl.axis_scale, factors).tolist()}

    def mount(sensor_R_true: Array) -> dict[str, object]:
        return {"dvl.rpy": rpy_of(dvl.rotation @ sensor_R_true)}

    findings = [
        Setup.DVL_REVERSED.found(None, signs(-1, -1, -1)),
        Setup.DVL_Y_REVERSED.found(None, signs(1, -1, -1)),
        Setup.DVL_X_REVERSED.found(None, signs(-1, 1, 1)),
        Setup.DVL_SWAPPED.found(None, mount(_SWAPPED) | signs(1, 1, -1)),
        Setup.DVL_SWAPPED_AND_Z_REVERSED.found(None, mount(_SWAPPED)),
        Setup.DVL_SWAPPED_AND_REVERSED.found(None, mount(turn(180) @ _SWAPPED)),
        *(Setup.DVL_TURNED.found(None, mount(turn(degrees)), degrees=degrees) for degrees in (90, -90)),
    ]
    return [_Option(), *(_Option((finding,), 1.0) for finding in findings)]
