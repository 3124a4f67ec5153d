"""The uncertainty that is published, which is more than the graph's own marginal covariance."""

import numpy as np

from auv_slam_common.arrays import Array, outer
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.slam.estimator import arc_covariance, north_covariance

SOUND_SPEED_SIGMA = 0.007  # the error of scale that the DVL and the sonar have in common
SCALE_SHARE_SIGMA = 1 / 3  # of what they disagree by: either of the two may be the one at fault
ORIGIN = np.zeros(3)


def with_unobservable_errors(
    poses: Array, covariances: Array, smoother: Smoother, north_error: float
) -> Array:
    """Adds those of the map's scale and of its north, which grow with the distance from the start."""
    start = smoother.nodes[1, v.POSE]
    outward = (poses - start) * (1, 1, 0)
    scale_variance = SOUND_SPEED_SIGMA**2 + (SCALE_SHARE_SIGMA * smoother.shared[v.SCALE]) ** 2
    return with_wrong_north(poses, covariances + scale_variance * outer(outward), north_error, start)


def with_wrong_north(poses: Array, covariances: Array, error: float, start: Array = ORIGIN) -> Array:
    turned = covariances + north_covariance(poses, start, error) if error else covariances
    return turned + arc_covariance(poses, start, turned)
