import numpy as np
import pytest
from support.jacobians import assert_jacobian

from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_nav.baselines.lines import line_map
from auv_slam_nav.baselines.lines.line_map import LineMap, LineObservation, line_residuals, motion_model
from auv_slam_nav.baselines.lines.walls import trimmed
from auv_slam_nav.maps.view import View
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import open_recording
from auv_slam_tools.simulation import Scenario, simulate
from auv_slam_tools.simulation.worlds import distances


def eastward(drift=0.0):
    """1 m/s for 100 s, with a northward drift that the track does not know of."""
    times = np.arange(101.0)
    poses = np.zeros((101, 6))
    poses[:, 0], poses[:, 1] = times, drift * times
    return Track(times, poses, 0 * times, np.full(101, 1e-4), 0.01 * times, 1e-6 * times)


def wall_abeam(distance):
    """To port if positive."""
    ends = np.array([(-8.0, distance), (8.0, distance)])
    return LineObservation(ends.mean(axis=0), np.copysign(np.pi / 2, distance), np.diag([0.01, 1e-4]), ends)


def run(source):
    return run_pipeline(source.measurements(), override(source.config, {"slam.estimator": "lines"}))


@pytest.mark.parametrize("yaw", [0.0, 1.0, np.pi, -np.pi / 2])
def test_derivatives(yaw):
    vehicle, shift = np.array([3.0, -2.0, 0.1, -0.05, 0.02]), np.array([2.0, 0.5])
    assert_jacobian(
        lambda at: motion_model(at, yaw, shift, 0.9)[0], vehicle, motion_model(vehicle, yaw, shift, 0.9)[1]
    )

    def compare(at):
        return line_residuals(at[:3], at[None, 3:], np.array([[20.0, 5.0]]), wall_abeam(7))

    state = np.array([3.0, -2.0, yaw, 0.4, yaw + 1.5])
    assert_jacobian(lambda at: compare(at)[0], state, compare(state)[1][0], angles=[1])


def test_one_wall_corrects_the_way_across_it_and_not_along_it():
    track = eastward(drift=0.05)
    ekf = LineMap(track, 0.0, 0.95)
    matches = []
    for time in range(0, 101, 5):
        ekf.predict(track, time)
        matches.append(ekf.observe(wall_abeam(10)))
    assert matches == [False] + [True] * 20
    assert ekf.pose == pytest.approx([100, 0, 0], abs=0.4)
    assert ekf.covariance[0, 0] > 1 + 0.9 * (100 * 0.015) ** 2
    assert ekf.walls == pytest.approx(np.array([[(108, 10), (-8, 10)]]), abs=0.5)


def test_the_nearest_compatible_line_is_taken_and_a_wall_has_one_face():
    track = eastward()
    ekf = LineMap(track, 0.0, 0.95)
    assert not any(ekf.observe(wall_abeam(distance)) for distance in (10, 11, -10))
    ekf.predict(track, 10)
    assert ekf.observe(wall_abeam(10.7))
    assert ekf.pose[1] == pytest.approx(0.3, abs=0.05)
    from_behind = wall_abeam(10.7)
    from_behind.theta -= np.pi
    assert not ekf.observe(from_behind)


def test_a_distant_wall_in_the_same_line_is_another_wall():
    track = eastward()
    ekf = LineMap(track, 0.0, 0.95)
    ekf.observe(wall_abeam(10))
    ekf.predict(track, 40)
    assert not ekf.observe(wall_abeam(10))


def test_a_past_pose_is_corrected_as_the_filter_s_own_would_be():
    track = eastward(drift=0.05)
    ekf = LineMap(track, 0.0, 0.95)
    ekf.observe(wall_abeam(10))
    ekf.predict(track, 10)
    before, _ = ekf.keep_pose(track, 10)
    ekf.observe(wall_abeam(-5))
    assert ekf.observe(wall_abeam(10))
    assert abs(ekf.pose[1]) < 0.2 * before[1]
    np.testing.assert_allclose(ekf.past.poses[0], ekf.pose, atol=1e-9)
    np.testing.assert_allclose(ekf.past.covariances[0], ekf.covariance[:3, :3], atol=1e-9)


def test_a_full_map_forgets_the_lines_seen_least(monkeypatch):
    monkeypatch.setattr(line_map, "MAX_LINES", 4)
    ekf = LineMap(track := eastward(), 0.0, 0.95)
    ekf.keep_pose(track, 0)
    for distance in 10, 10, 10, *range(12, 40, 2):
        ekf.observe(wall_abeam(distance))
    assert len(ekf.mean) == line_map.VEHICLE + 8
    assert ekf.observe(wall_abeam(10))


def test_no_wall_is_drawn_across_an_opening():
    along = np.concatenate([np.linspace(2, 10, 50), np.linspace(20, 30, 50), np.full(50, 38)])
    points = np.column_stack([along, np.zeros(150)])
    walls = trimmed(np.array([[(0.0, 5), (40, 5)]]), [View(np.array([0, 5.0, 0]), points, 0 * points, 0.0)])
    assert walls == pytest.approx(np.array([[(2, 5), (10, 5)], [(20, 5), (30, 5)]]))


@pytest.mark.parametrize("sector", [360, 140])
def test_in_a_harbour_it_beats_dead_reckoning_and_draws_the_quays(sector):
    mission = simulate(Scenario(world="harbour", seed=1, duration=350, sector=sector))
    result = run(mission)
    estimate, truth = result.estimate, mission.poses(result.estimate.times)[:, (0, 1, 5)]
    shift = truth[0, :2] - estimate.poses[0, :2]
    errors = estimate.poses[:, :2] + shift - truth[:, :2]
    reckoned = result.dead_reckoning.planar(estimate.times)[:, :2]
    drift = reckoned - reckoned[0] - truth[:, :2] + truth[0, :2]
    assert np.hypot(*errors.T).mean() < 0.4 * np.hypot(*drift.T).mean()
    misfits = np.einsum(
        "ki,kij,kj->k", errors[1:], np.linalg.inv(estimate.covariances[1:, :2, :2]), errors[1:]
    )
    assert np.mean(misfits < 5.99) > 0.85
    assert np.abs(se2.wrap(estimate.poses[:, 2] - truth[:, 2])).mean() < np.radians(2.5)
    assert len(estimate.walls) >= 5
    assert np.median(distances(estimate.walls.mean(axis=1) + shift, mission.walls).min(axis=1)) < 1
    assert not estimate.warnings


@pytest.mark.parametrize("world", ["cave", "pilings"])
def test_without_straight_walls_it_is_dead_reckoning_and_says_so(world):
    result = run(simulate(Scenario(world=world, seed=1, duration=200)))
    np.testing.assert_allclose(result.trajectory.poses, result.dead_reckoning.poses, atol=1e-6)
    assert {each.fix.status for each in result.corrections} == {Status.DEAD_RECKONING}
    assert not len(result.estimate.walls)
    assert any("no straight wall in 100%" in sentence for sentence in result.warnings)


def test_the_marina(data):
    recording = open_recording(data / "marina")
    trajectory = run(recording).trajectory
    errors = score(trajectory.times, trajectory.poses, recording.reference())
    assert errors.anchored.mean() <= 4.0
    assert errors.fitted.mean() <= 1.91
