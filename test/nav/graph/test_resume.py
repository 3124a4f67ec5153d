"""Diving again in a saved map."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.missions import dive, plain_dive

from auv_slam_common.errors import InputError
from auv_slam_common.geometry import se2
from auv_slam_nav.maps.map_file import load_map, save_map
from auv_slam_nav.slam.estimator import Status

# Written by the first release from dive(world="harbour", seed=21, duration=300). Never make it again.
VERSION_1 = Path(__file__).with_name("version_1.auvmap")
SECOND = {"seed": 5, "world_seed": 11, "start": 0.4, "duration": 250}


@pytest.fixture(scope="module")
def first():
    return plain_dive(seed=11, world="harbour")


@pytest.fixture
def path(first, tmp_path):
    save_map(tmp_path / "map.auvmap", first.result.map)
    return str(tmp_path / "map.auvmap")


def statuses(run):
    return [correction.fix.status for correction in run.result.corrections]


def start_of_second(first, miss):
    x, y, *_, yaw = dive(**SECOND | {"duration": 20}).mission.truth[0, 1:]
    east, north = np.add((x, y), miss) - first.mission.truth[0, 1:3]
    return f"{east} {north} {np.degrees(yaw)}"


def test_a_sector_sweep_is_lost_then_finds_itself_and_leaves_the_map_alone(first, path):
    run = dive({"slam.map": path, "slam.localize": True}, sector=140.0, **SECOND)
    assert statuses(run)[0] is Status.LOST
    assert statuses(run)[-1] is Status.TRACKING
    assert 10 < run.result.online.times[0] - run.mission.truth[0, 0] < 120
    assert run.online_errors(first).mean() < first.score().anchored.mean() + 0.5
    np.testing.assert_array_equal(*([view.pose for view in each.result.map.views] for each in (run, first)))


def test_a_rough_initial_pose_is_refined_at_once(first, path):
    run = dive({"slam.map": path, "slam.initial_pose": start_of_second(first, (2, -3))}, **SECOND)
    assert Status.LOST not in statuses(run)
    assert run.online_errors(first)[300:].mean() < first.score().anchored.mean() + 0.5
    assert len(run.result.map.views) > len(first.result.map.views)


def test_a_wrong_initial_pose_is_given_up(first, path):
    run = dive({"slam.map": path, "slam.initial_pose": "0 0 0"}, **SECOND)
    assert "given start" in run.result.estimate.warnings[0]
    assert run.online_errors(first)[-100:].mean() < first.score().anchored.max() + 0.5


def test_in_another_place_it_stays_lost_and_adds_nothing_to_the_map(first, path):
    run = dive({"slam.map": path}, world="cave", seed=5, duration=250)
    assert set(statuses(run)) == {Status.LOST}
    assert len(run.result.online.times) == 0
    assert len(run.result.map.views) == len(first.result.map.views)
    assert any("lost" in warning for warning in run.result.warnings)


def test_a_map_without_a_graph_can_be_continued_saved_and_continued_again(first, path):
    save_map(Path(path), replace(first.result.map, state={}))
    for _ in range(2):
        run = dive({"slam.map": path}, **SECOND)
        assert run.online_errors(first).mean() < first.score().anchored.mean() + 0.5
        save_map(Path(path), run.result.map)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda state: {"graph_version": np.array([2])}, "newer version"),
        (lambda state: {"ends": state["ends"] + 1000}, "damaged"),
        (lambda state: {"forms": state["forms"][:, :5]}, "damaged"),
        (lambda state: {"forms": -state["forms"]}, "damaged"),
        (lambda state: {"doubts": -1 - state["doubts"]}, "damaged"),
    ],
)
def test_an_unusable_graph_is_refused_with_the_cause(first, path, change, cause):
    saved = first.result.map
    save_map(Path(path), replace(saved, state={**saved.state, **change(saved.state)}))
    with pytest.raises(InputError, match=cause):
        dive({"slam.map": path}, **SECOND)


def test_a_version_1_map_opens_whole_and_can_be_continued():
    saved = load_map(VERSION_1)
    assert len(saved.views) == 22
    run = dive({"slam.map": str(VERSION_1)}, seed=6, world_seed=21, start=0.05, duration=200)
    assert statuses(run)[-1] is Status.TRACKING
    assert run.online_errors(dive(seed=21, duration=20)).mean() < 2
    for before, after in zip(saved.views, run.result.map.views, strict=False):
        assert np.abs(se2.difference(before.pose, after.pose)).max() < 1
        np.testing.assert_allclose(after.points, before.points, atol=1e-3)
    assert len(run.result.map.state["ends"]) > len(saved.state["ends"]) > 50
