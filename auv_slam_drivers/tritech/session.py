"""The handshake of a Miniking or a Micron, and asking it for one scan line after another."""

import struct

from auv_slam_common.config.devices import Tritech
from auv_slam_drivers.decoder import Message
from auv_slam_drivers.framing import byte_time
from auv_slam_drivers.port import DeviceFault
from auv_slam_drivers.session import Session
from auv_slam_drivers.tritech import codec
from auv_slam_drivers.tritech.codec import Id

_ALIVE_TIMEOUT = 3.0  # s; the head sends one a second
_ANSWER_TIMEOUT = 10.0  # s
_CENTRING_ALIVES = 30
_COMMAND_TRIES = 3
_ACCEPTING_ALIVES = 5  # A head may still say that it has no parameters while it is taking them.
_REPLY_MARGIN = 0.3  # s, on top of the time that a scan line must take
_TURNING_TIME = 1.2  # s that the head may need to reach its sector
_MOST_TIMEOUTS = 4
_MOST_MOTOR_ERRORS = 3
_LONE_REPLIES = 3  # in a row show that this head answers once to a request, not twice


class TritechSession(Session[Tritech]):
    NAME = "tritech"

    def _configure(self) -> None:
        for _ in range(_CENTRING_ALIVES):
            if not self._alive_bits() & codec.CENTRING:
                break
        else:
            raise DeviceFault("the sonar's head does not find its centre")
        self.port.write(codec.encode(Id.SEND_VERSION))
        version = self._expect(Id.VERSION, _ALIVE_TIMEOUT, "mtVersionData")
        self.state.identity = f"serial number {codec.VERSION.unpack(version.payload)[2]}"
        self.port.write(codec.encode(Id.SEND_USER_SETTINGS))
        self._expect(Id.USER_SETTINGS, _ANSWER_TIMEOUT, "mtBBUserData")
        self._send_parameters()

    def _stream(self) -> None:
        replies_wanted, lone_replies, timeouts, motor_errors = 2, 0, 0, 0
        line_timeout, reply = self._line_timeout(), None
        while timeouts < _MOST_TIMEOUTS:
            self._request()
            reply = self._scan_line(line_timeout + (0.0 if reply else _TURNING_TIME))
            timeouts = 0 if reply else timeouts + 1
            if reply and replies_wanted == 2:
                second = self._scan_line(line_timeout)
                lone_replies = 0 if second else lone_replies + 1
                replies_wanted = 1 if lone_replies == _LONE_REPLIES else 2
                reply = second or reply
            if reply:
                motor_errors = motor_errors + 1 if reply.warning else 0
                self._recover(reply.warning, motor_errors)
        raise self._silence("scan line", _MOST_TIMEOUTS * (line_timeout + _TURNING_TIME) - _TURNING_TIME)

    def _idle(self) -> None:
        self.port.write(codec.encode(Id.REBOOT))

    def _alive_bits(self) -> int:
        return self._expect(Id.ALIVE, _ALIVE_TIMEOUT, "mtAlive").payload[-1]

    def _send_parameters(self) -> None:
        command = codec.encode(Id.HEAD_COMMAND, codec.HEAD_COMMAND.pack(*codec.head_command(self._settings)))
        for _ in range(_COMMAND_TRIES):
            self.port.write(command)
            if any(not self._alive_bits() & codec.NO_PARAMETERS for _ in range(_ACCEPTING_ALIVES)):
                return
        raise DeviceFault("the sonar does not accept its parameters")

    def _request(self) -> None:
        time_of_day = (self.port.now() + self.port.wall_offset()) % 86400
        self.port.write(codec.encode(Id.SEND_DATA, struct.pack("<I", int(time_of_day * 1000))))

    def _scan_line(self, timeout: float) -> Message | None:
        message = self._wait(_ends_the_wait, timeout)
        if message and message.kind == Id.ALIVE:
            raise DeviceFault("the sonar has restarted")
        return message

    def _line_timeout(self) -> float:
        listening = 2 * self._settings.range / self._settings.sound_speed
        sending = (self._settings.bins + 45) * byte_time(self._settings.baud)
        return listening + sending + _REPLY_MARGIN

    def _recover(self, warning: str, errors_in_a_row: int) -> None:
        if errors_in_a_row >= _MOST_MOTOR_ERRORS:
            self.port.write(codec.encode(Id.REBOOT))  # It finds its centre again as it starts.
            raise DeviceFault(f"{warning}; restarting it")
        if errors_in_a_row:
            self._send_parameters()


def _ends_the_wait(message: Message) -> bool:
    if message.kind == Id.ALIVE:
        return bool(message.payload[-1] & codec.NO_PARAMETERS)
    return message.kind == Id.HEAD_DATA
