"""Every estimator on the marina survey beside the published figures, and in the simulated cave.

Writes comparison.md, tracks.png and errors.png. Exits with 1 if a target is missed.
"""

import argparse
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import harness
import numpy as np
from compare_plots import draw_errors, draw_tracks
from harness import Run
from tqdm import tqdm

from auv_slam_common.config.navigation import ESTIMATORS
from auv_slam_tools.output.staging import check_writable, staged
from auv_slam_tools.simulation import Scenario

LEAST_TIMES_REAL_TIME = 30.0
LEAST_CAVE_GAIN = {"asekf": 3.0}  # dead reckoning's anchored mean over the estimator's, across the seeds


@dataclass(frozen=True)
class Method:
    estimator: str
    published: tuple[float, float] | None = None  # mean and maximum error on the marina
    source: str = ""
    limits: Mapping[str, float] = field(default_factory=dict)  # ours, on the marina
    variant: Mapping[str, str] = field(default_factory=dict)  # parameters of the estimator's own group

    @property
    def name(self) -> str:
        return f"{self.estimator} {'-'.join(self.variant.values())}".strip()

    @property
    def changes(self) -> dict[str, str]:
        own = {f"{self.estimator}.{name}": value for name, value in self.variant.items()}
        return {"slam.estimator": self.estimator, **own}


def _limits(anchored: float, fitted: float = math.inf, anchored_max: float = math.inf) -> dict[str, float]:
    return {"anchored_mean": anchored, "anchored_max": anchored_max, "fitted_mean": fitted}


_BURGUERA, _JIANG = "Burguera 2010", "Jiang 2019"
_HALVED = {"share_of_dead_reckoning": 0.5}
METHODS = (
    Method("dead-reckoning", (18.32, 49.03), _BURGUERA),
    Method("msispic", (3.99, 8.49), f"{_JIANG}; its own paper has a maximum of 12", _limits(5.7, 2.8)),
    Method("asekf", (1.90, 4.93), f"{_JIANG}, for the 2014 version", _limits(4.0, 1.9, 9.0)),
    Method("trajectory", (4.48, 13.01), _BURGUERA, _HALVED, {"matcher": "icp", "filter": "ekf"}),
    Method("trajectory", (4.34, 15.10), _BURGUERA, _HALVED, {"matcher": "spic", "filter": "ekf"}),
    Method("trajectory", (3.44, 7.84), _BURGUERA, _HALVED, {"matcher": "icp", "filter": "iekf"}),
    Method("trajectory", (2.94, 6.26), _BURGUERA, _limits(4.0, 2.5), {"matcher": "spic", "filter": "iekf"}),
    Method("lines", (1.91, 5.08), _JIANG, _limits(4.0, 1.91)),
    Method("fastslam"),
    Method("fastslam", variant={"filter": "ekf"}),
    Method(
        "graph", (1.58, 5.85), f"{_JIANG}, their own graph SLAM", _limits(2.0, 1.3, 4.5) | {"fitted_max": 3.5}
    ),
)

SOURCES = (
    'Burguera 2010: Burguera, Oliver and González, "A trajectory based framework to perform underwater SLAM '
    'using imaging sonar scans". Jiang 2019: Jiang et al., IEEE Access, doi 10.1109/ACCESS.2019.2952445.'
)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=harness.ROOT / "out" / "compare", metavar="DIR")
    parser.add_argument("--only", nargs="+", choices=ESTIMATORS, default=ESTIMATORS, metavar="ESTIMATOR")
    parser.add_argument("--seeds", type=int, default=5, help="of the simulated cave; 0 leaves it out")
    arguments = parser.parse_args()
    check_writable(arguments.out)
    methods = [method for method in METHODS if method.estimator in arguments.only]

    marina = {method.name: harness.run_marina(method.changes) for method in tqdm(methods, disable=None)}
    misses = [miss for method in methods for miss in _marina_misses(method, marina[method.name])]
    sections = [_marina_table(methods, marina), harness.PUBLISHED_CAVEAT, harness.MARINA_CREDIT, SOURCES]
    sections += [warning for run in marina.values() for warning in run.result.estimate.warnings]
    if arguments.seeds > 0:
        table, cave_misses = _cave(methods, arguments.seeds)
        sections.append(table)
        misses += cave_misses
    sections += [f"Measured on {harness.machine()}.", *(misses or ["Every target is met."])]

    text = "\n\n".join(sections) + "\n"
    published = {method.name: method.published for method in methods if method.published}
    with staged(arguments.out) as folder:
        (folder / "comparison.md").write_text(text, encoding="utf-8")
        (folder / "tracks.png").write_bytes(draw_tracks(marina))
        (folder / "errors.png").write_bytes(draw_errors(marina, published))
    print(f"{text}\nWrote {arguments.out}")
    return 1 if misses else 0


def _marina_table(methods: list[Method], runs: Mapping[str, Run]) -> str:
    rows = []
    for method in methods:
        run = runs[method.name]
        errors = run.score()
        ours = [f"{each.mean():.2f} / {each.max():.2f}" for each in (errors.anchored, errors.fitted)]
        theirs = "{:.2f} / {:.2f}".format(*method.published) if method.published else "none"
        rows.append([f"`{method.name}`", *ours, f"{run.times_real_time:.0f}", theirs, method.source])
    header = ["Marina, mean / max (m)", "Anchored", "Fitted", "× real time", "Published", "Source"]
    return harness.markdown_table(header, rows)


def _marina_misses(method: Method, run: Run) -> list[str]:
    figures = run.score().figures()
    figures["share_of_dead_reckoning"] = 1 / _gain([run])
    misses = [
        f"MISSED: {method.name} has {name} {figures[name]:.2f}, over {limit:g}."
        for name, limit in method.limits.items()
        if not figures[name] <= limit
    ]
    if run.times_real_time < LEAST_TIMES_REAL_TIME:
        misses.append(f"MISSED: {method.name} runs at only {run.times_real_time:.0f} times real time.")
    return misses


def _cave(methods: list[Method], seeds: int) -> tuple[str, list[str]]:
    rows, misses = [], []
    for method in tqdm(methods, disable=None):
        runs = [harness.run_simulated(Scenario("cave", seed), method.changes) for seed in range(seeds)]
        anchored, fitted = np.mean(
            [(s.anchored.mean(), s.fitted.mean()) for s in map(Run.score, runs)], axis=0
        )
        gain, least = _gain(runs), min(_gain([run]) for run in runs)
        inside = np.mean([run.inside_ellipse for run in runs])
        rows.append(
            [
                f"`{method.name}`",
                f"{anchored:.2f}",
                f"{fitted:.2f}",
                f"{gain:.1f} ({least:.1f})",
                f"{inside:.0%}",
            ]
        )
        if gain < LEAST_CAVE_GAIN.get(method.name, 0):
            misses.append(f"MISSED: {method.name} cuts the error in the cave only {gain:.1f}-fold.")
    header = [f"Simulated cave, mean (m); seeds: {seeds}", "Anchored", "Fitted"]
    header += ["Dead reckoning ÷ anchored (worst seed)", "Truth in the 95 % ellipse"]
    return harness.markdown_table(header, rows), misses


def _gain(runs: list[Run]) -> float:
    """How many times smaller the anchored error is than dead reckoning's."""
    reckoned = sum(run.score(run.result.dead_reckoning).anchored.mean() for run in runs)
    return float(reckoned / sum(run.score().anchored.mean() for run in runs))


if __name__ == "__main__":
    harness.exit_with(main)
