"""What the readers of other programs' logs share: the file's bytes, and time stamps that have no checksum."""

import mmap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from auv_slam_common.errors import InputError
from auv_slam_common.text import unreadable
from auv_slam_drivers.capture import Chunk

MAX_BYTES = 4 * 2**30
_HEAD = 65536  # bytes, from which a file's format is told
_LONGEST_END_GAP = 60.0  # s between the first or last record and its neighbour

Content = bytes | mmap.mmap


def head_of(path: Path) -> bytes:
    """The start of a file. Empty for anything else, so that nothing is taken out of a pipe."""
    if not path.is_file():
        return b""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD)
    except OSError as error:
        raise unreadable(path, error) from error


@contextmanager
def content_of(path: Path) -> Iterator[Content]:
    """The whole file, mapped instead of read."""
    try:
        size = path.stat().st_size
        if size > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 2**30} GB")
        with path.open("rb") as file:
            content: Content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if size else b""
    except OSError as error:
        raise unreadable(path, error) from error
    try:
        yield content
    finally:
        if isinstance(content, mmap.mmap):
            content.close()


def median_filtered(records: Iterable[Chunk]) -> Iterator[Chunk]:
    """A median of three leaves rising stamps as they are, and gives a damaged one a neighbour's value."""
    stream = iter(records)
    current = next(stream, None)
    if current is None:
        return
    before: float | None = None
    for following in stream:
        time, after = current[0], following[0]
        if before is None:
            before = after if time > after or after - time > _LONGEST_END_GAP else time
        elif before <= time <= after:
            before = time
        else:
            before = sorted((before, time, after))[1]
        yield before, current[1]
        current = following
    is_wild = before is not None and not 0 <= current[0] - before <= _LONGEST_END_GAP
    yield (before if is_wild and before is not None else current[0]), current[1]
