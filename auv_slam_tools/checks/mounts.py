"""Values in a vehicle file that are allowed, but hardly meant."""

import math
from collections.abc import Iterator

from auv_slam_common.config import Config
from auv_slam_tools.checks.finding import Finding

_LONGEST_ARM = 10.0  # m
_STEEPEST_SWEEP = math.radians(60)  # from level
_QUARTER_TURNS = (math.pi / 2, math.pi, 3 * math.pi / 2)


def mount_findings(config: Config) -> Iterator[Finding]:
    for name in ("sonar", "dvl", "imu", "pressure", "gps"):
        sensor = getattr(config, name)
        if (arm := math.hypot(*sensor.position)) > _LONGEST_ARM:
            yield Finding(
                f"{name}.position lies {arm:.0f} m from the vehicle's origin: it seems to be in centimetres.",
                {f"{name}.position": [part / 100 for part in sensor.position]},
            )
        angles = getattr(sensor, "rpy", ())
        in_radians = any(abs(abs(angle) - turn) < 0.003 for angle in angles for turn in _QUARTER_TURNS)
        if in_radians and max(map(abs, angles)) < 2 * math.pi:
            yield Finding(
                f"{name}.rpy seems to be in radians, and must be in degrees.",
                {f"{name}.rpy": [round(math.degrees(angle) * 2) / 2 for angle in angles]},
            )


def sweeps_vertically(config: Config) -> bool:
    """As a profiler does, which sees the bottom and the surface."""
    return bool(abs(config.sonar.rotation[2, 2]) < math.cos(_STEEPEST_SWEEP))
