"""The compass, which gives the map its north. The sonar and the gyro give it its shape."""

import numpy as np

from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import NO_COMPASS
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.smoother import OUTLIER_WEIGHT, Smoother
from auv_slam_nav.slam.estimator import Step

ERROR_TIME = 60.0  # s; so long an error of the navigation filter's heading lasts
TOLERANCE = 4.0  # σ
MAJORITY = 0.6


def heading_variance(step: Step) -> float:
    return float(step.track.interpolate(step.track.yaw_variance, step.scan.time))


def compass_factor(step: Step, node: int, blind: bool) -> Factors:
    """Scans close in time share their error, so each carries a part of one measurement.

    On a long leg through open water the deviation does not average out, so there it is a variable. Among
    walls it is left as noise: a survey of few headings cannot tell it from an offset, and would turn the map.
    """
    scan, variance = step.scan, heading_variance(step)
    if variance >= NO_COMPASS:
        return Factors.none(v.SIZE)
    share = min(max(scan.time - scan.previous_time, scan.duration, 0.1) / (2 * ERROR_TIME), 1)
    mean, rows = np.zeros(v.SIZE), np.zeros((1, v.SIZE))
    mean[2] = step.track.planar(scan.time)[2]
    rows[0, [2, v.FIRST_SHARED + v.COMPASS_OFFSET]] = 1, -1
    if blind:
        rows[0, v.FIRST_SHARED + v.DEVIATION_SINE] = -np.sin(mean[2])
        rows[0, v.FIRST_SHARED + v.DEVIATION_COSINE] = -np.cos(mean[2])
    noise = np.array([[variance / share]])
    return Factors.gaussian(Kind.COMPASS, (WORLD, node), mean, rows, noise, TOLERANCE**2 * share)


def side_with_majority(smoother: Smoother) -> None:
    """A dive that starts beside steel takes a false north. Once most headings say so, the map is turned."""
    factors = smoother.factors
    headings = factors.kinds == Kind.COMPASS
    refused = headings & (smoother.weights <= OUTLIER_WEIGHT)
    held_otherwise = (factors.kinds == Kind.GPS).any() or not smoother.free[
        factors.keys[factors.keys > 0]
    ].all()
    if refused.sum() <= MAJORITY * headings.sum() or held_otherwise:
        return
    misses = se2.wrap(factors.linearization_points[refused, 2] - smoother.nodes[factors.keys[refused, 1], 2])
    pivot = smoother.nodes[1, v.POSE].copy()
    turned = pivot + np.array([0, 0, np.median(misses)])
    smoother.nodes[1:, v.POSE] = se2.compose(turned, se2.between(pivot, smoother.nodes[1:, v.POSE]))
