"""Finds a depth that does not follow the vehicle: a barometer in the hull, or a sensor that has frozen."""

from math import inf

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.validation.repeats import Repeats

FLAT = 0.02  # m; a depth that stays so near to its level is flat
CREEP = 0.001  # m/s; the level follows so fast, as the air in a hull warms up
AIR = 0.7  # m; a barometer reads no deeper
SIGNS_OF_WATER = 5  # changes of level, which a barometer does not make
PATIENCE = 10.0  # s
TILT_ERROR = 0.05  # rad; by so much the DVL may take travel for climb
UNEXPLAINED_CLIMB = 0.7  # m
CLIMB_ERROR = 0.02  # m/s


class FlatDepthMonitor:
    def __init__(self, tally: Tally, is_pressure: bool = True) -> None:
        """A depth that is not made from a pressure may be an exact zero for good reason."""
        self._tally, self._is_pressure = tally, is_pressure
        self._may_be_barometer, self._changes = True, 0
        self._repeats = Repeats()
        self._level, self._flat_since, self._time = inf, inf, -inf
        self._risen = self._sunk = 0.0  # by the DVL, while the depth has been flat
        self._is_contradicted = False

    def add_climb(self, climb: float, travel: float, interval: float, variance: float) -> None:
        """By a DVL whose velocities have that variance. Each direction has a cumulative-sum (CUSUM) test."""
        allowance = TILT_ERROR * travel + CLIMB_ERROR * interval
        self._risen = max(self._risen + climb - allowance, 0.0)
        self._sunk = max(self._sunk - climb - allowance, 0.0)
        if max(self._risen, self._sunk) > UNEXPLAINED_CLIMB + 8 * variance * interval / CLIMB_ERROR:
            self._is_contradicted = True

    def is_measured(self, time: float, depth: float) -> bool:
        is_stale = self._repeats.is_stale(time, (depth,))
        interval, self._time = time - self._time, time
        if abs(depth - self._level) > FLAT:
            self._changes += 1
            if self._may_be_barometer and (depth > AIR or self._changes > SIGNS_OF_WATER):
                self._may_be_barometer = False  # It may have been on deck, but is now in the water.
                self._tally.withdraw(Entry.DEPTHS_OF_AIR.subject)
            self._level, self._flat_since = depth, time
            self._risen = self._sunk = 0.0
            self._is_contradicted = False
            return True
        self._level += max(-CREEP * interval, min(depth - self._level, CREEP * interval))
        if time - self._flat_since < PATIENCE:
            return True
        if self._may_be_barometer and (self._is_pressure or self._repeats.noisy_axes()):
            self._tally.report(Entry.DEPTHS_OF_AIR)
        elif self._is_contradicted or (is_stale and time - self._repeats.since > PATIENCE):
            self._tally.report(Entry.DEPTHS_FROZEN, depth=depth)
        else:
            return True
        return False
