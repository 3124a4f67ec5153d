"""Public pose graphs in g2o's format, given pose by pose to our smoother and to GTSAM's iSAM2."""

from typing import NamedTuple

import numpy as np

from auv_slam_common.geometry import se2
from auv_slam_nav.graph.solver.factors import Factors, Kind
from auv_slam_nav.graph.solver.smoother import Smoother


class Edge(NamedTuple):
    first: int
    second: int
    measured: np.ndarray
    covariance: np.ndarray


def read_edges(path):
    lines = [line.split()[1:] for line in path.read_text().splitlines() if line.startswith("EDGE")]
    rows = np.array(lines, float)
    covariances = np.linalg.inv(rows[:, [5, 6, 7, 6, 8, 9, 7, 9, 10]].reshape(-1, 3, 3))
    return [
        Edge(int(row[0]), int(row[1]), row[2:5], each) for row, each in zip(rows, covariances, strict=True)
    ]


def between(first, second, measured, covariance, chi2_threshold=np.inf):
    """As g2o has it, the covariance is in the axes of the second pose."""
    rows = np.eye(3)
    rows[:2, :2] = se2.rotation(-measured[2])
    return Factors.gaussian(Kind.MATCH, (first, second), np.array(measured), rows, covariance, chi2_threshold)


def pose_by_pose(edges):
    """For each pose after the first, the edges to earlier ones. Its odometry comes first."""
    steps = [[] for _ in range(max(edge.second for edge in edges))]
    for edge in sorted(edges, key=lambda edge: edge.second != edge.first + 1):
        steps[max(edge.first, edge.second) - 1].append(edge)
    return steps


class Ours:
    """Pose 0 of the file is the fixed world node."""

    def __init__(self, converged):
        self.smoother, self._converged = Smoother(3, np.empty(0)), converged

    def update(self, edges):
        """Adds a pose, and returns its covariance."""
        smoother = self.smoother
        node = smoother.add_nodes(se2.compose(smoother.nodes[-1], edges[0].measured))
        smoother.add(*(between(*edge) for edge in edges))
        smoother.solve(self._converged)
        return smoother.covariance([node])

    def poses(self):
        return self.smoother.nodes


class Isam2:
    """It checks for values to linearise again in every update, as the smoother does."""

    def __init__(self, gtsam, relinearize_threshold, factorization="CHOLESKY"):
        settings = gtsam.ISAM2Params()
        settings.setRelinearizeThreshold(relinearize_threshold)
        settings.setFactorization(factorization)
        settings.relinearizeSkip = 1
        self._gtsam, self._isam = gtsam, gtsam.ISAM2(settings)
        fixed = gtsam.noiseModel.Isotropic.Sigma(3, 1e-6)
        self._add(0, gtsam.Pose2(), [gtsam.PriorFactorPose2(0, gtsam.Pose2(), fixed)])

    def update(self, edges):
        """Adds a pose, and returns its covariance in its own axes."""
        gtsam, node = self._gtsam, edges[0].second
        guess = self._isam.calculateEstimatePose2(node - 1).compose(gtsam.Pose2(*edges[0].measured))
        noise = gtsam.noiseModel.Gaussian.Covariance
        factors = [
            gtsam.BetweenFactorPose2(first, second, gtsam.Pose2(*measured), noise(covariance))
            for first, second, measured, covariance in edges
        ]
        self._add(node, guess, factors)
        return self._isam.marginalCovariance(node)

    def poses(self):
        return self._gtsam.utilities.extractPose2(self._isam.calculateEstimate())

    def _add(self, node, guess, factors):
        graph, values = self._gtsam.NonlinearFactorGraph(), self._gtsam.Values()
        values.insert(node, guess)
        for factor in factors:
            graph.add(factor)
        self._isam.update(graph, values)
