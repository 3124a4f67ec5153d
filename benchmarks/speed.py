"""Time and memory against their targets, with the processor's name. Exits with 1 if one is missed.

Every time is CPU time on one thread, and every ratio is between measurements of the same run.
"""

import argparse
import compileall
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # It is read when numpy is imported.

import harness
import numpy as np
import processes
from targets import Row, report

sys.path.append(str(harness.ROOT / "test"))
from support import pose_graphs

RELEASE = "984ffdd"
SWEEP = 14  # s
SMALL_SURVEY, LARGE_SURVEY, HUGE_SURVEY = 70, 725, 3000  # scans
CONVERGED = 0.1  # m; our tolerance on the pose graphs, and iSAM2's default threshold for linearising again

# Runs the command from the sources in the folder that is named first, whichever are installed.
_LAUNCH = """
import runpy, sys
sys.path.insert(0, sys.argv.pop(1))
runpy.run_module("auv_slam_tools", run_name="__main__")
"""


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float
    timings: dict[str, float]  # from its summary.json


@dataclass
class Bench:
    folder: Path
    repeats: int
    live_seconds: float

    @cached_property
    def release(self) -> Path:
        """The first release's sources, from the repository's history."""
        archive = subprocess.run(["git", "-C", harness.ROOT, "archive", RELEASE], capture_output=True)
        if archive.returncode:
            sys.exit(f"the release {RELEASE} needs a full clone: {archive.stderr.decode().strip()}")
        sources = self.folder / "release"
        sources.mkdir()
        subprocess.run(["tar", "-x", "-C", sources], input=archive.stdout, check=True)
        compileall.compile_dir(sources, quiet=2)  # Otherwise its first run would pay for that.
        return sources

    def survey(self, scans: int) -> Path:
        """A bag of a lawn-mower survey among blocks, whose area grows with its length."""
        bag = self.folder / f"survey-{scans}"
        flags = "--world", "survey", "--duration", SWEEP * scans
        processes.python("-c", _LAUNCH, harness.ROOT, "simulate", bag, *flags)
        return bag

    def fastest(self, *jobs: Callable[[], Process]) -> list[Process]:
        """They take turns, so that a change in the machine's load affects all of them."""
        turns = [[job() for job in jobs] for _ in range(self.repeats)]
        return [min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True)]


def marina(bench: Bench) -> Iterator[Row]:
    logs, release = harness.open_marina().path, bench.release
    if not processes.PEER.exists():
        sys.exit(f"speed is measured against {processes.PEER}, which is absent")
    ours, released, peer = bench.fastest(
        lambda: _run(logs), lambda: _run(logs, release), lambda: _timed(lambda: processes.run_peer(logs)[0])
    )
    yield Row("Marina, whole process", "time (s)", ours.seconds, peer=peer.seconds)
    yield Row("", "of that, in the estimator (s)", ours.timings["estimator"])
    yield Row("", f"time of the release {RELEASE} (s)", released.seconds)
    yield Row("", "times faster than the release", released.seconds / ours.seconds, least=2.5)
    yield Row("", "time over the peer's", ours.seconds / peer.seconds, 1.5)
    yield Row("", "memory (MB)", ours.megabytes, peer=peer.megabytes)


def nodes(bench: Bench) -> Iterator[Row]:
    if not importlib.util.find_spec("rclpy"):
        sys.exit("the live nodes need ROS 2: source it, or choose the other rows with --only")
    script = harness.ROOT / "benchmarks" / "nodes.py"
    command = [sys.executable, script, f"--against={bench.release}", f"--duration={bench.live_seconds}"]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout
    table = re.findall(r"^\| [^|]+ \| ([\d.]+) \| [\d.]+ \| ([\d.]+) \|$", output, re.MULTILINE)
    if len(table) != 4:
        sys.exit(f"{script} gave no comparison:\n{output}")
    released, same_rates, defaults, one_process = ((float(cpu), float(memory)) for cpu, memory in table)
    yield Row("Six live nodes", f"CPU of the release {RELEASE} (% of a core)", released[0])
    yield Row("", "CPU at its output rates, over the release's", same_rates[0] / released[0], 0.5)
    yield Row("", "CPU with the defaults (% of a core)", defaults[0])
    yield Row("", "memory with the defaults (MB)", defaults[1])
    yield Row("The nodes in one process", "CPU (% of a core)", one_process[0])
    yield Row("", "memory (MB)", one_process[1], 200)


