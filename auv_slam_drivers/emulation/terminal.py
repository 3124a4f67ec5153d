"""A pseudo-terminal behind a link whose path stays the same from one plugging to the next."""

import os
import re
import termios
import tty
from contextlib import suppress
from pathlib import Path

from auv_slam_common.errors import OutputError

_BAUD_RATES = {getattr(termios, name): int(name[1:]) for name in dir(termios) if re.fullmatch(r"B\d+", name)}


class Terminal:
    """As a context, it is plugged in at the start and unplugged at the end."""

    def __init__(self, link: Path) -> None:
        if link.exists() and not link.is_symlink():
            raise OutputError(f"cannot make the link {link}: a file of that name is in the way")
        self.address = str(link)
        self._link = link
        self._ends: tuple[int, int] | None = None

    def __enter__(self) -> "Terminal":
        self.plug(True)
        return self

    def __exit__(self, *_: object) -> None:
        self.plug(False)

    @property
    def descriptors(self) -> tuple[int, ...]:
        """What to wait on for the host's bytes."""
        return self._ends[:1] if self._ends else ()

    @property
    def baud(self) -> int | None:
        """As the host has set it."""
        return _BAUD_RATES.get(termios.tcgetattr(self._ends[1])[5]) if self._ends else None

    def plug(self, plugged: bool) -> None:
        if plugged and not self._ends:
            self._open()
        elif self._ends and not plugged:
            self._link.unlink(missing_ok=True)
            for end in self._ends:
                os.close(end)
            self._ends = None

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._ends[0], 4096) if self._ends else b""
        return b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # With nobody reading, bytes are lost, as on a wire.
            if self._ends:
                os.write(self._ends[0], data)

    def _open(self) -> None:
        try:
            # The host's end is held open too, or ours would fail whenever no driver has it.
            device_end, host_end = self._ends = os.openpty()
            tty.setraw(host_end)
            os.set_blocking(device_end, False)
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(os.ttyname(host_end))
        except OSError as error:
            raise OutputError(f"cannot make the link {self._link}: {error.strerror or error}") from error
