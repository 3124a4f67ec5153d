"""`auv-slam simulate`: a seeded mission as a recording, with its truth."""

import argparse
import heapq
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.errors import ConfigError
from auv_slam_common.geometry.geodesy import to_geodetic
from auv_slam_common.records import GpsFix, Measurement
from auv_slam_tools.commands import options
from auv_slam_tools.commands.progress import with_progress
from auv_slam_tools.recordings import STORAGES, write_bag, write_logs
from auv_slam_tools.simulation import ICTINEU, WORLDS, Mission, Scenario, rig_of, simulate
from auv_slam_tools.simulation.scenario import VELOCITY_SOURCES
from auv_slam_tools.simulation.sensors import ORIGIN

_FAULTS = {"outage": 0.3, "disturbance": 0.6}  # when each begins, as a share of the dive
_FAULT_TIME = 180.0  # s, or a quarter of a short dive
_GPS_TIME = 60.0
_DIVE_SPACING = 0.382  # of a lap; the golden section keeps any number of starts apart
_DAY = 86400.0
_MOST_DIVES = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=Path, metavar="OUT", help="the recording's folder, which must be new")
    add("--world", choices=WORLDS, default="harbour", help="default: %(default)s")
    add("--seed", type=int, default=0, metavar="N", help="of the world and the noise; default: 0")
    add("--dive", type=int, default=1, metavar="N", help="later dives have other noise and start elsewhere")
    add("--duration", type=float, metavar="SECONDS", help="default: a little over one lap")
    add("--sector", type=float, metavar="DEGREES", help="sweep to and fro about the bow")
    add(
        "--fault",
        choices=_FAULTS,
        action="append",
        default=[],
        help="three minutes without DVL lock, or with the compass 30 degrees off; may be repeated",
    )
    add("--speed", type=float, metavar="M/S", help="default: 0.4, or 0.2 in a tank")
    add("--range", type=float, metavar="METRES", help="of the sonar; a longer one slows the sweep")
    add("--height-field", action="store_true", help="a rough bed with boulders, seen through a tall fan")
    add("--piloted", action="store_true", help="stop, spin, back off and go sideways")
    add("--velocity", choices=VELOCITY_SOURCES, default="dvl", help="its source; default: %(default)s")
    add("--heading-drift", type=float, default=0.0, metavar="DEG/MIN", help="as without a compass")
    add(
        "--compass-distortion",
        type=float,
        default=0.0,
        metavar="DEGREES",
        help="the largest error that depends on the place",
    )
    add("--gps", action="store_true", help="a minute of GPS fixes, with outliers, at each end")
    add("--storage", choices=(*STORAGES, "logs"), default=STORAGES[0], help="default: %(default)s")
    options.add_vehicle_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    mission = simulate(_scenario(arguments))
    if arguments.storage == "logs":
        if arguments.gps:
            raise ConfigError("--gps needs a bag: in a folder of logs, the DGPS log holds the truth")
        write_logs(arguments.out, heapq.merge(_shown(mission), _true_fixes(mission), key=attrgetter("time")))
    else:
        write_bag(arguments.out, _shown(mission), mission.config, mission.truth, arguments.storage)
    print(f"Wrote {arguments.out}: {mission.duration:.0f} s in the simulated {arguments.world} world")
    return 0


def _scenario(arguments: argparse.Namespace) -> Scenario:
    if not 1 <= arguments.dive <= _MOST_DIVES:
        raise ConfigError(f"--dive must be from 1 to {_MOST_DIVES}, not {arguments.dive}")
    config = options.configure(arguments, Config() if arguments.vehicle else ICTINEU.config)
    if config.imu.attitude_scale != 1 or 0 in (
        config.imu.rate_scale,
        config.sonar.angle_scale,
        *config.dvl.axis_scale,
    ):
        raise ConfigError("cannot simulate a vehicle whose imu.attitude_scale is not 1, or with a scale of 0")
    config = replace(config, name=f"Simulated {config.name or 'vehicle'}")
    scanner = getattr(config, config.sonar.driver, None)
    rig = rig_of(config)
    earlier_dives = arguments.dive - 1
    scenario = Scenario(
        world=arguments.world,
        seed=arguments.seed + (earlier_dives << 32),
        world_seed=arguments.seed,
        duration=arguments.duration,
        start=earlier_dives * _DIVE_SPACING % 1,
        start_time=Scenario.start_time + earlier_dives * _DAY,
        rig=rig if arguments.range is None else rig.with_range(arguments.range),
        sector=(scanner.sector if scanner else 360.0) if arguments.sector is None else arguments.sector,
        speed=arguments.speed,
        height_field=arguments.height_field,
        piloted=arguments.piloted,
        velocity_source=arguments.velocity,
        heading_drift=arguments.heading_drift,
        compass_distortion=arguments.compass_distortion,
    )
    duration = simulate(scenario).duration
    length, surfaced = min(_FAULT_TIME, duration / 4), min(_GPS_TIME, duration / 4)
    windows = {
        name: (_FAULTS[name] * duration, _FAULTS[name] * duration + length) for name in arguments.fault
    }
    gps = ((0.0, surfaced), (duration - surfaced, duration)) if arguments.gps else ()
    return replace(scenario, outage=windows.get("outage"), disturbance=windows.get("disturbance"), gps=gps)


def _shown(mission: Mission) -> Iterator[Measurement]:
    """The measurements, with progress."""
    elapsed = 0.0
    readings = with_progress(mission.measurements(), "Simulating", lambda: elapsed / mission.duration)
    for reading in readings:
        elapsed = reading.time - mission.scenario.start_time
        yield reading


def _true_fixes(mission: Mission) -> Iterator[GpsFix]:
    times, east, north = mission.truth[mission.truth[:, 0] % 1 == 0, :3].T
    return map(GpsFix, times, *to_geodetic(ORIGIN, east, north))
