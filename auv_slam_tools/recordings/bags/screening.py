"""Recognises topics that have a sensor's message type but do not measure what it does."""

import math
import re
from collections.abc import Iterable

from auv_slam_common.messages.encoding import PRESSURE_PER_METRE, SURFACE_PRESSURE
from auv_slam_common.records import DepthSample, Measurement, Odometry

# mavros publishes the autopilot's barometer, which is in the hull, and an airspeed sensor that an ROV lacks.
_AIR_NAME = re.compile(r"static_pressure|diff_pressure|atm|barometer|internal|hull|enclosure", re.IGNORECASE)
_AIR_PRESSURES = 45e3, 112e3  # Pa, from a hull that was left under test vacuum to a warm one
_AIR_SWING = 6e3  # Pa; the air in a hull changes by less as it warms
_NO_PRESSURE = 300.0  # Pa
_STILL = 0.01  # m


def is_named_for_air(topic: str) -> bool:
    return bool(_AIR_NAME.search(topic))


def why_not_depth(readings: Iterable[Measurement]) -> str:
    """Empty as soon as the pressures are seen to be the water's."""
    least, most = math.inf, -math.inf
    for reading in readings:
        if not (isinstance(reading, DepthSample) and math.isfinite(reading.depth)):
            continue
        pressure = SURFACE_PRESSURE + PRESSURE_PER_METRE * reading.depth
        least, most = min(least, pressure), max(most, pressure)
        if most > _AIR_PRESSURES[1] or most - least > _AIR_SWING:
            return ""
    if least > most:
        return "holds no number"
    if max(-least, most) < _NO_PRESSURE and least < 1:
        return "stays at zero, as mavros's differential pressure does without an airspeed sensor"
    for unit, pascals in (("Pa", 1.0), ("hPa", 100.0), ("kPa", 1000.0)):
        low, high = least * pascals, most * pascals
        if _AIR_PRESSURES[0] < low and high < min(_AIR_PRESSURES[1], low + _AIR_SWING):
            return f"stays near {(least + most) / 2:.0f} {unit}, as a barometer in the hull's air does"
    return ""


def why_not_odometry(readings: Iterable[Measurement]) -> str:
    """Empty as soon as the position is seen to move."""
    start = None
    for reading in readings:
        if isinstance(reading, Odometry) and math.isfinite(reading.pose[:2].sum()):
            start = start or reading.pose[:2].tolist()
            if math.dist(reading.pose[:2].tolist(), start) > _STILL:
                return ""
    return "never changes its x and y, as an autopilot's does without a position sensor"
