"""What the benchmarks share: the real data, a scored and timed run, and Markdown tables."""

import logging
import os
import platform
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import AuvSlamError
from auv_slam_common.records import Measurement
from auv_slam_nav.pipeline import Result, run_pipeline
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.output.scoring import Score, score
from auv_slam_tools.recordings import Recording, Reference, open_recording
from auv_slam_tools.simulation import Scenario, simulate

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("AUV_SLAM_DATA", ROOT.parent / "shared" / "data"))

MARINA_CREDIT = (
    'Marina survey: Ribas, Ridao, Tardós and Neira, "Underwater SLAM in man-made structured environments", '
    "Journal of Field Robotics 25(11-12), 2008; "
    "its sonar log is rebuilt from Tim Hansen's thresholded export."
)
PUBLISHED_CAVEAT = (
    "No paper says how it aligned its track with the DGPS, whose own error is put at up to 1.2 m. "
    "All of them used raw intensities; our copy is thresholded."
)

_INSIDE_95 = 5.991  # chi-square, two degrees of freedom


@dataclass(frozen=True, eq=False)
class Run:
    result: Result
    reference: Reference

    def score(self, trajectory: Trajectory | None = None) -> Score:
        """Of the final trajectory, or of another in the result."""
        scored = self.result.trajectory if trajectory is None else trajectory
        errors = score(scored.times, scored.poses, self.reference)
        if errors is None:
            sys.exit(f"the trajectory and the {self.reference.name} share no stretch of time")
        return errors

    @property
    def times_real_time(self) -> float:
        """The dive's length over the CPU time of the whole pipeline."""
        return float(np.ptp(self.result.dead_reckoning.times) / self.result.timings["total"])

    @property
    def scan_errors(self) -> np.ndarray:
        """(k, 2) of the scans' positions, with the truth shifted to start where the trajectory does."""
        estimate, reference = self.result.estimate, self.reference
        truth = [np.interp(estimate.times, reference.times, axis) for axis in reference.positions.T]
        return estimate.poses[:, :2] - np.column_stack(truth) - self.score().shift

    @property
    def inside_ellipse(self) -> float:
        """The share of scans whose true position is in the stated 95 % ellipse."""
        estimate, errors = self.result.estimate, self.scan_errors
        distances = np.einsum("ni,nij,nj->n", errors, np.linalg.pinv(estimate.covariances[:, :2, :2]), errors)
        return float(np.mean(distances < _INSIDE_95))


def open_marina() -> Recording:
    if not (DATA / "marina").is_dir():
        sys.exit(f"the marina survey is not in {DATA}: set AUV_SLAM_DATA to the folder that holds marina/")
    return open_recording(DATA / "marina")


def run(measurements: Iterable[Measurement], config: Config, reference: Reference) -> Run:
    logging.getLogger("auv_slam").setLevel(logging.ERROR)  # The result holds the warnings.
    return Run(run_pipeline(measurements, config), reference)


def run_marina(changes: Mapping[str, object]) -> Run:
    """With these parameters changed. Its time includes reading the logs."""
    recording = open_marina()
    reference = recording.reference()
    if reference is None:
        sys.exit(f"{recording.path} has no DGPS log to score against")
    return run(recording.measurements(), override(recording.config, changes), reference)


def run_simulated(scenario: Scenario, changes: Mapping[str, object]) -> Run:
    """With these parameters changed. Its time includes the simulator's."""
    mission = simulate(scenario)
    truth = Reference("truth", mission.truth[:, 0], mission.truth[:, 1:3])
    return run(mission.measurements(), override(mission.config, changes), truth)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def machine() -> str:
    """To stand beside every timing."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"{processor}, Python {platform.python_version()}, numpy {np.__version__}"


def exit_with(main: Callable[[], int]) -> None:
    try:
        sys.exit(main())
    except AuvSlamError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
