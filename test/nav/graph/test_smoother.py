"""The smoother against dense algebra, and against GTSAM on public pose graphs."""

import numpy as np
import pytest

from auv_slam_common.geometry import se2
from auv_slam_nav.graph.banded import BorderedBand
from auv_slam_nav.graph.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.smoother import OUTLIER_WEIGHT, Smoother


@pytest.mark.parametrize(("size", "depth", "shared"), [(6, 6, 2), (300, 13, 3), (420, 130, 0)])
def test_the_banded_solver_agrees_with_the_dense_inverse(size, depth, shared):
    random = np.random.default_rng(size)
    root = random.normal(size=(size + shared,) * 2)
    root[:size, :size] *= np.abs(np.subtract.outer(np.arange(size), np.arange(size))) < depth
    matrix = root + root.T + 100 * np.eye(size + shared)
    band = np.array([np.pad(np.diag(matrix[:size, :size], -k), (0, k)) for k in range(depth)])
    system, inverse = BorderedBand(band, matrix[:size, size:], matrix[size:, size:]), np.linalg.inv(matrix)

    right = random.normal(size=(size + shared, 4))
    np.testing.assert_allclose(system.solve(right[:, 0]), inverse @ right[:, 0], atol=1e-12)
    np.testing.assert_allclose(system.covariance(right), right.T @ inverse @ right, atol=1e-11)
    blocks = [inverse[k : k + 6, k : k + 6] for k in range(0, size, 6)]
    np.testing.assert_allclose(system.diagonal_blocks(6), blocks, atol=1e-12)


def between(first, second, measured, covariance, chi2_threshold=np.inf):
    """As g2o has it, the covariance is in the axes of the second pose."""
    rows = np.eye(3)
    rows[:2, :2] = se2.rotation(-measured[2])
    return Factors.gaussian(Kind.MATCH, (first, second), np.array(measured), rows, covariance, chi2_threshold)


def read_edges(path):
    rows = np.array(
        [line.split()[1:] for line in path.read_text().splitlines() if line.startswith("EDGE")], float
    )
    information = rows[:, [5, 6, 7, 6, 8, 9, 7, 9, 10]].reshape(-1, 3, 3)
    return list(
        zip(
            rows[:, 0].astype(int),
            rows[:, 1].astype(int),
            rows[:, 2:5],
            np.linalg.inv(information),
            strict=True,
        )
    )


def smoother_of(edges, chi2_threshold=np.inf):
    """Starts from odometry alone. Pose 0 of the file is the fixed world node."""
    steps = {second: measured for first, second, measured, _ in edges if second == first + 1}
    poses = [np.zeros(3)]
    while len(poses) in steps:
        poses.append(se2.compose(poses[-1], steps[len(poses)]))
    smoother = Smoother(3, np.empty(0))
    smoother.add_nodes(np.array(poses[1:]))
    smoother.add(*(between(*edge, np.inf if edge[1] == edge[0] + 1 else chi2_threshold) for edge in edges))
    return smoother


@pytest.mark.parametrize("name", ["intel", "manhattan"])
def test_it_reaches_the_optimum_and_the_marginals_of_gtsam(data, name):
    gtsam = pytest.importorskip("gtsam")

    def values_of(poses):
        values = gtsam.Values()
        for key, pose in enumerate(poses):
            values.insert(key, gtsam.Pose2(*pose))
        return values

    path = data / "posegraphs" / f"{name}.g2o"
    smoother = smoother_of(read_edges(path))
    graph, _ = gtsam.readG2o(str(path), False)
    graph.add(gtsam.PriorFactorPose2(0, gtsam.Pose2(), gtsam.noiseModel.Isotropic.Sigma(3, 1e-6)))
    settings = gtsam.GaussNewtonParams()
    settings.setRelativeErrorTol(1e-10)
    theirs = gtsam.GaussNewtonOptimizer(graph, values_of(smoother.nodes), settings).optimize()
    assert graph.error(values_of(smoother.nodes)) > 10 * graph.error(theirs)

    smoother.solve(1e-5, iterations=50)

    # GTSAM measures a residual by the logarithm map and we by its components, so each states its own cost.
    assert smoother.cost() / 2 == pytest.approx(graph.error(theirs), rel=1e-3)
    assert np.abs(smoother.nodes[:, :2] - gtsam.utilities.extractPose2(theirs)[:, :2]).max() < 0.02
    marginals, ours = gtsam.Marginals(graph, theirs), smoother.pose_covariances()
    for node in (10, 500, len(ours) - 1):
        to_map = np.eye(3)
        to_map[:2, :2] = se2.rotation(smoother.nodes[node, 2])
        expected = to_map @ marginals.marginalCovariance(node) @ to_map.T
        np.testing.assert_allclose(ours[node], expected, atol=0.02 * expected.max())
        np.testing.assert_allclose(smoother.covariance([node]), ours[node], atol=1e-6 * expected.max())


def test_false_closures_in_a_real_pose_graph_are_dropped(data):
    edges = [edge for edge in read_edges(data / "posegraphs" / "intel.g2o") if max(edge[:2]) < 400]
    robust, credulous, random = smoother_of(edges, 16.0), smoother_of(edges), np.random.default_rng(0)
    robust.solve(1e-4)
    clean, loops = robust.nodes.copy(), [edge for edge in edges if edge[1] != edge[0] + 1]

    for _, _, measured, covariance in loops[::4]:
        keys = random.integers(0, 150), random.integers(250, 400)
        robust.try_factors([between(*keys, measured, covariance, 16.0)], 0.1, limit=40.0)
        credulous.add(between(*keys, measured, covariance))
    credulous.solve(0.1)

    assert np.mean(robust.weights[len(edges) :] < OUTLIER_WEIGHT) > 0.85
    kept, broken = (np.hypot(*(each.nodes - clean)[:, :2].T).mean() for each in (robust, credulous))
    assert kept < 1
    assert broken > 5


def test_a_closure_that_was_believed_is_dropped_once_others_contradict_it():
    smoother, tight = Smoother(3, np.empty(0)), 0.01 * np.eye(3)
    smoother.add_nodes(np.array([[10.0, 0, 0]]))
    smoother.add(between(WORLD, 1, (10, 0, 0), 100 * np.eye(3)))
    smoother.solve(1e-6)
    assert smoother.try_factors([between(WORLD, 1, (15, 0, 0), tight, 16.0)], 1e-6, limit=40.0)
    assert smoother.nodes[1, 0] == pytest.approx(15, abs=0.01)

    smoother.try_factors([between(WORLD, 1, (8, 0, 0), tight, 16.0)] * 3, 1e-6, limit=np.inf)

    assert smoother.nodes[1, 0] == pytest.approx(8, abs=0.01)
    assert smoother.weights[1] < OUTLIER_WEIGHT
