"""Place recognition: on drawn outlines, and with a narrow sector in a basin."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.replays import Replay, recorded

from auv_slam_common.geometry import se2
from auv_slam_nav.graph.loops.recognition import PlaceRecognizer, Prior, Standard
from auv_slam_nav.graph.loops.search import Query
from auv_slam_nav.graph.loops.submap import Submap
from auv_slam_nav.maps.raster import Raster
from auv_slam_nav.slam.estimator import Status

AT_ONCE = Standard(min_score=0.4, searches=1)
QUAY = [(-30, -20), (35, -20), (35, 5), (20, 25), (0, 25), (0, 15), (-30, 15), (-30, -20)]
LOCALIZE = {"slam.localize": True}


def submap(points, normals):
    """With cells of 1 m, and no water known to be clear."""
    unseen = Raster(np.zeros(2), 1.0, (1, 1)), np.zeros((1, 1), bool)
    return Submap(
        np.array([0]),
        np.zeros((1, 3)),
        points,
        normals,
        np.ones(len(points)),
        np.zeros(len(points), int),
        *unseen,
        0.0,
    )


def outline(corners):
    points, normals = [], []
    for start, end in zip(np.array(corners[:-1]), np.array(corners[1:]), strict=True):
        length = np.hypot(*(end - start))
        points.append(np.linspace(start, end, round(length), endpoint=False))
        normals.append(np.tile(se2.perpendicular(end - start) / length, (len(points[-1]), 1)))
    return submap(np.concatenate(points), np.concatenate(normals))


def joined(*parts):
    return submap(np.vstack([part.points for part in parts]), np.vstack([part.normals for part in parts]))


def berths(first, last):
    return outline(
        [(x + dx, y) for x in range(last, first, -8) for dx, y in ((0, 22), (0, 10), (-2, 10), (-2, 22))]
    )


def recognized(seen, known, truth, sigmas):
    """The vehicle is at `truth`, and believes that it is at the origin."""
    local = replace(
        seen,
        points=se2.transform(se2.inverse(truth), seen.points),
        normals=se2.rotate(-truth[2], seen.normals),
    )
    query = Query.of(local, np.zeros(3))
    return PlaceRecognizer().recognize(
        query, known, Prior(np.diag(np.square(sigmas))), AT_ONCE, np.zeros((1, 3))
    )


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-25, 30), st.floats(-15, 10), st.floats(-3.14, 3.14))
def test_a_quay_is_found_from_any_pose(x, y, yaw):
    truth = np.array([x, y, yaw])
    found = recognized(outline(QUAY), outline(QUAY), truth, (1e3, 1e3, 3))
    assert np.abs(se2.difference(found.pose, truth)).max() < 0.1


def test_scattered_pilings_are_found_though_they_face_no_way():
    posts = np.random.default_rng(0).uniform(-80, 80, (200, 2))
    seen, truth = posts[np.hypot(*posts.T) < 40], np.array([6, -9, 0.1])
    found = recognized(submap(seen, 0 * seen), submap(posts, 0 * posts), truth, (10, 10, 0.05))
    assert np.abs(found.pose - truth).max() < 0.1


def test_a_rectangle_is_ambiguous_without_a_compass_and_not_with_one():
    tank = outline([(-40, -20), (40, -20), (40, 20), (-40, 20), (-40, -20)])
    assert recognized(tank, tank, np.zeros(3), (5, 5, 3)).is_ambiguous
    assert recognized(tank, tank, np.zeros(3), (5, 5, 0.05)).pose == pytest.approx(np.zeros(3), abs=0.1)


def test_the_best_mapped_of_identical_berths_does_not_win():
    """The berths in view are only partly mapped, and just one copy in the window is mapped whole."""
    found = recognized(berths(-16, 16), berths(-32, 0), np.zeros(3), (6, 6, 0.02))
    assert found.is_ambiguous


def test_a_corridor_is_ambiguous_along_its_length():
    corridor = joined(outline([(-40, -5), (40, -5)]), outline([(40, 5), (-40, 5)]))
    assert recognized(corridor, corridor, np.zeros(3), (5, 5, 0.01)).is_ambiguous


def test_walls_in_water_that_the_map_saw_through_contradict_it():
    clear = np.pad(np.ones((27, 57), bool), 1)
    known = replace(outline(QUAY), raster=Raster(np.array([-27.0, -17.0]), 1.0, clear.shape), clear=clear)
    hull = outline([(-20, -10), (-20, 5), (25, 5), (25, -10), (-20, -10)])
    seen = joined(hull, outline(QUAY[:2]))
    assert recognized(seen, known, np.zeros(3), (1, 1, 0.01)).is_contradicted
    assert not recognized(outline(QUAY), known, np.zeros(3), (1, 1, 0.01)).is_contradicted


def test_a_place_outside_the_gate_is_not_taken():
    assert recognized(outline(QUAY), outline(QUAY), np.array([15, 12, 0]), (2, 2, 0.02)).pose is None


@pytest.fixture(scope="module")
def basin():
    return recorded(world="basin", seed=2)


def test_a_narrow_view_of_a_plain_shore_is_gathered_until_it_fits_one_place(basin):
    again = recorded(world="basin", seed=102, world_seed=2, start=0.55, sector=140.0, duration=180)
    replay = Replay(again, LOCALIZE, basin.result.map, basin).run()
    found = np.array(replay.statuses) != Status.LOST
    assert found[-1]
    assert replay.errors[found].max() < basin.score().anchored.max() + 1


def test_a_like_shore_in_another_basin_is_not_taken_for_it(basin):
    elsewhere = recorded(world="basin", seed=100, world_seed=0, start=0.25, sector=140.0, duration=180)
    assert set(Replay(elsewhere, LOCALIZE, basin.result.map).run().statuses) == {Status.LOST}
