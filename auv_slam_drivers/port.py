"""The serial line: a device path or a socket:// URL. A session reads the time here too."""

import os
import re
import select
import termios
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import serial

from auv_slam_common.errors import ConfigError
from auv_slam_drivers.address import network_endpoint

_CHUNK = 16384
_WRITE_TIMEOUT = 1.0  # s
_PORT_ERRORS = (OSError, ValueError, termios.error)


class DeviceFault(Exception):
    """The line or the device has failed. The session starts again from opening the port."""


class Port:
    def __init__(self, address: str, baud: int, stop_bits: int) -> None:
        self.address = address
        self.can_break = self.has_baud = "://" not in address
        self._serial = serial.serial_for_url(
            address,
            baudrate=baud,
            stopbits=stop_bits,
            timeout=0,
            write_timeout=_WRITE_TIMEOUT,
            exclusive=True,
            do_not_open=True,
        )

    def now(self) -> float:
        return time.monotonic()

    def wall_offset(self) -> float:
        """Added to `now` it gives Unix time, which may jump."""
        return time.time() - time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def open(self) -> None:
        if self.can_break and not os.path.exists(self.address):
            raise DeviceFault(f"waiting for {self.address} to appear")
        with self._failing_as("cannot open"):
            self._serial.open()
        if self.can_break:
            # Without this a USB adapter holds bytes back for 16 ms. Most other ports lack the setting.
            with suppress(NotImplementedError, *_PORT_ERRORS):
                self._serial.set_low_latency_mode(True)

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._serial.close()

    def read(self, timeout: float) -> bytes:
        """Whatever has come, as soon as anything has."""
        try:
            ready, _, _ = select.select([self._serial], [], [], timeout)
            return self._serial.read(_CHUNK) if ready else b""
        except _PORT_ERRORS as error:
            raise DeviceFault(f"lost {self.address}") from error

    def write(self, data: bytes) -> None:
        with self._failing_as("cannot write to"):
            self._serial.write(data)

    def set_baud(self, baud: int) -> None:
        with self._failing_as(f"cannot set {baud} baud on"):
            self._serial.baudrate = baud

    def send_break(self, seconds: float) -> None:
        """Does nothing where the line has no BREAK: on a socket, and on some adapters."""
        with suppress(*_PORT_ERRORS):
            self._serial.break_condition = True
            self.sleep(seconds)
        with suppress(*_PORT_ERRORS):
            self._serial.break_condition = False

    @contextmanager
    def _failing_as(self, action: str) -> Iterator[None]:
        try:
            yield
        except _PORT_ERRORS as error:
            raise DeviceFault(
                f"{action} {self.address}: {getattr(error, 'strerror', '') or error}"
            ) from error


def check_address(parameter: str, address: str, schemes: Sequence[str] = ()) -> None:
    """Refuses what could never be opened, however long we waited. `schemes` are the device's services."""
    endpoint = network_endpoint(address)
    if endpoint and endpoint.scheme in schemes and endpoint.port:
        return
    if address and not re.search(r"://|^(udp|udpin|udpout|tcp|tcpin):|^[\w.-]+:\d+$", address):
        return
    with suppress(ValueError):
        url = urlsplit(address)
        if url.scheme == "socket" and url.hostname and url.port:
            return
    forms = " or ".join(f"{scheme}://HOST:PORT" for scheme in ("socket", *schemes))
    raise ConfigError(f"{parameter} must be a device path or {forms}, not {address!r}")
