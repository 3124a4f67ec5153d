"""The settings that correct a mistake."""

from collections.abc import Iterable

import numpy as np
from scipy.spatial.transform import Rotation

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.parameters import describe, override, spell
from auv_slam_common.findings import Finding
from auv_slam_common.findings.finding import as_flags
from auv_slam_common.geometry import so3


def mended(config: Config, findings: Iterable[Finding]) -> Config:
    return override(config, {name: value for finding in findings for name, value in finding.changes.items()})


def settings_in(names: Iterable[str], config: Config) -> dict[str, object]:
    values = {name: value for name, _, value in describe(config)}
    return {name: values[name] for name in names}


def mending_lines(names: Iterable[str], config: Config) -> list[str]:
    """The lines of a vehicle file that give these parameters their values in `config`."""
    return [f"{name}: {spell(value)}" for name, value in settings_in(names, config).items()]


def mending_flags(names: Iterable[str], config: Config) -> str:
    """The same for the command line."""
    return as_flags(settings_in(names, config))


def rpy_of(rotation: Array) -> tuple[float, ...]:
    """A mount's angles in degrees, as a person would write them."""
    angles = np.degrees(so3.rpy_from_quaternion(Rotation.from_matrix(rotation).as_quat().tolist())).round(3)
    return tuple(180.0 if angle == -180 else float(angle) + 0.0 for angle in angles)


def turn(degrees: float) -> Array:
    """About the vertical."""
    return so3.matrix_from_rpy(0, 0, np.radians(degrees))
