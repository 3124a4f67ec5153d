"""Setting up an MTi of any generation, whether it is streaming or not."""

import struct

from auv_slam_common.config.devices import Xsens
from auv_slam_common.records import ImuSample
from auv_slam_drivers.decoder import Message
from auv_slam_drivers.port import DeviceFault
from auv_slam_drivers.session import Session
from auv_slam_drivers.xsens import codec, items, legacy
from auv_slam_drivers.xsens.codec import Id

_ANSWER_TIMEOUT = 0.5  # s
_TRIES = 4
_SILENCE = 3.0  # s
_EVERY_FRAME = 0xFFFF
_SLOWEST_LEGACY_RATE = 100  # Hz; below it, samples are skipped


class XsensSession(Session[Xsens]):
    NAME = "xsens"

    def _configure(self) -> None:
        self._command(Id.GO_TO_CONFIG)
        self.state.identity = f"device id {self._command(Id.DEVICE_ID).hex().upper()}"
        self.port.write(codec.encode(Id.PRODUCT_CODE))  # The decoder learns from it whether there is GNSS.
        self._wait(lambda message: message.kind in (Id.PRODUCT_CODE + 1, Id.ERROR), _ANSWER_TIMEOUT)
        rate = self._settings.rate
        wanted = dict.fromkeys((items.COUNTER, items.FINE_TIME, items.STATUS_WORD), _EVERY_FRAME)
        wanted |= dict.fromkeys((items.QUATERNION | items.ENU, items.ACCELERATION, items.RATE), rate)
        answer = self._ask(
            Id.OUTPUT_CONFIGURATION, b"".join(struct.pack(">HH", *pair) for pair in wanted.items())
        )
        if answer.kind == Id.ERROR and answer.payload[:1] == bytes([codec.UNKNOWN_MESSAGE]):
            self._configure_legacy(rate)
        else:
            self._check(Id.OUTPUT_CONFIGURATION, answer)
        self._command(Id.GO_TO_MEASUREMENT)

    def _stream(self) -> None:
        self._listen(_SILENCE)

    def _idle(self) -> None:
        self._command(Id.GO_TO_CONFIG)

    def _handle(self, message: Message) -> None:
        if message.kind == Id.WAKE_UP and self._configured:
            raise DeviceFault("the MTi has restarted")
        if message.warning == codec.INVALID_ORIENTATION and isinstance(message.reading, ImuSample):
            message.reading.orientation = None
        if message.kind == Id.DATA and not self._configured:
            return  # Left over from its former set-up, and no cause for a warning.
        super()._handle(message)

    def _configure_legacy(self, rate: int) -> None:
        every = max(1, round(_SLOWEST_LEGACY_RATE / rate))
        period = round(legacy.CLOCK_RATE / max(rate, _SLOWEST_LEGACY_RATE))
        self._command(Id.PERIOD, struct.pack(">H", period))
        self._command(Id.SKIP_FACTOR, struct.pack(">H", every - 1))
        self._command(Id.OUTPUT_MODE, struct.pack(">H", legacy.WANTED.mode))
        self._command(Id.OUTPUT_SETTINGS, struct.pack(">I", legacy.WANTED.settings))
        # The decoder takes the layout from the answer, so a raw recording explains itself too.
        self._command(Id.REQUEST_CONFIGURATION)

    def _command(self, kind: Id, payload: bytes = b"") -> bytes:
        return self._check(kind, self._ask(kind, payload))

    def _ask(self, kind: Id, payload: bytes) -> Message:
        # While it streams, an error is about the data, not about the request to stop.
        answers = (kind + 1,) if kind == Id.GO_TO_CONFIG else (kind + 1, Id.ERROR)
        for _ in range(_TRIES):
            self.port.write(codec.encode(kind, payload))
            if answer := self._wait(lambda message: message.kind in answers, _ANSWER_TIMEOUT):
                return answer
        raise self._silence(f"answer to {kind.name}", _TRIES * _ANSWER_TIMEOUT)

    def _check(self, kind: Id, answer: Message) -> bytes:
        if answer.kind == Id.ERROR:
            raise DeviceFault(f"the MTi answers {kind.name} with {codec.describe_error(answer.payload)}")
        return answer.payload
