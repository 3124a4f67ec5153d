"""Cutting a byte stream into frames, whatever its chunks and its garbage, and dating each frame."""

import math
import re
from abc import ABC, abstractmethod
from collections import deque
from typing import ClassVar, NamedTuple

# A frame this far behind the line's own speed will never be finished, and must not hold up those behind it.
STALL = 0.25  # s


class Frame(NamedTuple):
    data: bytes
    time: float  # when the device began to send it


def byte_time(baud: int, stop_bits: int = 1) -> float:
    """Seconds that one byte spends on the line."""
    return (9 + stop_bits) / baud


class Framer(ABC):
    """Holds the bytes that are not a frame yet, and remembers when they came."""

    def __init__(self, seconds_per_byte: float = 0.0) -> None:
        self.rejected = 0  # stretches of bytes that were no frame
        self.seconds_per_byte = seconds_per_byte
        self.patience = STALL
        self._buffer = bytearray()
        self._consumed = 0
        self._arrivals: deque[tuple[int, float]] = deque()  # each chunk's end in the stream, and its time

    @property
    def buffered(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes, time: float = 0.0) -> list[Frame]:
        """`time` is when the last byte came. Feed nothing now and then, to give up stalled frames."""
        if data:
            self._buffer += data
            self._arrivals.append((self._consumed + len(self._buffer), time))
        frames, used = self._cut(time)
        del self._buffer[:used]
        self._consumed += used
        while self._arrivals and self._arrivals[0][0] <= self._consumed:
            self._arrivals.popleft()
        return frames

    def finish(self) -> list[Frame]:
        """The stream has ended: gives what is whole, and forgets the rest."""
        return self.feed(b"", math.inf)

    @abstractmethod
    def _cut(self, now: float) -> tuple[list[Frame], int]:
        """The whole frames in the buffer, and how many of its bytes are done with."""

    def _sent_at(self, index: int) -> float:
        position = self._consumed + index
        end, time = next(arrival for arrival in self._arrivals if arrival[0] > position)
        return time - (end - position) * self.seconds_per_byte


class SyncFramer(Framer):
    """For frames that begin with fixed bytes. After a bad frame the search goes on from its second byte."""

    SYNC: ClassVar[bytes]
    FILLER: ClassVar[bytes] = b""  # may stand between frames
    # The start of a frame, stated so fully that a payload hardly ever holds it by chance.
    HEADER: ClassVar[re.Pattern[bytes] | None] = None

    _in_garbage = False

    @abstractmethod
    def _measure(self, start: int) -> int | None:
        """The size of the valid frame at `start`; 0 if there is none; None if more bytes must tell."""

    def _cut(self, now: float) -> tuple[list[Frame], int]:
        frames: list[Frame] = []
        position, length = 0, len(self._buffer)
        while position < length:
            start = self._find_sync(position)
            self._discard(position, start)
            if start == length:
                return frames, length
            size = self._settled_size(start, now)
            if size is None:
                return frames, start
            if size:
                frames.append(Frame(bytes(self._buffer[start : start + size]), self._sent_at(start)))
                self._in_garbage = False
            else:
                self._discard(start, start + 1)
            position = start + (size or 1)
        return frames, position

    def _find_sync(self, position: int) -> int:
        start = self._buffer.find(self.SYNC, position)
        if start >= 0:
            return start
        return len(self._buffer) - (self._buffer[-1] == self.SYNC[0])  # Its second byte may be on the way.

    def _settled_size(self, start: int, now: float) -> int | None:
        size = self._measure(start)
        if size is None:
            return 0 if self._stalled(start, now) else None
        if size == 0 or self.HEADER is None:
            return size
        # A frame that was cut short, and filled up by the next ones, can pass a weak check by luck.
        for inner in self.HEADER.finditer(self._buffer, start + 1, start + size):
            inner_size = self._measure(inner.start())
            if inner_size is None and not self._stalled(start, now):
                return None
            if inner_size and inner.start() + inner_size >= start + size:
                return 0
        return size

    def _stalled(self, start: int, now: float) -> bool:
        return (
            now > self._sent_at(start) + (len(self._buffer) - start) * self.seconds_per_byte + self.patience
        )

    def _discard(self, start: int, end: int) -> None:
        if not self._in_garbage and self._buffer[start:end].strip(self.FILLER):
            self._in_garbage = True
            self.rejected += 1


class LineFramer(Framer):
    """For lines that end in CR or LF. Of an overlong line only the end is kept."""

    LONGEST = 1024
    _END = re.compile(rb"[\r\n]")

    def _cut(self, now: float) -> tuple[list[Frame], int]:
        ends = [match.start() for match in self._END.finditer(self._buffer)]
        if now == math.inf:
            ends.append(len(self._buffer))
        frames, position = [], 0
        for end in ends:
            if end > position:
                # Dated from its end, since it may begin with what is left of a much earlier line.
                line = bytes(self._buffer[max(position, end - self.LONGEST) : end])
                frames.append(Frame(line, self._sent_at(end - 1) - (len(line) - 1) * self.seconds_per_byte))
            position = min(end + 1, len(self._buffer))
        return frames, max(position, len(self._buffer) - self.LONGEST)
