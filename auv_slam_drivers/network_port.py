"""A device's own network service, as a port: UDP in either direction, or TCP."""

import select
import socket

from auv_slam_drivers.address import Endpoint
from auv_slam_drivers.port import DeviceFault, Port

_LARGEST_DATAGRAM = 65507
_TIMEOUT = 1.0  # s, to connect and to write


class NetworkPort(Port):
    def __init__(self, address: str, endpoint: Endpoint) -> None:
        self.address = address
        self.can_break = endpoint.scheme == "udp"
        self.has_baud = False
        self._endpoint = endpoint
        self._socket: socket.socket | None = None
        self._caller: tuple[str, int] | None = None  # whom a listening port answers

    def open(self) -> None:
        scheme, host, port = self._endpoint
        kind = socket.SOCK_STREAM if scheme == "tcp" else socket.SOCK_DGRAM
        try:
            with self._failing_as("cannot open"):
                family = socket.AF_INET6 if ":" in host else socket.AF_INET
                self._socket = socket.socket(family, kind)
                self._socket.settimeout(_TIMEOUT)
                (self._socket.bind if scheme == "udpin" else self._socket.connect)((host, port))
        except DeviceFault:
            self.close()
            raise

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def read(self, timeout: float) -> bytes:
        link = self._open_socket()
        try:
            if not select.select([link], [], [], timeout)[0]:
                return b""
            data, self._caller = link.recvfrom(_LARGEST_DATAGRAM)
        except OSError as error:
            raise DeviceFault(f"lost {self.address}: {error.strerror or error}") from error
        if not data and self._endpoint.scheme == "tcp":
            raise DeviceFault(f"lost {self.address}")
        return data

    def write(self, data: bytes) -> None:
        with self._failing_as("cannot write to"):
            if self._endpoint.scheme == "tcp":
                self._open_socket().sendall(data)
            elif self._endpoint.scheme == "udp":
                self._open_socket().send(data)
            elif self._caller:
                self._open_socket().sendto(data, self._caller)

    def send_break(self, seconds: float) -> None:
        """BlueOS puts a BREAK on the serial line for an empty datagram."""
        if self.can_break:
            self.write(b"")
            self.sleep(seconds)

    def _open_socket(self) -> socket.socket:
        if self._socket is None:
            raise DeviceFault(f"{self.address} is closed")
        return self._socket
