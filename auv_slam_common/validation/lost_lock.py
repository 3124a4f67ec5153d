"""Finds the velocities that a DVL's driver makes up while there is no lock: zeros, or the last value."""

from math import hypot, inf

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.geometry.so3 import Vector
from auv_slam_common.validation.repeats import Repeats

STANDSTILL = 0.08  # m/s; from a lower speed a vehicle may truly have stopped
SETTLING = 2.0  # s of zeros that bring the filter to rest then
REPORT_AFTER = 3.0  # s


class LockMonitor:
    """Watches one track. A source without noise, such as a simulator or thrusters, is always believed.

    Zeros that follow a standstill may be true or not. The first are believed, and the rest are not, so the
    estimate stays where it is while its covariance admits that the vehicle may have moved off.
    """

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._repeats = Repeats()
        self._zeros_since: float | None = None
        self._zeros_believed_for = 0.0
        self._was_moving = False

    def is_measured(self, time: float, velocity: Vector) -> bool:
        if not any(velocity):
            return self._is_true_zero(time)
        self._zeros_since = None
        if not self._repeats.is_stale(time, velocity) or self._repeats.noisy_axes() < 2:
            return True
        if time - self._repeats.since > REPORT_AFTER:
            self._tally.report(Entry.DVL_VELOCITIES_REPEATED)
        return False

    def _is_true_zero(self, time: float) -> bool:
        if self._zeros_since is None:
            self._begin_zeros()
            self._zeros_since = time
        lasted = time - self._zeros_since
        if lasted < self._zeros_believed_for:
            return True
        if self._was_moving:
            self._tally.report(Entry.DVL_VELOCITIES_ZERO)
        else:
            self._tally.count("dvl velocities zero at rest")
        return False

    def _begin_zeros(self) -> None:
        before = list(self._repeats.distinct)[-4:]
        if not before:
            return
        mean = [sum(axis) / len(before) for axis in zip(*before, strict=True)]
        self._was_moving = min(hypot(*before[-1]), hypot(*mean)) > STANDSTILL
        if self._repeats.noisy_axes() < 2:
            self._zeros_believed_for = inf
        else:
            self._zeros_believed_for = 0.0 if self._was_moving else SETTLING
