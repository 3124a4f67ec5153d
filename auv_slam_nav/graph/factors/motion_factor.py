"""The motion factor between two nodes. Its eight residuals are linear, and docs/graph.md states them.

Planar vectors are complex numbers. The model is so small that plain numbers are much quicker than arrays.
"""

from cmath import rect
from math import cos, exp, sqrt, tanh
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry.se2 import wrap
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.motion_noise import LearntNoise
from auv_slam_nav.graph.factors.preintegration import LEAST_SPEED_SIGMA, Increment
from auv_slam_nav.graph.solver.factors import Factors, Kind

# Of the shared values, only the first three bear on the motion: DVL_YAW, SCALE and GYRO_SCALE.
_CALIBRATION = slice(0, 3)
_GIVEN = np.r_[v.BIAS.start : v.WIDTH + _CALIBRATION.stop, v.WIDTH + v.GYRO_BIAS]
GIVEN = np.ix_(_GIVEN, _GIVEN)  # a node's bias, those, and the gyro's mean bias, in its covariance
CHI2_THRESHOLD = 60.0  # Past this, another source's odometry has slipped. A gyro cannot.
BIAS_TIME = 300.0  # s in which the gyro's bias wanders


class _Transition(NamedTuple):
    """What is known of one component of the second bias:  b₂ = gain · b₁ + offset,  with this variance."""

    gain: float
    offset: float
    variance: float

    def fused(self, other: "_Transition") -> "_Transition":
        """The product of the two Gaussians."""
        share = self.variance / (self.variance + other.variance)
        return _Transition(
            self.gain + share * (other.gain - self.gain),
            self.offset + share * (other.offset - self.offset),
            share * other.variance,
        )


class RelativeMotion:
    """The motion is dead reckoning's, corrected by the calibration c and by each node's bias for its time:

    (shift, turn) = dead reckoning's + A₁ b₁ + A₂ b₂ + C c + noise.
    """

    def __init__(
        self, increment: Increment, noise: LearntNoise, mean_velocity: complex, dvl_yaw: float
    ) -> None:
        (first_travel, second_travel), (first_time, second_time) = increment.travels, increment.times
        sideways = 1j * increment.shift
        # A turn swings only the part of the way that comes after it.
        by_second_turn = sideways * second_time**2 / (2 * increment.interval)
        by_first_turn = sideways * increment.interval / 2 - by_second_turn
        # The cosine is the part of the DVL's rotation that is not linear.
        self._shift = increment.shift * cos(dvl_yaw) - (by_first_turn + by_second_turn) * increment.turn_bias
        self._turn = increment.turn - increment.interval * increment.turn_bias
        # The rows of [A₁ A₂ C], for the shift and for the turn.
        self._shift_row = (
            *(first_travel, 1j * first_travel, by_first_turn),
            *(second_travel, 1j * second_travel, by_second_turn),
            *(sideways, v.DVL_SHARE * (first_travel + second_travel) * mean_velocity, 0j),
        )
        self._turn_row = (0.0, 0.0, first_time, 0.0, 0.0, second_time, 0.0, 0.0, increment.turn)

        errors = list(zip(noise.error_variances.tolist(), noise.error_times.tolist(), strict=True))
        self._shift_variance, self._turn_variance = _pose_variances(
            increment, errors, max(noise.walk.tolist())
        )
        self._persistence = _bias_persistence(increment, errors)
        self._chi2_threshold = np.inf if increment.second.has_gyro else CHI2_THRESHOLD
        self._steadiness = _steadiness(increment, noise)

    def factor(self, keys: tuple[int, int]) -> Factors:
        rows, shift_row = np.zeros((8, v.SIZE + 1)), np.array(self._shift_row)
        rows[0, 0] = rows[1, 1] = rows[2, 2] = -1
        rows[:3, 3 : 3 + len(shift_row)] = shift_row.real, shift_row.imag, self._turn_row
        variances = [self._shift_variance, self._shift_variance, self._turn_variance]
        for axis, (gain, offset, variance) in (*enumerate(self._persistence), *enumerate(self._steadiness)):
            row = rows[len(variances)]
            row[v.FIRST_BIAS.start + axis], row[v.SECOND_BIAS.start + axis], row[-1] = gain, -1, offset
            variances.append(variance)
        rows[5, v.FIRST_SHARED + v.GYRO_BIAS] = 1 - self._persistence[2].gain

        mean = np.zeros((1, v.SIZE))
        mean[0, v.RELATIVE] = self._shift.real, self._shift.imag, self._turn
        information = (rows.T / variances).dot(rows)
        return Factors(
            np.array([keys]),
            np.array([Kind.MOTION.value]),
            mean,
            information[None],
            np.array([self._chi2_threshold]),
        )

    def predicted(self, node: Array, shared: Array, covariance: Array, alike: bool) -> tuple[Array, Array]:
        """The next node, and its covariance were this one's pose exact: the factor conditioned on this node.

        `covariance` is of the values in `GIVEN`. If the next scan is to be registered against this one, an
        error that both biases share distorts the two `alike`, and so shows in the pose alone.
        """
        x, y, heading, *bias = node.tolist()
        forward, sideways, turn = self._persistence
        transitions = forward.fused(self._steadiness[0]), sideways.fused(self._steadiness[1]), turn
        next_bias = [each.gain * value + each.offset for each, value in zip(transitions, bias, strict=True)]
        next_bias[2] += (1 - turn.gain) * shared.item(v.GYRO_BIAS)

        # The derivatives of the next node, in the map's axes, by b₁, b₂ and c.
        rotation = rect(1, heading)
        shift_row = rotation * np.array(self._shift_row)
        jacobian = np.zeros((v.WIDTH, len(shift_row)))
        jacobian[0], jacobian[1], jacobian[2] = shift_row.real, shift_row.imag, self._turn_row
        jacobian[3, 3] = jacobian[4, 4] = jacobian[5, 5] = 1
        position = complex(x, y) + rotation * self._shift
        values = jacobian.dot([*bias, *next_bias, *shared[_CALIBRATION].tolist()])
        values[v.POSE] += position.real, position.imag, heading + self._turn
        values[2] = wrap(values.item(2))

        # With b₂ = gain · b₁ + noise, the error of b₁ and the calibration spreads by G, and that noise by N.
        by_next_bias = jacobian[:, 3:6]
        by_noise = by_next_bias * [sqrt(each.variance) for each in transitions]
        by_first_bias = jacobian[:, :3] + by_next_bias * [each.gain for each in transitions]
        by_given = np.concatenate(
            [by_first_bias, jacobian[:, 6:], (1 - turn.gain) * jacobian[:, 5:6]], axis=1
        )
        if alike:
            by_given[v.BIAS] = 0
        spread = by_given.dot(covariance).dot(by_given.T) + by_noise.dot(by_noise.T)
        spread[0, 0] += self._shift_variance
        spread[1, 1] += self._shift_variance
        spread[2, 2] += self._turn_variance
        return values, spread


