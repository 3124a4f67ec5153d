from dataclasses import astuple, replace
from itertools import islice

import numpy as np
import pytest

from auv_slam_common.errors import ConfigError
from auv_slam_nav.dead_reckoning.navigator import Navigator
from auv_slam_tools.simulation import ICTINEU, WORLDS, Scenario, simulate
from auv_slam_tools.simulation.worlds import distances


def readings(**settings):
    return list(simulate(Scenario(duration=35, **settings)).measurements())


def test_a_seed_gives_the_same_dive_every_time_in_order():
    mission = simulate(Scenario(duration=35))
    first = list(mission.measurements())
    for again in (mission.measurements(), readings()):
        np.testing.assert_equal(
            [astuple(each) for each in list(again)[::17]], [astuple(each) for each in first[::17]]
        )
    assert np.all(np.diff([reading.time for reading in first]) > 0)
    assert first[0] != readings(seed=1)[0]


def test_a_second_dive_shares_the_world_and_nothing_else():
    first, second = simulate(Scenario(seed=3)), simulate(Scenario(seed=4, world_seed=3, start=0.4))
    np.testing.assert_array_equal(first.walls, second.walls)
    assert np.linalg.norm(first.truth[0, 1:3] - second.truth[0, 1:3]) > 20
    assert not np.allclose(first.walls, simulate(Scenario(seed=4)).walls)


@pytest.mark.parametrize("world", WORLDS)
def test_the_route_keeps_clear_of_everything_and_revisits_its_start(world):
    for seed in range(10):
        mission = simulate(Scenario(world, seed))
        path = mission.poses(mission.scenario.start_time + np.arange(0, mission.duration, 3))
        assert distances(path[:, :2], mission.walls).min(initial=9) > 1.5
        assert np.linalg.norm(path[:, None, :2] - mission.pilings, axis=-1).min(initial=9) > 1.5
        assert np.linalg.norm(path[100:, :2] - path[0, :2], axis=1).min() < 2
        bed = mission.terrain.at(*path.T[:2]).heights + 2 if mission.terrain else -6
        assert (bed < path[:, 2]).all()
        assert path[:, 2].max() < -1


def test_open_water_is_500_m_of_nothing_and_dead_reckoning_comes_home_far_off():
    mission = simulate(Scenario("open-water", rig=replace(ICTINEU, beams=4, bins=20, imu_rate=2)))
    assert distances(mission.truth[::50, 1:3], mission.walls).min(axis=1).max() > ICTINEU.sonar_range + 490
    navigator = Navigator(mission.config)
    *_, last = (
        each
        for reading in mission.measurements()
        if not hasattr(reading, "angle")
        for each in navigator.add(reading)
    )
    assert 10 < np.linalg.norm(last.pose[:2] - mission.truth[-1, 1:3]) < 35


def test_seven_hours_are_streamed():
    mission = simulate(Scenario(duration=7 * 3600))
    assert len(list(islice(mission.measurements(), 10))) == 10
    assert np.abs(mission.poses(mission.scenario.start_time + np.linspace(0, 25200, 500))[:, :2]).max() < 100


@pytest.mark.parametrize(
    "wrong",
    [
        {"world": "moon"},
        {"seed": -1},
        {"duration": float("nan")},
        {"sector": 0},
        {"start": 2},
        {"speed": 0},
        {"velocity_source": "sails"},
        {"heading_drift": float("nan")},
        {"compass_distortion": -1},
    ],
)
def test_an_impossible_scenario_is_refused_by_name(wrong):
    with pytest.raises(ConfigError, match=next(iter(wrong)).replace("_", " ")):
        Scenario(**wrong)
