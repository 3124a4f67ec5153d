"""An MTi that speaks MTData2; the older one, legacy MTData. A power cycle restores the factory output."""

import math
import struct

from auv_slam_common.config.devices import Xsens
from auv_slam_common.records import ImuSample
from auv_slam_drivers.emulation.device import EmulatedDevice
from auv_slam_drivers.xsens import codec, items, legacy
from auv_slam_drivers.xsens.codec import Id

_WAKE_UP_WINDOW = 0.5  # s
_DEVICE_ID = 1
_BAD_PARAMETER = 33
_LEGACY_SETTINGS: dict[int, bytes] = {
    Id.PERIOD: struct.pack(">H", 1152),
    Id.SKIP_FACTOR: struct.pack(">H", 0),
    Id.OUTPUT_MODE: struct.pack(">H", legacy.FACTORY.mode),
    Id.OUTPUT_SETTINGS: struct.pack(">I", legacy.FACTORY.settings),
}
_SETTINGS: dict[int, bytes] = {
    Id.OUTPUT_CONFIGURATION: struct.pack(">4H", items.COUNTER, 0xFFFF, items.QUATERNION, 100)
}


class XsensEmulator(EmulatedDevice[ImuSample]):
    DECODER = codec.XsensDecoder

    def __init__(self, settings: Xsens, older: bool = False) -> None:
        super().__init__(settings, older)
        self.product_code = b"MTi-28A53G35" if older else b"MTi-300-2A5G4"
        self._stored: dict[int, bytes] = {}
        self._measuring = False
        self._starts_at = math.inf
        self._first_time: float | None = None
        self._count = -1

    @property
    def active(self) -> bool:
        return self._measuring

    def _power_up(self) -> None:
        self._stored = dict(_LEGACY_SETTINGS if self._older else _SETTINGS)
        self._switch(measuring=False)
        self._starts_at = self._now + _WAKE_UP_WINDOW
        self._send(codec.encode(Id.WAKE_UP))

    def _tick(self) -> None:
        if self._now >= self._starts_at:
            self._send(codec.encode(Id.CONFIGURATION, self._configuration()))
            self._switch(measuring=True)

    def _switch(self, measuring: bool) -> None:
        self._measuring, self._starts_at, self._first_time, self._count = measuring, math.inf, None, -1

    def _obey(self, frame: bytes) -> None:
        kind, payload = codec.split(frame)
        if kind == Id.WAKE_UP + 1:
            self._starts_at = math.inf
        elif kind in (Id.GO_TO_CONFIG, Id.GO_TO_MEASUREMENT, Id.RESET):
            self._switch(measuring=kind == Id.GO_TO_MEASUREMENT)
            self._send(codec.encode(kind + 1))
            if kind == Id.RESET:
                self._power_up()
        else:
            self._send(codec.encode(*self._answer(kind, payload)))

    def _answer(self, kind: int, payload: bytes) -> tuple[int, bytes]:
        if kind == Id.PRODUCT_CODE and not self._measuring:
            return kind + 1, self.product_code
        if self._measuring or kind not in (Id.DEVICE_ID, Id.REQUEST_CONFIGURATION, *self._stored):
            return Id.ERROR, bytes([codec.UNKNOWN_MESSAGE])
        if kind == Id.DEVICE_ID:
            return kind + 1, struct.pack(">I", _DEVICE_ID)
        if kind == Id.REQUEST_CONFIGURATION:
            return kind + 1, self._configuration()
        if not payload:
            return kind + 1, self._stored[kind]
        if len(payload) != len(self._stored[kind]) if self._older else len(payload) % 4:
            return Id.ERROR, bytes([_BAD_PARAMETER])
        self._stored[kind] = payload
        return kind + 1, b"" if self._older else payload

    def _setting(self, kind: Id) -> int:
        return int.from_bytes(self._stored.get(kind, b""), "big")

    def _legacy_layout(self) -> list[tuple[int, int]]:
        return legacy.Output(self._setting(Id.OUTPUT_MODE), self._setting(Id.OUTPUT_SETTINGS)).layout()

    def _configuration(self) -> bytes:
        period, skip, mode, settings = (self._setting(Id(kind)) for kind in _LEGACY_SETTINGS)
        size = sum(size for _, size in self._legacy_layout())
        return codec.CONFIGURATION.pack(_DEVICE_ID, period, skip, 1, _DEVICE_ID, size, mode, settings)

    def _rate(self) -> float:
        if self._older:
            return legacy.CLOCK_RATE / max(1, self._setting(Id.PERIOD)) / (self._setting(Id.SKIP_FACTOR) + 1)
        pairs = struct.iter_unpack(">HH", self._stored[Id.OUTPUT_CONFIGURATION])
        return max((rate for _, rate in pairs if rate != 0xFFFF), default=100)

    def _report(self, reading: ImuSample) -> None:
        """Leaves samples out to keep to the rate that was asked for, but never makes any up."""
        if not self._measuring:
            return
        if self._first_time is None:
            self._first_time = reading.time
        elapsed = reading.time - self._first_time
        count = math.floor(elapsed * self._rate() + 0.25)
        if count > self._count:
            self._count = count
            frame = self._legacy_frame(reading) if self._older else self._frame(reading, elapsed)
            self._send(frame, reading.time)

    def _frame(self, sample: ImuSample, elapsed: float) -> bytes:
        payload = b""
        for identifier, _ in struct.iter_unpack(">HH", self._stored[Id.OUTPUT_CONFIGURATION]):
            if data := self._item(sample, identifier, elapsed):
                payload += struct.pack(">HB", identifier, len(data)) + data
        return codec.encode(Id.DATA_2, payload)

    def _legacy_frame(self, sample: ImuSample) -> bytes:
        # Every block must be there, so what the recording lacks is all ones: as floats, not a number.
        blocks = (self._item(sample, kind, 0.0) or b"\xff" * size for kind, size in self._legacy_layout())
        return codec.encode(Id.DATA, b"".join(blocks))

    def _item(self, sample: ImuSample, identifier: int, elapsed: float) -> bytes | None:
        if identifier == items.COUNTER:
            return struct.pack(">H", self._count % 2**16)
        if identifier == items.FINE_TIME:
            return struct.pack(">I", round(elapsed / items.FINE_TICK) % 2**32)
        if identifier in (items.STATUS_BYTE, items.STATUS_WORD):
            status = items.SELF_TEST_PASSED | items.ORIENTATION_VALID
            return status.to_bytes(1 if identifier == items.STATUS_BYTE else 4, "big")
        values = items.sample_values(sample, identifier)
        return items.write_reals(identifier, values) if values else None
