"""What the readers of other programs' logs share: the file's bytes, and time stamps that have no checksum."""

import itertools
import mmap
import statistics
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


def without_wild_stamps(records: Iterable[Chunk]) -> Iterator[Chunk]:
    """A stamp that is not between its neighbours becomes the next one: to arrive late is always possible."""
    stream = iter(records)
    first = list(itertools.islice(stream, 3))
    if len(first) < 3:
        yield from first
        return
    before, last = statistics.median(time for time, _ in first) - _LONGEST_END_GAP, first[0]
    for (time, data), last in itertools.pairwise(itertools.chain(first, stream)):
        after = last[0]
        before = time if before <= time <= after or after < before else after
        yield before, data
    yield last if 0 <= last[0] - before <= _LONGEST_END_GAP else (before, last[1])
