"""The heading: a Kalman filter of yaw, the gyro's bias, and the compass's error and lag.

    yaw' = gyro − bias          bias is a random walk
    compass = yaw + error − lag × rate + noise          error is a first-order Gauss-Markov process

The errors that last are states because, taken for noise, they would bend the track unknown to the filter.
The covariance is held as ten floats, named by the initials of two states: `_yb` is of yaw and bias.
"""

from math import exp, radians

from auv_slam_common.config.sensors import Imu
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.odometry.history import GYRO_SCALE_ERROR

NO_NORTH = radians(11.5) ** 2  # the variance before any compass; more than the history's NO_COMPASS
COMPASS_ERROR_TIME = 20.0  # s
COMPASS_LAG_SIGMA = 0.5  # s


class HeadingFilter:
    """It also carries the error δp that its own has put into the position, as Schmidt's consider state.

    δp is complex (east + i north). `_py` is E[δp δyaw], `_pp` is E[|δp|²] and `_p2` is E[δp²].
    """

    __slots__ = (
        *("yaw", "bias", "error", "lag", "gyro", "rate", "yaw_variance", "bias_variance", "lag_variance"),
        *("_ee", "_compass"),
        *("_yb", "_ye", "_yl", "_be", "_bl", "_el", "_py", "_pb", "_pe", "_pl", "_pp", "_p2"),
    )

    def __init__(self, imu: Imu) -> None:
        self.yaw = self.bias = self.error = self.lag = 0.0
        self.gyro = self.rate = 0.0  # of yaw in the last prediction, with the bias and without
        self._compass = radians(imu.heading_sigma) ** 2
        self.yaw_variance, self.bias_variance = NO_NORTH, radians(imu.gyro_bias) ** 2
        self._ee, self.lag_variance = self._compass, COMPASS_LAG_SIGMA**2
        self._yb = self._ye = self._yl = self._be = self._bl = self._el = 0.0
        self._py = self._pb = self._pe = self._pl = self._p2 = 0j
        self._pp = 0.0

    def predict(self, gyro: float, interval: float, yaw_noise: float, bias_noise: float) -> None:
        """P ← F (P + Q) Fᵀ. The noises are variances gained in the interval."""
        self.gyro, self.rate = gyro, gyro - self.bias
        turn = self.rate * interval
        self.yaw = wrap(self.yaw + turn)
        turn = abs(turn)
        fading = exp(-interval / COMPASS_ERROR_TIME)
        self.error *= fading

        self.bias_variance += bias_noise
        yb = self._yb - interval * self.bias_variance
        self.yaw_variance += (
            yaw_noise + GYRO_SCALE_ERROR * GYRO_SCALE_ERROR * turn - interval * (self._yb + yb)
        )
        self._yb = yb
        self._ye = fading * (self._ye - interval * self._be)
        self._yl -= interval * self._bl
        self._be *= fading
        self._el *= fading
        # The deviation of a compass changes with time, and with heading.
        renewed = 2 * interval / COMPASS_ERROR_TIME + (turn if turn < 1 else 1.0)
        self._ee = fading * fading * (self._ee + self._compass * renewed)
        self._py -= interval * self._pb
        self._pe *= fading

    def update(self, compass: float, turn_rate: float, noise: float) -> None:
        """With H = (1, 0, 1, −turn_rate): K = P Hᵀ / S, and P ← P − K (P Hᵀ)ᵀ."""
        innovation = wrap(compass - self.yaw - self.error + self.lag * turn_rate)
        y = self.yaw_variance + self._ye - turn_rate * self._yl  # P Hᵀ
        b = self._yb + self._be - turn_rate * self._bl
        e = self._ye + self._ee - turn_rate * self._el
        g = self._yl + self._el - turn_rate * self.lag_variance
        p = self._py + self._pe - turn_rate * self._pl
        spread = y + e - turn_rate * g + noise
        yaw_gain, bias_gain, error_gain, lag_gain = y / spread, b / spread, e / spread, g / spread

        self.yaw += yaw_gain * innovation
        self.bias += bias_gain * innovation
        self.error += error_gain * innovation
        self.lag += lag_gain * innovation

        self.yaw_variance -= yaw_gain * y
        self._yb -= yaw_gain * b
        self._ye -= yaw_gain * e
        self._yl -= yaw_gain * g
        self.bias_variance -= bias_gain * b
        self._be -= bias_gain * e
        self._bl -= bias_gain * g
        self._ee -= error_gain * e
        self._el -= error_gain * g
        self.lag_variance -= lag_gain * g
        self._py -= yaw_gain * p
        self._pb -= bias_gain * p
        self._pe -= error_gain * p
        self._pl -= lag_gain * p

    def travel(self, east: float, north: float) -> tuple[float, float, float, float, float]:
        """δp ← δp + i (east + i north) δyaw. Returns δp's covariances xx, xy, yy, x-yaw and y-yaw."""
        sideways = complex(-north, east)
        py = self._py + sideways * self.yaw_variance
        both = self._py + py
        self._pp += east * both.imag - north * both.real
        self._p2 += sideways * both
        self._py = py
        self._pb += sideways * self._yb
        self._pe += sideways * self._ye
        self._pl += sideways * self._yl
        total, skew = self._pp, self._p2
        return (total + skew.real) / 2, skew.imag / 2, (total - skew.real) / 2, py.real, py.imag

    def restart(self, yaw: float, variance: float) -> None:
        """Takes another yaw, which is independent of the other states."""
        self.yaw, self.yaw_variance = yaw, variance
        self._yb = self._ye = self._yl = 0.0
        self._py = 0j

    def set_bias(self, bias: float, variance: float) -> None:
        """Likewise for the bias."""
        self.bias, self.bias_variance = bias, variance
        self._yb = self._be = self._bl = 0.0
        self._pb = 0j

    def adopt(self, other: "HeadingFilter") -> None:
        """Takes the yaw and the bias of another filter."""
        self.restart(other.yaw, other.yaw_variance)
        self.set_bias(other.bias, other.bias_variance)
        self._yb, self.error = other._yb, 0.0
