"""Ping protocol frames: `BR`, length, id, two addresses, the payload, and the sum of all those bytes.

The vendor's library is not used here: it parses a byte at a time, and loses the frame after a damaged one.
"""

import itertools
import re
import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from auv_slam_common.config.devices import Ping360, Scanner
from auv_slam_drivers.decoder import Decoder, Malformed, Message
from auv_slam_drivers.framing import Frame, SyncFramer
from auv_slam_drivers.head import Head

UNITS = 400  # gradians in a turn
TICK = 25e-9  # s, the unit of the sample period
PING360 = 2  # its device type
PERIODS, SAMPLES = range(80, 40001), range(200, 1201)

_HEADER = struct.Struct("<2sHHBB")
_LARGEST_PAYLOAD = 4096


class Id(IntEnum):
    ACK = 1
    NACK = 2
    DEVICE_INFORMATION = 4
    PROTOCOL_VERSION = 5
    GENERAL_REQUEST = 6
    DEVICE_DATA = 2300
    AUTO_DEVICE_DATA = 2301
    TRANSDUCER = 2601
    AUTO_TRANSMIT = 2602
    MOTOR_OFF = 2903


# Each of the four begins with the mode and the gain.
TRANSDUCER = struct.Struct("<2B5H2B")  # angle, pulse, period, kHz, samples, transmit, reserved
AUTO_TRANSMIT = struct.Struct("<2B6H2B")  # pulse, period, kHz, samples, start, stop, step, delay
DEVICE_DATA = struct.Struct("<2B6H")  # angle, pulse, period, kHz, samples, data length
# Angle, pulse, period, kHz, start, stop, step, delay, samples, data length.
AUTO_DEVICE_DATA = struct.Struct("<2B6H2B2H")
_DATA_HEADERS: dict[int, struct.Struct] = {Id.DEVICE_DATA: DEVICE_DATA, Id.AUTO_DEVICE_DATA: AUTO_DEVICE_DATA}


class Acoustics(NamedTuple):
    pulse: int  # µs
    period: int
    frequency: int  # kHz
    samples: int

    @property
    def listening_time(self) -> float:
        return self.samples * self.period * TICK


def encode(kind: Id, payload: bytes = b"") -> bytes:
    body = _HEADER.pack(b"BR", len(payload), kind, 0, 0) + payload
    return body + struct.pack("<H", sum(body) & 0xFFFF)


def split(frame: bytes) -> tuple[int, bytes]:
    """The message id and the payload."""
    return _HEADER.unpack_from(frame)[2], frame[_HEADER.size : -2]


def new_head(settings: Scanner) -> Head:
    return Head(settings, UNITS, TICK)


def acoustics(settings: Ping360) -> Acoustics:
    period = min(max(new_head(settings).ticks, PERIODS[0]), PERIODS[-1])
    # The vendor's rule: the pulse grows with the range, and spans from 2.5 to 64 samples.
    period_us = period * TICK * 1e6
    pulse = max(8000 * settings.range / settings.sound_speed, 2.5 * period_us, 5)
    return Acoustics(round(min(pulse, 64 * period_us, 500)), period, round(settings.frequency), settings.bins)


def sweep_positions(first: int, last: int, step: int) -> Iterator[int]:
    """Round and round if the limits span a whole turn, and otherwise to and fro."""
    width, step = (last - first) % UNITS, max(step, 1)
    if width == UNITS - 1:
        return (position % UNITS for position in itertools.count(first, step))
    out = [(first + offset) % UNITS for offset in range(0, width + 1, step)]
    return itertools.cycle(out + out[-2:0:-1])


class PingFramer(SyncFramer):
    SYNC = b"BR"
    HEADER = re.compile(rb"BR..[\xfc\xfd]\x08", re.DOTALL)

    def _measure(self, start: int) -> int | None:
        if start + 4 > len(self._buffer):
            return None
        length = int.from_bytes(self._buffer[start + 2 : start + 4], "little")
        if length > _LARGEST_PAYLOAD:
            return 0
        end = start + _HEADER.size + length
        if end + 2 > len(self._buffer):
            return None
        checksum = int.from_bytes(self._buffer[end : end + 2], "little")
        return end + 2 - start if sum(self._buffer[start:end]) & 0xFFFF == checksum else 0


class Ping360Decoder(Decoder):
    FRAMER = PingFramer

    def __init__(self, settings: Ping360) -> None:
        super().__init__(settings)
        self._head = new_head(settings)

    def _decode(self, frame: Frame) -> Message:
        kind, payload = split(frame.data)
        header = _DATA_HEADERS.get(kind)
        if header is None:
            return Message(kind, payload)
        if len(payload) < header.size:
            raise Malformed
        _, _, angle, _, period, *_, length = header.unpack_from(payload)
        if length != len(payload) - header.size or angle > UNITS or period == 0:
            raise Malformed
        if length == 0:  # The head was turned without a ping.
            return Message(kind, payload)
        samples = np.frombuffer(payload, np.uint8, offset=header.size)
        return Message(kind, payload, self._head.beam(frame.time, angle, period, samples))
