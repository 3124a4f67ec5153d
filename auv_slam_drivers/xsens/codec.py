"""Xbus frames: FA FF, an id, a short or extended length, the payload and a checksum. All big-endian."""

import re
import struct
from enum import IntEnum

from auv_slam_common.config.devices import Xsens
from auv_slam_drivers.clock import DeviceClock
from auv_slam_drivers.decoder import Decoder, Malformed, Message
from auv_slam_drivers.framing import Frame, SyncFramer
from auv_slam_drivers.xsens import items, legacy

INVALID_ORIENTATION = "the MTi marks its orientation as not valid"
UNAIDED_ORIENTATION = (
    "the MTi marks its filter as not valid, as models with GNSS do without a fix: its heading may drift"
)
UNKNOWN_LAYOUT = "legacy data in an unknown layout"
UNKNOWN_MESSAGE = 4  # an error code
# Device id, period, skip factor, number of devices, the id again, data length, output mode, output settings.
CONFIGURATION = struct.Struct(">I2H88xHI2HI8x")

_WITH_GNSS = re.compile(rb"MTi-(G|[678][178]0|[78](?!\d))", re.IGNORECASE)  # such as MTi-G-710, -7 and -680G
_EXTENDED = 255
_LARGEST_PAYLOAD = 8192
_ERRORS = {
    3: "bad period",
    UNKNOWN_MESSAGE: "unknown message",
    30: "timer overflow",
    32: "bad baud rate",
    33: "bad parameter",
    40: "device fault",
    41: "more data than the line can carry: lower xsens.rate",
}


class Id(IntEnum):
    """The answer to a request has the next id."""

    DEVICE_ID = 0x00
    PERIOD = 0x04
    REQUEST_CONFIGURATION = 0x0C
    CONFIGURATION = 0x0D
    GO_TO_MEASUREMENT = 0x10
    PRODUCT_CODE = 0x1C
    GO_TO_CONFIG = 0x30
    DATA = 0x32
    DATA_2 = 0x36
    WAKE_UP = 0x3E
    RESET = 0x40
    ERROR = 0x42
    OUTPUT_CONFIGURATION = 0xC0
    OUTPUT_MODE = 0xD0
    OUTPUT_SETTINGS = 0xD2
    SKIP_FACTOR = 0xD4


def encode(kind: int, payload: bytes = b"") -> bytes:
    size = len(payload)
    body = bytes([0xFF, kind]) + (bytes([size]) if size < _EXTENDED else struct.pack(">BH", _EXTENDED, size))
    return b"\xfa" + body + payload + bytes([-sum(body + payload) % 256])


def split(frame: bytes) -> tuple[int, bytes]:
    """The message id and the payload."""
    return frame[2], frame[6 if frame[3] == _EXTENDED else 4 : -1]


class XsensFramer(SyncFramer):
    SYNC = b"\xfa\xff"
    HEADER = re.compile(rb"\xfa\xff[\x32\x36]")

    def _measure(self, start: int) -> int | None:
        header = self._buffer[start : start + 6]
        if len(header) < 4 or (header[3] == _EXTENDED and len(header) < 6):
            return None
        size = 7 + int.from_bytes(header[4:], "big") if header[3] == _EXTENDED else 5 + header[3]
        if size > 7 + _LARGEST_PAYLOAD:
            return 0
        if start + size > len(self._buffer):
            return None
        return 0 if sum(self._buffer[start + 1 : start + size]) % 256 else size


class XsensDecoder(Decoder):
    FRAMER = XsensFramer

    def __init__(self, settings: Xsens) -> None:
        super().__init__(settings)
        self.output: legacy.Output | None = None  # learnt from the stream, unless it is set here
        self._inferred = False
        self._has_gnss: bool | None = None
        self._mode: int | None = None
        self._settings: int | None = None
        self._period: float | None = None  # s between two legacy samples
        self._clock = DeviceClock()

    def _decode(self, frame: Frame) -> Message:
        kind, payload = split(frame.data)
        if kind == Id.DATA_2:
            return self._data(kind, list(items.split_items(payload)), frame.time)
        if kind == Id.DATA:
            return self._legacy_data(payload, frame.time)
        if kind == Id.ERROR and payload and payload[0] != UNKNOWN_MESSAGE:
            return Message(kind, payload, warning=f"the MTi reports {describe_error(payload)}")
        self._learn(kind, payload)
        return Message(kind, payload)

    def _learn(self, kind: int, payload: bytes) -> None:
        """Follows the legacy output through the set-up, in either direction of the dialogue."""
        if kind == Id.GO_TO_MEASUREMENT + 1:
            self._clock = DeviceClock()
        if kind == Id.PRODUCT_CODE + 1 and payload.strip().lower().startswith(b"mti"):
            self._has_gnss = bool(_WITH_GNSS.search(payload))
        if kind == Id.CONFIGURATION and len(payload) == CONFIGURATION.size:
            _, period, skip, *_, self._mode, self._settings = CONFIGURATION.unpack(payload)
            self._period = period * (skip + 1) / legacy.CLOCK_RATE
        elif kind & ~1 == Id.OUTPUT_MODE and len(payload) == 2:
            self._mode = int.from_bytes(payload, "big")
        elif kind & ~1 == Id.OUTPUT_SETTINGS and len(payload) == 4:
            self._settings = int.from_bytes(payload, "big")
        else:
            return
        if self._mode and self._settings is not None:  # A unit that speaks MTData2 states mode 0.
            self.output, self._inferred = legacy.Output(self._mode, self._settings), False

    def _legacy_data(self, payload: bytes, sent: float) -> Message:
        blocks = self.output.split(payload) if self.output else None
        if blocks is None and (self.output is None or self._inferred):
            output = legacy.infer_output(payload)
            if output is None:
                return Message(Id.DATA, payload, warning=UNKNOWN_LAYOUT)
            self.output, self._inferred, blocks = output, True, output.split(payload)
        if blocks is None:
            raise Malformed
        message = self._data(Id.DATA, blocks, sent)
        if self._inferred and not message.warning:
            return message._replace(warning=f"legacy layout inferred from the values: {self.output}")
        return message

    def _data(self, kind: int, found: list[items.Item], sent: float) -> Message:
        by_type = {identifier & items.TYPE: data for identifier, data in found}
        if items.FINE_TIME in by_type:
            sent = self._clock.to_host(
                int.from_bytes(by_type[items.FINE_TIME], "big") * items.FINE_TICK, sent
            )
        elif items.COUNTER in by_type and kind == Id.DATA and self._period:
            sent = self._clock.to_host(int.from_bytes(by_type[items.COUNTER], "big") * self._period, sent)
        sample = items.read_sample(found, sent)
        status = by_type.get(items.STATUS_WORD) or by_type.get(items.STATUS_BYTE)
        if not (sample and sample.orientation and status):
            return Message(kind, reading=sample)
        return Message(kind, reading=sample, warning=self._orientation_warning(int.from_bytes(status, "big")))

    def _orientation_warning(self, status: int) -> str:
        """A model with GNSS also clears the flag after long without a fix, which under water is always."""
        if status & items.ORIENTATION_VALID:
            return ""
        may_lack_a_fix = bool(status & items.SELF_TEST_PASSED) if self._has_gnss is None else self._has_gnss
        return UNAIDED_ORIENTATION if may_lack_a_fix and not status & items.CLIPPING else INVALID_ORIENTATION


def describe_error(payload: bytes) -> str:
    code = payload[0] if payload else 0
    return f"error {code} ({_ERRORS.get(code, 'unknown')})"
