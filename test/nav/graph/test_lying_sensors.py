"""Dives whose velocity or heading is absent or wrong, with no setting that says so."""

from dataclasses import replace

import numpy as np
import pytest
from support.missions import dive

from auv_slam_common.geometry import se2
from auv_slam_common.records import Beam, DvlReport
from auv_slam_nav.slam.estimator import Status
from auv_slam_nav.slam.verdict import Verdict
from auv_slam_tools.simulation import BLUEROV2, Scenario

START = Scenario().start_time


def swing(run):
    """The error of the live heading in degrees, less the one that it began with."""
    online = run.result.online
    errors = se2.wrap(online.poses[:, 5] - run.mission.poses(online.times)[:, 5])
    return np.degrees(se2.wrap(errors - errors[20]))


def test_sonar_and_gyro_alone_find_a_vehicle_that_was_moving_from_the_start():
    run = dive(seed=31, duration=250, velocity_source="none")
    assert run.score().fitted.mean() < 0.5
    assert run.score(run.result.online).fitted.mean() < 1.5
    first_sweep = run.result.trajectory.planar(START + np.array([1, 11]))
    true_way = np.diff(run.mission.poses(START + np.array([1, 11]))[:, :2], axis=0)
    assert np.hypot(*true_way[0]) > 3
    np.testing.assert_allclose(np.diff(first_sweep[:, :2], axis=0), true_way, atol=1)


def test_the_sonar_overrules_a_slow_dvl_and_says_so():
    def slowed(reading):
        if isinstance(reading, DvlReport) and reading.bottom_velocity and 100 < reading.time - START < 200:
            return replace(
                reading, bottom_velocity=tuple(0.4 * np.array(reading.bottom_velocity)), water_velocity=None
            )
        return reading

    run = dive(spoil=lambda stream: map(slowed, stream), seed=32, duration=280)
    assert run.score(run.result.dead_reckoning).fitted.mean() > 3
    assert run.score().fitted.mean() < 0.4
    assert run.result.judgement.verdict is Verdict.DOUBTFUL
    assert "contradicted the measured velocity" in run.result.judgement.reasons[0]


def test_a_speed_from_thrusters_leaves_no_error_in_the_first_scans_that_trusted_it():
    runs = [
        dive({"graph.corrections_per_sweep": 1}, seed=seed, duration=150, velocity_source="thrusters")
        for seed in range(3)
    ]
    assert np.mean([run.score(run.result.dead_reckoning).anchored.mean() for run in runs]) > 3
    assert np.mean([run.score().anchored.mean() for run in runs]) < 0.7


def test_a_drifting_heading_turns_neither_the_live_frame_nor_the_track():
    run = dive(seed=33, duration=420, heading_drift=3.0)
    assert np.abs(swing(run)[-800:]).max() < 4  # The sensor itself has drifted by 21°.
    assert run.score().anchored.mean() < 1.5
    assert any("north is the start's" in warning for warning in run.result.warnings)


def test_the_live_frame_holds_still_in_a_tank_whose_steel_bends_the_compass():
    run = dive(world="tank", seed=34, duration=240, rig=BLUEROV2.with_range(15), compass_distortion=40)
    online = run.score(run.result.online).fitted
    assert online.mean() < 0.3
    assert online.max() < 1.5
    assert run.score().fitted.mean() < 0.1


def test_a_mirrored_sonar_is_not_good_and_its_live_ellipse_grows():
    def mirrored(stream):
        return (replace(each, angle=-each.angle) if isinstance(each, Beam) else each for each in stream)

    run = dive(spoil=mirrored, seed=35, duration=330, rig=BLUEROV2)
    assert run.result.judgement.verdict is not Verdict.GOOD
    last = run.result.corrections[-1].fix
    error = run.online_errors()[-1]
    assert last.status is not Status.TRACKING or error**2 < 9 * 5.99 * np.trace(last.covariance[:2, :2])


@pytest.mark.parametrize("speed", [0.4, 1.3])
def test_the_live_pose_is_carried_forward_with_the_calibration(speed):
    run = dive(
        {"graph.corrections_per_sweep": 1},
        seed=36,
        duration=300,
        rig=BLUEROV2,
        dvl_misalignment=8.0,
        speed=speed,
    )
    online = run.result.online
    jumps = np.hypot(*np.diff(run.errors(online.times, online.poses), axis=0).T)
    largest = [part.max() for part in np.array_split(jumps[len(jumps) // 2 :], 12)]
    uncalibrated = np.radians(8) * speed * BLUEROV2.sweep_time
    assert np.median(largest) < uncalibrated / 3


def test_corrections_within_a_sweep_improve_the_live_pose_and_leave_the_map_alone():
    scenario = {"seed": 37, "duration": 250, "velocity_source": "none"}
    once, often = dive({"graph.corrections_per_sweep": 1}, **scenario), dive(**scenario)
    np.testing.assert_array_equal(once.result.estimate.poses, often.result.estimate.poses)
    assert often.score(often.result.online).fitted.mean() < 0.8 * once.score(once.result.online).fitted.mean()
