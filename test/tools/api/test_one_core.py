"""`run` and the Tracker agree on faulty dives. test/ros/test_one_core.py adds the nodes."""

import numpy as np
import pytest
from support import faulty_dives as dives
from support.voyage import START, during

from auv_slam_nav.maps.map_file import load_map


@pytest.mark.parametrize("dive", dives.DIVES)
def test_both_give_the_same_track_map_and_findings(dive, tmp_path):
    (result, tracker, poses), (status, kind) = dives.offline(dive), dives.DIVES[dive]
    times, places = np.array([each.time for each in poses]), np.array([each.position for each in poses])
    assert np.median(np.abs(places[:, :2] - result.online.planar(times)[:, :2])) < 0.01
    assert status in (None, poses[-1].status)
    assert (poses[-1].verdict == "good") == (
        result.judgement.verdict.value == "good"
    ) or "steel" in dive.__name__
    if kind:
        (finding,) = [each for each in result.findings if str(each.kind) == kind]
        assert finding.sentence[:25] in " ".join(tracker.warnings)
    else:
        assert poses[-1].verdict == "good"
    if status:
        tracker.save_map(tmp_path / "live.auvmap")
        dives.assert_same_map(load_map(tmp_path / "live.auvmap"), result.map)


def test_a_map_saved_in_mid_dive_has_the_best_north_while_the_live_frame_holds_still(tmp_path):
    _, tracker, poses = dives.offline(dives.steel_at_launch_and_a_clock_step)
    tracker.save_map(tmp_path / "live.auvmap")
    saved = load_map(tmp_path / "live.auvmap")
    assert saved.last_fix[0] > START + dives.STEP
    assert np.degrees(saved.views[0].pose[2] - dives.ROUTE(np.array([5.0]))[0, 5]) == pytest.approx(0, abs=3)
    jumps = np.hypot(*np.diff([each.position[:2] for each in poses], axis=0).T)
    assert jumps.max() < 1.2, "a swing by the whole 30° would move the vehicle by 3.5 m"
    assert poses[-1].trust == {"shape": "good", "north": "doubtful", "depth": "good", "earth": "unknown"}


def test_no_pose_is_good_once_nothing_has_measured_the_way():
    _, _, poses = dives.offline(dives.no_dvl_and_no_echo)
    assert {each.verdict for each in poses if during(each, 12, 70)} == {"doubtful"}


def test_a_dead_sonar_ends_tracking_in_ten_seconds_and_the_run_names_it():
    result, _, poses = dives.offline(dives.sonar_dies_without_a_dvl)
    assert max(each.time for each in poses if each.status == "tracking") == pytest.approx(START + 75, abs=1)
    (silence,) = [each for each in result.findings if str(each.kind) == "was_silent"]
    assert silence.is_concern and silence.figures == {"sensor": "sonar", "seconds": pytest.approx(95, abs=1)}
    assert silence.span == pytest.approx((START + 65, START + 160), abs=2)


def test_a_dropout_of_the_attitude_sensor_is_not_forgotten():
    _, _, poses = dives.offline(dives.imu_drops_out)
    assert "good" not in {each.verdict for each in poses if during(each, 52, 100)}


def test_a_missing_depth_does_not_hide_that_the_shape_is_good():
    result, _, poses = dives.offline(dives.flat_odometry)
    expected = {"shape": "good", "north": "good", "depth": "unknown", "earth": "unknown"}
    assert result.judgement.trust == poses[-1].trust == expected
