"""Sweeping the Ping360: by itself where it can, which is several times faster, or else ping by ping."""

import struct
from functools import cached_property

from auv_slam_common.config.devices import Ping360
from auv_slam_common.records import Beam
from auv_slam_drivers.address import line_speed, network_endpoint
from auv_slam_drivers.decoder import Message
from auv_slam_drivers.framing import byte_time
from auv_slam_drivers.head import Head
from auv_slam_drivers.ping360 import codec
from auv_slam_drivers.ping360.codec import Id
from auv_slam_drivers.port import DeviceFault
from auv_slam_drivers.session import Session

_BREAK_LENGTH = 0.05  # s
_ANSWER_TIMEOUT = 0.5  # s
_SLOWEST_PING = 4.0  # s, with half a turn of the head before it
_REPLY_MARGIN = 0.3  # s, on top of the time that a ping must take
_MOST_TIMEOUTS = 3
_BAUD_RATES = (230400, 460800, 921600, 2_000_000)
_BAUD_TRIALS, _TRIAL_TIMEOUT = 10, 0.1  # s
_MOTOR_OFF_TRIES, _MOTOR_OFF_TIMEOUT = 8, 0.15  # s
_LAST_POLLED_FIRMWARE = (3, 3, 0)


class Ping360Session(Session[Ping360]):
    NAME = "ping360"
    SCHEMES = ("udp",)

    _sweeps_itself = False
    _slowest_baud = 0

    def _configure(self) -> None:
        if getattr(self.port, "has_baud", False):
            self._choose_baud()
        else:
            self._interrupt()
        information = self._information(_ANSWER_TIMEOUT)
        if information is None:
            raise self._silence("answer", _ANSWER_TIMEOUT)
        if len(information) < 5 or information[0] != codec.PING360:
            raise DeviceFault(f"the device on {self.port.address} is not a Ping360")
        firmware = tuple(information[2:5])
        self.state.identity = "firmware " + ".".join(map(str, firmware))
        # Neither the protocol nor Ping Viewer says what the sonar makes of a sector that starts past its end.
        first, last = codec.new_head(self._settings).limits
        self._sweeps_itself = firmware > _LAST_POLLED_FIRMWARE and first <= last

    def _stream(self) -> None:
        head = codec.new_head(self._settings)
        if self._sweeps_itself:
            self._sweep(head, codec.acoustics(self._settings))
        else:
            self._poll(head, codec.acoustics(self._settings))

    def _idle(self) -> None:
        self._interrupt()
        self._stop_motor()

    def _choose_baud(self) -> None:
        """The fastest at which every one of several answers comes whole, as Ping Viewer finds it."""
        self._slowest_baud = self._slowest_baud or self._settings.baud
        fastest, rejected = self._settings.fastest_baud, self.decoder.framer.rejected
        rates = [baud for baud in sorted({fastest, *_BAUD_RATES}) if self._slowest_baud < baud <= fastest]
        chosen = next(filter(self._works_at, reversed(rates)), None)
        if chosen is None:
            self.port.set_baud(self._slowest_baud)
            self._interrupt()
        self.decoder.finish()
        self.decoder.framer.rejected = rejected  # What a wrong speed garbles is no fault of the wiring.
        self._adopt_baud(chosen or self._slowest_baud)

    def _works_at(self, baud: int) -> bool:
        try:
            self.port.set_baud(baud)
        except DeviceFault:  # The adapter lacks this speed.
            return False
        self._interrupt()
        self.decoder.finish()
        return all(self._information(_TRIAL_TIMEOUT) for _ in range(_BAUD_TRIALS))

    def _information(self, timeout: float) -> bytes | None:
        self.port.write(codec.encode(Id.GENERAL_REQUEST, struct.pack("<H", Id.DEVICE_INFORMATION)))
        answer = self._wait(lambda message: message.kind == Id.DEVICE_INFORMATION, timeout)
        return answer.payload if answer else None

    def _stop_motor(self) -> None:
        """It also ends a sweep. On a half-duplex line the request may collide with a beam."""
        for _ in range(_MOTOR_OFF_TRIES):
            self.port.write(codec.encode(Id.MOTOR_OFF))
            if self._wait(lambda message: message.kind == Id.ACK, _MOTOR_OFF_TIMEOUT):
                return
        raise self._silence("answer", _MOTOR_OFF_TRIES * _MOTOR_OFF_TIMEOUT)

    def _interrupt(self) -> None:
        """Ends a sweep, and shows the sonar the baud rate."""
        self.port.send_break(_BREAK_LENGTH)
        if network_endpoint(self._settings.port) is None:  # BlueOS sends this itself.
            self.port.write(b"U")
        self._pause(_BREAK_LENGTH)
        if not self.port.can_break:
            self._stop_motor()

    def _sweep(self, head: Head, acoustics: codec.Acoustics) -> None:
        payload = codec.AUTO_TRANSMIT.pack(1, self._settings.gain, *acoustics, *head.limits, head.step, 0)
        self.port.write(codec.encode(Id.AUTO_TRANSMIT, payload))
        while self._ping(_SLOWEST_PING):
            pass
        raise self._silence("ping", _SLOWEST_PING)

    def _poll(self, head: Head, acoustics: codec.Acoustics) -> None:
        sending = (acoustics.samples + 50) * byte_time(line_speed(self._settings))
        usual, timeout, timeouts = acoustics.listening_time + sending + _REPLY_MARGIN, _SLOWEST_PING, 0
        for position in codec.sweep_positions(*head.limits, head.step):
            payload = codec.TRANSDUCER.pack(1, self._settings.gain, position, *acoustics, 1, 0)
            self.port.write(codec.encode(Id.TRANSDUCER, payload))
            timeouts = 0 if self._ping(timeout) else timeouts + 1
            if timeouts == _MOST_TIMEOUTS:
                raise self._silence("ping", timeouts * usual)
            timeout = usual  # so that one lost packet does not stall the sweep for seconds

    def _ping(self, timeout: float) -> Message | None:
        message = self._wait(lambda message: message.reading is not None or message.kind == Id.NACK, timeout)
        if message and message.kind == Id.NACK:
            reason = message.payload[2:].decode(errors="replace").strip("\0")
            raise DeviceFault(f"the sonar refuses its settings: {reason!r}")
        if message and isinstance(message.reading, Beam) and message.reading.bin_size != self._bin_size:
            self._warn("another program, such as Ping Viewer, is driving the sonar too: close it")
        return message

    @cached_property
    def _bin_size(self) -> float:
        return codec.new_head(self._settings).bin_size(codec.acoustics(self._settings).period)
