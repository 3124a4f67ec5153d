"""Which of the autopilot's barometers is in the water, and what depth its pressure means.

ArduSub sends each barometer as a message of its own, and makes the water's its primary one. On a BlueROV2
the first measures the air in the hull and the second the water.
"""

import math

from auv_slam_common.config.devices import Mavlink
from auv_slam_common.messages.encoding import PRESSURE_PER_METRE, SURFACE_PRESSURE

MESSAGES = ("SCALED_PRESSURE", "SCALED_PRESSURE2", "SCALED_PRESSURE3")
# Each parameter by its name since ArduSub 4.1, and by its name before.
PRIMARY = ("BARO_PRIMARY", "GND_PRIMARY")
SPECIFIC_GRAVITY = ("BARO_SPEC_GRAV", "GND_SPEC_GRAV")
GROUND_PRESSURES = (
    ("BARO1_GND_PRESS", "GND_ABS_PRESS"),
    ("BARO2_GND_PRESS", "GND_ABS_PRESS2"),
    ("BARO3_GND_PRESS", "GND_ABS_PRESS3"),
)
FRESH_WATER = 9800.0  # Pa/m, as ArduSub has it

_PLAUSIBLE = {
    PRIMARY: (0.0, 2.0),
    SPECIFIC_GRAVITY: (0.9, 1.3),
    **dict.fromkeys(GROUND_PRESSURES, (50e3, 110e3)),  # Pa: from a mountain lake to the Dead Sea
}
_USUAL = 1  # the index of the water's barometer where the autopilot does not say


class Barometers:
    def __init__(self, settings: Mavlink) -> None:
        self.is_submarine: bool | None = None
        self.has_depth_sensor: bool | None = None
        self.is_healthy = True
        self._settings = settings
        self._parameters: dict[tuple[str, str], float] = {}
        self._last_heard = _USUAL

    @property
    def water(self) -> int | None:
        """The index of the barometer in the water; None if there is none."""
        if self._settings.barometer:
            return self._settings.barometer - 1
        if self.is_submarine is False or self.has_depth_sensor is False:
            return None
        primary = round(self._parameters.get(PRIMARY, self._last_heard))
        # Without a depth sensor, ArduSub falls back on the first barometer, which is then the hull's.
        return primary if primary or self.has_depth_sensor else None

    @property
    def missing_parameters(self) -> list[tuple[str, str]]:
        """Those that the depth depends on."""
        wanted = (PRIMARY, SPECIFIC_GRAVITY, GROUND_PRESSURES[_USUAL if self.water is None else self.water])
        return [names for names in wanted if names not in self._parameters]

    def note_parameter(self, name: str, value: float) -> None:
        """The first value stays: ArduSub zeroes its depth again and again, which would make ours jump."""
        for names, (least, most) in _PLAUSIBLE.items():
            if name in names and least <= value <= most:
                self._parameters.setdefault(names, value)

    def depth(self, index: int, pressure: float) -> float | None:
        """(p − p_surface) / (ρ g) for the water's barometer, and None for any other. `pressure` is in Pa."""
        if not 0 < pressure < math.inf:  # ArduSub sends its thermometer as a third barometer that reads 0.
            return None
        self._last_heard = max(self._last_heard, index)
        if index != self.water or not self.is_healthy:
            return None
        surface = self._parameters.get(GROUND_PRESSURES[index], SURFACE_PRESSURE)
        gravity = self._settings.specific_gravity or self._parameters.get(SPECIFIC_GRAVITY)
        return (pressure - surface) / (FRESH_WATER * gravity if gravity else PRESSURE_PER_METRE)
