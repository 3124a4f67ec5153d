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
from auv_slam_common.records import Beam, DvlReport, ImuSample
from auv_slam_nav.pipeline import run_pipeline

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
    assert not result.warnings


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
