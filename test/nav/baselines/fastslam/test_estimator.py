"""From raw beams, through the whole pipeline."""

from dataclasses import replace

import numpy as np
import pytest

from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import se2
from auv_slam_common.records import ImuSample
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools.simulation import BLUEROV2, Scenario, simulate


def run(scenario, settings=(), change=lambda reading: reading):
    mission = simulate(scenario)
    config = override(mission.config, {"slam.estimator": "fastslam", **dict(settings)})
    return mission, run_pipeline(map(change, mission.measurements()), config)


def errors(mission, result):
    """Of SLAM and of dead reckoning, on average. Both start where the truth does."""
    tracks = result.trajectory, result.dead_reckoning
    offsets = [track.poses[:, :2] - mission.poses(track.times)[:, :2] for track in tracks]
    return [np.linalg.norm(each - each[0], axis=1).mean() for each in offsets]


def through_an_outage(method, seed):
    scenario = Scenario("pilings", seed=seed, duration=330, outage=(150, 220), compass_deviation=0)
    mission, result = run(scenario, {"fastslam.filter": method})
    estimate = result.estimate
    world_T_map = se2.compose(mission.poses(estimate.times)[-1, [0, 1, 5]], se2.inverse(estimate.poses[-1]))
    landmarks = se2.transform(world_T_map, estimate.landmarks)
    misplaced = np.linalg.norm(landmarks[:, None] - mission.pilings, axis=-1).min(axis=1)
    assert len(landmarks) > 25
    assert not any("point features" in warning for warning in result.warnings)
    return *errors(mission, result), np.median(misplaced), misplaced.max()


# Which particles survive changes with the slightest change of input, so one dive says little.
@pytest.mark.parametrize(("method", "seeds"), [("particles", range(3)), ("ekf", [1])])
def test_it_beats_dead_reckoning_among_pilings_and_through_an_outage(method, seeds):
    slam, alone, typical_miss, worst_miss = np.mean(
        [through_an_outage(method, seed) for seed in seeds], axis=0
    )
    assert slam < min(alone / 3, 1.5)
    assert typical_miss < 1.5
    assert worst_miss < 3


def test_it_needs_no_accelerometer_and_takes_a_sector_sweep():
    def without_acceleration(reading):
        return replace(reading, acceleration=None) if isinstance(reading, ImuSample) else reading

    scenario = Scenario("pilings", duration=150, rig=BLUEROV2, sector=200, compass_deviation=0)
    dives = (run(replace(scenario, seed=seed), change=without_acceleration) for seed in range(3))
    slam, alone = np.mean([errors(*each) for each in dives], axis=0)
    assert slam < alone / 2


def test_without_point_features_it_is_dead_reckoning_and_says_so():
    _, result = run(Scenario("cave", duration=150))
    np.testing.assert_allclose(result.trajectory.poses, result.dead_reckoning.poses, atol=1e-6)
    assert "scans tracking" not in result.counts
    assert any("followed dead reckoning" in warning for warning in result.warnings)
