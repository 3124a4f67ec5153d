"""An Argonaut. A pseudo-terminal carries no BREAK, so `+++` wakes it, or the NUL that a BREAK is read as."""

from dataclasses import replace

from auv_slam_common.config.devices import Sontek
from auv_slam_common.records import DvlReport
from auv_slam_drivers.emulation.device import LINE_FAULTS, EmulatedDevice
from auv_slam_drivers.sontek import codec


class SontekEmulator(EmulatedDevice[DvlReport]):
    DECODER = codec.SontekDecoder
    FAULTS = (*LINE_FAULTS, "no-lock")

    def __init__(self, settings: Sontek, older: bool = False) -> None:
        super().__init__(settings, older)
        self._settings = settings
        self._sampling = self._at_prompt = self._metric = False
        self._recent = b""
        self._spoken_to = settings.listen_only  # No driver ever will.

    @property
    def active(self) -> bool:
        return self._sampling

    def receive(self, data: bytes) -> None:
        heard = self._recent + data
        self._recent = heard[-2:]
        if self._powered and (b"+++" in heard or b"\0" in data):
            self._sampling, self._at_prompt, self._recent = False, True, b""
            self._framer = self._new_framer()
            self._send(b"\r\n" + codec.BANNER + b"\r\n>")
        elif self._at_prompt:
            super().receive(data)

    def _power_up(self) -> None:
        # Where the driver will only listen, somebody has set the instrument to start by itself.
        self._sampling = self._metric = self._settings.listen_only
        self._at_prompt = False

    def _obey(self, frame: bytes) -> None:
        command = frame.strip().upper()
        if command not in codec.SET_UP:
            self._send(frame + b"\r\nERROR\r\n>")
            return
        self._metric |= command == b"OF METRIC"
        self._sampling = command == b"START"
        self._at_prompt = not self._sampling
        self._send(frame + b"\r\nOK\r\n" + b">" * self._at_prompt)

    def _report(self, reading: DvlReport) -> None:
        if self._suffers("no-lock"):
            reading = replace(reading, bottom_velocity=None)
        if self._sampling and self._metric:
            self._send(codec.encode_record(reading, self._settings, reading.time), reading.time)
