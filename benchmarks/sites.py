"""The graph estimator at simulated sites that are hard for it. Exits with 1 if a target is missed."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

import harness
import numpy as np
from targets import Row, in_parallel, report

from auv_slam_common.config.parameters import override
from auv_slam_tools.simulation import BLUEROV2, ICTINEU, Scenario

_LEAST_INSIDE = 85  # % of the scans, in their 95 % ellipses
_MOST_OVERSTATED = 4.0


@dataclass(frozen=True)
class Site:
    """A dive, and the limits in metres on its fitted means, its online maximum and its median jump."""

    title: str
    scenario: Scenario
    final: float
    online: float
    online_max: float = inf
    jump: float = inf


# The Ictineu with a DVL of today, which scatters by 0.02 m/s at 5 Hz. Its own scatters by 0.1 m/s at 1.5 Hz.
_RIG = replace(
    ICTINEU, config=override(ICTINEU.config, {"dvl.bottom_sigma": 0.02}), dvl_rate=5.0, water_track=False
)
_HARBOUR = Scenario(height_field=True, dvl_misalignment=3.0, rig=_RIG)
_FAST = replace(_HARBOUR, speed=1.3, rig=_RIG.with_range(75), duration=900)
_TANK = Scenario("tank", rig=BLUEROV2.with_range(15), compass_distortion=40)

SITES = {
    "steady": Site("Harbour with a height field", _HARBOUR, 0.2, 0.6, jump=0.15),
    "piloted": Site("The same, piloted", replace(_HARBOUR, piloted=True), 0.2, 0.6, jump=0.25),
    "fast": Site("The same at 1.3 m/s with 75 m of range", _FAST, 0.5, 2.0, jump=0.6),
    "noisy": Site("The first, with a noisy DVL", replace(_HARBOUR, rig=ICTINEU), 0.2, 0.6, jump=0.15),
    "quarry": Site("Quarry", Scenario("quarry"), 0.5, 1.5),
    "tank": Site("Tank with a bad compass", _TANK, 0.1, 0.3, online_max=1.5),
    "drift": Site("Harbour with a drifting heading", Scenario(heading_drift=3.0), 0.2, 1.0),
    "no-dvl": Site("Harbour with no DVL", Scenario(velocity_source="none"), 0.5, 1.5),
    "thrusters": Site("Harbour with the thrusters' speed", Scenario(velocity_source="thrusters"), inf, inf),
    "round-tank": Site("Round tank", replace(_TANK, world="round-tank", compass_distortion=0), inf, inf),
    "sector": Site("Harbour with a height field, 140° sector", replace(_HARBOUR, sector=140), inf, inf),
}
SCENARIOS = {name: site.scenario for name, site in SITES.items()}


def measure(scenario: Scenario) -> dict[str, float]:
    run = harness.run_simulated(scenario, {})
    final, online = run.score().fitted, run.score(run.result.online).fitted
    stated = np.sqrt(np.trace(run.result.estimate.covariances[:, :2, :2], axis1=1, axis2=2))
    return {
        "final": final.mean(),
        "final max": final.max(),
        "online": online.mean(),
        "online max": online.max(),
        "jump": median_jump(run),
        "inside": 100 * run.inside_ellipse,
        "stated": stated.mean(),
        "actual": np.hypot(*run.scan_errors.T).mean(),
    }


def median_jump(run: harness.Run) -> float:
    """The median over the scans of the online pose's largest jump between one scan and the next.

    A jump is the change in the online error from one sample to the next. Taking the largest in each sweep
    means that many small corrections cannot hide a large one.
    """
    online, reference = run.result.online, run.reference
    truth = np.column_stack(
        [np.interp(online.times, reference.times, axis) for axis in reference.positions.T]
    )
    jumps = np.linalg.norm(np.diff(online.poses[:, :2] - truth, axis=0), axis=1)
    sweeps = np.split(jumps, np.searchsorted(online.times[1:], run.result.estimate.times))[1:]
    return float(np.median([sweep.max() for sweep in sweeps if len(sweep)]))


def rows(site: Site, seeds: range) -> Iterator[Row]:
    runs = in_parallel(measure, (replace(site.scenario, seed=seed) for seed in seeds), site.title)
    figures = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    yield Row(site.title, "final fitted mean (m)", figures["final"].mean(), site.final)
    yield Row("", "the worst seed's (m)", figures["final"].max())
    yield Row("", "final fitted max, worst seed (m)", figures["final max"].max())
    yield Row("", "online fitted mean (m)", figures["online"].mean(), site.online)
    yield Row("", "online fitted max, worst seed (m)", figures["online max"].max(), site.online_max)
    yield Row("", "median jump at a correction (m)", figures["jump"].mean(), site.jump)
    yield Row("", "inside the 95 % ellipse (%)", figures["inside"].mean(), least=_LEAST_INSIDE)
    overstated = figures["stated"].mean() / figures["actual"].mean()
    yield Row("", "stated over actual error", overstated, _MOST_OVERSTATED)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SITES, default=SITES)
    parser.add_argument("--seeds", type=int, default=10, help="how many; default: %(default)s")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    return report([row for name in arguments.only for row in rows(SITES[name], seeds)])


if __name__ == "__main__":
    harness.exit_with(main)
