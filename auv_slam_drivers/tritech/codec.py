"""SeaNet frames: `@`, the length in hex and again in binary, a header, the payload, LF. No checksum."""

import re
import struct
from enum import IntEnum, IntFlag
from typing import NamedTuple

import numpy as np

from auv_slam_common.config.devices import Scanner, Tritech
from auv_slam_drivers.decoder import Decoder, Malformed, Message
from auv_slam_drivers.framing import Frame, SyncFramer
from auv_slam_drivers.head import Head

HOST, SONAR = 255, 2  # node numbers
UNITS = 6400  # sixteenths of a gradian in a turn
TICK = 640e-9  # s, the unit of the sampling interval
LOST_SYNC = "the sonar's motor lost synchronisation"
WAS_RESET = "the sonar lost power"

_LAST_PACKET = 0x80
_HEADER = struct.Struct("<H6B")  # length, sender, receiver, count, id, packet number, sonar's node
_PAYLOAD_START = 13
_LARGEST_FRAME = 4096


class Id(IntEnum):
    VERSION = 1
    HEAD_DATA = 2
    ALIVE = 4
    USER_SETTINGS = 6
    REBOOT = 16
    HEAD_COMMAND = 19
    SEND_VERSION = 23
    SEND_USER_SETTINGS = 24
    SEND_DATA = 25


class Control(IntFlag):
    EIGHT_BIT = 1 << 0
    CONTINUOUS = 1 << 1
    SCAN_RIGHT = 1 << 2
    RAW = 1 << 8
    HAS_MOTOR = 1 << 9
    REPLY_WITH_DATA = 1 << 13


# Bits of mtAlive's last byte, then of mtHeadData's status.
CENTRING, CENTRED, MOTOR_ON, NO_PARAMETERS = 1 << 0, 1 << 1, 1 << 3, 1 << 6
POWER_LOSS, MOTOR_ERROR, EIGHT_BIT_DATA = 1 << 0, 1 << 1, 1 << 4

ALIVE = struct.Struct("<BIHB")  # will send, head clock, motor position, bits
VERSION = struct.Struct("<BBHIHB")  # software, board, serial number, program length, its checksum, node
HEAD_COMMAND = struct.Struct("<BHB4I4H4B2H2B5H2BH")
SCAN_LINE = struct.Struct("<H3B2HIBH2B4HB2H")
_FIXED_SIZES: dict[int, int] = {Id.ALIVE: ALIVE.size, Id.VERSION: VERSION.size}

# The gain slope that suits each transducer frequency in kHz.
_SLOPES = {200: 70, 325: 90, 580: 110, 675: 125, 795: 130, 935: 140, 1210: 150, 2000: 180}
_MICRON_SLOPE = 100
_IMAGING_SONAR, _MICRON = 0x02, 0x11  # head types


class HeadCommand(NamedTuple):
    """The single-channel form. Such a head wants the same values for both channels."""

    form: int
    control: int
    head_type: int
    transmit_1: int
    transmit_2: int
    receive_1: int
    receive_2: int
    pulse_length: int
    range_scale: int
    left_limit: int
    right_limit: int
    ad_span: int
    ad_low: int
    gain_1: int
    gain_2: int
    slope_1: int
    slope_2: int
    motor_time: int
    step: int
    ad_interval: int
    bins: int
    max_buffer: int = 1000
    lockout: int = 100
    minor_axis: int = 1600
    major_axis: int = 1
    control_2: int = 0
    scan_z: int = 0


class ScanLine(NamedTuple):
    """What precedes the samples in mtHeadData."""

    total_bytes: int
    head_type: int
    status: int
    sweep: int
    control: int
    range_scale: int
    transmit: int
    gain: int
    slope: int
    ad_span: int
    ad_low: int
    heading_offset: int
    ad_interval: int
    left_limit: int
    right_limit: int
    step: int
    bearing: int
    data_bytes: int


def encode(kind: Id, payload: bytes = b"", sender: int = HOST) -> bytes:
    length = _HEADER.size + len(payload)
    count = 0 if kind == Id.HEAD_DATA else (length - 5) % 256
    receiver = SONAR if sender == HOST else HOST
    header = _HEADER.pack(length, sender, receiver, count, kind, _LAST_PACKET, SONAR)
    return b"@%04X%b%b\n" % (length, header, payload)


