"""Values in a vehicle file that are allowed, but hardly meant."""

import math
from collections.abc import Iterator

from auv_slam_common.config import Config
from auv_slam_common.findings import Finding, Setup

_LONGEST_ARM = 10.0  # m
_STEEPEST_SWEEP = math.radians(60)  # from level
_QUARTER_TURNS = (math.pi / 2, math.pi, 3 * math.pi / 2)


def mount_findings(config: Config) -> Iterator[Finding]:
    for name in ("sonar", "dvl", "imu", "pressure", "gps"):
        sensor = getattr(config, name)
        if (arm := math.hypot(*sensor.position)) > _LONGEST_ARM:
            settings = {f"{name}.position": [part / 100 for part in sensor.position]}
            yield Setup.POSITION_IN_CENTIMETRES.found(None, settings, sensor=name, metres=arm)
        angles = getattr(sensor, "rpy", ())
        in_radians = any(abs(abs(angle) - turn) < 0.003 for angle in angles for turn in _QUARTER_TURNS)
        if in_radians and max(map(abs, angles)) < 2 * math.pi:
            settings = {f"{name}.rpy": [round(math.degrees(angle) * 2) / 2 for angle in angles]}
            yield Setup.MOUNT_IN_RADIANS.found(None, settings, sensor=name)


def sweeps_vertically(config: Config) -> bool:
    """As a profiler does, which sees the bottom and the surface."""
    return bool(abs(config.sonar.rotation[2, 2]) < math.cos(_STEEPEST_SWEEP))
