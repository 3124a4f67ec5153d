"""MSISpIC (Hernández et al., 2009): each scan is matched with the one before. No loops."""

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.scan_matching.scan_filter import ScanFilter
from auv_slam_nav.slam.estimator import Step
from auv_slam_sonar.matching.association import pic


class Msispic(ScanFilter):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._means: Array = np.empty((0, 3))
        self._marginals: Array = np.empty((0, 3, 3))
        self._motion: tuple[Array, Array] = np.zeros(3), np.zeros((3, 3))

    def _predict(self, step: Step) -> None:
        self._motion = step.scan.motion, step.scan.motion_covariance
        pose, covariance = self._compounded(-1, *self._motion) if len(self._means) else self._first_pose(step)
        self._means = np.append(self._means, pose[None], axis=0)
        self._marginals = np.append(self._marginals, covariance[None], axis=0)

    def _correct(self) -> None:
        motion, covariance = self._motion
        match = self._match(-2, motion, covariance, pic) if len(self._means) > 1 else None
        if match is not None:
            # Kalman fusion, K = P (P + R)⁻¹.
            # Where the walls show the motion the match wins, and along a corridor dead reckoning does.
            gain = covariance @ np.linalg.inv(covariance + match.covariance)
            motion = motion + gain @ se2.difference(match.pose, motion)
            self._means[-1], self._marginals[-1] = self._compounded(
                -2, motion, covariance - gain @ covariance
            )

    def _compounded(self, slot: int, motion: Array, covariance: Array) -> tuple[Array, Array]:
        """pose ⊕ motion, with the covariance J₁ P J₁ᵀ + J₂ Q J₂ᵀ."""
        by_pose, by_motion = se2.compose_jacobians(self._means[slot], motion)
        marginal = propagate(by_pose, self._marginals[slot]) + propagate(by_motion, covariance)
        return se2.compose(self._means[slot], motion), marginal

    def _forget(self, slot: int) -> None:
        self._means = np.delete(self._means, slot, axis=0)
        self._marginals = np.delete(self._marginals, slot, axis=0)

    def _poses(self) -> Array:
        return self._means

    def _covariances(self) -> Array:
        return self._marginals
