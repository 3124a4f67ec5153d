"""An A50. It reports each ping as `wrz` and `wrx`; the older one knows only `wrx`, and has no settings."""

from auv_slam_common.config.devices import Waterlinked
from auv_slam_common.records import DvlReport
from auv_slam_drivers.emulation.device import LINE_FAULTS, EmulatedDevice
from auv_slam_drivers.framing import Framer, LineFramer
from auv_slam_drivers.waterlinked import codec

_LATENCY = 0.05  # s from the echo to its report


class WaterlinkedEmulator(EmulatedDevice[DvlReport]):
    DECODER = codec.WaterlinkedDecoder
    FAULTS = (*LINE_FAULTS, "no-lock")

    def __init__(self, settings: Waterlinked, older: bool = False) -> None:
        super().__init__(settings, older)
        self._stored = ["1475", "0", "y", "n", "auto", "y"]  # These outlast a power cycle.
        self._started = self._previous = 0.0

    @property
    def active(self) -> bool:
        return self._stored[2] == "y"

    def _new_framer(self) -> Framer:
        return LineFramer()  # A command need not have a checksum.

    def _power_up(self) -> None:
        self._started = self._previous = self._now

    def _obey(self, frame: bytes) -> None:
        body, star, checksum = frame.partition(b"*")
        if star and checksum != b"%02x" % codec.crc8(body):
            self._send(codec.encode("wr!"))
        else:
            self._send(codec.encode(*self._answer(*body.decode("latin-1").split(","))))

    def _answer(self, command: str, *fields: str) -> list[str]:
        if command == "wcv":
            return ["wrv", "2.0.0" if self._older else "2.5.0"]
        if command == "wcw":
            return ["wrw", "dvl-a50-emulated", "0.0.0", "0x0"]
        if command == "wcc" and not self._older:
            return ["wrc", *self._stored]
        if command == "wcs" and not self._older and len(fields) == len(self._stored):
            self._stored = [new or old for new, old in zip(fields, self._stored, strict=True)]
            return ["wra"]
        return ["wr?"]

    def _report(self, reading: DvlReport) -> None:
        if not self.active:
            return
        locked = None if self._suffers("no-lock") else reading.bottom_velocity
        velocity = [f"{component:.3f}" for component in locked or (0.0, 0.0, 0.0)]
        valid, altitude = ("y", f"{reading.altitude or -1:.2f}") if locked else ("n", "-1.00")
        covariance = reading.bottom_covariance or (0.0,) * 9
        merit = f"{max(0.0, *covariance) ** 0.5:.3f}"
        interval, self._previous = f"{1000 * (reading.time - self._previous):.2f}", reading.time
        ready = reading.time + _LATENCY
        if not self._older:
            matrix = ";".join(f"{value:g}" for value in covariance)
            stamps = [f"{1e6 * (time - self._started):.0f}" for time in (reading.time, ready)]
            fields = [*velocity, valid, altitude, merit, matrix, *stamps, interval, "0"]
            self._send(codec.encode("wrz", *fields), ready)
        self._send(codec.encode("wrx", interval, *velocity, merit, altitude, valid, "0"), ready)
