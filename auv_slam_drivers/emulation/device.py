"""What every emulated device has: a line of limited speed, a power switch, and faults on request.

A device knows no port and no clock. It is told the time, given the host's bytes, and asked for its own.
"""

import math
import random
from abc import ABC, abstractmethod
from collections import deque
from typing import ClassVar, Generic, TypeVar

from auv_slam_common.config.devices import Device
from auv_slam_drivers.address import line_speed
from auv_slam_drivers.decoder import Decoder, Reading
from auv_slam_drivers.framing import Framer, byte_time

Measured = TypeVar("Measured", bound=Reading)

STALE = 0.25  # s; a reading that cannot be sent this soon is never sent
LINE_FAULTS = ("unplug", "power-cycle", "silence", "garbage", "truncate")
_MOST_QUEUED = 1000  # frames


class EmulatedDevice(ABC, Generic[Measured]):
    DECODER: ClassVar[type[Decoder]]
    FAULTS: ClassVar[tuple[str, ...]] = LINE_FAULTS

    def __init__(self, settings: Device, older: bool = False) -> None:
        """`older` asks for the earlier generation of the device, where there is one."""
        self._older = older
        self._seconds_per_byte = byte_time(line_speed(settings), self.DECODER.STOP_BITS)
        self._framer = self._new_framer()
        self._outbox: deque[tuple[float, bytes]] = deque()
        self._faults: dict[str, float] = {}  # when each ends
        self._random = random.Random(0)
        self._powered = self._spoken_to = False
        self._now = -math.inf

    @property
    def plugged(self) -> bool:
        return not self._suffers("unplug")

    @property
    def next_due(self) -> float:
        return self._outbox[0][0] if self._outbox else math.inf

    @property
    @abstractmethod
    def active(self) -> bool:
        """Whether it is pinging, turning or streaming."""

    @property
    def in_use(self) -> bool:
        """Whether a driver has set it going."""
        return self.active and self._spoken_to

    def inject(self, fault: str, until: float) -> None:
        self._faults[fault] = until
        if fault == "power-cycle":
            self._powered = False
            self._outbox.clear()

    def advance(self, now: float) -> None:
        self._now = now
        if not self._powered and not self._suffers("power-cycle"):
            self._powered = True
            self._framer = self._new_framer()
            self._power_up()
        if self._powered:
            self._tick()

    def receive(self, data: bytes) -> None:
        if self._powered:
            for frame in self._framer.feed(data, self._now):
                self._spoken_to = True
                self._obey(frame.data)

    def notice_baud(self, baud: int) -> None:
        """The host's speed, for a device that adapts to it."""

    def measure(self, reading: Measured) -> None:
        if self._powered:
            self._report(reading)

    def transmit(self) -> bytes:
        """The frames whose last byte has left by now."""
        sent = b""
        while self.next_due <= self._now:
            sent += self._damaged(self._outbox.popleft()[1])
        return sent

    @abstractmethod
    def _power_up(self) -> None: ...

    @abstractmethod
    def _obey(self, frame: bytes) -> None: ...

    @abstractmethod
    def _report(self, reading: Measured) -> None: ...

    def _tick(self) -> None:
        """For what a device does unasked."""

    def _new_framer(self) -> Framer:
        return self.DECODER.FRAMER(self._seconds_per_byte)

    def _suffers(self, fault: str) -> bool:
        return self._now < self._faults.get(fault, -math.inf)

    def _send(self, frame: bytes, ready: float | None = None) -> None:
        """Queues an answer, or a reading that is `ready` to go at a given time."""
        start = self._now if ready is None else ready
        line_free = self._outbox[-1][0] if self._outbox else start
        if (ready is None or line_free < ready + STALE) and len(self._outbox) < _MOST_QUEUED:
            self._outbox.append((max(start, line_free) + len(frame) * self._seconds_per_byte, frame))

    def _damaged(self, frame: bytes) -> bytes:
        if self._suffers("silence") or self._suffers("unplug"):
            return b""
        if self._suffers("truncate") and self._random.random() < 0.5:
            frame = frame[: self._random.randrange(len(frame) * 3 // 4)]
        if self._suffers("garbage"):
            frame = self._random.randbytes(self._random.randint(1, 40)) + frame
        return frame
