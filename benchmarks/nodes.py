"""The six nodes behind emulated devices, in real time: CPU, memory, the age of the poses, TF and the track.

Needs ROS 2 and Linux. Exits with 1 if a target is missed.
"""

import argparse
import itertools
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import harness
import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.messages import cdr, decoding, topics
from auv_slam_common.ros import wire
from auv_slam_common.ros.inbox import Inbox
from auv_slam_drivers.devices import READINGS
from auv_slam_tools.live.emulated import EmulatedDive
from auv_slam_tools.live.session import Session, open_session
from auv_slam_tools.recordings import write_bag
from auv_slam_tools.simulation import Scenario, rig_of, simulate

CONFIG = Path(__file__).parents[1] / "config"
MOST_CPU = 25.0  # % of one core, all nodes together
MOST_CPU_RATIO = 0.5  # of the first release, at its output rates
MOST_MEMORY = 200.0  # MB, in one process
LONGEST_TF_GAP = 0.2  # s
LEAST_RATE = 20.0  # Hz
OLDEST_POSE = 0.05  # s on arrival, for 99 % of them
FURTHEST = 0.3  # m from the offline track
UNPLUGGED = {"ictineu": 2.0, "bluerov2": 4.5}  # s; on UDP, a shorter loss restarts no driver


@dataclass
class Measured:
    cpu: dict[str, float]  # % of one core
    memory: dict[str, float]  # MB at the peak
    gaps: dict[str, float]  # the longest between two stamps of each transform
    poses: dict[str, Array]  # (n, 2) stamps and times of arrival, on each topic


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path, nargs="?", help="a recording; default: a simulated harbour")
    parser.add_argument("--vehicle", choices=("ictineu", "bluerov2"), default="ictineu", help="its devices")
    parser.add_argument("--duration", type=float, default=300.0, metavar="SECONDS")
    parser.add_argument("--unplug", action="store_true", help="each device in turn")
    parser.add_argument("--one-process", action="store_true", help="all nodes in one")
    parser.add_argument("--no-predictions", action="store_true", help="the output rates of the first release")
    parser.add_argument(
        "--against", type=Path, metavar="DIR", help="compare with the release checked out there"
    )
    arguments = parser.parse_args()
    if arguments.against:
        return _compare(arguments.against.absolute(), arguments.duration)
    vehicle = load_vehicle(CONFIG / f"{arguments.vehicle}.yaml", Config())
    with tempfile.TemporaryDirectory() as name, open_session(Path(name)) as session:
        recording = arguments.input or _simulated(Path(name) / "bag", vehicle, arguments.duration)
        flags = [f"--{sensor}={getattr(vehicle, sensor).driver}" for sensor in READINGS]
        flags += ["--set=ros.odometry_rate=0"] * arguments.no_predictions
        for index, sensor in enumerate(READINGS if arguments.unplug else (), 1):
            when, device = index * arguments.duration / 4, getattr(vehicle, sensor).driver
            flags += ["--fault", f"{when}:{device}:unplug:{UNPLUGGED[arguments.vehicle]}"]
        dive = EmulatedDive(session, recording, Path(name) / "ports", flags, arguments.one_process)
        measured = _measure(session, dive, arguments.duration)
        restarts, recovered = dive.restarts(), dive.is_streaming()
        distances, from_whole = dive.distances_from_offline()
    targets = _costs(measured) | ({} if arguments.no_predictions else _freshness(measured))
    targets |= {
        f"from the offline track: {_spread(distances)}, at most {FURTHEST} m": distances.max() <= FURTHEST,
        f"streaming at the end, after {restarts} restarts of sonar, DVL and IMU": recovered,
    }
    status = _report(targets)
    if arguments.unplug:
        print(f"From an offline run that lost nothing to the unplugs: {_spread(from_whole)}")
    return status