def _pose_variances(
    increment: Increment, errors: list[tuple[float, float]], walk: float
) -> tuple[float, float]:
    """The biases explain most of the drift. What is left comes from changes within a window."""
    interval = increment.interval
    stated = min(increment.drift / 3, walk * interval**3 / 6)
    # A leap of the odometry, in a gap of its own, belongs to neither window's rate.
    leap = increment.drift - (increment.first.drift_rate + increment.second.drift_rate) * interval
    forward, sideways, turn = [
        variance * interval**2 * (1 - exp(-interval / time)) / 4 for variance, time in errors
    ]
    swing = increment.yaw_drift * abs(increment.shift) ** 2 / 6
    position = max(stated, leap) + max(forward, sideways) + swing + (LEAST_SPEED_SIGMA * interval) ** 2
    return position, increment.yaw_drift + turn


def _bias_persistence(increment: Increment, errors: list[tuple[float, float]]) -> list[_Transition]:
    """b₂ = ρ b₁, as in a Gauss-Markov process: that of the errors which are stated, plus the learnt ones."""
    first, second, interval = increment.first, increment.second, increment.interval
    # The stated error of the velocity may end with an outage, so it is not carried on, but weighs less.
    before = first.velocity_variance / tanh(interval / (2 * first.error_time))
    now = second.velocity_variance / tanh(interval / (2 * second.error_time))
    gyro, lasting = second.turn_variance, second.turn_variance * exp(-interval / BIAS_TIME)
    # For each component, the stated variances of b₁ and of b₂, and their covariance.
    stated = (
        (before, now, 0.0),
        (before, now, 0.0),
        (gyro + first.blind_variance, gyro + second.blind_variance, lasting),
    )

    transitions = []
    for (first_variance, second_variance, covariance), (learnt, time) in zip(stated, errors, strict=True):
        common = covariance + learnt * exp(-interval / time)
        gain = common / (first_variance + learnt)
        transitions.append(_Transition(gain, 0.0, second_variance + learnt - gain * common))
    return transitions


def _steadiness(increment: Increment, noise: LearntNoise) -> list[_Transition]:
    """v₂ − v̄ = ρ (v₁ − v̄): the true velocity v = u + b wanders about the dive's usual one, v̄."""
    first, second = increment.first, increment.second
    velocities = (first.velocity.real, second.velocity.real), (first.velocity.imag, second.velocity.imag)
    transitions = []
    for axis, (before, now) in enumerate(velocities):
        usual, step_variance = noise.usual_velocity.item(axis), noise.walk.item(axis) * increment.interval
        gain = exp(-step_variance / (2 * noise.usual_variances.item(axis) + 1e-9))
        change = (now - usual) - gain * (before - usual)
        # A change that the velocity sensor has plainly measured is a manoeuvre.
        scatter = first.velocity_variance + second.velocity_variance + noise.error_variances.item(axis)
        transitions.append(_Transition(gain, -change, step_variance + max(change**2 - scatter, 0)))
    return transitions
