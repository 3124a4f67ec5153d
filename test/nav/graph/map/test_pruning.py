"""Pruning loses no absolute measurement, and pausing keeps new scans out of the map."""

from dataclasses import replace

import numpy as np
import pytest
from support.replays import Replay, recorded

from auv_slam_common.geometry import se2
from auv_slam_common.geometry.geodesy import to_local
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.map.absolute_factors import merged, moved_to_anchor
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.slam.estimator import Status
from auv_slam_tools.simulation.sensors import ORIGIN

GPS = {"gps.use": True}


@pytest.fixture(scope="module")
def late_surfacing():
    """It comes up once, on its second lap."""
    return recorded(seed=17, duration=1150, gps=((900, 960),))


def error_on_earth(replay):
    estimate = replay.estimator.estimate()
    on_earth = estimate.poses[:, :2] + to_local(ORIGIN, *estimate.origin)
    return np.hypot(*(on_earth - replay.recording.mission.poses(estimate.times)[:, :2]).T).mean()


def absolute_factor(kind, measured, axes, sigma):
    mean = np.zeros(v.SIZE)
    mean[axes] = measured
    return Factors.gaussian(kind, (WORLD, 2), mean, np.eye(v.SIZE)[axes], sigma**2 * np.eye(len(axes)), 16.0)


def chi2(factors, pose):
    offsets = np.zeros((len(factors), v.SIZE + 1))
    offsets[:, v.RELATIVE] = se2.difference(pose, factors.linearization_points[:, v.RELATIVE])
    offsets[:, -1] = 1
    return np.einsum("fi,fij,fj->", offsets, factors.information, offsets)


@pytest.mark.parametrize("yaw", [0.3, np.pi - 1e-4, -2.0])
@pytest.mark.parametrize(("kind", "axes", "sigma"), [(Kind.GPS, [0, 1], 1.5), (Kind.COMPASS, [2], 0.05)])
def test_a_moved_factor_costs_what_the_node_would_with_the_uncertainty_between_them(yaw, kind, axes, sigma):
    anchor, relative, slack = np.array([10, -5, yaw]), np.array([4, 2, 0.5]), 0.04
    pose = se2.compose(anchor, relative)
    factor = absolute_factor(kind, pose[axes] + sigma, axes, sigma)
    moved = moved_to_anchor(factor, np.append(pose, np.zeros(3)), 1, anchor, slack**2 * np.eye(3))
    for change in np.random.default_rng(0).normal(0, (1, 1, 0.01), (5, 3)):
        expected = chi2(factor, se2.compose(anchor + change, relative)) * sigma**2 / (sigma**2 + slack**2)
        assert chi2(moved, anchor + change) == pytest.approx(expected, rel=0.01, abs=0.01)


def test_headings_that_agree_are_summed_and_a_bent_one_stays_apart():
    headings = Factors.joined(
        [absolute_factor(Kind.COMPASS, [h], [2], 0.05) for h in (3.1, 2.6, -3.13, 3.05)]
    )
    summed = merged(headings)
    assert summed.linearization_points[:, 2].tolist() == [3.1, 2.6]
    for yaw in (3.0, -3.1):
        assert chi2(summed, np.array([0, 0, yaw])) == pytest.approx(chi2(headings, np.array([0, 0, yaw])))


@pytest.mark.parametrize("radius", [0.12, 0.3])
def test_a_surfacing_in_a_mapped_place_puts_the_map_on_earth_as_if_nothing_were_pruned(
    late_surfacing, radius
):
    whole, pruned = (Replay(late_surfacing, GPS | {"graph.keyframe_radius": r}).run() for r in (0, radius))
    assert len(pruned.map.views) <= len(whole.map.views) - 8
    assert np.hypot(*to_local(whole.map.origin, *pruned.map.origin)) < 0.4
    assert error_on_earth(pruned) < 2
    yaw_variances = [replay.fixes[-1].covariance[2, 2] for replay in (whole, pruned)]
    assert yaw_variances[1] == pytest.approx(yaw_variances[0], rel=0.1)


def test_a_map_placed_by_pruned_fixes_stays_in_its_place_when_it_is_continued(late_surfacing):
    saved = Replay(late_surfacing, GPS).run().map
    without_fixes = saved.state["kinds"] != Kind.GPS  # as the first release could leave a map
    per_factor = ("ends", "kinds", "centres", "forms", "doubts")
    stripped = {**saved.state, **{name: saved.state[name][without_fixes] for name in per_factor}}
    for each in saved, replace(saved, state=stripped):
        again = Replay(late_surfacing, saved=each).give_pose().run(8)
        assert again.statuses[-1] is Status.TRACKING
        assert np.hypot(*to_local(saved.origin, *again.map.origin)) < 0.5


@pytest.mark.parametrize("on_earth", [True, False])
def test_localising_with_gps_gives_the_place_on_earth_and_leaves_the_map(late_surfacing, on_earth):
    saved = Replay(late_surfacing, GPS).run(None if on_earth else 55).map
    assert (saved.origin is not None) == on_earth
    again = Replay(late_surfacing, GPS | {"slam.localize": True}, saved).run()
    assert again.map.views is saved.views
    assert error_on_earth(again) < 2


def test_while_mapping_is_paused_the_vehicle_is_tracked_and_no_scan_is_added(late_surfacing):
    replay = Replay(late_surfacing, GPS).run(20)
    before = len(replay.map.views)
    replay.estimator._pruner.paused = True
    for steps in 3, 46:
        assert len(replay.run(steps).map.views) == before
    assert set(replay.statuses[20:]) == {Status.TRACKING}
    assert replay.errors.max() < 3

    # The fixes came with the last few scans, which the map leaves out.
    assert Kind.GPS in replay.map.state["kinds"]
    replay.estimator._pruner.paused = False
    saved = replay.run(2).map
    assert before < len(saved.views) <= before + 2
    again = Replay(late_surfacing, saved=saved).give_pose().run(8)
    assert again.statuses[-1] is Status.TRACKING
    assert np.hypot(*to_local(saved.origin, *again.map.origin)) < 0.5
    assert error_on_earth(replay.run()) < 2


def test_a_dive_that_starts_paused_adds_no_echo_to_its_map(late_surfacing):
    saved = Replay(late_surfacing).run(25).map
    replay = Replay(late_surfacing, saved=saved)
    replay.estimator._pruner.paused = True
    assert replay.run(20).statuses[-1] is Status.TRACKING
    assert sum(len(view.points) for view in replay.map.views) == sum(len(view.points) for view in saved.views)
