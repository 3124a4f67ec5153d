"""Roll and pitch: a Kalman filter of one angle and one gyro bias, whose covariance serves both axes."""

from math import cos, radians, sin, tan

from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.geometry.so3 import Vector

INITIAL_SIGMA = radians(11.5)
STEEPEST_PITCH = 1.55  # rad; the rates of roll and yaw have a pole just beyond


class TiltFilter:
    __slots__ = "bias", "bias_variance", "cross_covariance", "pitch", "roll", "variance"

    def __init__(self, bias_variance: float) -> None:
        self.roll = self.pitch = 0.0
        self.bias: Vector = 0.0, 0.0, 0.0  # about the level axes, in the vehicle's frame
        self.variance, self.cross_covariance, self.bias_variance = INITIAL_SIGMA**2, 0.0, bias_variance

    def predict(self, gyro: Vector, interval: float, angle_noise: float, bias_noise: float) -> float:
        """Returns the rate of yaw. With (p, q, r) the gyro less its bias, the Euler angles change by

        yaw' = (q sin roll + r cos roll) / cos pitch,  roll' = p + yaw' sin pitch,
        pitch' = q cos roll − r sin roll.

        The noises are variances gained in the interval.
        """
        bias = self.bias
        p, q, r = gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2]
        roll, pitch = self.roll, self.pitch
        if not -STEEPEST_PITCH < pitch < STEEPEST_PITCH:
            pitch = STEEPEST_PITCH if pitch > 0 else -STEEPEST_PITCH
        sine, cosine = sin(roll), cos(roll)
        turn = q * sine + r * cosine
        self.roll = wrap(roll + (p + turn * tan(pitch)) * interval)
        self.pitch += (q * cosine - r * sine) * interval

        self.bias_variance += bias_noise
        cross = self.cross_covariance - interval * self.bias_variance
        self.variance += angle_noise - interval * (self.cross_covariance + cross)
        self.cross_covariance = cross
        return turn / cos(pitch)

    def update(self, roll_innovation: float, pitch_innovation: float, noise: float) -> None:
        spread = self.variance + noise
        gain, bias_gain = self.variance / spread, self.cross_covariance / spread
        x, y, z = self.bias
        nod = bias_gain * pitch_innovation
        self.bias = x + bias_gain * roll_innovation, y + nod * cos(self.roll), z - nod * sin(self.roll)
        self.roll += gain * roll_innovation
        self.pitch += gain * pitch_innovation
        self.bias_variance -= bias_gain * self.cross_covariance
        self.cross_covariance *= 1 - gain
        self.variance *= 1 - gain

    def forget(self, variance: float) -> None:
        """Makes the angles uncertain, and independent of the bias."""
        self.variance, self.cross_covariance = variance, 0.0

    def set_bias(self, bias: Vector, variance: float) -> None:
        self.bias, self.bias_variance, self.cross_covariance = bias, variance, 0.0
