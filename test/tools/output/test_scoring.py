import numpy as np
import pytest

from auv_slam_common.geometry import se2
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Reference

TIMES = np.arange(200.0)
TRUTH = np.column_stack([30 * np.cos(TIMES / 40), 20 * np.sin(TIMES / 25)])


def test_a_turned_track_has_only_an_anchored_error():
    track = se2.rotate(0.1, TRUTH - TRUTH[0]) + np.array([500, -70])
    errors = score(TIMES, track, Reference("truth", TIMES, TRUTH))
    chords = 2 * np.sin(0.05) * np.linalg.norm(TRUTH - TRUTH[0], axis=1)
    np.testing.assert_allclose(errors.anchored, chords, atol=1e-9)
    np.testing.assert_allclose(errors.fitted, 0, atol=1e-9)
    np.testing.assert_allclose(TRUTH[0] + errors.shift, track[0])


def test_errors_count_from_the_trajectorys_start_to_the_last_beam():
    errors = score(TIMES[20:] + 0.5, TRUTH[20:], Reference("truth", TIMES, TRUTH, until=150.2))
    assert (errors.times[0], errors.times[-1]) == (21, 150)
    assert score(TIMES + 500, TRUTH, Reference("truth", TIMES, TRUTH)) is None


def test_the_fitted_error_agrees_with_evo():
    metrics = pytest.importorskip("evo.core.metrics")
    from evo.core.trajectory import PosePath3D

    def path(points):
        return PosePath3D(
            np.column_stack([points, np.zeros(len(points))]), np.tile([1.0, 0, 0, 0], (len(points), 1))
        )

    track = se2.rotate(0.4, TRUTH) + np.random.default_rng(0).normal(0, 0.3, TRUTH.shape).cumsum(axis=0)
    truth, estimate = path(TRUTH), path(track)
    estimate.align(truth)
    error = metrics.APE(metrics.PoseRelation.translation_part)
    error.process_data((truth, estimate))
    np.testing.assert_allclose(
        score(TIMES, track, Reference("truth", TIMES, TRUTH)).fitted, error.error, atol=1e-9
    )
