"""From a recording to what the emulated devices measure, and to a vehicle file that suits them."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.config.devices import Scanner
from auv_slam_common.config.parameters import describe, override
from auv_slam_common.errors import InputError
from auv_slam_common.geometry import se2
from auv_slam_common.records import Beam, Measurement
from auv_slam_common.validation.conditioning import SENSOR_NAMES
from auv_slam_common.validation.intake import Intake
from auv_slam_drivers.address import network_endpoint
from auv_slam_drivers.decoder import Reading
from auv_slam_drivers.devices import DRIVERS
from auv_slam_drivers.emulation.server import LOOPBACK
from auv_slam_drivers.framing import byte_time
from auv_slam_drivers.head import Head
from auv_slam_drivers.ping360 import codec as ping360
from auv_slam_drivers.session import Settings
from auv_slam_drivers.tritech import codec as tritech

_SAMPLE_SIZE = 100  # readings of each sensor, from which its settings are told
_REORDERING = 5.0  # s
_LINE_LOAD = 0.8  # the most of a line's capacity that is used
_BAUD_RATES = (115200, 230400, 460800, 921600, 3_000_000)
_OVERHEAD = 50  # bytes of a frame that are not samples
_FRAME_SIZES = {"dvl": 200, "imu": 80}  # bytes, at most
# The devices send corrected values, so the vehicle file must not correct them again.
_CORRECTIONS = (
    ".time_offset",
    ".angle_scale",
    ".axis_scale",
    "imu.world",
    ".attitude_scale",
    ".rate_scale",
    "sonar.angle_offset",
    "pressure.unit",
    "pressure.surface",
    "pressure.density",
)
_HEADS = {"tritech": tritech.new_head, "ping360": ping360.new_head}


def readings(measurements: Iterable[Measurement], config: Config) -> Iterator[Reading]:
    """Corrected as the vehicle file says and in order of time, until the recording's clock jumps back."""
    intake = Intake(config)
    waiting: list[tuple[float, int, Reading]] = []
    for index, measurement in enumerate(measurements):
        reading = intake.admit(measurement)
        if intake.rewinds:
            break
        if isinstance(reading, Reading):
            heapq.heappush(waiting, (reading.time, index, reading))
            while waiting[0][0] < reading.time - _REORDERING:
                yield heapq.heappop(waiting)[2]
    yield from (reading for _, _, reading in sorted(waiting))


@dataclass(frozen=True)
class Survey:
    """The first readings of each sensor that a recording has."""

    samples: Mapping[str, list[Reading]]

    @property
    def start(self) -> float:
        """When the last of the sensors begins."""
        return max(sample[0].time for sample in self.samples.values())

    def rate(self, sensor: str) -> float:
        sample = self.samples[sensor]
        duration = sample[-1].time - sample[0].time
        return (len(sample) - 1) / duration if duration else 1.0


def survey(stream: Iterable[Reading]) -> Survey:
    samples: dict[str, list[Reading]] = {"sonar": [], "dvl": [], "imu": []}
    for reading in stream:
        sample = samples.get(SENSOR_NAMES[type(reading)])
        if sample is None:
            continue
        if len(sample) < _SAMPLE_SIZE:
            sample.append(reading)
        elif all(len(other) == _SAMPLE_SIZE for other in samples.values()):
            break
    if not any(samples.values()):
        raise InputError("the recording has no sonar, DVL or attitude readings to emulate")
    return Survey({sensor: sample for sensor, sample in samples.items() if sample})


def emulated_vehicle(config: Config, found: Survey, devices: Mapping[str, str], folder: Path) -> Config:
    """`devices` names the device that stands for each sensor. No address of the real vehicle is kept."""
    ports = {device: _emulated_port(device, getattr(config, device).port, folder) for device in DRIVERS}
    config = override(config, {f"{device}.port": "" for device in DRIVERS})
    corrections = {name: spec.default for name, spec, _ in describe(config) if name.endswith(_CORRECTIONS)}
    config = override(config, corrections | {f"{sensor}.driver": "none" for sensor in devices})
    for sensor, sample in found.samples.items():
        device = devices[sensor]
        if device == "none":
            continue
        settings, rate = getattr(config, device), found.rate(sensor)
        if sensor == "sonar":
            settings = _fitted_sonar(
                settings, _HEADS[device], [each for each in sample if isinstance(each, Beam)]
            )
        elif sensor == "imu":
            settings = _clamped(settings, rate=round(rate))
        elif device == "sontek" and all(getattr(report, "depth", None) is None for report in sample):
            settings = replace(settings, pressure_scale=0.0)
        frame_size = _FRAME_SIZES.get(sensor) or settings.bins + _OVERHEAD
        settings = replace(settings, port=ports[device])
        if device != "ping360":  # Its driver chooses the speed, and what that costs must show.
            settings = replace(settings, baud=_baud(settings.baud, frame_size * rate))
        config = override(replace(config, **{device: settings}), {f"{sensor}.driver": device})
    return config


def _emulated_port(device: str, real: str, folder: Path) -> str:
    """A device that the vehicle has on its network is on loopback, at a port yet to be chosen."""
    schemes, endpoint = DRIVERS[device].session.SCHEMES, network_endpoint(real)
    if schemes and (endpoint or (device == "mavlink" and not real)):
        is_tcp = endpoint is not None and endpoint.scheme == "tcp" and "tcp" in schemes
        return f"{'tcp' if is_tcp else schemes[0]}://{LOOPBACK}:0"
    return str(folder / device)


def _fitted_sonar(settings: Scanner, new_head: Callable[[Scanner], Head], beams: list[Beam]) -> Scanner:
    """Settings under which the recorded bins pass unchanged, as far as the device's limits allow."""
    last = beams[-1]
    turns = [abs(se2.wrap(later.angle - beam.angle)) for beam, later in itertools.pairwise(beams)]
    step, bins = round(math.degrees(np.median(turns or [0.0])), 3), len(last.intensities)
    settings = _clamped(settings, range=round(bins * last.bin_size, 4), bins=bins, step=step)
    # A bin is a whole number of the sonar's ticks. A slightly different speed of sound makes up the rest.
    head, size = new_head(settings), settings.range / settings.bins
    sound_speed = settings.sound_speed * size / head.bin_size(head.ticks)
    return _clamped(settings, sound_speed=round(sound_speed, 4), first_bin=round(last.first_range / size, 4))


def _clamped(settings: Settings, **values: float) -> Settings:
    limits = {name: spec.limits or (-math.inf, math.inf) for name, spec, _ in describe(settings)}
    return override(settings, {name: np.clip(value, *limits[name]) for name, value in values.items()})


def _baud(preferred: int, bytes_per_second: float) -> int:
    enough = (
        baud for baud in (preferred, *_BAUD_RATES) if bytes_per_second * byte_time(baud, 2) < _LINE_LOAD
    )
    return next(enough, _BAUD_RATES[-1])
