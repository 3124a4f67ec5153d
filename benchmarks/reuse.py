"""Using a map again, and GPS. Exits with 1 if a target is missed."""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import harness
import numpy as np
from targets import Row, in_parallel, report

from auv_slam_common.config.parameters import override
from auv_slam_common.records import GpsFix
from auv_slam_nav.maps.map_file import save_map
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.simulation import Scenario, faults

SPLIT = 25 * 60.0  # s
GPS_TIME = 60.0  # s


def localised(seeds: int) -> Iterator[Row]:
    for world in ("harbour", "cave", "basin"):
        waits, errors, own_errors = np.array(
            in_parallel(_second_dive, (Scenario(world, n) for n in range(seeds)), world)
        ).T
        test = f"A second dive in the {world}, 140° sector, no initial pose"
        yield Row(test, "online mean (m)", errors.mean(), 1.0)
        yield Row("", "the worst seed's (m)", errors.max())
        yield Row("", "online fitted mean (m)", own_errors.mean())
        yield Row("", "longest time lost (s)", waits.max(), 180.0)


def elsewhere(seeds: int) -> Iterator[Row]:
    found = in_parallel(_in_another_basin, range(seeds), "Another basin")
    yield Row(
        "Ten minutes in the map of another basin, 140° sector", "dives not lost throughout", sum(found), 0
    )


def continued(whole: harness.Run) -> Iterator[Row]:
    recording = harness.open_marina()
    first = harness.run(
        faults.between(recording.measurements(), end=SPLIT), recording.config, whole.reference
    )
    with tempfile.TemporaryDirectory() as folder:
        save_map(Path(folder, "map.auvmap"), first.result.map)
        config = override(recording.config, {"slam.map": f"{folder}/map.auvmap"})
        rest = harness.run(faults.between(recording.measurements(), SPLIT), config, whole.reference)
    parts = first.result.trajectory, rest.result.trajectory
    joined = whole.score(
        Trajectory(*(np.concatenate([getattr(p, key) for p in parts]) for key in ("times", "poses")))
    )
    for test, kind in (("Marina, 25 minutes and then the rest", "anchored"), ("", "fitted")):
        change = getattr(joined, kind).mean() - getattr(whole.score(), kind).mean()
        yield Row(test, f"{kind} mean, less the single run's (m)", change, 0.3, -0.3)


def with_gps(whole: harness.Run) -> Iterator[Row]:
    recording, reference = harness.open_marina(), whole.reference
    start, end = reference.times[0] + GPS_TIME, reference.until - GPS_TIME
    stream = (
        reading
        for reading in recording.measurements()
        if not isinstance(reading, GpsFix) or reading.time < start or end < reading.time < reference.until
    )
    aided = harness.run(stream, override(recording.config, {"gps.use": True}), reference)
    without, aided_error = (
        score.anchored[(score.times > start) & (score.times < end)].mean()
        for score in (whole.score(), aided.score())
    )
    yield Row(
        "Marina, a minute of GPS at each end",
        "anchored mean between them (m)",
        aided_error,
        round(without, 2),
    )


def _localised_in(first: harness.Run, scenario: Scenario) -> harness.Run:
    with tempfile.TemporaryDirectory() as folder:
        save_map(Path(folder, "map.auvmap"), first.result.map)
        return harness.run_simulated(scenario, {"slam.map": f"{folder}/map.auvmap", "slam.localize": True})


def _second_dive(scenario: Scenario) -> tuple[float, float, float]:
    """The time lost, the mean error in the first dive's frame (so the map's own counts), and the fitted."""
    first = harness.run_simulated(scenario, {})
    again = replace(scenario, seed=scenario.seed + 100, world_seed=scenario.seed, start=0.4, sector=140.0)
    second = _localised_in(first, again)
    online, truth = second.result.online, second.reference
    if not len(online.times):
        return np.inf, np.inf, np.inf
    true = np.column_stack([np.interp(online.times, truth.times, axis) for axis in truth.positions.T])
    errors = online.poses[:, :2] + first.reference.positions[0] - true
    return online.times[0] - truth.times[0], np.hypot(*errors.T).mean(), second.score(online).fitted.mean()


def _in_another_basin(seed: int) -> bool:
    first = harness.run_simulated(Scenario("basin", seed), {})
    second = _localised_in(first, Scenario("basin", seed + 100, duration=600, sector=140.0))
    return bool(len(second.result.online.times))


def marina(_: int) -> Iterator[Row]:
    whole = harness.run_marina({})
    yield from continued(whole)
    yield from with_gps(whole)


def main() -> int:
    parts = {part.__name__: part for part in (localised, elsewhere, marina)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    return report([row for name in arguments.only for row in parts[name](arguments.seeds)])


if __name__ == "__main__":
    harness.exit_with(main)
