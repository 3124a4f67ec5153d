from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.voyage import (
    START,
    circle,
    configured,
    during,
    dvl_reports,
    imu_samples,
    merged,
    path,
    true_odometry,
    turning_beams,
)

from auv_slam_common.errors import InputError
from auv_slam_common.records import Beam, DepthSample, DvlReport, ImuSample
from auv_slam_nav.pipeline import NO_DEPTH, run_pipeline

GRAPH, RECKONING = configured(), configured(slam__estimator="dead-reckoning")
ROUTE = circle(4.0, z=-3.0)
BEAMS = turning_beams(ROUTE, 60, GRAPH)
_rng = np.random.default_rng(0)
DIVE = merged(imu_samples(ROUTE, 60, GRAPH, rng=_rng), dvl_reports(ROUTE, 60, GRAPH, rng=_rng), BEAMS)


def worst_error(trajectory):
    return np.abs(trajectory.poses[:, :2] - ROUTE(trajectory.times - START)[:, :2]).max()


def test_the_online_track_uses_nothing_later():
    dive = [each for each in DIVE if not during(each, 33, 37)]
    whole = run_pipeline(dive, GRAPH)
    assert not np.allclose(whole.online.poses[-1], whole.dead_reckoning.poses[-1], atol=1e-3)
    for end in (20.05, 35, 47):
        part = run_pipeline([each for each in dive if during(each, 0, end)], GRAPH).online
        known = whole.online.times < START + end - 0.2
        assert_array_equal(part.poses[part.times < START + end - 0.2], whole.online.poses[known])
    assert np.diff(whole.trajectory.times).max() <= 1
    assert worst_error(whole.trajectory) < 0.5


def test_a_vehicle_without_a_depth_sensor():
    result = run_pipeline(
        [replace(each, depth=None) if isinstance(each, DvlReport) else each for each in DIVE], GRAPH
    )
    assert worst_error(result.trajectory) < 0.4
    assert np.abs(result.trajectory.poses[:, 2]).max() < 0.5
    assert result.warnings == [NO_DEPTH] and result.judgement.reasons == (NO_DEPTH,)


@pytest.mark.parametrize(
    ("z", "variance", "has_depth"),
    [(-3, 0, True), (0, 0.01, True), (0, 0, False), (0, 1e6, False), (-1, 101, False)],
)
def test_foreign_odometry_gives_a_depth_only_if_it_has_a_z(z, variance, has_depth):
    covariance = np.diag([0.01, 0.01, variance, 0.01, 0.01, 0.001])
    odometry = [replace(each, pose_covariance=covariance) for each in true_odometry(circle(4.0, z=z), 60)]
    assert (NO_DEPTH in run_pipeline(merged(odometry, BEAMS), RECKONING).judgement.reasons) != has_depth


@pytest.mark.parametrize("seconds", [5.0, 8, 25])
def test_no_reading_is_lost_after_a_gap_in_all_data(seconds):
    dive = [each for each in DIVE if not during(each, 22, 22 + seconds)]
    result = run_pipeline(dive, RECKONING)
    for name, kind in ("imu", ImuSample), ("dvl", DvlReport), ("sonar", Beam):
        assert result.counts[f"{name} readings"] == sum(isinstance(each, kind) for each in dive)
    assert not [event for event in result.counts if "wild" in event or "across a jump" in event]


def test_blocks_give_what_single_readings_do(monkeypatch):
    in_blocks = run_pipeline(DIVE, GRAPH)
    monkeypatch.setattr("auv_slam_nav.pipeline._BLOCK", 1)
    singly = run_pipeline(DIVE, GRAPH)
    assert_array_equal(in_blocks.online.poses, singly.online.poses)
    assert in_blocks.counts == singly.counts


