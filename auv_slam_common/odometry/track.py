"""A stretch of dead reckoning that can be asked for the pose, and the uncertainty of motion, at any time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, outer
from auv_slam_common.geometry import se2


@dataclass(slots=True, eq=False)
class Track:
    """Continuous samples, in ascending time. Outside their span the nearest one holds."""

    times: Array  # (n,)
    poses: Array  # (n, 6) x, y, z, roll, pitch, yaw; angles are unwrapped
    turned: Array  # (n,) yaw by the gyro alone, from an arbitrary start
    yaw_variance: Array  # (n,) of the absolute heading
    drift: Array  # (n,) running sum of the variance that x, and likewise y, has gained
    yaw_drift: Array  # (n,) likewise for changes of yaw

    def interpolate(self, values: Array, times: Array | float) -> Array:
        """One of the columns above, or several, at other times."""
        if values.ndim == 1:
            return np.asarray(np.interp(times, self.times, values))
        return self._columns_at(values, range(values.shape[1]), times)

    def planar(self, times: Array | float) -> Array:
        """(..., 3) x, y and yaw."""
        return self._columns_at(self.poses, (0, 1, 5), times)

    def motion(self, start: float, end: Array | float) -> tuple[Array, Array]:
        """start_T_end (..., 3) and its covariance (..., 3, 3). The end may lie before the start."""
        motion = se2.between(self.planar(start), self.planar(end))
        drift, yaw_drift = (
            np.abs(self.interpolate(total, end) - self.interpolate(total, start))
            for total in (self.drift, self.yaw_drift)
        )
        return motion, drift_covariance(motion[..., :2], drift, yaw_drift)

    def _columns_at(self, table: Array, columns: Sequence[int], times: Array | float) -> Array:
        values = np.empty((*np.shape(times), len(columns)))
        for place, column in enumerate(columns):
            values[..., place] = np.interp(times, self.times, table[:, column])
        return values


def drift_covariance(shift: Array, drift: Array, yaw_drift: Array) -> Array:
    """(..., 3, 3) of a pose that was reached by `shift` (..., 2), while the track's sums grew so much."""
    # A yaw error gathered evenly on the way swings the end by half of it, and by a twelfth in variance.
    swing = np.concatenate([se2.perpendicular(shift) / 2, np.ones_like(shift[..., :1])], axis=-1)
    covariance: Array = yaw_drift[..., None, None] * outer(swing)
    covariance[..., :2, :2] *= 4 / 3
    covariance[..., (0, 1), (0, 1)] += drift[..., None]
    return covariance
