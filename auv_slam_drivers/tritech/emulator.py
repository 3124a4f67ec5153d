"""A Miniking whose head follows a recording. The older one is half duplex: one reply to a request."""

from collections import deque

import numpy as np

from auv_slam_common.config.devices import Tritech
from auv_slam_common.records import Beam
from auv_slam_drivers.emulation.device import LINE_FAULTS, STALE, EmulatedDevice
from auv_slam_drivers.tritech import codec
from auv_slam_drivers.tritech.codec import Control, HeadCommand, Id

_ALIVE_PERIOD = 1.0  # s
_CENTRING_TIME = 0.5  # s
_MOST_OWED = 4  # replies
_MOST_BINS = 1500
_USER_SETTINGS_SIZE, _HALF_DUPLEX_INDEX = 250, 86


class TritechEmulator(EmulatedDevice[Beam]):
    DECODER = codec.TritechDecoder
    FAULTS = (*LINE_FAULTS, "lost-sync")

    def __init__(self, settings: Tritech, older: bool = False) -> None:
        super().__init__(settings, older)
        self._head = codec.new_head(settings)
        self._command: HeadCommand | None = None
        self._unasked: deque[Beam] = deque(maxlen=64)
        self._owed = 0
        self._lost_sync = False
        self._started = self._next_alive = 0.0

    @property
    def active(self) -> bool:
        return self._command is not None

    def _power_up(self) -> None:
        self._command, self._owed, self._lost_sync = None, 0, False
        self._started = self._next_alive = self._now

    def _tick(self) -> None:
        if self._now >= self._next_alive:
            self._send_alive()
        self._lost_sync |= self._suffers("lost-sync")
        while self._unasked and self._owed and self._command:
            self._send_scan_line(self._unasked.popleft(), self._command)

    def _obey(self, frame: bytes) -> None:
        kind, payload = codec.split(frame)
        if kind == Id.REBOOT:
            self._power_up()
        elif kind == Id.SEND_VERSION:
            self._answer(Id.VERSION, codec.VERSION.pack(0, 1, 0, 0, 0, codec.SONAR))
        elif kind == Id.SEND_USER_SETTINGS:
            block = bytearray(_USER_SETTINGS_SIZE)
            block[_HALF_DUPLEX_INDEX] = self._older
            self._answer(Id.USER_SETTINGS, bytes(block))
        elif kind == Id.HEAD_COMMAND and len(payload) >= codec.HEAD_COMMAND.size and not self._centring:
            self._accept(HeadCommand._make(codec.HEAD_COMMAND.unpack_from(payload)))
        elif kind == Id.SEND_DATA and self._command:
            self._owed = min(self._owed + (1 if self._older else 2), _MOST_OWED)
            self._tick()

    def _report(self, reading: Beam) -> None:
        if self._command:
            self._unasked.append(reading)
            self._tick()

    @property
    def _centring(self) -> bool:
        return self._now < self._started + _CENTRING_TIME

    def _accept(self, command: HeadCommand) -> None:
        if 0 < command.bins <= _MOST_BINS and command.ad_interval:
            self._command, self._owed, self._lost_sync = command, 0, False
            self._unasked.clear()
            self._send_alive()

    def _answer(self, kind: Id, payload: bytes, ready: float | None = None) -> None:
        self._send(codec.encode(kind, payload, codec.SONAR), ready)

    def _send_alive(self) -> None:
        bits = codec.MOTOR_ON | (codec.CENTRING if self._centring else codec.CENTRED)
        will_send, bits = (0, bits) if self._command else (0x80, bits | codec.NO_PARAMETERS)
        clock = int((self._now - self._started) * 1000) % 2**32
        self._answer(Id.ALIVE, codec.ALIVE.pack(will_send, clock, codec.UNITS // 2, bits))
        self._next_alive = self._now + _ALIVE_PERIOD

    def _send_scan_line(self, beam: Beam, command: HeadCommand) -> None:
        bearing = self._head.position(beam.angle)
        ready = beam.time + command.bins * command.ad_interval * codec.TICK
        in_sector = self._head.covers(command.left_limit, command.right_limit, bearing)
        if self._now > ready + STALE or not (in_sector or command.control & Control.CONTINUOUS):
            return
        if self._lost_sync:
            bearing = (bearing + codec.UNITS // 8) % codec.UNITS
        samples = self._samples(beam, command)
        line = codec.ScanLine(
            total_bytes=codec.SCAN_LINE.size + len(samples),
            head_type=command.head_type,
            status=codec.EIGHT_BIT_DATA * (command.control & 1) | codec.MOTOR_ERROR * self._lost_sync,
            sweep=0,
            control=command.control,
            range_scale=command.range_scale,
            transmit=command.transmit_1,
            gain=command.gain_1,
            slope=command.slope_1,
            ad_span=command.ad_span,
            ad_low=command.ad_low,
            heading_offset=0,
            ad_interval=command.ad_interval,
            left_limit=command.left_limit,
            right_limit=command.right_limit,
            step=command.step,
            bearing=bearing,
            data_bytes=len(samples),
        )
        self._owed -= 1
        self._answer(Id.HEAD_DATA, codec.SCAN_LINE.pack(*line) + samples, max(ready, self._now))

    def _samples(self, beam: Beam, command: HeadCommand) -> bytes:
        if command.control & Control.EIGHT_BIT:
            return self._head.resample(beam, command.ad_interval, command.bins).tobytes()
        levels = self._head.resample(beam, command.ad_interval, command.bins + command.bins % 2)
        nibbles = np.round(levels / 17).astype(np.uint8)
        return bytes(nibbles[::2] << 4 | nibbles[1::2])
