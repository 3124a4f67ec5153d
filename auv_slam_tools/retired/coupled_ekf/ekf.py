"""The 6-DOF constant-velocity Kalman filter: its state, its motion model and its update.

At this size a call into numpy costs more than its arithmetic. So scalars are plain floats, matrices are
filled by blocks, and products use `dot`, which is quicker to call than `@`.
"""

from math import cos, exp, hypot, inf, pi, radians, sin, tan

import numpy as np
from scipy.linalg.lapack import dposv

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.odometry.history import ANGULAR_ACCELERATION, BLIND_RATE, GYRO_SCALE_ERROR

# The twelve states of the vehicle: pose in the world, velocity in its own axes.
POSITION, ATTITUDE, VELOCITY, RATES = slice(0, 3), slice(3, 6), slice(6, 9), slice(9, 12)
X, Y, Z, ROLL, PITCH, YAW, YAW_RATE = 0, 1, 2, 3, 4, 5, 11
# Sensor errors that last. Were they taken for noise, they would bend the track and the filter would not know.
GYRO_BIAS, YAW_BIAS, COMPASS_ERROR, COMPASS_LAG, CURRENT = slice(12, 15), 14, 15, 16, slice(17, 19)
SIZE = 19

COMPASS_ERROR_TIME = 20.0  # s
COMPASS_LAG_SIGMA = 0.5  # s
BIAS_WALK = 1 / 150  # of the bias's likely size, per √s
CURRENT_TIME = 1000.0  # s
STEEPEST_PITCH = 1.55  # rad; the rates of roll and yaw have a pole just beyond
# The odom frame must be smooth. A gain past this many seconds would mend a long outage in one jump.
MAX_POSITION_GAIN = 3.0
MAX_POSITION_STEP = 1.0  # m; a longer one would be taken for a restart of the odometry

_IDENTITY = np.eye(SIZE)
_DIAGONAL = slice(None, None, SIZE + 1)  # of a flattened matrix


def move(state: Array, interval: float) -> tuple[Array, Array]:
    """The state after `interval` at constant velocity, and its Jacobian."""
    x, y, z, roll, pitch, yaw, u, v, w, p, q, r = state[:12].tolist()
    u, v, w, p, q, r = u * interval, v * interval, w * interval, p * interval, q * interval, r * interval
    (a, b, c), (d, e, f), (g, h, i) = so3.rows_from_rpy(roll, pitch, yaw)
    dx, dy, dz = a * u + b * v + c * w, d * u + e * v + f * w, g * u + h * v + i * w
    cr, sr, cy, sy = cos(roll), sin(roll), cos(yaw), sin(yaw)
    clear_of_pole = max(-STEEPEST_PITCH, min(STEEPEST_PITCH, pitch))
    cp, tp = cos(clear_of_pole), tan(clear_of_pole)
    turn, nod = q * sr + r * cr, q * cr - r * sr
    fading = exp(-interval / COMPASS_ERROR_TIME)

    moved = state.copy()
    moved[:6] = x + dx, y + dy, z + dz, wrap(roll + p + turn * tp), pitch + nod, wrap(yaw + turn / cp)
    moved[COMPASS_ERROR] *= fading

    t = interval
    jacobian = _IDENTITY.copy()
    jacobian[POSITION, 3:9] = (
        (c * v - b * w, cy * dz, -dy, a * t, b * t, c * t),
        (f * v - e * w, sy * dz, dx, d * t, e * t, f * t),
        (i * v - h * w, -cy * dx - sy * dy, 0.0, g * t, h * t, i * t),
    )
    jacobian[ATTITUDE, 3:12] = (
        (1 + nod * tp, turn / cp**2, 0.0, 0.0, 0.0, 0.0, t, sr * tp * t, cr * tp * t),
        (-turn, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, cr * t, -sr * t),
        (nod / cp, turn * tp / cp, 1.0, 0.0, 0.0, 0.0, 0.0, sr / cp * t, cr / cp * t),
    )
    jacobian[COMPASS_ERROR, COMPASS_ERROR] = fading
    return moved, jacobian