def survey(bench: Bench) -> Iterator[Row]:
    small_bag, large_bag = bench.survey(SMALL_SURVEY), bench.survey(LARGE_SURVEY)
    small, large = bench.fastest(lambda: _run(small_bag), lambda: _run(large_bag))
    in_estimator = large.timings["estimator"]
    yield Row(f"Survey of {LARGE_SURVEY} scans", "time (s)", large.seconds)
    yield Row("", f"over that of {SMALL_SURVEY} scans", large.seconds / small.seconds, 12)
    yield Row("", "time in the estimator (s)", in_estimator)
    yield Row("", f"over that of {SMALL_SURVEY} scans", in_estimator / small.timings["estimator"], 15)
    yield Row("", "memory (MB)", large.megabytes, 400)


def slowest(bench: Bench) -> Iterator[Row]:
    run = _run(bench.survey(HUGE_SURVEY))
    yield Row(f"Survey of {HUGE_SURVEY:,} scans", "slowest update (s)", run.timings["slowest update"], 0.5)
    yield Row("", "time in the estimator (s)", run.timings["estimator"])
    yield Row("", "memory (MB)", run.megabytes)


def isam2(_: Bench) -> Iterator[Row]:
    """Each update adds one pose with its edges, solves, and gives that pose's covariance."""
    if not importlib.util.find_spec("gtsam"):
        sys.exit("the comparison with iSAM2 needs GTSAM: pip install gtsam")
    gtsam = importlib.import_module("gtsam")
    # iSAM2's faster Cholesky factorisation refuses the Manhattan graph as ill-conditioned.
    for name, factorization in (("intel", "CHOLESKY"), ("manhattan", "QR")):
        path = harness.DATA / "posegraphs" / f"{name}.g2o"
        if not path.exists():
            sys.exit(f"{path} is absent: set AUV_SLAM_DATA to the folder that holds posegraphs/")
        steps = pose_graphs.pose_by_pose(pose_graphs.read_edges(path))
        solvers = {
            "ours": pose_graphs.Ours(CONVERGED),
            "iSAM2": pose_graphs.Isam2(gtsam, CONVERGED, factorization),
        }
        times = {label: [_seconds(each.update, step) for step in steps] for label, each in solvers.items()}
        optimum = _optimum(gtsam, path, solvers["iSAM2"].poses())
        title = f"{name.title()} graph, {len(steps) + 1:,} poses"
        for label, solver in solvers.items():
            distances = np.hypot(*(solver.poses() - optimum)[:, :2].T)
            yield Row(title, f"{label}: mean update (ms)", 1000 * np.mean(times[label]))
            yield Row("", f"{label}: slowest update (ms)", 1000 * max(times[label]))
            yield Row("", f"{label}: mean distance from the optimum (cm)", 100 * distances.mean())
            title = ""


def _optimum(gtsam, path: Path, start: np.ndarray) -> np.ndarray:
    """By GTSAM's batch solver."""
    graph, values = gtsam.readG2o(str(path), False)[0], gtsam.Values()
    graph.add(gtsam.PriorFactorPose2(0, gtsam.Pose2(), gtsam.noiseModel.Isotropic.Sigma(3, 1e-6)))
    for key, pose in enumerate(start):
        values.insert(key, gtsam.Pose2(*pose))
    settings = gtsam.GaussNewtonParams()
    settings.setRelativeErrorTol(1e-10)
    return gtsam.utilities.extractPose2(gtsam.GaussNewtonOptimizer(graph, values, settings).optimize())


def _seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def _run(recording: Path, sources: Path = harness.ROOT) -> Process:
    with tempfile.TemporaryDirectory() as out:
        arguments = "-c", _LAUNCH, sources, "run", recording, "--no-report", "--out", out
        process = _timed(lambda: processes.python(*arguments))
        process.timings.update(json.loads(Path(out, "summary.json").read_text())["timings"])
        return process


def _timed(run: Callable[[], processes.Cost]) -> Process:
    before, cost, after = os.times(), run(), os.times()
    seconds = after.children_user + after.children_system - before.children_user - before.children_system
    return Process(seconds, cost.megabytes, {})


def main() -> int:
    parts = {part.__name__: part for part in (marina, nodes, survey, slowest, isam2)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="the rows to measure")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest of so many runs counts")
    parser.add_argument("--live-seconds", type=float, default=300.0, help="how long the nodes run")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.repeats, arguments.live_seconds)
        return report([row for name in arguments.only for row in parts[name](bench)])


if __name__ == "__main__":
    harness.exit_with(main)
