from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.voyage import START, circle, during, path, true_odometry

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_common.odometry import history as history_module
from auv_slam_common.odometry.history import OdometryHistory
from auv_slam_common.odometry.track import Track

PLANAR = [0, 1, 5]


def remembered(odometry):
    tally = Tally()
    history = OdometryHistory(Config(), tally)
    for each in odometry:
        history.add(each)
    return history, history.track(-np.inf, np.inf), tally


def restarted(odometry, keeps_heading, yaw_variance=1e-3):
    """As a source gives it that has just begun."""
    origin = odometry[0].pose[PLANAR] * (1, 1, not keeps_heading)
    for each in odometry:
        pose = each.pose.copy()
        pose[PLANAR] = se2.between(origin, pose[PLANAR])
        yield replace(each, pose=pose, pose_covariance=np.diag([1e-6] * 5 + [yaw_variance]))


@pytest.mark.parametrize("rate", [2, 5, 100])
@pytest.mark.parametrize("has_twist", [True, False])
def test_the_track_is_the_odometry_through_whole_turns(rate, has_twist):
    route = circle(rate=0.2, roll=np.pi)
    odometry = [replace(each, twist=each.twist * has_twist) for each in true_odometry(route, 40, rate)]
    _, track, tally = remembered(odometry)
    t = np.linspace(0, 39, 50)
    assert_allclose(track.planar(START + t), route(t)[:, PLANAR], atol=0.01)
    assert_allclose(track.interpolate(track.turned, START + t), 0.2 * t, atol=1e-6)
    assert not tally.warnings


@pytest.mark.parametrize("sign", [1, -1])
def test_the_covariance_of_a_motion_is_that_of_a_random_walk(sign):
    rng, steps, drift, yaw_drift = np.random.default_rng(0), 50, 0.02, 0.003
    share = np.linspace(0, 1, steps + 1)
    poses = np.outer(share, [6, 8, 0, 0, 0, 0])
    track = Track(share, poses, 0 * share, 0 * share, drift * share, yaw_drift * share)
    motion, covariance = track.motion(0.5 - sign / 2, 0.5 + sign / 2)
    ends = np.zeros((4000, 3))
    for _ in range(steps):
        ends = se2.compose(
            ends, rng.normal(motion / steps, np.sqrt(np.r_[drift, drift, yaw_drift] / steps), ends.shape)
        )
    assert_allclose(motion, [6 * sign, 8 * sign, 0])
    assert_allclose(np.cov(ends.T), covariance, rtol=0.1)


@pytest.mark.parametrize(("keeps_heading", "yaw_variance"), [(True, 1e-3), (False, 1e-3), (False, 0.04)])
def test_the_track_goes_on_when_its_source_restarts(keeps_heading, yaw_variance):
    route = path(lambda t: 0.3 * t, lambda t: 0.4 * t, yaw=np.arctan2(4, 3))
    odometry = true_odometry(route, 60)
    second = list(restarted([each for each in odometry if during(each, 33, 99)], keeps_heading, yaw_variance))
    history, track, tally = remembered([each for each in odometry if during(each, 0, 30)] + second)
    assert_allclose(track.planar(START + 60), odometry[-1].pose[PLANAR], atol=1e-6)
    assert_allclose(se2.compose(history.track_T_odom, second[-1].pose[PLANAR]), track.planar(START + 60))
    across, after = (np.diag(track.motion(START + t, START + t + 5)[1]) for t in (29, 50))
    assert (across > 3 * after).all()
    assert tally.counts["odometry restarts"] == 1


def test_the_drift_grows_across_a_restart_with_an_unknown_velocity():
    odometry = [replace(each, twist_covariance=0.25 * np.eye(6)) for each in true_odometry(circle(), 40)]
    _, track, _ = remembered(odometry[:100] + list(restarted(odometry[110:], keeps_heading=True)))
    assert np.diff(track.drift).min() > 0


@pytest.mark.parametrize("variance", [0.0, 1.0])
def test_a_slow_restart_is_known_by_its_origin_where_the_variance_does_not_tell(variance):
    """As of a source that states none, or that begins without bottom lock."""
    odometry = true_odometry(path(lambda t: 0.3 * t, lambda t: 0.4 * t, yaw=np.arctan2(4, 3)), 90)
    second = restarted([each for each in odometry if during(each, 75, 99)], keeps_heading=True)
    stated = np.diag([variance] * 5 + [1e-3])
    both = [each for each in odometry if during(each, 0, 60)] + list(second)
    _, track, _ = remembered(replace(each, pose_covariance=stated) for each in both)
    assert_allclose(track.planar(START + 90), odometry[-1].pose[PLANAR], atol=1e-6)


def test_to_reach_the_origin_during_a_gap_is_no_restart():
    odometry = true_odometry(path(lambda t: 0.5 * t - 15, lambda t: 0 * t), 60)
    _, _, tally = remembered(each for each in odometry if not during(each, 10, 30))
    assert not tally.warnings


def test_a_compass_tells_how_the_vehicle_turned_while_its_source_restarted():
    odometry = true_odometry(circle(), 60)
    _, track, _ = remembered(odometry[:100] + list(restarted(odometry[150:], keeps_heading=True)))
    assert track.planar(START + 60)[2] == pytest.approx(0.08 * 60)


def test_a_gap_is_uncertain_but_no_restart():
    odometry = [each for each in true_odometry(circle(), 60) if not during(each, 20, 30)]
    _, track, tally = remembered(odometry)
    assert (
        track.motion(START + 19, START + 31)[1][0, 0]
        > 100 * track.motion(START + 39, START + 51)[1][0, 0] / 10
    )
    assert_allclose(track.poses[-1, :2], odometry[-1].pose[:2])
    assert not tally.warnings


@pytest.mark.parametrize("variance", [0.0, -1.0, np.nan, 1e308])
def test_impossible_variances_give_way_to_the_vehicle_file(variance):
    stated = np.full((6, 6), variance)
    odometry = true_odometry(circle(), 20, rate=1.5)
    odometry[1::2] = [
        replace(each, pose_covariance=stated, twist_covariance=stated) for each in odometry[1::2]
    ]
    _, track, tally = remembered(odometry)
    sigmas = np.sqrt(np.linalg.eigvalsh(track.motion(START + 5, START + 15)[1]))
    assert sigmas.min() > 0.005 and sigmas.max() < 0.5
    assert "odometry variances replaced" in tally.warnings
    assert_allclose(track.poses[-1, :2], odometry[-1].pose[:2], atol=0.05)


def test_hours_of_odometry_take_bounded_room_and_keep_their_span(monkeypatch):
    monkeypatch.setattr(history_module, "MAX_SAMPLES", 200)
    _, track, _ = remembered(true_odometry(path(lambda t: 0.1 * t), 2 * 3600, rate=1))
    assert len(track.times) <= 200
    assert_allclose(np.diff(track.times[-100:]), 1)
    assert_allclose(track.motion(START, START + 7200)[0], [720, 0, 0])


def test_a_reset_of_the_heading_of_a_source_without_rates_is_no_turn():
    route = path(yaw=lambda t: 0.05 * t + 1.2 * (t > 10))
    _, track, _ = remembered(replace(each, twist=0 * each.twist) for each in true_odometry(route, 20))
    assert track.turned[-1] == pytest.approx(1.0, abs=0.02)
    assert track.yaw_drift[-1] > 1
