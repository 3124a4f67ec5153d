"""The six nodes behind emulated devices, in real time: CPU, memory, gaps in TF, and the track.

Needs ROS 2 and Linux. Exits with 1 if a target is missed.
"""

import argparse
import itertools
import os
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import harness
import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.messages import decoding, topics
from auv_slam_drivers.devices import READINGS
from auv_slam_tools.live.emulated import EmulatedDive
from auv_slam_tools.live.session import Session, open_session
from auv_slam_tools.recordings import write_bag
from auv_slam_tools.simulation import Scenario, rig_of, simulate

CONFIG = Path(__file__).parents[1] / "config"
MOST_CPU = 25.0  # % of one core, all nodes together
LONGEST_TF_GAP = 0.2  # s
FURTHEST = 0.3  # m from the offline track
UNPLUGGED = 2.0  # s


@dataclass
class Measured:
    cpu: dict[str, float]  # % of one core
    memory: dict[str, float]  # MB at the peak
    gaps: dict[str, float] = field(default_factory=dict)  # the longest between two stamps of each transform


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path, nargs="?", help="a recording; default: a simulated harbour")
    parser.add_argument("--vehicle", choices=("ictineu", "bluerov2"), default="ictineu", help="its devices")
    parser.add_argument("--duration", type=float, default=300.0, metavar="SECONDS")
    parser.add_argument("--unplug", action="store_true", help="each device in turn")
    arguments = parser.parse_args()
    vehicle = load_vehicle(CONFIG / f"{arguments.vehicle}.yaml", Config())
    with tempfile.TemporaryDirectory() as name, open_session(Path(name)) as session:
        recording = arguments.input or _simulated(Path(name) / "bag", vehicle, arguments.duration)
        flags = ["--sonar", vehicle.sonar.driver, "--dvl", vehicle.dvl.driver]
        for index, sensor in enumerate(READINGS if arguments.unplug else (), 1):
            fault = f"{index * arguments.duration / 4}:{getattr(vehicle, sensor).driver}:unplug:{UNPLUGGED}"
            flags += ["--fault", fault]
        dive = EmulatedDive(session, recording, Path(name) / "ports", flags)
        measured = _measure(session, dive, arguments.duration)
        restarts, recovered = dive.restarts(), dive.is_streaming()
        distances, from_whole = dive.distances_from_offline()
    status = _report(measured, distances, restarts, recovered)
    if arguments.unplug:
        print(f"From an offline run that lost nothing to the unplugs: {_spread(from_whole)}")
    return status


def _simulated(path: Path, vehicle: Config, duration: float) -> Path:
    mission = simulate(Scenario(rig=rig_of(vehicle), duration=duration + 10))
    write_bag(path, mission.measurements(), mission.config)
    return path


def _measure(session: Session, dive: EmulatedDive, duration: float) -> Measured:
    transforms = session.listen(topics.TF)
    pids = {name: process.popen.pid for name, process in dive.nodes.items()}
    before, began = {name: _cpu_seconds(pid) for name, pid in pids.items()}, time.monotonic()
    session.wait_for(lambda: dive.elapsed > duration or dive.emulator.has_ended, "the end", np.inf)
    seconds = time.monotonic() - began
    cpu = {name: 100 * (_cpu_seconds(pid) - before[name]) / seconds for name, pid in pids.items()}
    stamps = defaultdict(list)
    for each in itertools.chain.from_iterable(message.transforms for message in transforms):
        stamps[f"{each.header.frame_id} to {each.child_frame_id}"].append(decoding.seconds(each.header.stamp))
    gaps = {name: float(np.diff(times).max()) for name, times in stamps.items()}
    return Measured(cpu, {name: _peak_megabytes(pid) for name, pid in pids.items()}, gaps)


def _cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _spread(distances: Array) -> str:
    return f"mean {distances.mean():.2f} m, max {distances.max():.2f} m"


def _report(measured: Measured, distances: Array, restarts: list[int], recovered: bool) -> int:
    total = sum(measured.cpu.values())
    print("| Node | CPU (% of one core) | Peak memory (MB) |\n|---|---|---|")
    for name, share in measured.cpu.items():
        print(f"| {name} | {share:.1f} | {measured.memory[name]:.0f} |")
    print(f"| all | {total:.1f} | {sum(measured.memory.values()):.0f} |\n")
    targets = {
        f"CPU {total:.1f} %, under {MOST_CPU:g} %": total < MOST_CPU,
        "both transforms published": len(measured.gaps) == 2,
        **{
            f"longest gap in {name} {gap:.3f} s, at most {LONGEST_TF_GAP} s": gap <= LONGEST_TF_GAP
            for name, gap in measured.gaps.items()
        },
        f"from the offline track: {_spread(distances)}, at most {FURTHEST} m": distances.max() <= FURTHEST,
        f"streaming at the end, after {restarts} restarts of sonar, DVL and IMU": recovered,
    }
    for target, met in targets.items():
        print("met   " if met else "MISSED", target)
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    harness.exit_with(main)
