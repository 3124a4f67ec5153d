"""An ArduSub autopilot with two barometers. The older one names its parameters as versions before 4.1 did."""

import math
from typing import Any

from auv_slam_common.config.devices import Mavlink
from auv_slam_common.records import DepthSample, GpsFix, ImuSample
from auv_slam_drivers.emulation.device import EmulatedDevice
from auv_slam_drivers.mavlink.codec import MavlinkDecoder
from auv_slam_drivers.mavlink.frames import dialect
from auv_slam_drivers.mavlink.telemetry import Telemetry

_HEARTBEAT_PERIOD = 1.0  # s
_BOOT_TIME = 5.0  # s that its clock shows when it first speaks
# Its rates in Hz until it is asked for others, and the stream by which a ground station asks for each.
_STREAMS = {
    "ATTITUDE": (4.0, "EXTRA1"),
    "SCALED_PRESSURE": (2.0, "RAW_SENSORS"),
    "SCALED_PRESSURE2": (2.0, "RAW_SENSORS"),
    "GPS_RAW_INT": (2.0, "EXTENDED_STATUS"),
}


class MavlinkEmulator(EmulatedDevice[ImuSample | DepthSample | GpsFix]):
    DECODER = MavlinkDecoder

    def __init__(self, settings: Mavlink, older: bool = False) -> None:
        super().__init__(settings, older)
        self._parser = dialect().MAVLink(None)
        self._telemetry = Telemetry(0.0, older)
        self._asked: dict[str, float] = {}  # Hz
        self._due: dict[str, float] = {}
        self._next_heartbeat = -math.inf

    @property
    def active(self) -> bool:
        """Whether it has been asked for a rate of its own."""
        return bool(self._asked)

    def _power_up(self) -> None:
        self._telemetry = Telemetry(self._now - _BOOT_TIME, self._older)
        self._asked, self._due, self._next_heartbeat = {}, {}, self._now

    def _tick(self) -> None:
        if self._now >= self._next_heartbeat:
            self._next_heartbeat = self._now + _HEARTBEAT_PERIOD
            self._send(self._telemetry.heartbeat())
            self._send(self._telemetry.status())

    def _obey(self, frame: bytes) -> None:
        message = self._parser.decode(bytearray(frame))
        kind = message.get_type()
        if kind == "COMMAND_LONG":
            self._send(self._telemetry.autopilot.pack("COMMAND_ACK", message.command, self._command(message)))
        elif kind == "REQUEST_DATA_STREAM":
            for name, (_, stream) in _STREAMS.items():
                if message.req_stream_id in (0, getattr(dialect(), f"MAV_DATA_STREAM_{stream}")):
                    self._asked[name] = message.req_message_rate * bool(message.start_stop)
        elif kind in ("PARAM_REQUEST_READ", "PARAM_REQUEST_LIST"):
            for name in self._telemetry.parameters:
                if getattr(message, "param_id", name) == name:
                    self._send(self._telemetry.parameter(name))

    def _command(self, message: Any) -> Any:
        if (
            message.command != dialect().MAV_CMD_SET_MESSAGE_INTERVAL
            or message.param1 not in dialect().mavlink_map
        ):
            return dialect().MAV_RESULT_UNSUPPORTED
        name = dialect().mavlink_map[message.param1].msgname
        if message.param2 == 0:
            self._asked.pop(name, None)
        else:
            self._asked[name] = 1e6 / message.param2 if message.param2 > 0 else 0.0
        return dialect().MAV_RESULT_ACCEPTED

    def _report(self, reading: ImuSample | DepthSample | GpsFix) -> None:
        if isinstance(reading, ImuSample):
            names, frames = ["ATTITUDE"], self._telemetry.attitude(reading)
        elif isinstance(reading, DepthSample):
            names, frames = ["SCALED_PRESSURE", "SCALED_PRESSURE2"], self._telemetry.pressures(reading)
        else:
            names, frames = ["GPS_RAW_INT"], self._telemetry.fix(reading)
        for name, frame in zip(names, frames, strict=False):
            if self._is_due(name, reading.time):
                self._send(frame, reading.time)

    def _is_due(self, name: str, time: float) -> bool:
        """Leaves readings out to keep to the rate, but never makes any up."""
        rate, due = self._asked.get(name, _STREAMS[name][0]), self._due.get(name, -math.inf)
        if not rate or time < due - 0.5 / rate:
            return False
        self._due[name] = max(due, time - 0.25 / rate) + 1 / rate
        return True