def _would_leap(position_gain: Array, innovation: Array) -> bool:
    step = hypot(*position_gain.dot(innovation).tolist())
    return step > MAX_POSITION_STEP or bool(np.abs(position_gain).max() > MAX_POSITION_GAIN)


class Ekf:
    def __init__(self, config: Config) -> None:
        imu, nav = config.imu, config.nav
        self._compass_variance = radians(imu.heading_sigma) ** 2
        self._blind_for = 0.0
        self.state: Array = np.zeros(SIZE)
        sigmas = np.zeros(SIZE)
        sigmas[POSITION] = 0.01
        sigmas[ATTITUDE] = 0.2
        sigmas[VELOCITY] = 0.5
        sigmas[RATES] = 0.2
        sigmas[GYRO_BIAS] = radians(imu.gyro_bias)
        sigmas[COMPASS_ERROR] = radians(imu.heading_sigma)
        sigmas[COMPASS_LAG] = COMPASS_LAG_SIGMA
        sigmas[CURRENT] = nav.current
        self.covariance: Array = np.diag(sigmas**2)
        self._noise = np.zeros(SIZE)
        self._noise[VELOCITY] = nav.acceleration**2
        self._noise[RATES] = ANGULAR_ACCELERATION**2
        self._noise[GYRO_BIAS] = (radians(imu.gyro_bias) * BIAS_WALK) ** 2
        self._noise[COMPASS_ERROR] = 2 * self._compass_variance / COMPASS_ERROR_TIME
        self._noise[CURRENT] = nav.current**2 / CURRENT_TIME

    def predict(self, interval: float) -> None:
        noise = self._noise * interval
        turn = abs(self.state.item(YAW_RATE)) * interval
        noise[YAW] = GYRO_SCALE_ERROR**2 * turn
        noise[COMPASS_ERROR] += self._compass_variance * min(turn, 1.0)  # Deviation changes with heading.
        self._blind_for = 0.0
        self._propagate(interval, noise)

    def coast(self, interval: float) -> None:
        """Predicts across a time that the attitude sensor missed: straight on, with any turn possible."""
        noise = self._noise * interval
        noise[RATES] = 0
        if self.covariance.item(YAW, YAW) < pi**2:
            noise[YAW] = min(BLIND_RATE**2 * interval * (2 * self._blind_for + interval), pi**2)
        self._blind_for += interval
        self.state[RATES] = 0  # Or the last turn would go on for ever.
        self.forget(RATES, 0.0)
        self._propagate(interval, noise)
        self.forget(RATES, BLIND_RATE**2)  # A rate measured now says nothing of the gap.

    def update(
        self, innovation: Array, jacobian: Array, noise: Array, gate: float = inf, moves: bool = False
    ) -> bool:
        """False if it lay more than `gate` σ away. Only a reading that `moves` may change x and y."""
        cross = jacobian.dot(self.covariance)
        spread = cross.dot(jacobian.T) + noise
        if gate < inf and not innovation.dot(dposv(spread, innovation)[1]) <= gate**2:
            return False
        gain = dposv(spread, cross)[1].T
        if not moves or _would_leap(gain[:2], innovation):
            gain[:2] = 0.0
        self.state += gain.dot(innovation)
        keep = _IDENTITY - gain.dot(jacobian)  # Joseph's form is right for any gain.
        self.covariance = keep.dot(self.covariance).dot(keep.T) + gain.dot(noise).dot(gain.T)
        return True

    def forget(self, states: slice | int, variance: float) -> None:
        """Makes some states uncertain, and independent of the rest."""
        self.covariance[states, :] = 0
        self.covariance[:, states] = 0
        self.inflate(states, variance)

    def inflate(self, states: slice | int, variance: Array | float) -> None:
        """Adds to the variance of some states."""
        self.covariance.ravel()[_DIAGONAL][states] += variance

    def _propagate(self, interval: float, noise: Array) -> None:
        # The noise enters before the move, so that a rate measured over this interval corrects all of it.
        self.inflate(slice(None), noise)
        self.state, jacobian = move(self.state, interval)
        self.covariance = jacobian.dot(self.covariance).dot(jacobian.T)