@pytest.mark.parametrize("config", [RECKONING, GRAPH], ids=["dead reckoning", "graph"])
def test_foreign_odometry_may_be_slow_far_from_zero_and_without_covariances(config):
    origin, unstated = np.array([5e5, 4.6e6, 0, 0, 0, 0]), np.zeros((6, 6))
    odometry = [
        replace(each, pose=each.pose + origin, pose_covariance=unstated, twist_covariance=unstated)
        for each in true_odometry(ROUTE, 60, rate=1)
    ]
    result = run_pipeline(merged(odometry, BEAMS), config)
    assert worst_error(replace(result.trajectory, poses=result.trajectory.poses - origin)) < 0.3
    assert len(result.estimate.times) == 6
    assert 0 < result.estimate.covariances[-1, 0, 0] < 2
    assert "variance" in result.warnings[0]


def test_dead_reckoning_without_a_compass_owns_up_to_its_bent_track():
    route = path(lambda t: 0.5 * t)
    gyro = [replace(each, orientation=None) for each in imu_samples(route, 60, GRAPH, bias=np.radians(0.5))]
    estimate = run_pipeline(merged(gyro, dvl_reports(route, 60, GRAPH), BEAMS), RECKONING).estimate
    assert 0.4 < estimate.poses[-1, 1] / estimate.covariances[-1, 1, 1] ** 0.5 < 1.5


def test_the_graph_steps_on_through_a_silent_sonar():
    beams = [beam for beam in turning_beams(ROUTE, 330, GRAPH) if not during(beam, 30, 300)]
    result = run_pipeline(merged(true_odometry(ROUTE, 330, rate=2), beams), GRAPH)
    assert_allclose(result.estimate.times - START, np.r_[0:30:10, 300:330:10] + 4.95)
    assert [each.time for each in result.corrections] == result.estimate.times.tolist()
    assert worst_error(result.trajectory) < 0.5


def test_a_recording_ends_where_its_clock_jumps_back():
    once, twice = run_pipeline(DIVE, RECKONING), run_pipeline(2 * DIVE, RECKONING)
    assert_allclose(twice.trajectory.poses, once.trajectory.poses[: len(twice.trajectory.times)], atol=1e-9)
    assert len(twice.estimate.times) == len(once.estimate.times)
    assert any("not used" in sentence for sentence in twice.warnings)


@pytest.mark.parametrize("stamp", [1.0, 3e9])
@pytest.mark.parametrize("kind", [ImuSample, DvlReport, Beam])
def test_a_wild_first_stamp_costs_only_a_moment(stamp, kind):
    first = next(each for each in DIVE if isinstance(each, kind))
    result = run_pipeline([replace(first, time=stamp), *DIVE], RECKONING)
    assert_allclose(result.trajectory.times[[0, -1]] - START, [0, 60], atol=1.5)
    assert worst_error(result.trajectory) < 1.2
    assert len(result.estimate.times) == 6


@pytest.mark.parametrize(("kind", "name"), [(Beam, "sonar"), (ImuSample, "attitude sensor")])
def test_a_sensor_that_never_reports_is_named_with_the_cause(kind, name):
    with pytest.raises(InputError, match=f"no usable reading from the {name}.$"):
        run_pipeline([each for each in DIVE[:500] if not isinstance(each, kind)], RECKONING)
    with pytest.raises(InputError, match=f"from the {name}. .* zero, negative or non-finite time stamp"):
        run_pipeline(
            [replace(each, time=0.0) if isinstance(each, kind) else each for each in DIVE[:500]], RECKONING
        )


def test_a_sonar_on_another_clock_is_refused():
    dive = [replace(each, time=each.time - 3600) if isinstance(each, Beam) else each for each in DIVE[:500]]
    with pytest.raises(InputError, match="no sweep of the sonar overlaps"):
        run_pipeline(merged(dive), RECKONING)


def test_a_dvl_that_never_locks_is_reported():
    dive = [
        replace(each, bottom_velocity=None) if isinstance(each, DvlReport) else each for each in DIVE[:500]
    ]
    assert "never gave a usable velocity" in run_pipeline(dive, RECKONING).warnings[0]


