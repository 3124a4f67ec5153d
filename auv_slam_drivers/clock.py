"""Putting a device's own time stamps on the host's clock."""

import math

_DRIFT = 2e-4  # the most that two crystals disagree
_LONGEST_DELAY = 2.0  # s; any later, and the device's clock has stood still


class DeviceClock:
    """Delivery only ever adds delay, so the least delay seen is the best estimate of the offset.

    This takes out the bursts of a USB adapter and the pauses of a busy host.
    """

    def __init__(self, reordering: float = 0.0) -> None:
        """A stamp must go back by at least `reordering` seconds to show that the device has restarted."""
        self._reordering = reordering
        self._previous = math.inf
        self._offset = 0.0
        self._expected_offset = math.inf

    def to_host(self, device_time: float, arrival: float) -> float:
        elapsed, offset = device_time - self._previous, arrival - device_time
        if elapsed <= -self._reordering or offset > self._offset + _LONGEST_DELAY:
            was_expected = 0 <= offset - self._expected_offset <= _LONGEST_DELAY
            self._offset, self._expected_offset = self._expected_offset if was_expected else offset, math.inf
            self._previous = device_time
        else:
            self._offset = min(offset, self._offset + _DRIFT * max(elapsed, 0.0))
            self._previous = max(device_time, self._previous)
        return device_time + self._offset

    def on_host(self, device_time: float) -> float | None:
        """By the offset known so far, for a stamp that says nothing of when it was sent."""
        return None if self._previous == math.inf else device_time + self._offset

    def expect(self, other: "DeviceClock") -> None:
        """Starts from the offset that `other` has found by reading ahead."""
        if other._previous < math.inf:
            self._expected_offset = other._offset
