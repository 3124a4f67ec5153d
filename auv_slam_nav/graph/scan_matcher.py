"""Registers a scan from the predicted pose, and from others if the prediction may be too far off."""

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.local_map import LocalMap
from auv_slam_nav.graph.registration import Registration, register
from auv_slam_nav.graph.surfels import Surfels

MIN_OVERLAP = 0.15
BASIN = 0.05  # of the sonar's range: from so far off, ICP converges
POOR_FIT = 0.75  # of the usual overlap
CLEARLY_BETTER = 1.15, 4  # times as many inliers, and so many more
WRONG_VELOCITY = np.array([0.2, 0.2, 0.008])  # m/s and rad/s; the σ of a dead reckoning that lies


class ScanMatcher:
    def __init__(self) -> None:
        self.usual_overlap = 1.0

    def match(
        self,
        scan: Surfels,
        local_map: LocalMap,
        prior: tuple[Array, Array],
        shared: Array,
        reach: float,
        interval: float,
    ) -> Registration | None:
        """`prior` is the predicted node and its covariance, `interval` seconds after the last scan."""
        mean, covariance = prior
        best = register(scan, local_map, mean, covariance, shared)
        if not best or best.overlap < POOR_FIT * self.usual_overlap:
            rate_variances = WRONG_VELOCITY**2
            covariance = covariance + np.diag(
                np.append(rate_variances * min(interval, 30.0) ** 2, rate_variances / 4)
            )
            best = _better(best, register(scan, local_map, mean, covariance, shared))
            for start in _sigma_points(mean, covariance, BASIN * reach):
                if best and best.overlap >= POOR_FIT * self.usual_overlap:
                    break
                best = _better(best, register(scan, local_map, *start, shared))
        if not best or best.overlap < MIN_OVERLAP:
            self.usual_overlap *= 0.9
            return None
        self.usual_overlap += 0.3 * (best.overlap - self.usual_overlap)
        return best


def _better(incumbent: Registration | None, rival: Registration | None) -> Registration | None:
    """A pose that is further from the prediction must fit clearly better."""
    times, more = CLEARLY_BETTER
    return (
        rival
        if rival and rival.inliers > times * (incumbent.inliers if incumbent else 8) + more
        else incumbent
    )


def _sigma_points(mean: Array, covariance: Array, basin: float) -> list[tuple[Array, Array]]:
    """Narrower priors around the mean, along each axis in which the position is too uncertain for ICP."""
    variances, axes = np.linalg.eigh(covariance[:2, :2])
    narrower = covariance.copy()
    narrower[:2] /= 2
    narrower[:, :2] /= 2
    return [
        (mean + np.append(sign * 1.3 * np.sqrt(variance) * axis, np.zeros(4)), narrower)
        for variance, axis in zip(variances[::-1], axes.T[::-1], strict=True)
        if variance > (1.5 * basin) ** 2
        for sign in (1, -1)
    ]


def measured_motion(match: Registration, previous: Array, bias_covariance: Array) -> tuple[Array, Array]:
    """The scan's pose seen from the previous node, and its covariance, with no help from dead reckoning."""
    hessian, gradient = match.likelihood()
    vague = np.diag([1e-4, 1e-4, 1.0, 0, 0, 0])
    vague[v.BIAS, v.BIAS] = np.linalg.inv(bias_covariance)
    covariance = np.linalg.inv(hessian + vague)
    pose = (match.node - covariance.dot(gradient))[v.POSE]
    to_previous = np.eye(3)
    to_previous[:2, :2] = se2.rotation(-previous[2])
    return se2.between(previous[v.POSE], pose), to_previous.dot(covariance[:3, :3]).dot(to_previous.T)
