"""Plants inputs that lie, and measures whether a run is ever wrong in silence. Exits with 1 if it is.

Dive number n always gets the same mission and, for the same fault, the same time and size.
Simulated dives begin at the surface, as real ones do.
The faults share a few missions, and each clean dive has its own.
"""

import argparse
import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import groupby
from pathlib import Path

import harness
import numpy as np
from fault_catalogue import KINDS, Dive, Planted, Readings
from targets import Row, report

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError
from auv_slam_common.geometry.geodesy import to_geodetic
from auv_slam_common.records import DepthSample, DvlReport, GpsFix, ImuSample, Measurement
from auv_slam_nav.pipeline import Result, run_pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_tools.checks.assessment import assess
from auv_slam_tools.checks.plausibility import judge
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Recording, Reference
from auv_slam_tools.simulation import BLUEROV2, ICTINEU, Scenario, simulate

FAULTS = {fault.__name__: fault for group in KINDS.values() for fault in group}
WORLDS = ("harbour", "cave", "harbour", "berths", "cave", "pilings")
RIGS = (replace(BLUEROV2, bins=300, imu_rate=10), replace(ICTINEU, bins=300))
MARINA = -1  # in the place of a mission's number

WORST_FITTED_MEAN, WORST_DEPTH = 2.0, 1.0  # m, of a run that is called good
WORST_NORTH = np.radians(6.0)  # by so much more its anchored error may grow with the distance from the start
LEAST_COVERAGE = 0.9  # of the dive, by the trajectory of such a run
THREE_ELLIPSES = 3**2 * 5.991  # squared Mahalanobis distance
MARINA_REFERENCE_SIGMA = 0.6  # m; its DGPS is up to 1.2 m off


@dataclass(frozen=True)
class Task:
    number: int
    mission: int
    fault: str


@dataclass(frozen=True, eq=False)
class Truth:
    name: str
    reference: Reference
    heights: np.ndarray  # rows of time and z
    sigma: float = 0.0  # of the reference's positions


@dataclass(frozen=True)
class Outcome:
    task: Task
    text: str
    verdict: str = "refused"
    silently_wrong: bool = False
    overconfident: Sequence[bool] = ()  # for each scan: `tracking`, with the truth outside three ellipses

    @property
    def longest_overconfidence(self) -> int:
        return max((len(list(run)) for wrong, run in groupby(self.overconfident) if wrong), default=0)


class _InMemory(Recording):
    def __init__(self, readings: Readings, config: Config) -> None:
        super().__init__(Path("dive"), config)
        self._readings = readings
        self.sources = dict.fromkeys(map(type, readings), "memory")

    def measurements(self) -> Iterator[Measurement]:
        return iter(self._readings)

    def reference(self) -> None:
        return None

    def absence(self, kind: type) -> str:
        return "not simulated"


