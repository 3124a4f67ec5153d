"""A driver's session joined to an emulated device in virtual time, so that minutes take milliseconds."""

import math
from dataclasses import dataclass

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import Beam, DepthSample, DvlReport, ImuSample
from auv_slam_drivers.devices import DRIVERS, READINGS, new_session
from auv_slam_drivers.emulation.playback import Playback, new_emulators
from auv_slam_drivers.port import DeviceFault

START = 1_750_000_000.0
WALL = 12.0  # m; every beam has its one echo there


def beams(duration):
    echo = (255 * np.exp(-(((np.arange(1, 301) * 0.1 - WALL) / 0.3) ** 2))).astype(np.uint8)
    return [
        Beam(START + k * 0.1, wrap(k * math.tau / 200), 0.1, 0.1, echo) for k in range(int(duration * 10))
    ]


def reports(duration):
    times = np.arange(0, duration, 0.5).tolist()
    return [DvlReport(START + t, (t / 100, -0.25, 0.05), (0.5, 0.1, -t / 100), 3.5, 2.0 + t) for t in times]


def samples(duration):
    return [
        ImuSample(
            START + t, so3.quaternion_from_rpy(0.1, -0.2, t), (0.01, -0.02, t / 100), (0.5, -0.25, 9.75)
        )
        for t in np.arange(0, duration, 0.05).tolist()
    ]


def depths(duration):
    return [DepthSample(START + t, 2 + t / 10) for t in np.arange(0.013, duration, 0.2).tolist()]


def scene(device, duration):
    return {"sonar": beams, "dvl": reports, "imu": samples}[DRIVERS[device].sensor](duration)


def vehicle(device, **settings):
    changes = {f"{device}.{name}": value for name, value in settings.items()}
    return override(Config(), {f"{DRIVERS[device].sensor}.driver": device, **changes})


class Cable:
    """The device's end is a Terminal. `VirtualPort` is the other."""

    def __init__(self):
        self.plugged = self.open = False
        self.to_device = self.to_host = b""
        self.baud = None

    def plug(self, plugged):
        self.plugged = plugged
        self.open &= plugged

    def read(self):
        data, self.to_device = self.to_device, b""
        return data

    def write(self, data):
        self.to_host += data * self.open


class VirtualPort:
    address = "/dev/virtual"

    def __init__(self, cable, playback, can_break, carries_break):
        self.can_break = self.has_baud = can_break
        self.written = self.received = b""
        self.on_time = lambda _: None
        self._carries_break = carries_break
        self._cable, self._playback = cable, playback
        self._now = START
        playback.advance(START)

    def now(self):
        return self._now

    def wall_offset(self):
        return 0.0

    def sleep(self, seconds, until=lambda: False):
        deadline = self._now + max(seconds, 1e-6)
        while True:
            wake = self._playback.advance(self._now)
            self.on_time(self._now - START)
            if until() or self._now >= deadline:
                return
            self._now = min(wake, deadline)

    def open(self):
        self._cable.open, self._cable.to_host = self._cable.plugged, b""
        self._check()

    def close(self):
        self._cable.open = False

    def read(self, timeout):
        self.sleep(timeout, lambda: self._cable.to_host or not self._cable.open)
        self._check()
        data, self._cable.to_host = self._cable.to_host, b""
        self.received += data
        return data

    def write(self, data):
        self._check()
        self.written += data
        self._cable.to_device += data

    def set_baud(self, baud):
        self._cable.baud = baud

    def send_break(self, seconds):
        self._cable.to_device += b"\0" * (self._carries_break and self._cable.open)
        self.sleep(seconds)

    def _check(self):
        if not self._cable.open:
            raise DeviceFault("unplugged")


@dataclass
class Dive:
    sent: list
    readings: list
    session: object
    emulator: object
    port: VirtualPort
    extras: list  # the readings of an autopilot that are not attitudes

    def run(self, duration, watch=lambda _: None):
        def on_time(elapsed):
            watch(elapsed)
            if elapsed >= duration:
                self.session.stop()

        self.port.on_time = on_time
        self.session.run()
        self.port.sleep(0.1)
        return self

    def times(self, start=0.0, end=math.inf):
        return [each.time - START for each in self.readings if start <= each.time - START < end]

    def source_of(self, reading):
        """The nearest in time; for a beam, among those at its angle."""
        beam = isinstance(reading, Beam)
        candidates = (sent for sent in self.sent if not beam or abs(wrap(sent.angle - reading.angle)) < 1e-6)
        return min(candidates, key=lambda sent: abs(sent.time - reading.time))


def wire_up(device, sent, faults=(), older=False, can_break=True, carries_break=True, **settings):
    config, cable, readings = vehicle(device, **settings), Cable(), []
    emulators = new_emulators(config, [device] if older else [])
    extras, kind = [], READINGS[DRIVERS[device].sensor]
    played = sorted(sent + depths(sent[-1].time - START), key=lambda each: each.time)
    port = VirtualPort(
        cable, Playback(emulators, {device: cable}, played, START, faults), can_break, carries_break
    )
    port.has_baud &= "://" not in settings.get("port", "")
    session = new_session(
        device, config, lambda each: (readings if type(each) is kind else extras).append(each), port
    )
    return Dive(sent, readings, session, emulators[device], port, extras)


def dive(device, duration=10.0, faults=(), **options):
    return wire_up(device, scene(device, duration + 5), faults, **options).run(duration)
