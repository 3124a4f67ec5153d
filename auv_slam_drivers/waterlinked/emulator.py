"""An A50: JSON on a TCP port, and on a serial line each ping as `wrz` and `wrx`.

The older one knows only `json_v1` and `wrx`, and has no settings.
"""

import json
from typing import Any

from auv_slam_common.config.devices import Waterlinked
from auv_slam_common.records import DvlReport
from auv_slam_drivers.address import network_endpoint
from auv_slam_drivers.emulation.device import LINE_FAULTS, EmulatedDevice
from auv_slam_drivers.framing import Framer, LineFramer
from auv_slam_drivers.waterlinked import codec
from auv_slam_drivers.waterlinked.stored import transformed

_LATENCY = 0.05  # s from the echo to its report
_FORMAT = "json_v3.2"
_STILL = (0.0, 0.0, 0.0)


class WaterlinkedEmulator(EmulatedDevice[DvlReport]):
    DECODER = codec.WaterlinkedDecoder
    FAULTS = (*LINE_FAULTS, "no-lock")

    def __init__(self, settings: Waterlinked, older: bool = False) -> None:
        super().__init__(settings, older)
        # These outlast a power cycle. Their order is that of the serial list.
        self.stored: dict[str, Any] = {
            "speed_of_sound": 1475.0,
            "mounting_rotation_offset": 0.0,
            "acoustic_enabled": True,
            "dark_mode_enabled": False,
            "range_mode": "auto",
            "periodic_cycling_enabled": True,
        }
        self._water_sound_speed = settings.sound_speed or self.stored["speed_of_sound"]
        self._speaks_json = network_endpoint(settings.port) is not None
        self._started = self._previous = 0.0

    @property
    def active(self) -> bool:
        return bool(self.stored["acoustic_enabled"])

    def _new_framer(self) -> Framer:
        return LineFramer()  # A command need not have a checksum.

    def _power_up(self) -> None:
        self._started = self._previous = self._now

    def _obey(self, frame: bytes) -> None:
        body, star, checksum = frame.partition(b"*")
        if self._speaks_json:
            self._obey_json(frame)
        elif star and checksum != b"%02x" % codec.crc8(body):
            self._send(codec.encode("wr!"))
        else:
            self._send(codec.encode(*self._answer(*body.decode("latin-1").split(","))))

    def _answer(self, command: str, *fields: str) -> list[str]:
        if command == "wcv":
            return ["wrv", "2.0.0" if self._older else "2.7.0"]
        if command == "wcw":
            return ["wrw", "dvl-a50-emulated", "0.0.0", "0x0"]
        if command == "wcc" and not self._older:
            return [
                "wrc",
                *("ny"[each] if isinstance(each, bool) else str(each) for each in self.stored.values()),
            ]
        if command == "wcs" and not self._older and len(fields) == len(self.stored):
            changes = {name: field for name, field in zip(self.stored, fields, strict=True) if field}
            flags = {name: field == "y" for name, field in changes.items() if field in ("y", "n")}
            return ["wra" if self._store(changes | flags) else "wrn"]
        return ["wr?"]

    def _obey_json(self, line: bytes) -> None:
        try:
            request = json.loads(line)
            command, changes = request["command"], dict(request.get("parameters", {}))
        except (ValueError, KeyError, TypeError, RecursionError):
            return
        if not self._older:
            success = command == "get_config" or (command == "set_config" and self._store(changes))
            result, error = self.stored if command == "get_config" else None, "" if success else "refused"
            answer = {"response_to": command, "success": success, "error_message": error, "result": result}
            self._send(codec.encode_json(**answer, format=_FORMAT, type="response"))

    def _store(self, changes: dict[str, Any]) -> bool:
        try:
            self.stored |= {name: type(self.stored[name])(value) for name, value in changes.items()}
        except (ValueError, KeyError, TypeError):
            return False
        return True

    def _report(self, reading: DvlReport) -> None:
        if not self.active:
            return
        if self._suffers("no-lock"):
            reading = DvlReport(reading.time)
        if not self._older:
            scale = self.stored["speed_of_sound"] / self._water_sound_speed
            reading = transformed(reading, scale, self.stored["mounting_rotation_offset"])
        in_water = self.stored["range_mode"] == "wt"
        velocity = reading.water_velocity if in_water else reading.bottom_velocity
        covariance = reading.bottom_covariance or (0.0,) * 9
        ready = reading.time + _LATENCY
        report: dict[str, Any] = {
            "time": 1000 * max(reading.time - self._previous, 0.0),
            **dict(zip(("vx", "vy", "vz"), velocity or _STILL, strict=True)),
            "fom": max(0.0, *covariance) ** 0.5,
            "altitude": (velocity and not in_water and reading.altitude) or -1.0,
            "transducers": [],
            "velocity_valid": velocity is not None,
            "status": 0,
            "format": "json_v1",
        }
        if not self._older:
            report |= {
                "covariance": [covariance[:3], covariance[3:6], covariance[6:]],
                "time_of_validity": round(1e6 * (reading.time - self._started)),
                "time_of_transmission": round(1e6 * (ready - self._started)),
                "format": _FORMAT,
                "type": "velocity_water" if in_water else "velocity",
            }
        self._previous = reading.time
        for frame in [codec.encode_json(**report)] if self._speaks_json else _sentences(report):
            self._send(frame, ready)


def _sentences(report: dict[str, Any]) -> list[bytes]:
    velocity = [f"{report[axis]:.3f}" for axis in ("vx", "vy", "vz")]
    valid, altitude = "ny"[report["velocity_valid"]], f"{report['altitude']:.2f}"
    merit, interval = f"{report['fom']:.3f}", f"{report['time']:.2f}"
    old = codec.encode("wrx", interval, *velocity, merit, altitude, valid, "0")
    if "type" not in report:
        return [old]
    matrix = ";".join(f"{value:g}" for row in report["covariance"] for value in row)
    rest = merit, matrix, str(report["time_of_validity"]), str(report["time_of_transmission"]), interval, "0"
    if report["type"] == "velocity_water":
        return [codec.encode("wrs", *velocity, valid, *rest)]
    return [codec.encode("wrz", *velocity, valid, altitude, *rest), old]
