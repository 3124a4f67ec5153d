"""The arguments `vehicle` and `settings`, which do what --vehicle and --set do."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.config.vehicle_file import load_vehicle

FilePath = str | os.PathLike[str]
Vehicle = FilePath | Config | None
Settings = Mapping[str, object] | None


def as_path(path: FilePath) -> Path:
    """No shell has expanded a ~ in it."""
    return Path(os.path.expanduser(path))


def configure(base: Config, vehicle: Vehicle, settings: Settings) -> Config:
    if isinstance(vehicle, Config):
        base = vehicle
    elif vehicle is not None:
        base = load_vehicle(as_path(vehicle), base)
    return override(base, {name: _plain(value) for name, value in (settings or {}).items()})


def _plain(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
