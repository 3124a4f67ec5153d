"""A Ping360. In its own sweep the head follows a recording; older firmware is asked for each ping."""

import struct

from auv_slam_common.config.devices import Ping360
from auv_slam_common.records import Beam
from auv_slam_drivers.emulation.device import EmulatedDevice
from auv_slam_drivers.ping360 import codec
from auv_slam_drivers.ping360.codec import Acoustics, Id

_NEAR = 5  # gradians; a beam recorded this close answers for an angle that the recording lacks
_TURNING_TIME = 0.01  # s


class Ping360Emulator(EmulatedDevice[Beam]):
    DECODER = codec.Ping360Decoder

    def __init__(self, settings: Ping360, older: bool = False) -> None:
        super().__init__(settings, older)
        self._head = codec.new_head(settings)
        self._latest: dict[int, Beam] = {}  # by position
        self._sweep: tuple[int, ...] | None = None  # the fields of auto_transmit
        self._motor_on = False

    @property
    def active(self) -> bool:
        return self._motor_on

    def receive(self, data: bytes) -> None:
        self._sweep = None  # A pseudo-terminal carries no BREAK, so any byte stands for one.
        super().receive(data)

    def _power_up(self) -> None:
        self._sweep, self._motor_on = None, False

    def _obey(self, frame: bytes) -> None:
        kind, payload = codec.split(frame)
        if kind == Id.GENERAL_REQUEST:
            self._tell(int.from_bytes(payload, "little"))
        elif kind == Id.MOTOR_OFF:
            self._motor_on = False
            self._send(codec.encode(Id.ACK, struct.pack("<H", kind)))
        elif kind == Id.TRANSDUCER and len(payload) == codec.TRANSDUCER.size:
            self._ping(*codec.TRANSDUCER.unpack(payload))
        elif kind == Id.AUTO_TRANSMIT and len(payload) == codec.AUTO_TRANSMIT.size and not self._older:
            fields = codec.AUTO_TRANSMIT.unpack(payload)
            if self._accepts(kind, Acoustics(*fields[2:6])):
                self._sweep = fields
        else:
            self._refuse(kind, b"not understood")

    def _report(self, reading: Beam) -> None:
        position = self._head.position(reading.angle)
        self._latest[position] = reading
        if self._sweep is None:
            return
        mode, gain, pulse, period, frequency, samples, first, last, step, delay = self._sweep
        if self._head.covers(first, last, position):
            acoustics = Acoustics(pulse, period, frequency, samples)
            header = codec.AUTO_DEVICE_DATA.pack(
                mode, gain, position, pulse, period, frequency, first, last, step, delay, samples, samples
            )
            frame = codec.encode(Id.AUTO_DEVICE_DATA, header + self._samples(reading, acoustics))
            self._send(frame, reading.time + acoustics.listening_time)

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
        nearby = ((position + offset) % codec.UNITS for offset in sorted(range(-_NEAR, _NEAR + 1), key=abs))
        beam = next((self._latest[other] for other in nearby if other in self._latest), None)
        data = self._samples(beam, acoustics) if transmit else b""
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

    def _samples(self, beam: Beam | None, acoustics: Acoustics) -> bytes:
        if beam is None:
            return bytes(acoustics.samples)
        return self._head.resample(beam, acoustics.period, acoustics.samples).tobytes()