def stepped(size, kinds=object):
    return [
        replace(each, time=each.time + size) if isinstance(each, kinds) and during(each, 31.05, 99) else each
        for each in DIVE
    ]


@pytest.mark.parametrize(
    ("size", "kinds"), [(3 * 86400, object), (2, object), (-31, object), (-7200, ImuSample), (1.5, Beam)]
)
def test_a_step_of_the_clocks_changes_nothing_but_the_later_times(size, kinds):
    clean, result = run_pipeline(DIVE, RECKONING), run_pipeline(stepped(size, kinds), RECKONING)
    assert_allclose(result.trajectory.poses, clean.trajectory.poses, atol=0.01)
    for got, expected in (
        (result.online.times, clean.online.times),
        (result.estimate.times, clean.estimate.times),
    ):
        shown = max(size, 0) * (kinds is object) * (expected > START + 31.05)
        assert_allclose(got, expected + shown, rtol=0, atol=0.01)
    assert len(result.clock_steps) == (kinds is object)
    assert "stepped" in result.mended[0] and result.judgement == clean.judgement


def test_a_vehicle_without_a_dvl_runs_and_says_so():
    result = run_pipeline([each for each in DIVE if not isinstance(each, DvlReport)], RECKONING)
    assert "There is no DVL" in "".join(result.warnings)
    assert not result.dead_reckoning.poses[:, :2].any()


def test_the_poses_before_the_first_depth_lead_up_to_it():
    late = [each for each in DIVE if not (isinstance(each, DvlReport) and during(each, 0, 3))]
    result = run_pipeline(late, RECKONING)
    for track in result.trajectory, result.dead_reckoning:
        assert_allclose(track.poses[:, 2], -3, atol=0.2)
    assert_allclose(result.online.poses[[0, -1], 2], (0, -3), atol=0.2)  # It uses nothing that came later.


def test_odometry_with_z_down_is_named_and_its_setting_mends_it():
    signs, setting = (
        np.array([1, -1, -1, 1, -1, -1]),
        {"slam__estimator": "dead-reckoning", "nav__odometry_z": "down"},
    )
    odometry = [
        replace(each, pose=each.pose * signs, twist=each.twist * signs) for each in true_odometry(ROUTE, 60)
    ]
    dive = merged(odometry, imu_samples(ROUTE, 60, GRAPH), BEAMS)
    assert "`nav.odometry_z: down`" in "".join(run_pipeline(dive, RECKONING).judgement.reasons)
    mended = run_pipeline(dive, configured(**setting))
    assert worst_error(mended.trajectory) < 0.01 and not mended.warnings
    assert worst_error(run_pipeline(DIVE, configured(**setting)).trajectory) < 1.2  # The filter's is upright.


@pytest.mark.parametrize(("depth", "z"), [(3.0, -3.0), (-0.28, 0.0)], ids=["in the water", "in the hull"])
def test_odometry_that_counts_z_from_its_start_takes_the_depth_sensors(depth, z):
    depths = [DepthSample(START - 0.1 + second, depth) for second in range(60)]
    result = run_pipeline(merged(true_odometry(circle(4.0), 60), depths, BEAMS), RECKONING)
    assert_allclose(result.trajectory.poses[:, 2], z)


@pytest.mark.parametrize(("turn", "setting"), [(400, "-0.015708"), (360, "0.0174533")])
def test_head_angles_that_are_not_radians_are_named(turn, setting):
    dive = [
        replace(each, angle=each.angle * turn / (2 * np.pi) % turn) if isinstance(each, Beam) else each
        for each in DIVE
    ]
    try:
        said = " ".join(run_pipeline(dive, RECKONING).judgement.reasons)
    except InputError as error:
        said = str(error)
    assert f"`sonar.angle_scale: {setting}`" in said
