"""Plays readings through emulated devices, at the pace at which they were recorded."""

import select
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from auv_slam_common.config import Config
from auv_slam_drivers.address import network_endpoint
from auv_slam_drivers.decoder import Reading
from auv_slam_drivers.devices import DRIVERS, READINGS
from auv_slam_drivers.emulation.device import EmulatedDevice
from auv_slam_drivers.emulation.faults import Fault
from auv_slam_drivers.emulation.server import TcpServer, UdpServer
from auv_slam_drivers.emulation.terminal import Terminal
from auv_slam_drivers.mavlink.emulator import MavlinkEmulator
from auv_slam_drivers.ping360.emulator import Ping360Emulator
from auv_slam_drivers.sontek.emulator import SontekEmulator
from auv_slam_drivers.tritech.emulator import TritechEmulator
from auv_slam_drivers.waterlinked.emulator import WaterlinkedEmulator
from auv_slam_drivers.xsens.emulator import XsensEmulator

EMULATORS: dict[str, type[EmulatedDevice[Any]]] = {
    "tritech": TritechEmulator,
    "sontek": SontekEmulator,
    "xsens": XsensEmulator,
    "ping360": Ping360Emulator,
    "waterlinked": WaterlinkedEmulator,
    "mavlink": MavlinkEmulator,
}

Link = Terminal | UdpServer | TcpServer

_LONGEST_WAIT = 0.1  # s
_LAST_WORDS = 0.5  # s after the last reading, for what is still on the line


def new_emulators(config: Config, older: Collection[str] = ()) -> dict[str, EmulatedDevice[Any]]:
    """Those of the drivers that the vehicle file names."""
    names = (getattr(config, sensor).driver for sensor in READINGS)
    return {
        name: EMULATORS[name](getattr(config, name), name in older) for name in names if name in EMULATORS
    }


def new_link(address: str) -> Link:
    """Of the kind that the address names. Of a network address nothing else is used."""
    endpoint = network_endpoint(address)
    if endpoint is None:
        return Terminal(Path(address))
    return TcpServer() if endpoint.scheme == "tcp" else UdpServer()


class Playback:
    """The devices' clock is the recording's."""

    def __init__(
        self,
        devices: Mapping[str, EmulatedDevice[Any]],
        terminals: Mapping[str, Link],
        readings: Iterable[Reading],
        start: float,
        faults: Iterable[Fault] = (),
        announce: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.devices = devices
        self.finished = False
        self._terminals = terminals
        self._by_reading = {
            kind: device for name, device in devices.items() for kind in DRIVERS[name].readings
        }
        self._readings = (reading for reading in readings if reading.time >= start)
        self._next = next(self._readings, None)
        self._start = self._last = start
        self._faults = deque(sorted(faults))
        self._announce = announce
        self._in_use = dict.fromkeys(devices, False)

    def advance(self, now: float) -> float:
        """Does all that is due, and says when to be called again, unless a host writes before then."""
        while self._faults and self._start + self._faults[0].start <= now:
            fault = self._faults.popleft()
            self.devices[fault.device].inject(fault.kind, now + fault.duration)
            self._announce(f"{fault.start:g} s: {fault.kind} of {fault.device} for {fault.duration:g} s")
        for name, device in self.devices.items():
            device.advance(now)
            self._terminals[name].plug(device.plugged)
            if data := self._terminals[name].read():
                if baud := getattr(self._terminals[name], "baud", None):
                    device.notice_baud(baud)
                device.receive(data)
            if device.in_use != self._in_use[name]:
                self._in_use[name] = device.in_use
                self._announce(f"{name} is {'running' if device.in_use else 'idle'}")
        while self._next and self._next.time <= now:
            if type(self._next) in self._by_reading:
                self._by_reading[type(self._next)].measure(self._next)
            self._last, self._next = self._next.time, next(self._readings, None)
        for name, device in self.devices.items():
            if data := device.transmit():
                self._terminals[name].write(data)
        self.finished = self._next is None and now > self._last + _LAST_WORDS
        due = [device.next_due for device in self.devices.values()]
        return min(now + _LONGEST_WAIT, *due, *([self._next.time] if self._next else []))

    def wait_for_drivers(self, stop: threading.Event, patience: float) -> None:
        """Holds the recording back until every device has been set up, so that none of it is missed."""
        offset = time.monotonic() - (self._start - patience)
        while not (stop.is_set() or all(device.in_use for device in self.devices.values())):
            if time.monotonic() - offset >= self._start - _LONGEST_WAIT:
                return
            self._step(offset)

    def play(self, stop: threading.Event, begun: Callable[[float], None]) -> None:
        """In real time, to the end. `begun` is told by how much Unix time is ahead of the recording's."""
        offset = time.monotonic() - self._start
        begun(time.time() - self._start)
        while not (self.finished or stop.is_set()):
            self._step(offset)

    def _step(self, offset: float) -> None:
        wake = self.advance(time.monotonic() - offset) + offset
        descriptors = [each for terminal in self._terminals.values() for each in terminal.descriptors]
        select.select(descriptors, [], [], max(0.0, wake - time.monotonic()))
