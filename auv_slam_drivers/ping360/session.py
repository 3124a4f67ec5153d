"""Sweeping the Ping360: by itself where it can, which is several times faster, or else ping by ping."""

import itertools
import struct
from collections.abc import Iterator

from auv_slam_common.config.devices import Ping360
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
_LAST_POLLED_FIRMWARE = (3, 3, 0)


class Ping360Session(Session[Ping360]):
    NAME = "ping360"

    _sweeps_itself = False

    def _configure(self) -> None:
        self._interrupt()
        self.port.write(codec.encode(Id.GENERAL_REQUEST, struct.pack("<H", Id.DEVICE_INFORMATION)))
        information = self._expect(Id.DEVICE_INFORMATION, _ANSWER_TIMEOUT, "answer").payload
        if len(information) < 5 or information[0] != codec.PING360:
            raise DeviceFault(f"the device on {self.port.address} is not a Ping360")
        firmware = tuple(information[2:5])
        self.state.identity = "firmware " + ".".join(map(str, firmware))
        # Only a BREAK ends such a sweep.
        self._sweeps_itself = firmware > _LAST_POLLED_FIRMWARE and self.port.can_break

    def _stream(self) -> None:
        head = codec.new_head(self._settings)
        if self._sweeps_itself:
            self._sweep(head, codec.acoustics(self._settings))
        else:
            self._poll(head, codec.acoustics(self._settings))

    def _idle(self) -> None:
        self._interrupt()
        self.port.write(codec.encode(Id.MOTOR_OFF))
        self._expect(Id.ACK, _ANSWER_TIMEOUT, "answer")

    def _interrupt(self) -> None:
        """Ends a sweep, and shows the sonar the baud rate."""
        self.port.send_break(_BREAK_LENGTH)
        self.port.write(b"U")
        self._pause(_BREAK_LENGTH)

    def _sweep(self, head: Head, acoustics: codec.Acoustics) -> None:
        payload = codec.AUTO_TRANSMIT.pack(1, self._settings.gain, *acoustics, *head.limits, head.step, 0)
        self.port.write(codec.encode(Id.AUTO_TRANSMIT, payload))
        while self._ping(_SLOWEST_PING):
            pass
        raise self._silence("ping", _SLOWEST_PING)

    def _poll(self, head: Head, acoustics: codec.Acoustics) -> None:
        sending = (acoustics.samples + 50) * byte_time(self._settings.baud)
        usual, timeout, timeouts = acoustics.listening_time + sending + _REPLY_MARGIN, _SLOWEST_PING, 0
        for position in _positions(head):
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
        return message


def _positions(head: Head) -> Iterator[int]:
    if head.continuous:
        return (position % head.units for position in itertools.count(0, head.step))
    first, last = head.limits
    out = [(first + offset) % head.units for offset in range(0, (last - first) % head.units + 1, head.step)]
    return itertools.cycle(out + out[-2:0:-1])
