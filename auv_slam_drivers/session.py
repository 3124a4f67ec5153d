"""What every driver does: open the port, set the device up, hand on readings, start again on failure."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import ClassVar, Generic, TypeVar

from auv_slam_common.config.devices import Device
from auv_slam_common.errors import OutputError
from auv_slam_drivers.address import network_endpoint
from auv_slam_drivers.capture import Recorder
from auv_slam_drivers.decoder import Decoder, Message, Reading
from auv_slam_drivers.framing import byte_time
from auv_slam_drivers.network_port import NetworkPort
from auv_slam_drivers.port import DeviceFault, Port, check_address

Settings = TypeVar("Settings", bound=Device)

_RETRY = 0.25  # s between two tries at the port
_POLL = 0.2  # s; the longest that a stop goes unnoticed


class _Stopped(Exception):
    pass


@dataclass
class State:
    """Written by the session's thread, for any other to read. Times are the port's."""

    streaming: bool = False
    fault: str = ""  # why it is not streaming
    warning: str = ""
    warning_time: float = -math.inf
    identity: str = ""
    restarts: int = 0
    notice: str = ""  # a warning that lasts


class Session(ABC, Generic[Settings]):
    NAME: ClassVar[str]
    SCHEMES: ClassVar[tuple[str, ...]] = ()  # of the network services that the device has

    def __init__(
        self,
        settings: Settings,
        decoder: Decoder,
        deliver: Callable[[Reading], None],
        port: Port | None = None,
    ) -> None:
        """`deliver` gets each reading, stamped in Unix time, on the thread that calls `run`."""
        if port is None:
            check_address(f"{self.NAME}.port", settings.port, self.SCHEMES)
        self.port = port or _new_port(settings, decoder.STOP_BITS)
        self.decoder = decoder
        self.state = State()
        self._settings = settings
        self._deliver = deliver
        self._inbox: deque[Message] = deque()
        self._configured = self._stopping = self._leaving = False
        self._has_streamed = False
        self._recorder = self._new_recorder() if settings.record else None

    def run(self) -> None:
        """Returns after `stop`, with the device idle if it can be reached."""
        while not self._leaving:
            try:
                self._serve()
            except DeviceFault as fault:
                self.state.restarts += self.state.streaming
                self.state.streaming, self.state.fault = False, str(fault)
                if self._stopping:
                    break
                self.port.sleep(_RETRY)
        if self._recorder:
            self._recorder.close()

    def stop(self) -> None:
        """May be called from any thread."""
        self._stopping = True

    @abstractmethod
    def _configure(self) -> None:
        """Brings the device from any state to the one that the settings ask for."""

    @abstractmethod
    def _stream(self) -> None:
        """Receives until the device fails."""

    @abstractmethod
    def _idle(self) -> None:
        """Stops the device pinging, turning or sending."""

    def _serve(self) -> None:
        self.port.open()
        try:
            if not self._stopping:
                self._configure()
                self._configured = True
                self._stream()
        except _Stopped:
            pass
        finally:
            self._configured = False
            if self._stopping:
                self._leaving = True
                with suppress(DeviceFault):
                    self._idle()
            self._hang_up()

    def _adopt_baud(self, baud: int) -> None:
        """Stamps depend on the line's speed, and a raw recording states one speed, so another begins."""
        if baud == self._settings.baud:
            return
        self._settings = replace(self._settings, baud=baud)
        self.decoder.framer.seconds_per_byte = byte_time(baud, self.decoder.STOP_BITS)
        if self._recorder is None:
            return
        former, self._recorder = self._recorder, None
        former.close()
        try:
            if not self._has_streamed:
                former.path.unlink()
            self._recorder = self._new_recorder()
        except (OSError, OutputError) as error:
            self.state.notice = f"stopped recording: {error}"

    def _new_recorder(self) -> Recorder:
        return Recorder(Path(self._settings.record).expanduser(), self.NAME, asdict(self._settings))

    def _hang_up(self) -> None:
        self.port.close()
        self.decoder.finish()
        self._inbox.clear()
        self._record(self.port.now(), b"")

    def _wait(self, wanted: Callable[[Message], bool], timeout: float) -> Message | None:
        """The next wanted message, or None after the time-out. Every reading on the way is handed on."""
        deadline = self.port.now() + timeout
        overdue = False
        while True:
            while self._inbox:
                message = self._inbox.popleft()
                self._handle(message)
                if wanted(message):
                    return message
            if overdue:
                return None
            # One more look after the deadline: the host may have been the slow one.
            remaining = deadline - self.port.now()
            overdue = remaining <= 0
            self._read(min(max(remaining, 0.0), _POLL))

    def _expect(self, kind: int | str, timeout: float, what: str) -> Message:
        message = self._wait(lambda message: message.kind == kind, timeout)
        if message is None:
            raise self._silence(what, timeout)
        return message

    def _listen(self, silence: float) -> None:
        """Streams from a device that needs no asking."""
        while self._wait(lambda message: message.reading is not None, silence):
            pass
        raise self._silence("data", silence)

    def _pause(self, seconds: float) -> None:
        self._wait(lambda _: False, seconds)

    def _silence(self, what: str, seconds: float) -> DeviceFault:
        return DeviceFault(f"no {what} on {self.port.address} for {seconds:.2g} s")

    def _warn(self, warning: str) -> None:
        self.state.warning, self.state.warning_time = warning, self.port.now()

    def _handle(self, message: Message) -> None:
        if message.warning:
            self._warn(message.warning)
        # Until it is set up, a device may be using any units, axes or range.
        if message.reading is not None and self._configured:
            self.state.streaming, self.state.fault = True, ""
            self._has_streamed = True
            message.reading.time += self.port.wall_offset()
            self._deliver(message.reading)

    def _read(self, timeout: float) -> None:
        if self._stopping and not self._leaving:
            raise _Stopped
        data = self.port.read(timeout)
        now = self.port.now()
        self._inbox.extend(self.decoder.feed(data, now))
        if data:
            self._record(now, data)

    def _record(self, now: float, data: bytes) -> None:
        if self._recorder is None:
            return
        try:
            self._recorder.write(now + self.port.wall_offset(), data)
        except OSError as error:  # A full disk must not blind the vehicle.
            self.state.notice = f"stopped recording {self._recorder.path}: {error.strerror}"
            self._recorder.close()
            self._recorder = None


def _new_port(settings: Device, stop_bits: int) -> Port:
    endpoint = network_endpoint(settings.port)
    return NetworkPort(settings.port, endpoint) if endpoint else Port(settings.port, settings.baud, stop_bits)