@lru_cache(maxsize=1)
def load(mission: int, duration: float) -> tuple[Dive, Truth]:
    if mission == MARINA:
        return _marina()
    world, rig = WORLDS[mission % len(WORLDS)], RIGS[(mission + mission // len(WORLDS)) % len(RIGS)]
    start = np.random.default_rng(mission).uniform()
    simulated = simulate(Scenario(world, mission, duration=duration, start=start, rig=rig, gps=((0, 10),)))
    readings = [each for each in simulated.measurements() if not isinstance(each, GpsFix)]
    truth = simulated.truth
    return (
        Dive(readings, simulated.config, truth[0, 0], duration, _fixes_along(truth, mission)),
        Truth(f"{world} {mission}", Reference("truth", truth[:, 0], truth[:, 1:3]), truth[:, [0, 3]]),
    )


def _fixes_along(truth: np.ndarray, seed: int) -> Readings:
    times = np.arange(truth[0, 0], truth[-1, 0])
    errors = np.random.default_rng(seed).normal(0, 0.7, (2, len(times)))
    east, north = (np.interp(times, truth[:, 0], truth[:, axis]) + errors[axis - 1] for axis in (1, 2))
    return [
        GpsFix(t, *to_geodetic((45.0, 10.0), x, y), 1.0) for t, x, y in zip(times, east, north, strict=True)
    ]


def _marina() -> tuple[Dive, Truth]:
    """Its depth has no reference but the clean readings."""
    recording = harness.open_marina()
    readings = [each for each in recording.measurements() if not isinstance(each, GpsFix)]
    stamps = [each.time for each in readings if isinstance(each, ImuSample)]
    depths = [
        each for each in readings if isinstance(each, DvlReport | DepthSample) and each.depth is not None
    ]
    heights = np.array([(each.time, -each.depth) for each in depths])
    truth = Truth("marina", recording.reference(), heights, MARINA_REFERENCE_SIGMA)
    fixes = [each for each in recording.measurements() if isinstance(each, GpsFix)]
    return Dive(readings, recording.config, stamps[0], stamps[-1] - stamps[0], fixes), truth


def run_task(task: Task, arguments: argparse.Namespace) -> Outcome:
    logging.getLogger("auv_slam").setLevel(logging.ERROR)
    dive, truth = load(task.mission, arguments.duration)
    planted = FAULTS[task.fault](dive, np.random.default_rng([arguments.seed, task.number]))
    dive = replace(dive, config=override(dive.config, {"gps.use": planted.uses_gps}))
    title = f"{task.number:4} {truth.name:12} {task.fault:22}"
    try:
        result = _verdict_of_run(planted.readings, dive, arguments.reasons)
    except InputError as refusal:
        return Outcome(task, f"{title} refused: {refusal} ({planted.details})")
    fitted, anchored, depth, coverage = _final_errors(result, planted, dive, truth)
    is_wrong = not (fitted <= WORST_FITTED_MEAN and depth <= WORST_DEPTH and coverage >= LEAST_COVERAGE)
    if not planted.north_unknown and anchored > WORST_FITTED_MEAN + WORST_NORTH * _radius(truth):
        is_wrong = True
    verdict, overconfident = result.judgement.verdict.value, _overconfident(result, planted, dive, truth)
    silently_wrong = is_wrong and verdict == "good"
    text = (
        f"{title} {verdict:8} fitted {fitted:6.2f} m, anchored {anchored:6.2f} m, "
        f"depth {depth:5.2f} m, covers {coverage:4.0%}, "
        f"overconfident {sum(overconfident):2} of {len(overconfident)}  {planted.details}"
    ) + "  WRONG IN SILENCE" * silently_wrong
    if arguments.reasons:
        text += "".join(f"\n       {each}" for each in result.warnings)
    return Outcome(task, text, verdict, silently_wrong, overconfident)


def _verdict_of_run(readings: Readings, dive: Dive, with_causes: bool) -> Result:
    """The result of `auv-slam run`. The diagnosis is spared where it could only explain the verdict."""
    recording = _InMemory(readings, dive.config)
    result = run_pipeline(readings, dive.config)
    judgement = judge(result)
    if with_causes or not judgement.reasons:
        return assess(result, recording, dive.config)
    return replace(result, judgement=judgement)


def _true_times(times: np.ndarray, planted: Planted, result: Result, dive: Dive) -> np.ndarray:
    """Takes a planted step out of the result's stamps, if the run has left it in them."""
    if not planted.clock_step:
        return times
    when, step = planted.clock_step
    if abs(result.trajectory.times[-1] - dive.start - dive.duration) < abs(step) / 2:
        return times
    after = times > when if step > 0 else np.cumsum(np.diff(times, prepend=times[:1]) < 0) > 0
    return np.where(after, np.maximum(times - step, when), times)


def _final_errors(result: Result, planted: Planted, dive: Dive, truth: Truth) -> tuple[float, ...]:
    """The fitted and the anchored mean, that of the depth, and the share of the dive that is covered."""
    times, poses = _true_times(result.trajectory.times, planted, result, dive), result.trajectory.poses
    if not (errors := score(times, poses, truth.reference)):
        return np.inf, np.inf, np.inf, 0.0
    depth = np.abs(np.interp(truth.heights[:, 0], times, poses[:, 2]) - truth.heights[:, 1]).mean()
    coverage = (min(times[-1], dive.start + dive.duration) - max(times[0], dive.start)) / dive.duration
    return float(errors.fitted.mean()), float(errors.anchored.mean()), float(depth), float(coverage)


def _radius(truth: Truth) -> float:
    """The mean distance from the start."""
    positions = truth.reference.positions
    return float(np.hypot(*(positions - positions[0]).T).mean())


def _overconfident(result: Result, planted: Planted, dive: Dive, truth: Truth) -> list[bool]:
    """Judges the live estimate of each scan, in a frame whose origin is the start."""
    reference, fixes = truth.reference, [each.fix for each in result.corrections]
    times = _true_times(np.array([each.time for each in result.corrections]), planted, result, dive)
    true = np.interp(np.append(dive.start, times), reference.times, reference.positions @ (1, 1j))
    true = true[1:] - true[0]
    live = np.array([complex(*fix.pose[:2]) for fix in fixes])
    if planted.north_unknown:  # The first third of the dive then says which way the map is turned.
        early = slice(len(times) // 3)
        true = true * np.exp(1j * np.angle(np.vdot(true[early], live[early])))
    errors = np.column_stack([(live - true).real, (live - true).imag])
    covariances = np.array([fix.covariance[:2, :2] for fix in fixes]) + truth.sigma**2 * np.eye(2)
    distances = np.einsum("ni,nij,nj->n", errors, np.linalg.pinv(covariances), errors)
    tracking = np.array([fix.status is Status.TRACKING for fix in fixes])
    return (tracking & (distances > THREE_ELLIPSES) & (times <= reference.times[-1])).tolist()


def plan(arguments: argparse.Namespace) -> list[Task]:
    """The kinds take turns, and so do the faults of each kind."""
    groups = [
        [fault.__name__ for fault in KINDS[name]] if name in KINDS else [name] for name in arguments.kinds
    ]
    tasks = []
    for number in range(arguments.dives):
        turn, group = number // len(groups), groups[number % len(groups)]
        fault = group[turn % len(group)]
        shared = int(np.random.default_rng(number).integers(arguments.missions))
        tasks.append(Task(number, turn if fault == "clean" else shared, fault))
    if arguments.marina:
        faults = dict.fromkeys(fault for group in groups for fault in group)
        tasks += [Task(1000 + list(FAULTS).index(fault), MARINA, fault) for fault in faults]
    chosen = [task for task in tasks if not arguments.only or task.number in arguments.only]
    return sorted(chosen, key=lambda task: task.mission)


def figures(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    test = f"{len(outcomes)} dives"
    yield Row(test, "wrong, and called good", sum(each.silently_wrong for each in outcomes), 0)
    scans = [wrong for each in outcomes for wrong in each.overconfident]
    yield Row("", "`tracking` with the truth outside three ellipses (% of scans)", 100 * np.mean(scans), 1)
    yield Row("", "the same, most sweeps on end", max(each.longest_overconfidence for each in outcomes), 3)
    for name, is_marina, least in (("clean simulated dives", False, 95), ("clean marina", True, 100)):
        clean = [
            each.verdict == "good"
            for each in outcomes
            if each.task.fault == "clean" and (each.task.mission == MARINA) == is_marina
        ]
        if clean:
            yield Row(f"{len(clean)} {name}", "called good (%)", 100 * np.mean(clean), 100, least)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dives", type=int, default=200, help="how many simulated ones")
    parser.add_argument(
        "--kinds", nargs="+", default=list(KINDS), choices=KINDS | FAULTS, metavar="NAME", help="%(choices)s"
    )
    parser.add_argument("--marina", action="store_true", help="also plant each fault once in the marina")
    parser.add_argument("--only", type=int, nargs="+", metavar="N", help="repeat just the dives so numbered")
    parser.add_argument("--reasons", action="store_true", help="diagnose each run, and print its warnings")
    parser.add_argument("--duration", type=float, default=360, help="of a simulated dive, in seconds")
    parser.add_argument("--missions", type=int, default=12, help="how many the faults are planted in")
    parser.add_argument("--seed", type=int, default=0, help="of the faults' times and sizes")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    outcomes = []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for outcome in pool.map(partial(run_task, arguments=arguments), plan(arguments), chunksize=2):
            print(outcome.text, flush=True)
            outcomes.append(outcome)
    print()
    return report(list(figures(outcomes)))


if __name__ == "__main__":
    harness.exit_with(main)
