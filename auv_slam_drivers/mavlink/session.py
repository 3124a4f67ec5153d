"""Listening to an autopilot, and asking it for the rates that navigation needs.

Only three things are ever sent: a heartbeat, a request to read a parameter, and a request for a message's
rate. None of them can move, arm or reconfigure the vehicle.
"""

from collections import Counter
from collections.abc import Callable

from auv_slam_common.config.devices import Mavlink
from auv_slam_drivers.decoder import Message, Reading
from auv_slam_drivers.mavlink import barometers
from auv_slam_drivers.mavlink.codec import OTHER, MavlinkDecoder
from auv_slam_drivers.mavlink.frames import Sender, dialect
from auv_slam_drivers.port import Port
from auv_slam_drivers.session import Session

# Not the ground station's system, 255: a heartbeat from that would hide the loss of the pilot's link.
_SYSTEM, _COMPONENT = 200, 191
_HEARTBEAT_PERIOD = 1.0  # s
_SILENCE = 3  # periods
_PARAMETER_TIMEOUT = 0.3  # s
_PARAMETER_TRIES = 10
_RATE_WINDOW = 2  # periods over which messages are counted
_ENOUGH = 0.7  # of the rate that is needed
_PRESSURE_RATE, _FIX_RATE, _STATUS_RATE = 5.0, 2.0, 0.5  # Hz
_DEFAULT_INTERVAL = 0.0


class MavlinkSession(Session[Mavlink]):
    NAME = "mavlink"
    SCHEMES = ("udp", "udpin", "tcp")

    decoder: MavlinkDecoder

    def __init__(
        self,
        settings: Mavlink,
        decoder: MavlinkDecoder,
        deliver: Callable[[Reading], None],
        port: Port | None = None,
    ) -> None:
        super().__init__(settings, decoder, deliver, port)
        self._sender = Sender(_SYSTEM, _COMPONENT)
        self._heard: Counter[int | str] = Counter()
        self._raised: set[str] = set()  # the messages whose rate we have changed
        self._last_attitude = 0.0

    def _configure(self) -> None:
        for _ in range(_SILENCE):
            self._send_heartbeat()  # A UDP server learns from it where to send.
            if self._wait(
                lambda message: bool(self.decoder.autopilot) and message.kind != OTHER, _HEARTBEAT_PERIOD
            ):
                break
        else:
            raise self._silence("autopilot", _SILENCE * _HEARTBEAT_PERIOD)
        self.state.identity = f"system {self._target[0]}"
        if self._ask_for_parameters():
            self._wait(lambda _: not self.decoder.barometers.missing_parameters, _PARAMETER_TIMEOUT)

    def _stream(self) -> None:
        self._last_attitude = self.port.now()
        periods, windows = 1, 0  # The first look is a short one.
        while True:
            self._heard.clear()
            for _ in range(periods):
                self._send_heartbeat()
                self._pause(_HEARTBEAT_PERIOD)
                if self.port.now() > self._last_attitude + (_SILENCE - 0.5) * _HEARTBEAT_PERIOD:
                    raise self._silence("attitude", _SILENCE * _HEARTBEAT_PERIOD)
            if windows == 0 or self._heard["HEARTBEAT"]:  # A lost link says nothing of the rates.
                self._raise_slow_rates(periods * _HEARTBEAT_PERIOD)
            periods, windows = _RATE_WINDOW, windows + 1
            if windows < _PARAMETER_TRIES:
                self._ask_for_parameters()

    def _idle(self) -> None:
        for name in sorted(self._raised):
            self._set_interval(name, _DEFAULT_INTERVAL)

    def _handle(self, message: Message) -> None:
        self._heard[message.kind] += 1
        if message.kind == "ATTITUDE":
            self._last_attitude = self.port.now()
        # A DVL has its own driver, which would be counted twice if its velocities were passed on here too.
        if not str(message.kind).startswith("VISION_"):
            super()._handle(message)

    def _raise_slow_rates(self, seconds: float) -> None:
        """Checked again and again, since a ground station sets its own rates. None is ever lowered."""
        needed = {
            "ATTITUDE": float(self._settings.rate),
            "GPS_RAW_INT": _FIX_RATE,
            "SYS_STATUS": _STATUS_RATE,
        }
        if (water := self.decoder.barometers.water) is not None:
            needed[barometers.MESSAGES[water]] = _PRESSURE_RATE
            is_withheld = self._heard["ATTITUDE"] and not self._heard[barometers.MESSAGES[water]]
            if is_withheld and barometers.MESSAGES[water] in self._raised:
                self._warn(f"the autopilot sends no {barometers.MESSAGES[water]}, so there is no depth")
        for name, rate in needed.items():
            if self._heard[name] < _ENOUGH * rate * seconds:
                self._raised.add(name)
                self._set_interval(name, 1e6 / rate)

    def _set_interval(self, name: str, microseconds: float) -> None:
        command, message = (
            dialect().MAV_CMD_SET_MESSAGE_INTERVAL,
            getattr(dialect(), f"MAVLINK_MSG_ID_{name}"),
        )
        self._send("COMMAND_LONG", *self._target, command, 0, message, round(microseconds), *[0] * 5)

    def _ask_for_parameters(self) -> bool:
        """Whether any is still unknown."""
        missing = self.decoder.barometers.missing_parameters
        for names in missing:
            for name in names:
                self._send("PARAM_REQUEST_READ", *self._target, name.encode(), -1)
        return bool(missing)

    def _send_heartbeat(self) -> None:
        mav = dialect()
        self._send(
            "HEARTBEAT",
            mav.MAV_TYPE_ONBOARD_CONTROLLER,
            mav.MAV_AUTOPILOT_INVALID,
            0,
            0,
            mav.MAV_STATE_ACTIVE,
        )

    def _send(self, name: str, *fields: object) -> None:
        self.port.write(self._sender.pack(name, *fields))

    @property
    def _target(self) -> tuple[int, int]:
        return self.decoder.autopilot or (0, 0)
