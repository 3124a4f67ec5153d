"""Depth from pressure, by the vehicle file's unit, surface pressure and density, or else by a guess."""

from math import inf
from typing import NamedTuple

from auv_slam_common.config.sensors import PASCALS, Pressure
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry

GRAVITY = 9.80665  # m/s²
ATMOSPHERE = Pressure().surface
SEA_WATER = Pressure().density

ABOVE_WATER = 0.5  # m; weather and noise do not put the sensor higher
LEAST_AIR_PRESSURE = 55_000.0  # Pa, as on a lake at 4,800 m
DEEPEST_SEA = 11_000.0  # m
DEEPEST_GUESS = 100.0  # m
FASTEST_DESCENT = 1.5  # m/s
GREATEST_NOISE = 0.4  # m
PROOF = 5  # impossible readings, more than there were possible ones since
TOLERABLE_LEAPS = 0.15  # for each reading that is no leap
DENSITY_MATTERS = 40.0  # m; deeper, fresh and sea water differ by over a metre


class _Scale(NamedTuple):
    unit: str
    surface: float  # Pa


# The likeliest come first.
_GUESSES = [
    *(_Scale(unit, ATMOSPHERE) for unit in ("hPa", "kPa", "psi", "bar")),
    *(_Scale(unit, 0.0) for unit in ("bar", "Pa", "kPa", "hPa", "psi")),
    _Scale("Pa", ATMOSPHERE),
]


class PressureGauge:
    """A guess keeps the depth sensible, but it cannot be proved, so it is a concern until it is set."""

    def __init__(self, sensor: Pressure, tally: Tally) -> None:
        self._tally = tally
        self._pascals_per_metre = sensor.density * GRAVITY
        self._assumes_sea_water = sensor.density == SEA_WATER
        self._scale = _Scale(sensor.unit, sensor.surface)
        self._guesses: list[_Scale] | None = None  # those that fit all readings, once the setting does not
        self._impossible = 0
        self._has_read = False
        self._leaps, self._last_depth = 0.0, (-inf, 0.0)
        self._last = -inf, 0.0  # a time and a reading

    def depth(self, time: float, sea_depth: float) -> float | None:
        """`sea_depth` is a DepthSample's: the reading taken for absolute pascals in the sea."""
        reading = ATMOSPHERE + sea_depth * SEA_WATER * GRAVITY
        if self._guesses is not None:
            return self._guess(time, reading, self._guesses)
        depth = self._depth(reading, self._scale)
        if -ABOVE_WATER <= depth <= DEEPEST_SEA:
            self._impossible, self._has_read = max(self._impossible - 1, 0), True
            self._watch(time, depth)
            return depth
        if self._has_read and reading == 0:
            return None  # a sensor that has dropped out
        self._impossible += 1
        if self._impossible < PROOF:
            return None
        if depth < 0 and reading * PASCALS[self._scale.unit] >= LEAST_AIR_PRESSURE:
            return self._lower_the_surface(reading)
        self._guesses = [scale for scale in _GUESSES if scale != self._scale]
        return self._guess(time, reading, self._guesses)

    def _watch(self, time: float, depth: float) -> None:
        """A unit that is too small gives depths that are possible, but that change impossibly fast."""
        (then, last), self._last_depth = self._last_depth, (time, depth)
        if abs(depth - last) > GREATEST_NOISE + FASTEST_DESCENT * abs(time - then):
            self._leaps += 1
            if self._leaps > 2 * PROOF:
                self._tally.report(Entry.DEPTHS_ERRATIC)
        elif self._leaps > 0:
            self._leaps -= TOLERABLE_LEAPS
        if depth > DENSITY_MATTERS and self._assumes_sea_water:
            self._assumes_sea_water = False
            self._tally.report(Entry.WATER_DENSITY)

    def _depth(self, reading: float, scale: _Scale) -> float:
        """The hydrostatic equation: depth = (p − p_surface) / (density g)."""
        return (reading * PASCALS[scale.unit] - scale.surface) / self._pascals_per_metre

    def _lower_the_surface(self, reading: float) -> float:
        self._scale = self._scale._replace(surface=reading * PASCALS[self._scale.unit])
        self._tally.revise(Entry.PRESSURE_BELOW_SURFACE.found(pascals=self._scale.surface))
        return 0.0

    def _guess(self, time: float, reading: float, guesses: list[_Scale]) -> float | None:
        (then, last), self._last = self._last, (time, reading)
        reach = GREATEST_NOISE + FASTEST_DESCENT * abs(time - then)
        best = guesses[0] if then > -inf and guesses else None
        guesses[:] = [
            scale
            for scale in guesses
            if -ABOVE_WATER <= (depth := self._depth(reading, scale)) <= DEEPEST_GUESS
            and abs(depth - self._depth(last, scale)) <= reach
        ]
        if not guesses:
            if best or then == -inf:
                self._tally.revise(Entry.PRESSURE_IMPOSSIBLE.found(reading=reading))
            return None
        if guesses[0] != best:
            unit, surface = guesses[0]
            settings: dict[str, object] = {"pressure.unit": unit} if unit != self._scale.unit else {}
            if surface != self._scale.surface:
                settings["pressure.surface"] = surface
            zero = "absolute" if surface else "gauge"
            self._tally.revise(Entry.PRESSURE_SCALE_GUESSED.found(None, settings, zero=zero, unit=unit))
        return self._depth(reading, guesses[0])
