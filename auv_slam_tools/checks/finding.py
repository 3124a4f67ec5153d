"""A mistake, and the parameters that mend it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.parameters import describe, override
from auv_slam_common.config.vehicle_file import spell
from auv_slam_common.geometry import so3


@dataclass(frozen=True)
class Finding:
    text: str  # whole sentences
    changes: Mapping[str, object] = field(default_factory=dict)  # none if no parameter can mend it
    inferred: bool = False  # from the sonar's picture, so SLAM should confirm it; else the values show it


def mended(config: Config, findings: Iterable[Finding]) -> Config:
    return override(config, {name: value for finding in findings for name, value in finding.changes.items()})


def mending_lines(names: Iterable[str], config: Config) -> list[str]:
    """The lines of a vehicle file that give these parameters their values in `config`."""
    values = {name: value for name, _, value in describe(config)}
    return [f"{name}: {spell(values[name])}" for name in dict.fromkeys(names)]


def mending_flags(names: Iterable[str], config: Config) -> str:
    """The same for the command line."""
    pairs = (line.split(": ", 1) for line in mending_lines(names, config))
    return " ".join(f"--set {name}={value.strip('[]').replace(' ', '')}" for name, value in pairs)


def rpy_of(rotation: Array) -> tuple[float, ...]:
    """A mount's angles in degrees, as a person would write them."""
    angles = np.degrees(so3.rpy_from_quaternion(Rotation.from_matrix(rotation).as_quat().tolist())).round(3)
    return tuple(180.0 if angle == -180 else float(angle) + 0.0 for angle in angles)


def turn(degrees: float) -> Array:
    """About the vertical."""
    return so3.matrix_from_rpy(0, 0, np.radians(degrees))