def _compare(release: Path, duration: float) -> int:
    """All four run at once, so that they share whatever else the machine is doing."""
    variants = {
        "The first release": (release, []),
        "At its output rates": (harness.ROOT, ["--no-predictions"]),
        "With the defaults": (harness.ROOT, []),
        "With the defaults, in one process": (harness.ROOT, ["--one-process"]),
    }
    runs = {
        name: subprocess.Popen(
            [sys.executable, "benchmarks/nodes.py", f"--duration={duration}", *flags],
            cwd=root,
            env=os.environ | {"PYTHONPATH": str(root)},
            stdout=subprocess.PIPE,
            text=True,
        )
        for name, (root, flags) in variants.items()
    }
    reports = {name: run.communicate()[0] for name, run in runs.items()}
    totals = []
    for name, report in reports.items():
        print(f"{name}:\n\n{report}")
        if not (total := re.search(r"\| all \| (\S+) \| (\S+) \|", report)):
            sys.exit(f"{name}: the run failed")
        totals.append((name, float(total[1]), float(total[2])))
    rows = [(name, cpu, f"{cpu / totals[0][1]:.2f}", f"{memory:.0f}") for name, cpu, memory in totals]
    print(harness.markdown_table(["Nodes", "CPU (% of one core)", "Ratio", "Peak memory (MB)"], rows))
    print(f"\n{harness.machine()}")
    ratio = totals[1][1] / totals[0][1]
    return _report({f"CPU ratio {ratio:.2f}, at most {MOST_CPU_RATIO}": ratio <= MOST_CPU_RATIO})


def _simulated(path: Path, vehicle: Config, duration: float) -> Path:
    mission = simulate(Scenario(rig=rig_of(vehicle), duration=duration + 10))
    write_bag(path, mission.measurements(), mission.config)
    return path


def _measure(session: Session, dive: EmulatedDive, duration: float) -> Measured:
    transforms, inbox = session.listen(topics.TF), Inbox(session.node)
    arrivals = {topics.ODOMETRY: [], topics.POSE: []}
    for topic in arrivals:
        inbox.subscribe(topic, wire.FROM_SENSORS, raw=True)

    def has_ended() -> bool:
        for topic, rows in arrivals.items():
            subscription = inbox.subscription(topic)
            while taken := subscription.handle.take_message(subscription.msg_type, True):
                data, about = taken
                rows.append((cdr.read_odometry(data)[1].time, about["received_timestamp"] / 1e9))
        return dive.elapsed > duration or dive.emulator.has_ended

    pids = {name: process.popen.pid for name, process in dive.nodes.items()}
    before, began = {name: _cpu_seconds(pid) for name, pid in pids.items()}, time.monotonic()
    session.wait_for(has_ended, "the end", np.inf)
    seconds = time.monotonic() - began
    cpu = {name: 100 * (_cpu_seconds(pid) - before[name]) / seconds for name, pid in pids.items()}
    stamps = defaultdict(list)
    for each in itertools.chain.from_iterable(message.transforms for message in transforms):
        stamps[f"{each.header.frame_id} to {each.child_frame_id}"].append(decoding.seconds(each.header.stamp))
    gaps = {name: float(np.diff(times).max()) for name, times in stamps.items()}
    poses = {topic.name: np.array(rows) for topic, rows in arrivals.items()}
    return Measured(cpu, {name: _peak_megabytes(pid) for name, pid in pids.items()}, gaps, poses)


def _cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def _spread(distances: Array) -> str:
    return f"mean {distances.mean():.2f} m, max {distances.max():.2f} m"


def _costs(measured: Measured) -> dict[str, bool]:
    total, memory = sum(measured.cpu.values()), sum(measured.memory.values())
    print("| Node | CPU (% of one core) | Peak memory (MB) |\n|---|---|---|")
    for name, share in measured.cpu.items():
        print(f"| {name} | {share:.1f} | {measured.memory[name]:.0f} |")
    print(f"| all | {total:.1f} | {memory:.0f} |\n")
    targets = {
        f"CPU {total:.1f} %, under {MOST_CPU:g} %": total < MOST_CPU,
        "both transforms published": len(measured.gaps) == 2,
    }
    for name, gap in measured.gaps.items():
        targets[f"longest gap in {name} {gap:.3f} s, at most {LONGEST_TF_GAP} s"] = gap <= LONGEST_TF_GAP
    if len(measured.memory) == 1:
        targets[f"memory {memory:.0f} MB, under {MOST_MEMORY:g} MB"] = memory < MOST_MEMORY
    return targets


def _freshness(measured: Measured) -> dict[str, bool]:
    targets = {}
    for name, rows in measured.poses.items():
        stamps, arrivals = rows.T
        rate = (len(stamps) - 1) / np.ptp(stamps)
        median, high = np.quantile(arrivals - stamps, (0.5, 0.99))
        ages = f"{1000 * median:.1f} ms old on arrival, and 99 % under {1000 * high:.1f} ms"
        targets[f"{name} at {rate:.1f} Hz, {ages}"] = rate >= LEAST_RATE and high < OLDEST_POSE
    return targets


def _report(targets: dict[str, bool]) -> int:
    for target, met in targets.items():
        print("met   " if met else "MISSED", target)
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    harness.exit_with(main)
