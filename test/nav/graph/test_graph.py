"""The graph estimator over whole dives."""

import numpy as np
import pytest
from support.false_closures import false_closures
from support.missions import dive, plain_dive

from auv_slam_common.geometry import se2
from auv_slam_common.geometry.geodesy import to_local
from auv_slam_common.records import Beam
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_nav.slam.verdict import Verdict
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import open_recording
from auv_slam_tools.simulation.sensors import ORIGIN


def test_the_marina(data):
    recording = open_recording(data / "marina")
    result = run_pipeline(recording.measurements(), recording.config)
    final, online = (
        score(each.times, each.poses, recording.reference()) for each in (result.trajectory, result.online)
    )
    assert final.anchored.mean() <= 2.0
    assert final.anchored.max() <= 4.5
    assert final.fitted.mean() <= 1.3
    assert final.fitted.max() <= 3.5
    assert online.anchored.mean() <= 3.0
    assert result.judgement.verdict is Verdict.GOOD
    turns = se2.wrap(result.trajectory.poses[:, 5] - result.dead_reckoning.poses[:, 5])
    assert np.degrees(np.abs(turns).max()) < 15


@pytest.mark.parametrize("scenario", [{"world": "cave"}, {"world": "harbour"}, {"sector": 140.0}], ids=str)
def test_it_is_accurate_and_honest(scenario):
    run = plain_dive(seed=11, **scenario)
    estimate = run.result.estimate
    errors, covariances = run.errors(estimate.times, estimate.poses), estimate.covariances[:, :2, :2]
    assert run.score().fitted.mean() < 0.5
    assert np.mean(np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors) < 5.99) >= 0.85
    assert np.sqrt(np.trace(covariances, axis1=1, axis2=2)).mean() < 4 * np.hypot(*errors.T).mean()
    assert len(estimate.loops) > 0
    assert not estimate.warnings


def test_it_owns_up_to_not_knowing_whether_the_dvl_or_the_sonar_is_out_of_scale():
    run = dive(seed=40, dvl_scale_error=0.04)
    estimate = run.result.estimate
    errors, covariances = run.errors(estimate.times, estimate.poses), estimate.covariances[:, :2, :2]
    assert np.mean(np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors) < 5.99) >= 0.85


def test_it_finds_the_planted_calibration_and_its_advice_mends_the_vehicle():
    planted = {"seed": 12, "dvl_misalignment": -12.0, "sonar_latency": 0.8}
    found = dive(**planted).result.estimate.calibration
    for name, truth, largest_sigma in (("dvl_yaw", -12, 1.5), ("sonar_latency", 0.8, 0.15)):
        assert found[name].sigma < largest_sigma
        assert found[name].value == pytest.approx(truth, abs=3 * found[name].sigma)

    mended = {found[name].parameter: found[name].corrected for name in ("dvl_yaw", "sonar_latency")}
    again = dive(mended, **planted).result.estimate.calibration
    for name in ("dvl_yaw", "sonar_latency"):
        assert abs(again[name].value) < 2 * np.hypot(found[name].sigma, again[name].sigma)
        assert abs(again[name].value) < abs(found[name].value) / 4


def test_it_carries_on_by_sonar_without_the_dvl_and_with_a_disturbed_compass():
    run = dive(world="cave", seed=13, outage=(200, 380), disturbance=(450, 630))
    assert run.score(run.result.dead_reckoning).fitted.mean() > 3
    assert run.score().fitted.mean() < 0.8


def test_a_dive_that_starts_beside_steel_ends_with_the_right_north():
    assert dive(seed=14, duration=1300, disturbance=(-20, 120)).score().anchored.mean() < 3


def test_it_says_when_it_is_dead_reckoning_and_finds_home_after_open_water():
    run = dive(world="open-water", seed=2)
    statuses = [correction.fix.status for correction in run.result.corrections]
    assert statuses[len(statuses) // 2] is Status.DEAD_RECKONING
    assert "open water" in run.result.estimate.warnings[0]
    errors, times = run.online_errors(), run.result.online.times
    assert errors[times > times[-1] - 600].max() > 20
    assert errors[times > times[-1] - 200].mean() < 1


def test_false_closures_break_neither_the_map_nor_the_online_track():
    with false_closures(seed=1) as planted:
        run = dive(world="cave", seed=11)
    assert run.result.estimate.counts["loop closures dropped"] == len(planted) >= 3
    assert run.score().fitted.mean() < 0.5
    assert np.abs(run.online_errors() - plain_dive(seed=11, world="cave").online_errors()).max() < 0.5


def test_identical_berths_are_not_taken_for_each_other():
    assert dive(world="berths", seed=15).score().fitted.max() < 2


def test_the_graph_stops_growing_where_the_area_does():
    one_lap, run = plain_dive(seed=11, world="harbour").result.estimate, dive(seed=11, duration=2600)
    assert len(run.result.estimate.times) > 2.9 * len(one_lap.times)
    assert len(run.result.estimate.views) < 1.6 * len(one_lap.views)
    assert run.score().fitted.mean() < 0.5


def test_the_calibration_reaches_the_track_from_before_the_sonar_started():
    def late_sonar(stream):
        return (each for each in stream if not isinstance(each, Beam) or each.time > 1_750_000_200)

    run = dive(spoil=late_sonar, seed=16, dvl_misalignment=12.0)
    assert run.score().anchored.mean() < 0.4 * run.score(run.result.dead_reckoning).anchored.mean()


def test_gps_is_used_only_when_asked_for_and_then_places_the_map_on_earth():
    scenario = {"seed": 17, "gps": ((0, 90), (400, 490))}
    assert dive(**scenario).result.estimate.origin is None
    run = dive({"gps.use": True}, **scenario)
    estimate = run.result.estimate
    on_earth = estimate.poses[:, :2] + to_local(ORIGIN, *estimate.origin)
    assert np.hypot(*(on_earth - run.mission.poses(estimate.times)[:, :2]).T).mean() < 1.5
    assert 0 < estimate.counts["gps fixes rejected"] < 0.2 * estimate.counts["gps fixes used"]
    assert run.score().fitted.mean() < 0.5
