"""`auv-slam emulate`: a recording or a simulated mission, served by emulated devices on this computer."""

import argparse
import fcntl
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.config.vehicle_file import dump_vehicle
from auv_slam_common.errors import ConfigError, OutputError
from auv_slam_common.files import write_atomically
from auv_slam_common.records import Measurement
from auv_slam_drivers.devices import READINGS, drivers_for
from auv_slam_drivers.emulation import faults, script
from auv_slam_drivers.emulation.playback import EMULATORS, Playback, new_emulators, new_link
from auv_slam_tools.commands import options
from auv_slam_tools.simulation import ICTINEU, Scenario, rig_of, simulate

_LONGEST_WAIT = 86400.0  # s
_TITLE = "# Written by `auv-slam emulate`. These devices are emulated.\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, nargs="?", metavar="INPUT", help="a bag or logs; default: a simulated harbour")
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for the ports and a vehicle.yaml that names them",
    )
    for sensor in READINGS:
        choices = drivers_for(sensor) + ["none"] * (sensor == "dvl")
        add(f"--{sensor}", choices=choices, help=f"default: the vehicle's own, or else {choices[0]}")
    kinds = dict.fromkeys(kind for emulator in EMULATORS.values() for kind in emulator.FAULTS)
    add(
        "--fault",
        action="append",
        default=[],
        metavar=faults.SYNTAX,
        help=f"KIND is one of {', '.join(kinds)}; may be repeated",
    )
    add(
        "--older",
        action="append",
        default=[],
        choices=[name for name in EMULATORS if name != "sontek"],
        metavar="DEVICE",
        help="emulate its earlier generation; may be repeated",
    )
    add("--wait", type=float, default=30.0, metavar="SECONDS", help="for the drivers, at most; default: 30")
    options.add_vehicle_arguments(parser)
    options.add_topic_argument(parser)


def main(arguments: argparse.Namespace) -> int:
    if not 0 <= arguments.wait <= _LONGEST_WAIT:
        raise ConfigError(f"--wait must be from 0 to {_LONGEST_WAIT:g} s, not {arguments.wait:g}")
    folder = arguments.out.absolute()
    config, measurements = _source(arguments)
    survey = script.survey(script.readings(measurements(), config))
    vehicle = script.emulated_vehicle(config, survey, _devices(arguments, config), folder)
    devices = new_emulators(vehicle, arguments.older)
    possible = {name: device.FAULTS for name, device in devices.items()}
    planned = [faults.parse_fault(text, possible) for text in arguments.fault]
    links = {name: new_link(getattr(vehicle, name).port) for name in devices}
    vehicle = override(vehicle, {f"{name}.port": link.address for name, link in links.items()})
    readings = script.readings(measurements(), config)
    playback = Playback(devices, links, readings, survey.start, planned, _say)
    stop = threading.Event()
    with _claimed(folder), ExitStack() as plugged:
        path = _write_vehicle(folder, vehicle)
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            signal.signal(number, lambda *_: stop.set())
        for link in links.values():
            plugged.enter_context(link)
        _say(f"ready: {path} names the emulated {', '.join(devices)}")
        _say(f"Waiting up to {arguments.wait:g} s for their drivers. Ctrl-C stops.")
        playback.wait_for_drivers(stop, arguments.wait)
        if not stop.is_set():
            playback.play(stop, _say_begun)
    return 0


def _source(arguments: argparse.Namespace) -> tuple[Config, Callable[[], Iterable[Measurement]]]:
    if arguments.input:
        recording = options.open_input(arguments)
        return recording.config, recording.measurements
    config = options.configure(arguments, Config() if arguments.vehicle else ICTINEU.config)
    config = override(
        config, {f"{sensor}.driver": name for sensor, name in _devices(arguments, config).items()}
    )
    config = replace(config, name=f"Simulated {config.name or 'vehicle'}")
    sector = getattr(config, config.sonar.driver).sector
    return config, simulate(Scenario(rig=rig_of(config), sector=sector)).measurements


def _devices(arguments: argparse.Namespace, config: Config) -> dict[str, str]:
    devices = {}
    for sensor in READINGS:
        own = getattr(config, sensor).driver
        # A vehicle with an autopilot that names no DVL has none. Others may only lack a driver for it.
        is_meant = own != "none" or (sensor == "dvl" and config.imu.driver == "mavlink")
        devices[sensor] = getattr(arguments, sensor, None) or (own if is_meant else drivers_for(sensor)[0])
    return devices


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Keeps a second emulator from taking over the links."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise OutputError(f"cannot use the folder {folder}: {error.strerror or error}") from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OutputError(f"another emulator is using {folder}") from None
        yield
    finally:
        os.close(descriptor)


def _write_vehicle(folder: Path, vehicle: Config) -> Path:
    path = folder / "vehicle.yaml"
    if path.is_file() and os.access(path, os.R_OK) and not path.read_bytes().startswith(_TITLE.encode()):
        raise OutputError(f"{path} was not written by the emulator: choose another --out")
    write_atomically(path, _TITLE + dump_vehicle(vehicle, changes_only=True))
    return path


def _say(line: str) -> None:
    print(line, flush=True)


def _say_begun(offset: float) -> None:
    _say(f"The dive begins. Stamps are those of the recording plus {offset:.3f} s.")
