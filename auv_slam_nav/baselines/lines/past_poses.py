"""Earlier poses, which every later update of a filter improves though it does not depend on them."""

import numpy as np

from auv_slam_common.arrays import Array

MAX_FOLLOWING = 400  # older poses stay as they are


class PastPoses:
    """A fixed-lag smoother. It needs each pose's covariance with the state, but not with the other poses."""

    def __init__(self, state_size: int) -> None:
        self.poses = np.empty((0, 3))
        self.covariances = np.empty((0, 3, 3))
        # Cross-covariances with the state: three rows for each pose within the lag.
        self.cross: Array = np.empty((0, state_size))

    def add(self, pose: Array, covariance: Array, cross: Array) -> None:
        self.poses = np.vstack([self.poses, pose])
        self.covariances = np.concatenate([self.covariances, covariance[None]])
        self.cross = np.vstack([self.cross, cross])[-3 * MAX_FOLLOWING :]

    def update(self, entries: Array, jacobian: Array, miss: Array, gain: Array) -> None:
        """Follows an update of the filter. The last three arguments are whitened, and `gain` is H P.

        With C a pose's cross-covariance, K = C Hᵀ:  pose ← pose − K r,  P ← P − K Kᵀ,  C ← C − K H P.
        """
        smoother_gain = self.cross[:, entries] @ jacobian.T
        by_pose = smoother_gain.reshape(-1, 3, len(miss))
        within_lag = slice(len(self.poses) - len(by_pose), None)
        self.poses[within_lag] -= by_pose @ miss
        self.covariances[within_lag] -= by_pose @ by_pose.swapaxes(1, 2)
        self.cross -= smoother_gain @ gain
