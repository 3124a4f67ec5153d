"""Waking the Argonaut, setting it up, and listening."""

from auv_slam_common.config.devices import Sontek
from auv_slam_drivers.port import DeviceFault
from auv_slam_drivers.session import Session
from auv_slam_drivers.sontek import codec

_BREAK_LENGTH = 0.4  # s
_ANSWER_TIMEOUT = 2.0  # s
_WAKING_TIME = 1.0  # s from the banner to the prompt
_FIRST_RECORD_TIMEOUT = 10.0  # s
_SILENCE = 5.0  # s; records come about 1.5 times a second


class SontekSession(Session[Sontek]):
    NAME = "sontek"

    _break_failed = False  # and `+++` woke it, so that is tried first from then on

    def _configure(self) -> None:
        if self._settings.listen_only:
            return
        self._wake()
        self._pause(_WAKING_TIME)
        for command in codec.SET_UP:
            self.port.write(command + b"\r\n")
            self._expect(codec.OK, _ANSWER_TIMEOUT, f"OK to '{command.decode()}'")

    def _stream(self) -> None:
        self._expect(codec.RECORD, _FIRST_RECORD_TIMEOUT, "METRIC record")
        self._listen(_SILENCE)

    def _idle(self) -> None:
        if not self._settings.listen_only:
            self._wake()

    def _wake(self) -> None:
        """Brings it to its prompt, where it does not ping."""
        ways = [self._break_failed, not self._break_failed] if self.port.can_break else [True]
        for with_pluses in ways:
            if with_pluses:
                self.port.write(b"\r\r\r+++")
            else:
                self.port.send_break(_BREAK_LENGTH)
            if self._wait(lambda message: message.kind == codec.AWAKE, _ANSWER_TIMEOUT):
                self._break_failed = with_pluses
                return
        raise DeviceFault(f"the DVL on {self.port.address} does not wake up")
