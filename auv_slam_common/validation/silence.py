"""Notices a sensor that has stopped. It goes by the odometry's time, since the sensor's may be wrong."""

from dataclasses import replace

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry, Severity

PATIENCE = 10.0  # s
NOTABLE = 30.0  # s; a shorter silence is forgotten once it is over
_GREATEST_LEAD = 90.0  # s; by so much the odometry may lag in a fast replay
_LONGEST_STEP = 2.0  # s; across a longer one the odometry was silent too, which is not this sensor's fault


class SilenceWatch:
    def __init__(self, tally: Tally, sensor: str, is_expected: bool = False, is_vital: bool = False) -> None:
        """One that `is_expected` is missed even if it never speaks.

        The silence of one that `is_vital` stays a concern once it is over, even if all were silent.
        """
        self.heard: float | None = None  # The owner sets it to the stamp of each reading.
        self.patience = PATIENCE
        self._tally, self._sensor, self._is_vital = tally, sensor, is_vital
        self._is_expected = is_expected
        self._checked: float | None = None
        self._silent_for = 0.0
        self._longest = 0
        self._is_reported = False

    def check(self, now: float) -> None:
        step, self._checked = 0.0 if self._checked is None else now - self._checked, now
        if self._is_expected and (self._is_vital or step < _LONGEST_STEP):
            self._silent_for += step
        if self._silent_for > self.patience:
            self._report(now)
        if self.heard is not None:
            lead = min(max(self.heard - now, 0.0), _GREATEST_LEAD)
            self.heard, self._is_expected, self._silent_for = None, True, -lead
            if self._is_reported:
                self._is_reported = False
                self._tally.withdraw(Entry.SILENT.found(sensor=self._sensor).subject)

    def _report(self, now: float) -> None:
        span, seconds = (now - self._silent_for, now), round(self._silent_for)
        if not self._is_reported and self.heard is None:
            self._is_reported = True
            self._tally.add(Entry.SILENT.found(span, sensor=self._sensor))
        if seconds > self._longest and (self._is_vital or seconds >= NOTABLE):
            self._longest = seconds
            longest = Entry.WAS_SILENT.found(span, sensor=self._sensor, seconds=seconds)
            if self._is_vital:
                longest = replace(longest, severity=Severity.DOUBTFUL)
            self._tally.revise(longest, aloud=False)
