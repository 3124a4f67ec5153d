"""Diving again in a saved map."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.missions import dive
from support.replays import Replay, recorded

from auv_slam_common.errors import InputError
from auv_slam_common.geometry import se2
from auv_slam_nav.maps.map_file import SavedMap, load_map, save_map
from auv_slam_nav.maps.view import View
from auv_slam_nav.slam.estimator import Hint, Status

# Written by the first release from dive(world="harbour", seed=21, duration=300). Never make it again.
VERSION_1 = Path(__file__).with_name("version_1.auvmap")
SECOND = {"seed": 5, "world_seed": 11, "start": 0.4, "duration": 250}


@pytest.fixture(scope="module")
def first():
    return recorded(seed=11)


@pytest.fixture(scope="module")
def second():
    return recorded(**SECOND)


@pytest.fixture
def path(first, tmp_path):
    save_map(tmp_path / "map.auvmap", first.result.map)
    return str(tmp_path / "map.auvmap")


def statuses(run):
    return [correction.fix.status for correction in run.result.corrections]


def assert_same_map(saved, expected):
    np.testing.assert_array_equal(*([view.pose for view in each.views] for each in (saved, expected)))
    np.testing.assert_array_equal(saved.state["forms"], expected.state["forms"])


def test_a_sector_sweep_is_lost_then_finds_itself_and_leaves_the_map_alone(first, path):
    run = dive({"slam.map": path, "slam.localize": True}, sector=140.0, **SECOND)
    assert statuses(run)[0] is Status.LOST
    assert statuses(run)[-1] is Status.TRACKING
    assert 10 < run.result.online.times[0] - run.mission.truth[0, 0] < 120
    assert run.online_errors(first).mean() < first.score().anchored.mean() + 0.5
    np.testing.assert_array_equal(*([view.pose for view in each.result.map.views] for each in (run, first)))


def test_a_rough_initial_pose_is_refined_at_once(first, second, path):
    x, y, *_, yaw = second.mission.truth[0, 1:]
    east, north = np.add((x, y), (2, -3)) - first.mission.truth[0, 1:3]
    run = dive({"slam.map": path, "slam.initial_pose": f"{east} {north} {np.degrees(yaw)}"}, **SECOND)
    assert statuses(run)[0] is Status.DEAD_RECKONING
    assert set(statuses(run)[2:]) == {Status.TRACKING}
    assert run.online_errors(first)[300:].mean() < first.score().anchored.mean() + 0.5
    assert len(run.result.map.views) > len(first.result.map.views)


@pytest.mark.parametrize("miss", [(-30, -25), (12, 12), (400, 300)])
def test_a_wrong_initial_pose_is_given_up(first, second, miss):
    replay = Replay(second, saved=first.result.map, founder=first).give_pose(miss).run()
    assert "given start" in replay.estimator.estimate().warnings[0]
    assert replay.statuses[-1] is Status.TRACKING
    tracking = np.array(replay.statuses) == Status.TRACKING
    assert replay.errors[tracking].max() < first.score().anchored.max() + 0.5


@pytest.mark.parametrize("miss", [(-15, 10), (40, -45), (400, 300)])
@pytest.mark.parametrize("radius", [0.12, 0.5])
def test_a_wrong_pose_in_mid_dive_is_not_tracking_and_costs_the_map_nothing(first, miss, radius):
    """The vehicle is leaving the mapped part, and has added to it. At the larger radius it is pruning too."""
    replay = Replay(first, {"graph.keyframe_radius": radius}, Replay(first).run(11).map).give_pose().run(26)
    before = replay.map
    assert len(before.views) > 11
    replay.give_pose(miss)
    for _ in range(14):
        if replay.run(1).statuses[-1] is Status.TRACKING:
            assert replay.errors[-1] < 3
        else:
            assert_same_map(replay.map, before)
    assert replay.statuses[26] is not Status.TRACKING
    assert len(replay.map.views) >= len(before.views)


def test_a_right_pose_in_mid_dive_is_confirmed_and_mapping_goes_on(first):
    replay = Replay(first, saved=Replay(first).run(11).map).give_pose().run(26)
    before = len(replay.map.views)
    assert set(replay.give_pose((1, 2)).run(8).statuses[-5:]) == {Status.TRACKING}
    assert replay.errors[-5:].max() < 2
    assert len(replay.map.views) == before + 8
    assert not replay.estimator.estimate().warnings


def test_in_another_place_it_stays_lost_and_adds_nothing_to_the_map(first):
    replay = Replay(recorded(world="cave", seed=5, duration=200), saved=first.result.map).run()
    assert set(replay.statuses) == {Status.LOST}
    assert_same_map(replay.map, first.result.map)
    assert any("lost" in warning for warning in replay.estimator.estimate().warnings)


def test_a_restart_in_open_water_goes_on_mapping(first, second):
    """The old map is out of range, so it can neither confirm nor refute where dead reckoning has led."""
    replay = Replay(second, saved=first.result.map)
    replay.estimator.suggest(Hint(np.array([500.0, 0, 0]), 1.0, continues=True))
    assert replay.run(5).statuses[-1] is Status.TRACKING
    assert len(replay.map.views) == len(first.result.map.views) + 5


def test_a_map_without_echoes_does_not_keep_the_vehicle_lost(second):
    blank = SavedMap([View(np.zeros(3), np.empty((0, 2)), np.empty((0, 2)), 0.0)])
    replay = Replay(second, saved=blank).run(5)
    assert replay.statuses[-1] is Status.TRACKING
    assert len(replay.map.views) == 6


def test_a_map_without_a_graph_can_be_continued_saved_and_continued_again(first, second, path):
    save_map(Path(path), replace(first.result.map, state={}))
    for _ in range(2):
        replay = Replay(second, saved=load_map(Path(path)), founder=first).run()
        assert replay.errors[4:].mean() < first.score().anchored.mean() + 0.5
        save_map(Path(path), replay.map)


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
