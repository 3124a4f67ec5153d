"""Corrects the live pose within a sweep, from the newest beams. It changes nothing in the graph.

This is an iterated Kalman filter whose state is one node. It starts again from the graph at every whole scan.
"""

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sonar
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.motion_factor import GIVEN
from auv_slam_nav.graph.factors.motion_model import MotionModel
from auv_slam_nav.graph.front_end.registration import register
from auv_slam_nav.graph.numerics.small_matrices import inverse
from auv_slam_nav.graph.scans.local_map import LocalMap
from auv_slam_nav.graph.scans.surfels import surfels_of_scan
from auv_slam_nav.slam.estimator import Step
from auv_slam_nav.slam.gyro_path import GyroPath

MIN_OVERLAP = 0.4


class SweepTracker:
    def __init__(
        self, sonar: Sonar, motion: MotionModel, local_map: LocalMap | None, node: Array, covariance: Array
    ) -> None:
        """`covariance` is of the node and the shared values."""
        self._sonar, self._motion, self._local_map = sonar, motion, local_map
        self.node, self.window = node, motion.last
        self.covariance: Array = np.zeros((3, 3))  # of the pose, relative to the graph's newest node
        self._given_covariance: Array = covariance[GIVEN]  # of the bias and the calibration

    @property
    def bias_covariance(self) -> Array:
        return self._given_covariance[:3, :3]

    def add(self, step: Step, shared: Array) -> bool:
        """Whether the partial scan fitted the map, and so has moved the state on to its time."""
        if self._local_map is None or step.scan.time <= self.window.time:
            return False

        # Predict the node at this scan's time.
        motion, path = self._motion, GyroPath(step.track, turn_bias=shared.item(v.GYRO_BIAS))
        increment = motion.increment(step, path, self.window)
        relative = motion.relative(increment, shared)
        prior, covariance = relative.predicted(self.node, shared, self._given_covariance, alike=False)
        covariance[:3, :3] += self.covariance

        # Register the scan from there.
        scan = surfels_of_scan(
            step, path, self._sonar, prior[v.BIAS], motion.mean_velocity, shared.item(v.LATENCY)
        )
        match = register(scan.usable(), self._local_map, prior, covariance, shared, coarse=True)
        if not match or match.overlap < MIN_OVERLAP:
            return False

        # Update, in information form:  P⁺ = (P⁻¹ + H)⁻¹  and  x⁺ = x − P⁺ (g + P⁻¹ (x − x₀)).
        hessian, gradient = match.likelihood()
        information = match.prior_information
        posterior = inverse(information + hessian)
        self.node = match.node - posterior.dot(gradient + information.dot(match.node - prior))
        self.window, self.covariance = increment.second, posterior[:3, :3]
        # The bias is now the sonar's, and no longer correlated with the calibration.
        self._given_covariance[:3], self._given_covariance[:, :3] = 0, 0
        self._given_covariance[:3, :3] = posterior[v.BIAS, v.BIAS]
        return True
