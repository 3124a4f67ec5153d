"""msispic, asekf and trajectory, from raw beams."""

from dataclasses import dataclass, replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.scan_matching import scan_filter
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_nav.slam.registry import create_estimator
from auv_slam_nav.slam.system import Slam
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Reference, open_recording
from auv_slam_tools.simulation import Scenario, simulate

every_filter = pytest.mark.parametrize("name", ["msispic", "asekf", "trajectory"])


@dataclass
class Dive:
    """Its scans are built once, for all estimators."""

    config: Config
    steps: list
    reckoned: Trajectory
    reference: Reference

    def estimator(self, name, **options):
        changes = {f"{name}.{option}": value for option, value in options.items()}
        return create_estimator(override(self.config, {"slam.estimator": name, **changes}))

    def estimate(self, name, steps=None, **options):
        estimator = self.estimator(name, **options)
        for step in steps or self.steps:
            estimator.update(step)
        return estimator.estimate()

    def errors(self, estimate=None):
        track = self.reckoned.through(estimate.times, estimate.poses) if estimate else self.reckoned
        return score(track.times, track.poses, self.reference)

    def gain(self, estimate):
        return self.errors().anchored.mean() / self.errors(estimate).anchored.mean()


def prepare(source, reference):
    with patch.object(Slam, "process", autospec=True, side_effect=Slam.process) as process:
        result = run_pipeline(
            source.measurements(), override(source.config, {"slam.estimator": "dead-reckoning"})
        )
    return Dive(
        source.config, [call.args[1] for call in process.call_args_list], result.dead_reckoning, reference
    )


@cache
def cave():
    mission = simulate(Scenario("cave"))
    return prepare(mission, Reference("truth", mission.truth[:, 0], mission.truth[:, 1:3]))


def changed(step, **changes):
    return replace(step, scan=replace(step.scan, **changes))


def emptied(step):
    columns = ("points", "covariances", "offsets", "origins", "strengths")
    return changed(step, **{name: getattr(step.scan, name)[:0] for name in columns})


@pytest.mark.parametrize(
    ("name", "options", "least_gain"),
    [
        ("msispic", {}, 1.15),
        ("asekf", {}, 3),
        ("trajectory", {}, 2),
        ("trajectory", {"matcher": "icp", "filter": "ekf"}, 2),
        ("trajectory", {"close_every": 8}, 2),
    ],
)
def test_the_cave(name, options, least_gain):
    dive = cave()
    estimate = dive.estimate(name, **options)
    errors = dive.errors(estimate)
    stated = np.sqrt(np.trace(estimate.covariances[:, :2, :2], axis1=1, axis2=2))

    assert dive.gain(estimate) > least_gain
    assert np.mean(np.interp(estimate.times, errors.times, errors.anchored) < 2 * stated) > 0.9
    assert (len(estimate.loops) > 0) == (name != "msispic")
    assert not estimate.warnings


def test_the_marina(data):
    recording = open_recording(data / "marina")
    dive = prepare(recording, recording.reference())
    limits = {"msispic": (5.7, np.inf, 2.8), "asekf": (4.0, 9.0, 1.9)}
    for name, limit in limits.items():
        errors = dive.errors(dive.estimate(name))
        assert np.all(
            np.less((errors.anchored.mean(), errors.anchored.max(), errors.fitted.mean()), limit)
        ), name


@every_filter
def test_open_water_is_dead_reckoning_and_says_so(name):
    dive = cave()
    estimator = dive.estimator(name)
    fixes = [estimator.update(emptied(step)) for step in dive.steps]
    reckoned = np.array([step.track.planar(step.scan.time) for step in dive.steps])

    np.testing.assert_allclose(se2.difference(estimator.estimate().poses, reckoned), 0, atol=1e-6)
    assert {fix.status for fix in fixes} == {Status.DEAD_RECKONING}
    assert np.trace(fixes[-1].covariance) > 10 * np.trace(fixes[1].covariance)
    assert "followed dead reckoning" in estimator.estimate().warnings[0]


@every_filter
def test_before_any_scan_the_estimate_is_empty(name):
    estimate = cave().estimator(name).estimate()
    assert (estimate.poses.shape, estimate.covariances.shape, len(estimate.views)) == ((0, 3), (0, 3, 3), 0)


@pytest.mark.parametrize(
    ("name", "options"), [("msispic", {}), ("asekf", {}), ("trajectory", {"close_every": 3})]
)
def test_a_full_state_lets_scans_go_and_keeps_its_accuracy(name, options, monkeypatch):
    dive = cave()
    whole = dive.estimate(name, **options)
    monkeypatch.setattr(scan_filter, "MAX_KEPT_SCANS", 30)
    bounded = dive.estimate(name, **options)

    assert len(bounded.views) <= 32 < len(dive.steps) == len(bounded.poses)
    assert np.abs(se2.difference(bounded.poses, whole.poses)).max() < 0.7
    assert np.all(np.linalg.eigvalsh(bounded.covariances) > 0)


def test_stored_loops_wait_and_asking_for_the_estimate_changes_nothing():
    dive, steps = cave(), cave().steps[:7]
    estimator = dive.estimator("trajectory", close_every=5)
    fixes, estimates = zip(*((estimator.update(step), estimator.estimate()) for step in steps), strict=True)
    reckoned = steps[3].track.planar(steps[3].scan.time)

    np.testing.assert_allclose(se2.difference(fixes[3].pose, reckoned), 0, atol=1e-6)
    assert np.abs(se2.difference(estimates[3].poses[-1], reckoned)).max() > 0.3
    np.testing.assert_array_equal(
        estimates[-1].poses, dive.estimate("trajectory", steps, close_every=5).poses
    )


@every_filter
def test_later_updates_do_not_change_an_estimate(name):
    estimator, steps = cave().estimator(name), cave().steps
    fix = [estimator.update(step) for step in steps[:3]][-1]
    estimate = estimator.estimate()
    held = fix.pose, fix.covariance, estimate.poses, estimate.covariances, estimate.views[-1].pose
    copies = [np.copy(each) for each in held]
    estimator.update(steps[3])
    assert all(map(np.array_equal, held, copies))


@every_filter
def test_a_match_that_dead_reckoning_rules_out_is_rejected(name, monkeypatch):
    def far_off(*arguments):
        match = honest(*arguments)
        return match and replace(match, pose=match.pose + np.array([0, 0, 1.0]), covariance=1e-4 * np.eye(3))

    honest, steps = scan_filter.match_scans, cave().steps[:4]
    monkeypatch.setattr(scan_filter, "match_scans", far_off)
    estimate = cave().estimate(name, steps)

    assert estimate.counts["matches rejected"] >= 3
    np.testing.assert_allclose(estimate.poses, cave().estimate(name, list(map(emptied, steps))).poses)


@every_filter
@pytest.mark.parametrize("variance", [0.0, 1e8])
def test_motion_that_claims_to_be_exact_or_unknown_is_survived(name, variance):
    steps = cave().steps[:8]
    steps[3] = changed(steps[3], motion_covariance=np.diag([variance, variance, min(variance, 1e4)]))
    estimate = cave().estimate(name, steps)
    assert np.isfinite(estimate.poses).all()
    assert np.all(np.linalg.eigvalsh(estimate.covariances) > 0)


def test_a_slight_change_of_input_is_a_slight_change_of_output():
    dive, random = cave(), np.random.default_rng(0)
    shaken = [changed(step, points=random.normal(step.scan.points, 1e-3)) for step in dive.steps]
    change = se2.difference(dive.estimate("asekf", shaken).poses, dive.estimate("asekf").poses)
    assert np.abs(change).max() < 0.05
