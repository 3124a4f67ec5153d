"""A Ping360. In its own sweep the head follows a recording; older firmware is asked for each ping.

It sends at the speed that the host has chosen. Where that line is too slow for the recording, the line sets
the pace, as it does on a real sonar, and each ping gets the last echo that was recorded at its angle.
"""

import math
import struct
from collections import deque
from collections.abc import Iterator

from auv_slam_common.config.devices import Ping360
from auv_slam_common.records import Beam
from auv_slam_drivers.emulation.device import EmulatedDevice
from auv_slam_drivers.framing import byte_time
from auv_slam_drivers.ping360 import codec
from auv_slam_drivers.ping360.codec import Acoustics, Id

_NEAR = 5  # gradians; a beam recorded this close answers for an angle that the recording lacks
_TURNING_TIME = 0.01  # s
_PACE_BEAMS = 10  # over which the recording's pace is taken
_OVERHEAD = 30  # bytes of a frame that are not samples
_NEGLIGIBLE = 0.25  # of the time between two pings; a line that takes less is not what limits them


class Ping360Emulator(EmulatedDevice[Beam]):
    DECODER = codec.Ping360Decoder

    def __init__(self, settings: Ping360, older: bool = False) -> None:
        super().__init__(settings, older)
        self._head = codec.new_head(settings)
        self._latest: dict[int, Beam] = {}  # by position
        self._sweep: tuple[int, ...] | None = None  # the fields of auto_transmit
        self._motor_on = False
        self.fastest_baud = settings.fastest_baud  # that its cable carries
        self._is_garbled = False
        self._recorded_times: deque[float] = deque(maxlen=_PACE_BEAMS)
        self._own_positions: Iterator[int] = iter(())
        self._next_own_ping = math.inf

    @property
    def active(self) -> bool:
        return self._motor_on

    def receive(self, data: bytes) -> None:
        if data[:1] in (
            b"\0",
            b"U",
        ):  # A pseudo-terminal carries no BREAK, so the `U` after one stands for it.
            self._sweep = None
        if not self._is_garbled:
            super().receive(data)

    def notice_baud(self, baud: int) -> None:
        self._seconds_per_byte, self._is_garbled = byte_time(baud), baud > self.fastest_baud

    def _power_up(self) -> None:
        self._sweep, self._motor_on = None, False

    def _obey(self, frame: bytes) -> None:
        kind, payload = codec.split(frame)
        if kind == Id.GENERAL_REQUEST:
            self._tell(int.from_bytes(payload, "little"))
        elif kind == Id.MOTOR_OFF:
            self._sweep, self._motor_on = None, False
            self._send(codec.encode(Id.ACK, struct.pack("<H", kind)))
        elif kind == Id.TRANSDUCER and len(payload) == codec.TRANSDUCER.size:
            self._ping(*codec.TRANSDUCER.unpack(payload))
        elif kind == Id.AUTO_TRANSMIT and len(payload) == codec.AUTO_TRANSMIT.size and not self._older:
            fields = codec.AUTO_TRANSMIT.unpack(payload)
            if self._accepts(kind, Acoustics(*fields[2:6])):
                self._sweep, self._next_own_ping = fields, math.inf
                self._own_positions = codec.sweep_positions(*fields[6:9])
        else:
            self._refuse(kind, b"not understood")

    def _report(self, reading: Beam) -> None:
        position = self._head.position(reading.angle)
        self._latest[position] = reading
        self._recorded_times.append(reading.time)
        if self._sweep is None:
            return
        if self._is_line_the_limit(Acoustics(*self._sweep[2:6])):
            if self._next_own_ping == math.inf:
                self._next_own_ping = reading.time
            while self._next_own_ping <= reading.time:
                position = next(self._own_positions)
                self._next_own_ping = self._send_swept(self._sweep, position, self._next_own_ping)
        elif self._head.covers(self._sweep[6], self._sweep[7], position):
            self._next_own_ping = math.inf
            self._send_swept(self._sweep, position, reading.time)

    def _is_line_the_limit(self, acoustics: Acoustics) -> bool:
        times = self._recorded_times
        interval = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else math.inf
        sending = (acoustics.samples + _OVERHEAD) * self._seconds_per_byte
        return sending > max(interval - acoustics.listening_time, _NEGLIGIBLE * interval)

    def _send_swept(self, sweep: tuple[int, ...], position: int, pinged: float) -> float:
        """Says when the last byte will have left, which is when the next ping can be."""
        mode, gain, pulse, period, frequency, samples, first, last, step, delay = sweep
        acoustics = Acoustics(pulse, period, frequency, samples)
        header = codec.AUTO_DEVICE_DATA.pack(
            mode, gain, position, pulse, period, frequency, first, last, step, delay, samples, samples
        )
        frame = codec.encode(Id.AUTO_DEVICE_DATA, header + self._samples(position, acoustics))
        self._send(frame, pinged + acoustics.listening_time)
        return pinged + acoustics.listening_time + len(frame) * self._seconds_per_byte

    def _tell(self, wanted: int) -> None:
        if wanted == Id.DEVICE_INFORMATION:
            firmware = (3, 1, 1) if self._older else (3, 3, 1)
            self._send(codec.encode(Id.DEVICE_INFORMATION, bytes([codec.PING360, 1, *firmware, 0])))
        elif wanted == Id.PROTOCOL_VERSION:
            self._send(codec.encode(Id.PROTOCOL_VERSION, bytes([1, 0 if self._older else 1, 0, 0])))
        elif wanted == Id.DEVICE_DATA:  # Its settings at start, which the vendor's library reads.
            self._send(codec.encode(Id.DEVICE_DATA, codec.DEVICE_DATA.pack(1, 0, 0, 32, 80, 740, 1024, 0)))
        else:
            self._refuse(Id.GENERAL_REQUEST, b"unknown message")

    def _ping(self, mode: int, gain: int, position: int, *fields: int) -> None:
        """The host chooses the angle, so the echo is the last one recorded there: up to a sweep old."""
        acoustics, transmit = Acoustics(*fields[:4]), fields[4]
        if not self._accepts(Id.TRANSDUCER, acoustics):
            return
        data = self._samples(position, acoustics) if transmit else b""
        header = codec.DEVICE_DATA.pack(mode, gain, position, *acoustics, len(data))
        ready = self._now + _TURNING_TIME + acoustics.listening_time
        self._send(codec.encode(Id.DEVICE_DATA, header + data), ready)

    def _accepts(self, kind: int, acoustics: Acoustics) -> bool:
        if acoustics.period not in codec.PERIODS or acoustics.samples not in codec.SAMPLES:
            self._refuse(kind, b"out of range")
            return False
        self._motor_on = True
        return True

    def _refuse(self, kind: int, reason: bytes) -> None:
        self._send(codec.encode(Id.NACK, struct.pack("<H", kind) + reason))

    def _samples(self, position: int, acoustics: Acoustics) -> bytes:
        nearby = ((position + offset) % codec.UNITS for offset in sorted(range(-_NEAR, _NEAR + 1), key=abs))
        beam = next((self._latest[other] for other in nearby if other in self._latest), None)
        if beam is None:
            return bytes(acoustics.samples)
        return self._head.resample(beam, acoustics.period, acoustics.samples).tobytes()
