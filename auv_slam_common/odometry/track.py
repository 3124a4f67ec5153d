"""A stretch of dead reckoning that can be asked for the pose, and the uncertainty of motion, at any time."""

from cmath import rect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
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
    # The heading as it was measured, whatever a navigation filter made of it. A track may lack these.
    compass: Array | None = None  # (n,) NaN where there was no reading
    raw_turned: Array | None = None  # (n,) the sum of the measured turns
    raw_drift: Array | None = None  # (n,) running sum of the variance that this has gained
    has_gyro: Array | None = None  # (n,) 1 where the turn is a gyro's own, with its bias, and else 0

    @property
    def measured_turn(self) -> Array:
        return self.turned if self.raw_turned is None else self.raw_turned

    @property
    def measured_turn_drift(self) -> Array:
        return self.yaw_drift if self.raw_drift is None else self.raw_drift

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
        shift, turn, drift, yaw_drift = self.changes(start, end)
        motion = np.empty((*turn.shape, 3))
        motion[..., 0], motion[..., 1], motion[..., 2] = shift.real, shift.imag, se2.wrap(turn)
        return motion, drift_covariance(motion[..., :2], drift, yaw_drift)

    def changes(self, start: float, end: Array | float) -> tuple[Array, Array, Array, Array]:
        """The shift as forward + i left at the start, the turn, and the growth of `drift` and `yaw_drift`."""
        end = np.asarray(end)
        times = np.concatenate([(start,), end.ravel()])
        columns = self.poses[:, 0], self.poses[:, 1], self.poses[:, 5], self.drift, self.yaw_drift
        values = np.array([np.interp(times, self.times, column) for column in columns])
        east, north, turn, drift, yaw_drift = (values[:, 1:] - values[:, :1]).reshape(5, *end.shape)
        return (east + north * 1j) * rect(1, -values[2, 0]), turn, abs(drift), abs(yaw_drift)

    def _columns_at(self, table: Array, columns: Sequence[int], times: Array | float) -> Array:
        values = np.empty((*np.shape(times), len(columns)))
        for place, column in enumerate(columns):
            values[..., place] = np.interp(times, self.times, table[:, column])
        return values


def drift_covariance(shift: Array, drift: Array, yaw_drift: Array) -> Array:
    """(..., 3, 3) of a pose that was reached by `shift` (..., 2), while the track's sums grew so much."""
    # A yaw error gathered evenly on the way swings the end by half of it, and by a twelfth in variance.
    swing_x, swing_y = shift[..., 1] / -2, shift[..., 0] / 2
    x_yaw, y_yaw = yaw_drift * swing_x, yaw_drift * swing_y
    covariance = np.empty((*x_yaw.shape, 3, 3))
    covariance[..., 0, 0] = 4 / 3 * x_yaw * swing_x + drift
    covariance[..., 1, 1] = 4 / 3 * y_yaw * swing_y + drift
    covariance[..., 2, 2] = yaw_drift
    covariance[..., 0, 1] = covariance[..., 1, 0] = 4 / 3 * x_yaw * swing_y
    covariance[..., 0, 2] = covariance[..., 2, 0] = x_yaw
    covariance[..., 1, 2] = covariance[..., 2, 1] = y_yaw
    return covariance
