"""From measurements to the messages of an ArduSub vehicle, for the emulator and for simulated logs."""

import math

from auv_slam_common.geometry import se2, so3
from auv_slam_common.messages.encoding import SURFACE_PRESSURE
from auv_slam_common.records import DepthSample, DvlReport, GpsFix, ImuSample
from auv_slam_drivers.mavlink import barometers
from auv_slam_drivers.mavlink.codec import DVL_EXTENSION
from auv_slam_drivers.mavlink.frames import Sender, dialect

_HULL_PRESSURE = 985.0  # hPa
_SURFACE = SURFACE_PRESSURE + 1500.0  # Pa; a real sensor is off by about as much
_SEA_WATER = 1.025
_FIX_3D = 3
_UNKNOWN = 0xFFFF


class Telemetry:
    def __init__(self, booted: float, older: bool = False) -> None:
        """`older` names the parameters as ArduSub did before 4.1."""
        self.autopilot = Sender(1, 1)
        self.parameters = {
            barometers.PRIMARY[older]: 1.0,
            barometers.SPECIFIC_GRAVITY[older]: _SEA_WATER,
            barometers.GROUND_PRESSURES[0][older]: 100 * _HULL_PRESSURE,
            barometers.GROUND_PRESSURES[1][older]: _SURFACE,
        }
        self._extension = Sender(*DVL_EXTENSION)
        self._booted = booted

    def heartbeat(self) -> bytes:
        mav = dialect()
        kind = mav.MAV_TYPE_SUBMARINE, mav.MAV_AUTOPILOT_ARDUPILOTMEGA
        return self.autopilot.pack("HEARTBEAT", *kind, 0, 0, mav.MAV_STATE_STANDBY)

    def status(self) -> bytes:
        sensors = dialect().MAV_SYS_STATUS_SENSOR_3D_GYRO | dialect().MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE
        return self.autopilot.pack("SYS_STATUS", sensors, sensors, sensors, 0, _UNKNOWN, -1, -1, *[0] * 6)

    def parameter(self, name: str) -> bytes:
        names, kind = list(self.parameters), dialect().MAV_PARAM_TYPE_REAL32
        return self.autopilot.pack(
            "PARAM_VALUE", name.encode(), self.parameters[name], kind, len(names), names.index(name)
        )

    def attitude(self, sample: ImuSample) -> list[bytes]:
        if sample.orientation is None:
            return []
        roll, pitch, yaw = so3.rpy_from_quaternion(sample.orientation)
        x, y, z = sample.angular_velocity or (0.0, 0.0, 0.0)
        angles = roll, -pitch, se2.wrap(math.pi / 2 - yaw)
        return [self.autopilot.pack("ATTITUDE", self._milliseconds(sample.time), *angles, x, -y, -z)]

    def pressures(self, sample: DepthSample) -> list[bytes]:
        """The hull's and the water's."""
        water = (_SURFACE + sample.depth * barometers.FRESH_WATER * _SEA_WATER) / 100
        stamp = self._milliseconds(sample.time)
        return [
            self.autopilot.pack("SCALED_PRESSURE", stamp, _HULL_PRESSURE, 0.0, 4000),
            self.autopilot.pack("SCALED_PRESSURE2", stamp, water, 0.0, 1200),
        ]

    def fix(self, fix: GpsFix) -> list[bytes]:
        stamp, place = 1000 * self._milliseconds(fix.time), (fix.latitude, (fix.longitude + 180) % 360 - 180)
        fields = stamp, _FIX_3D, *(round(degrees * 1e7) for degrees in place), 0, *[_UNKNOWN] * 4, 255
        return [self.autopilot.pack("GPS_RAW_INT", *fields, h_acc=round(1e3 * (fix.sigma or 0)))]

    def velocity(self, report: DvlReport, interval: float) -> list[bytes]:
        """As BlueOS's extension passes it on: nothing without lock, and the altitude first."""
        if report.bottom_velocity is None:
            return []
        frames = []
        if report.altitude:
            centimetres, down = (
                min(round(100 * report.altitude), _UNKNOWN),
                dialect().MAV_SENSOR_ROTATION_PITCH_270,
            )
            frames.append(self._extension.pack("DISTANCE_SENSOR", 0, 0, 5000, centimetres, 0, 0, down, 0))
        delta = [interval * component for component in report.bottom_velocity]
        fields = 0, round(interval * 1e6), (0.0, 0.0, 0.0), delta, 100.0
        return [*frames, self._extension.pack("VISION_POSITION_DELTA", *fields)]

    def _milliseconds(self, time: float) -> int:
        return round(1e3 * (time - self._booted)) % 2**32
