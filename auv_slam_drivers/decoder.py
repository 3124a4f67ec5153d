"""From a device's bytes to its messages and measurements. The live drivers and `decode` share this."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from auv_slam_common.config.devices import Device
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample
from auv_slam_drivers.address import line_speed
from auv_slam_drivers.framing import Frame, Framer, byte_time

Reading = Beam | DvlReport | ImuSample | DepthSample | GpsFix


class Message(NamedTuple):
    kind: int | str
    payload: bytes = b""
    reading: Reading | None = None
    warning: str = ""  # what the device says, or shows, to be wrong
    self_dated: bool = False  # the reading has a time even in a capture that has none


class Malformed(Exception):
    """A whole frame whose content cannot be right."""


class Decoder(ABC):
    FRAMER: ClassVar[type[Framer]]
    STOP_BITS: ClassVar[int] = 1

    def __init__(self, settings: Device) -> None:
        self.framer = self.FRAMER(byte_time(line_speed(settings), self.STOP_BITS))
        self.has_arrivals = True  # False for a capture that does not say when its bytes came
        self._malformed = 0

    @property
    def rejected(self) -> int:
        """Damaged frames and stretches of garbage."""
        return self.framer.rejected + self._malformed

    def feed(self, data: bytes, time: float = 0.0) -> list[Message]:
        """`time` is when the last byte came. Readings are stamped, on that clock, as they were measured."""
        return self.read_frames(self.framer.feed(data, time))

    def finish(self) -> list[Message]:
        """The stream has ended. Another may follow."""
        return self.read_frames(self.framer.finish())

    def read_frames(self, frames: list[Frame]) -> list[Message]:
        """For frames that are cut and checked already."""
        messages = []
        for frame in frames:
            try:
                messages.append(self._decode(frame))
            except Malformed:
                self._malformed += 1
        return messages

    @abstractmethod
    def _decode(self, frame: Frame) -> Message:
        """May raise Malformed."""
