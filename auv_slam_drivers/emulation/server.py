"""An emulated device's network service. It is always on loopback, at a port that the system chooses."""

import socket
from collections import deque
from contextlib import suppress

from auv_slam_common.errors import OutputError

LOOPBACK = "127.0.0.1"
_MOST_CLIENTS = 8
_CHUNK = 65536
_BREAK = b"\0"  # as a serial receiver reads one


class Server:
    """As a context, it serves from the start to the end. While it is unplugged, it keeps its port."""

    def __init__(self, scheme: str, kind: socket.SocketKind) -> None:
        try:
            self._socket = socket.socket(socket.AF_INET, kind)
            self._socket.bind((LOOPBACK, 0))
        except OSError as error:
            raise OutputError(f"cannot serve on {LOOPBACK}: {error.strerror or error}") from error
        self._socket.setblocking(False)
        self._plugged = True
        self.address = f"{scheme}://{LOOPBACK}:{self._socket.getsockname()[1]}"

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.plug(False)
        self._socket.close()

    @property
    def descriptors(self) -> tuple[int, ...]:
        return (self._socket.fileno(),)

    def plug(self, plugged: bool) -> None:
        self._plugged = plugged


class UdpServer(Server):
    """As BlueOS serves a serial device: to all who have written, with an empty datagram for a BREAK."""

    def __init__(self) -> None:
        super().__init__("udp", socket.SOCK_DGRAM)
        self._clients: deque[tuple[str, int]] = deque(maxlen=_MOST_CLIENTS)

    def read(self) -> bytes:
        try:
            data, client = self._socket.recvfrom(_CHUNK)
        except OSError:
            return b""
        if not self._plugged:
            return b""
        if client not in self._clients:
            self._clients.append(client)
        return data or _BREAK

    def write(self, data: bytes) -> None:
        for client in self._clients if self._plugged else ():
            with suppress(OSError):
                self._socket.sendto(data, client)


class TcpServer(Server):
    def __init__(self) -> None:
        super().__init__("tcp", socket.SOCK_STREAM)
        self._socket.listen()
        self._clients: list[socket.socket] = []

    @property
    def descriptors(self) -> tuple[int, ...]:
        return (*super().descriptors, *(client.fileno() for client in self._clients))

    def plug(self, plugged: bool) -> None:
        super().plug(plugged)
        while self._clients and not plugged:
            self._clients.pop().close()

    def read(self) -> bytes:
        self._accept()
        received = b""
        for client in list(self._clients):
            try:
                data = client.recv(_CHUNK)
            except BlockingIOError:
                continue
            except OSError:
                data = b""
            if not data:
                self._clients.remove(client)
                client.close()
            received += data
        return received

    def write(self, data: bytes) -> None:
        for client in self._clients:
            with suppress(OSError):  # What a client does not read in time is lost.
                client.send(data)

    def _accept(self) -> None:
        with suppress(OSError):
            client, _ = self._socket.accept()
            if self._plugged and len(self._clients) < _MOST_CLIENTS:
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._clients.append(client)
            else:
                client.close()