def split(frame: bytes) -> tuple[int, bytes]:
    """The message id and the payload."""
    return frame[10], frame[_PAYLOAD_START:-1]


def new_head(settings: Scanner) -> Head:
    return Head(settings, UNITS, TICK)


def head_command(settings: Tritech) -> HeadCommand:
    head = new_head(settings)
    control = Control.SCAN_RIGHT | Control.RAW | Control.HAS_MOTOR | Control.REPLY_WITH_DATA
    control |= Control.EIGHT_BIT * (not settings.four_bit) | Control.CONTINUOUS * head.continuous
    transmit, receive = (int((settings.frequency + shift) * 2**32 / 32_000) for shift in (0, 455))
    low, span = (int(level * 255 / 80) for level in settings.window)
    gain = round(settings.gain * 2.1)
    slope = round(float(np.interp(settings.frequency, list(_SLOPES), list(_SLOPES.values()))))
    is_micron = settings.model == "micron"
    left, right = head.limits
    return HeadCommand(
        form=1,
        control=int(control),
        head_type=_MICRON if is_micron else _IMAGING_SONAR,
        transmit_1=transmit,
        transmit_2=transmit,
        receive_1=receive,
        receive_2=receive,
        pulse_length=min(max(int((settings.range + 10) * 2.5), 37), 350),
        range_scale=round(settings.range * 10),
        left_limit=left,
        right_limit=right,
        ad_span=span,
        ad_low=low,
        gain_1=gain,
        gain_2=gain,
        slope_1=_MICRON_SLOPE if is_micron else slope,
        slope_2=_MICRON_SLOPE if is_micron else slope,
        motor_time=25,
        step=head.step,
        ad_interval=max(5, head.ticks),
        bins=settings.bins,
    )


class TritechFramer(SyncFramer):
    SYNC = b"@"
    HEADER = re.compile(rb"@0[0-9A-Fa-f]{3}")

    def _measure(self, start: int) -> int | None:
        header = self._buffer[start : start + 7]
        if len(header) < 7:
            return None
        length = int.from_bytes(header[5:], "little")
        size = length + 6
        if header[1:5].upper() != b"%04X" % length or not _PAYLOAD_START < size <= _LARGEST_FRAME:
            return 0
        if start + size > len(self._buffer):
            return None
        return size if self._buffer[start + size - 1] == ord("\n") else 0


class TritechDecoder(Decoder):
    FRAMER = TritechFramer

    def __init__(self, settings: Tritech) -> None:
        super().__init__(settings)
        self._head = new_head(settings)
        self._packets: list[Frame] = []

    def _decode(self, frame: Frame) -> Message:
        kind, payload = split(frame.data)
        if len(payload) != _FIXED_SIZES.get(kind, len(payload)):
            raise Malformed
        if kind != Id.HEAD_DATA:
            return Message(kind, payload)
        last, number = divmod(frame.data[11], _LAST_PACKET)
        earlier, self._packets = self._packets if number else [], []
        if number != len(earlier):
            raise Malformed
        packets = [*earlier, frame]
        if not last:
            self._packets = packets
            return Message("part of a scan line")
        return self._scan_line(b"".join(split(packet.data)[1] for packet in packets), packets[0].time)

    def _scan_line(self, payload: bytes, sent: float) -> Message:
        if len(payload) <= SCAN_LINE.size:
            raise Malformed
        line = ScanLine._make(SCAN_LINE.unpack_from(payload))
        samples = np.frombuffer(payload, np.uint8, offset=SCAN_LINE.size)
        sizes_agree = (line.total_bytes, line.data_bytes) == (len(payload), len(samples))
        if not sizes_agree or line.bearing > UNITS or line.ad_interval == 0:
            raise Malformed
        if line.status & (MOTOR_ERROR | POWER_LOSS):  # The bearing is not where the head points.
            return Message(
                Id.HEAD_DATA, payload, warning=LOST_SYNC if line.status & MOTOR_ERROR else WAS_RESET
            )
        if not line.control & Control.EIGHT_BIT:
            samples = np.column_stack([samples >> 4, samples & 15]).ravel() * np.uint8(17)
        return Message(Id.HEAD_DATA, payload, self._head.beam(sent, line.bearing, line.ad_interval, samples))
