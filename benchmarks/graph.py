"""The graph estimator against its targets, with KISS-ICP beside it. Exits with 1 if one is missed."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import harness
import numpy as np
import processes
from targets import Row, in_parallel, report

from auv_slam_common.records import DvlReport
from auv_slam_tools.recordings import open_recording
from auv_slam_tools.simulation import Scenario, faults, simulate

sys.path.append(str(harness.ROOT / "test"))
from support.false_closures import false_closures

SWEEP = 14.0  # s
HOME = 200.0  # s; the end of an open-water dive, when the vehicle is back in the harbour
CANAL_OUTAGES = range(1980, 2190, 30)  # s

FAULTS = {
    "DVL turned by +12°": partial(faults.dvl_turned, degrees=12),
    "DVL turned by −12°": partial(faults.dvl_turned, degrees=-12),
    "no lock in minutes 8 to 11": partial(faults.without_lock, start=480, end=660),
    "no lock in minutes 23 to 26": partial(faults.without_lock, start=1380, end=1560),
    "compass 30° off in minutes 15 to 20": partial(faults.compass_disturbed, start=900, end=1200, degrees=30),
    "compass 30° off in minutes 33 to 38": partial(
        faults.compass_disturbed, start=1980, end=2280, degrees=-30
    ),
    "start 5 minutes late": partial(faults.between, start=300),
    "start 10 minutes late": partial(faults.between, start=600),
    "start 15 minutes late": partial(faults.between, start=900),
}
WORLDS = {
    "Cave": {"world": "cave"},
    "Harbour": {"world": "harbour"},
    "Harbour, 140° sector": {"sector": 140.0},
}
TROUBLE = {"outage": (200.0, 380.0), "disturbance": (450.0, 630.0)}


def marina(_: int) -> Iterator[Row]:
    clean, *faulty = in_parallel(_marina, [None, *FAULTS], "Marina")
    for name, most in (
        ("anchored_mean", 2.0),
        ("anchored_max", 4.5),
        ("fitted_mean", 1.3),
        ("fitted_max", 3.5),
    ):
        yield _row("Marina", name, [clean], most)
    yield _row("Marina", "online_anchored_mean", [clean], 3.0)
    for fault, figures in zip(FAULTS, faulty, strict=True):
        # After a late start, the anchored error is the compass's.
        yield _row(f"Marina, {fault}", "anchored_mean", [figures], np.inf if "late" in fault else 3.0)
        yield _row("", "fitted_mean", [figures], 1.8)


def canal(_: int) -> Iterator[Row]:
    """Between bare walls, nothing but the DVL measures the way."""
    *outages, without = in_parallel(_without_dvl, [*CANAL_OUTAGES, None], "Canal")
    for start, figures in zip(CANAL_OUTAGES, outages, strict=True):
        test = f"Marina, no lock for three minutes from minute {start / 60:g}, in the canal"
        yield Row(test, "fitted mean (m)", figures["fitted_mean"], 2.5)
    yield Row("Marina, without its DVL", "fitted mean (m)", without["fitted_mean"])
    yield Row("", "anchored mean (m)", without["anchored_mean"])


def aracati(_: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        processes.python(harness.DATA.parent / "tools" / "aracati_bag.py", Path(folder, "bag"))
        recording = open_recording(Path(folder, "bag"))
        run = harness.run(recording.measurements(), recording.config, recording.reference())
    final, online = run.score().fitted, run.score(run.result.online).fitted
    yield Row("Aracati", "fitted mean (m)", final.mean(), 1.7)
    yield Row("", "fitted max (m)", final.max(), 6.5)
    yield Row("", "online fitted mean (m)", online.mean())
    yield Row("", "inside the 95 % ellipse (%)", 100 * run.inside_ellipse, least=85)


def simulated(seeds: int) -> Iterator[Row]:
    for name, world in WORLDS.items():
        for trouble, label, most in (({}, name, 0.5), (TROUBLE, f"{name}, outage and disturbance", 0.8)):
            runs = in_parallel(
                _simulated, (Scenario(seed=n, **world, **trouble) for n in range(seeds)), label
            )
            yield _row(label, "fitted_mean", runs, most)
            yield Row("", "the worst seed's (m)", max(ours["fitted_mean"] for ours, _ in runs), most)
            inside, stated, actual = np.mean(
                [[ours[key] for key in ("in", "stated", "actual")] for ours, _ in runs], 0
            )
            yield Row("", "inside the 95 % ellipse (%)", 100 * inside, least=85)
            yield Row("", "stated over actual error", stated / actual, 4.0)


def open_water(seeds: int) -> Iterator[Row]:
    drifts, errors = np.array(in_parallel(_returned, range(seeds), "Open water")).T
    yield Row("500 m of open water and back", "mean drift before the return (m)", drifts.mean())
    yield Row("", "online mean after it, worst seed (m)", errors.max(), 2.0)


def misleading(seeds: int) -> Iterator[Row]:
    """A broken map shows as metres of fitted error."""
    jobs = [(world, seed) for world in ("cave", "harbour") for seed in range(seeds)]
    on_marina, *simulations = in_parallel(_misled, [("marina", 0), *jobs], "False closures")
    yield Row("A fifth of the closures false", "marina, fitted mean (m)", on_marina, 1.3)
    yield Row("", "cave and harbour, worst fitted mean (m)", max(simulations), 0.8)
    runs = in_parallel(_simulated, (Scenario("berths", seed) for seed in range(seeds)), "Berths")
    yield Row(
        "Identical berths, 8 m apart",
        "worst fitted max (m)",
        max(ours["fitted_max"] for ours, _ in runs),
        4.0,
    )


def laps(_: int) -> Iterator[Row]:
    (short_cost, short), (long_cost, long) = _laps(43 * 60), _laps(7 * 3600)
    yield Row(
        "Seven hours of laps", "time over that of 43 minutes", long_cost.seconds / short_cost.seconds, 12
    )
    yield Row("", "memory (MB)", long_cost.megabytes, 600)
    before, after = (summary["errors"]["trajectory"]["fitted_mean"] for summary in (short, long))
    yield Row("", "fitted mean of 43 minutes (m)", before, 0.5)
    yield Row("", "fitted mean of seven hours (m)", after, 0.5)
    yield Row("", "slowest update (s)", long["timings"]["slowest update"], SWEEP / 4)


def _row(test: str, figure: str, runs: list[tuple[dict, dict]], most: float) -> Row:
    peer = [theirs[figure] for _, theirs in runs if figure in theirs]
    ours = np.mean([ours[figure] for ours, _ in runs])
    return Row(test, f"{figure.replace('_', ' ')} (m)", ours, most, peer=np.mean(peer) if peer else None)


def _marina(fault: str | None) -> tuple[dict, dict]:
    recording, spoil = harness.open_marina(), FAULTS[fault] if fault else iter
    run = harness.run(spoil(recording.measurements()), recording.config, recording.reference())
    ours = run.score().figures() | {"online_anchored_mean": run.score(run.result.online).anchored.mean()}
    return ours, processes.peer_figures(spoil(recording.measurements()), run.reference)


def _without_dvl(start: float | None) -> dict:
    """For three minutes from then, or all the time."""
    recording = harness.open_marina()
    readings = recording.measurements()
    if start is None:
        readings = (each for each in readings if not isinstance(each, DvlReport))
    else:
        readings = faults.without_lock(readings, start, start + 180)
    return harness.run(readings, recording.config, recording.reference()).score().figures()


def _simulated(scenario: Scenario) -> tuple[dict, dict]:
    run = harness.run_simulated(scenario, {})
    stated = np.sqrt(np.trace(run.result.estimate.covariances[:, :2, :2], axis1=1, axis2=2))
    honesty = {
        "in": run.inside_ellipse,
        "stated": stated.mean(),
        "actual": np.hypot(*run.scan_errors.T).mean(),
    }
    return run.score().figures() | honesty, processes.peer_figures(
        simulate(scenario).measurements(), run.reference
    )


def _returned(seed: int) -> tuple[float, float]:
    run = harness.run_simulated(Scenario("open-water", seed), {})
    online = run.score(run.result.online)
    home = online.times > online.times[-1] - HOME
    return online.anchored[online.times > online.times[-1] - 3 * HOME].max(), online.anchored[home].mean()


def _misled(job: tuple[str, int]) -> float:
    world, seed = job
    with false_closures(seed) as planted:
        run = (
            harness.run_marina({}) if world == "marina" else harness.run_simulated(Scenario(world, seed), {})
        )
    if not planted:
        sys.exit(f"no false closure could be planted in the {world}")
    return run.score().fitted.mean()


def _laps(duration: int) -> tuple[processes.Cost, dict]:
    with tempfile.TemporaryDirectory() as folder:
        processes.python("-m", "auv_slam_tools", "simulate", Path(folder, "laps"), "--duration", duration)
        return processes.run_ours(Path(folder, "laps"))


def main() -> int:
    parts = {
        part.__name__: part for part in (marina, canal, aracati, simulated, open_water, misleading, laps)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    return report([row for name in arguments.only for row in parts[name](arguments.seeds)])


if __name__ == "__main__":
    harness.exit_with(main)
