"""Whole processes on one thread, ours and the peer's, with their time and memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import harness
import numpy as np

from auv_slam_common.records import Measurement
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Reference, write_logs

PEER = harness.DATA.parent / "tools" / "kiss_baseline.py"

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# A child inherits its parent's peak of memory, so a small Python stands between us and what is measured.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float  # on the wall clock
    megabytes: float


def python(*arguments: object) -> Cost:
    command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *command],
        env=os.environ | _ONE_THREAD,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return Cost(time.perf_counter() - started, int(done.stdout) / 1024)


def run_ours(recording: Path) -> tuple[Cost, dict]:
    """With its summary.json."""
    with tempfile.TemporaryDirectory() as out:
        cost = python("-m", "auv_slam_tools", "run", recording, "--no-report", "--out", out)
        return cost, json.loads(Path(out, "summary.json").read_text())


def run_peer(logs: Path) -> tuple[Cost, np.ndarray]:
    """With the rows of its TUM file."""
    with tempfile.TemporaryDirectory() as out:
        return python("-B", PEER, logs, Path(out, "peer.tum")), np.loadtxt(Path(out, "peer.tum"))


def peer_figures(measurements: Iterable[Measurement], reference: Reference) -> dict[str, float]:
    """Empty where the peer is absent. It reads Ictineu logs only."""
    if not PEER.exists():
        return {}
    with tempfile.TemporaryDirectory() as folder:
        write_logs(Path(folder, "logs"), measurements)
        track = run_peer(Path(folder, "logs"))[1]
    errors = score(track[:, 0], track[:, 1:3], reference)
    return errors.figures() if errors else {}
