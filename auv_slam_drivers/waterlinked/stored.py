"""The settings that an A50 stores. The autopilot may depend on them, so we allow for them and change none."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from auv_slam_common.config.devices import Waterlinked
from auv_slam_common.errors import ConfigError
from auv_slam_common.geometry import so3
from auv_slam_common.records import DvlReport

_SOUND_SPEEDS = (1000.0, 2000.0)  # m/s, the DVL's own limits


class Stored(NamedTuple):
    sound_speed: float
    mounting_offset: float  # degrees, clockwise from the x axis of its reports to its LED
    acoustics: bool
    length: int = 0  # of its serial list, which differs between firmwares

    @staticmethod
    def from_fields(fields: Sequence[str]) -> "Stored | None":
        return _checked(fields[0], fields[1], fields[2] != "n", len(fields)) if len(fields) >= 3 else None

    @staticmethod
    def from_json(result: Any) -> "Stored | None":
        if not isinstance(result, dict):
            return None
        acoustics = result.get("acoustic_enabled") is not False
        return _checked(result.get("speed_of_sound"), result.get("mounting_rotation_offset", 0), acoustics)


def _checked(sound_speed: Any, offset: Any, acoustics: bool, length: int = 0) -> Stored | None:
    try:
        stored = Stored(float(sound_speed), float(offset), acoustics, length)
    except (ValueError, TypeError, OverflowError):
        return None
    plausible = (
        _SOUND_SPEEDS[0] <= stored.sound_speed <= _SOUND_SPEEDS[1] and abs(stored.mounting_offset) <= 360
    )
    return stored if plausible else None


class StoredCorrection:
    """From what the DVL reports under its stored settings to what the vehicle file asks for."""

    def __init__(self, settings: Waterlinked) -> None:
        if 0 < settings.sound_speed < _SOUND_SPEEDS[0]:
            raise ConfigError(
                f"waterlinked.sound_speed must be 0 or at least {_SOUND_SPEEDS[0]:g} m/s,"
                f" not {settings.sound_speed:g}"
            )
        self._settings = settings

    def apply(self, report: DvlReport, stored: Stored) -> DvlReport:
        """v = (c / c_stored) Rz(−offset) v_reported, as a Doppler velocity is proportional to c."""
        scale = (self._settings.sound_speed or stored.sound_speed) / stored.sound_speed
        return transformed(
            report, scale, -stored.mounting_offset if self._settings.axes == "housing" else 0.0
        )


def transformed(report: DvlReport, scale: float, yaw: float) -> DvlReport:
    """Scaled, and turned by `yaw` degrees about the DVL's z axis."""
    if scale == 1 and yaw == 0:
        return report
    matrix = scale * so3.matrix_from_rpy(0.0, 0.0, math.radians(yaw))

    def turned(velocity: so3.Vector | None) -> so3.Vector | None:
        if velocity is None:
            return None
        x, y, z = (matrix @ velocity).tolist()
        return x, y, z

    covariance = report.bottom_covariance
    if covariance:
        covariance = tuple((matrix @ np.reshape(covariance, (3, 3)) @ matrix.T).ravel().tolist())
    return replace(
        report,
        bottom_velocity=turned(report.bottom_velocity),
        water_velocity=turned(report.water_velocity),
        altitude=report.altitude and scale * report.altitude,
        bottom_covariance=covariance,
    )
