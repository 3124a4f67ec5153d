"""From an autopilot's telemetry to attitude, depth, fixes and the velocities of a DVL.

MAVLink has a north-east-down world and forward-right-down axes. Attitude and rates are given here in the
vehicle's forward-left-up axes. A DVL's velocity stays forward-right-down, as the A50 itself gives it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from auv_slam_common.config.devices import Mavlink
from auv_slam_common.geometry import so3
from auv_slam_common.records import DepthSample, DvlReport, GpsFix, ImuSample
from auv_slam_drivers.clock import DeviceClock
from auv_slam_drivers.decoder import Decoder, Malformed, Message, Reading
from auv_slam_drivers.framing import Frame
from auv_slam_drivers.mavlink import barometers
from auv_slam_drivers.mavlink.frames import MavlinkFramer, dialect, message_id

OTHER = "other"
DVL_EXTENSION = (255, 0)  # the system and component as which BlueOS's Water Linked extension speaks
NO_DEPTH_SENSOR = "the autopilot has no working pressure sensor in the water, so there is no depth"

_REORDERING = 1.0  # s by which messages of different kinds may overtake each other
_FRESH = 0.5  # s for which an altitude or an attitude may be paired with a velocity
_LONGEST_DVL_INTERVAL = 5.0  # s
_FIX_2D = 2
_FROM_ANYONE = ("VISION_POSITION_DELTA", "VISION_SPEED_ESTIMATE", "DISTANCE_SENSOR")


class MavlinkDecoder(Decoder):
    """A message's kind is its MAVLink name, or OTHER for all that is of no use here."""

    FRAMER = MavlinkFramer

    def __init__(self, settings: Mavlink) -> None:
        super().__init__(settings)
        self.barometers = barometers.Barometers(settings)
        self.clock = DeviceClock(_REORDERING)
        self.autopilot: tuple[int, int] | None = None  # its system and component
        self._system = settings.system
        self._parser = dialect().MAVLink(None)
        self._readers: dict[str, Callable[[Any, float], Reading | None]] = {
            "HEARTBEAT": self._heartbeat,
            "SYS_STATUS": self._status,
            "PARAM_VALUE": self._parameter,
            "ATTITUDE": self._attitude,
            **dict.fromkeys(barometers.MESSAGES, self._depth),
            "GPS_RAW_INT": self._fix,
            "DISTANCE_SENSOR": self._distance,
            "VISION_POSITION_DELTA": self._position_delta,
            "VISION_SPEED_ESTIMATE": self._speed,
        }
        self._names = {getattr(dialect(), f"MAVLINK_MSG_ID_{name}"): name for name in self._readers}
        self._stamps: dict[str, int] = {}  # of the latest message of each kind
        self._latest_attitude: tuple[float, so3.Vector] = (-math.inf, (0.0, 0.0, 0.0))
        self._latest_altitude = (-math.inf, 0.0)

    def _decode(self, frame: Frame) -> Message:
        name = self._names.get(message_id(frame.data))
        if name is None:
            return Message(OTHER)
        message = self._parser.decode(bytearray(frame.data))
        if name not in _FROM_ANYONE and not self._is_from_autopilot(name, message):
            return Message(OTHER)
        reading = self._readers[name](message, frame.time)
        lacks_depth = name == "SYS_STATUS" and (
            self.barometers.water is None or not self.barometers.is_healthy
        )
        return Message(name, reading=reading, warning=NO_DEPTH_SENSOR if lacks_depth else "")

    def _is_from_autopilot(self, name: str, message: Any) -> bool:
        """Ground stations, cameras, gimbals and other vehicles share the link."""
        source = _source(message)
        if self.autopilot is None and self._system in (0, source[0]):
            if name != "HEARTBEAT":
                return bool(source[1] == dialect().MAV_COMP_ID_AUTOPILOT1)
            if (
                message.autopilot != dialect().MAV_AUTOPILOT_INVALID
                and message.type != dialect().MAV_TYPE_GCS
            ):
                self.autopilot = source
        return source == self.autopilot

    def _heartbeat(self, message: Any, arrival: float) -> None:
        self.barometers.is_submarine = message.type == dialect().MAV_TYPE_SUBMARINE

    def _status(self, message: Any, arrival: float) -> None:
        """ArduSub sets the bits of the absolute pressure sensor for the one in the water alone."""
        if message.onboard_control_sensors_present:
            bit = dialect().MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE
            present = self.barometers.has_depth_sensor = bool(message.onboard_control_sensors_present & bit)
            self.barometers.is_healthy = not present or bool(message.onboard_control_sensors_health & bit)

    def _parameter(self, message: Any, arrival: float) -> None:
        self.barometers.note_parameter(message.param_id, message.param_value)

    def _attitude(self, message: Any, arrival: float) -> ImuSample | None:
        roll, pitch, yaw = _finite([message.roll, message.pitch, message.yaw])
        p, q, r = _finite([message.rollspeed, message.pitchspeed, message.yawspeed])
        if self._is_repeat(message, message.time_boot_ms):
            return None
        time = self.clock.to_host(message.time_boot_ms / 1e3, arrival)
        self._latest_attitude = time, (roll, pitch, yaw)
        return ImuSample(time, so3.quaternion_from_rpy(roll, -pitch, math.pi / 2 - yaw), (p, -q, -r))

    def _depth(self, message: Any, arrival: float) -> DepthSample | None:
        depth = self.barometers.depth(barometers.MESSAGES.index(message.get_type()), 100 * message.press_abs)
        if depth is None or self._is_repeat(message, message.time_boot_ms):
            return None
        return DepthSample(self.clock.to_host(message.time_boot_ms / 1e3, arrival), depth)

    def _fix(self, message: Any, arrival: float) -> GpsFix | None:
        """The receiver's own fix. GLOBAL_POSITION_INT is the autopilot's estimate, and no measurement."""
        if message.fix_type < _FIX_2D or message.lat == message.lon == 0:
            return None
        if self._is_repeat(message, message.time_usec):  # The last fix is sent until there is another.
            return None
        # Its stamp counts either from the boot or from 1970.
        stamped = self.clock.on_host(message.time_usec / 1e6)
        time = stamped if stamped is not None and 0 <= arrival - stamped < 2 * _REORDERING else arrival
        return GpsFix(time, message.lat / 1e7, message.lon / 1e7, message.h_acc / 1e3 or None)

    def _distance(self, message: Any, arrival: float) -> None:
        downward = message.orientation == dialect().MAV_SENSOR_ROTATION_PITCH_270
        if _source(message) == DVL_EXTENSION and downward and message.current_distance:
            self._latest_altitude = arrival, message.current_distance / 100

    def _position_delta(self, message: Any, arrival: float) -> DvlReport | None:
        """The way covered in the vehicle's axes, which gives the velocity in the middle of the interval."""
        interval = message.time_delta_usec / 1e6
        if not 0 < interval <= _LONGEST_DVL_INTERVAL:
            return None
        if not message.confidence > 0:
            return DvlReport(arrival - interval / 2)
        x, y, z = _finite([distance / interval for distance in message.position_delta])
        return DvlReport(arrival - interval / 2, (x, y, z), altitude=self._altitude(arrival))

    def _speed(self, message: Any, arrival: float) -> DvlReport | None:
        """MAVLink defines it as north-east-down, but the DVL's extension fills it in the DVL's own axes."""
        x, y, z = _finite([message.x, message.y, message.z])
        if _source(message) != DVL_EXTENSION:
            time, rpy = self._latest_attitude
            if arrival - time > _FRESH:
                return None
            x, y, z = (so3.matrix_from_rpy(*rpy).T @ (x, y, z)).tolist()
        return DvlReport(arrival, (x, y, z), altitude=self._altitude(arrival))

    def _altitude(self, now: float) -> float | None:
        time, altitude = self._latest_altitude
        return altitude if now - time <= _FRESH else None

    def _is_repeat(self, message: Any, stamp: int) -> bool:
        previous, self._stamps[message.get_type()] = self._stamps.get(message.get_type()), stamp
        return stamp == previous != 0


def _source(message: Any) -> tuple[int, int]:
    return message.get_srcSystem(), message.get_srcComponent()


def _finite(values: Sequence[float]) -> Sequence[float]:
    if not all(map(math.isfinite, values)):
        raise Malformed
    return values
