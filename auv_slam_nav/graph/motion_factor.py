"""The motion factor between two nodes. Its eight residuals are linear, and docs/graph.md states them."""

from math import exp, tanh

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors import Factors, Kind
from auv_slam_nav.graph.motion_noise import MotionNoise
from auv_slam_nav.graph.planar import product_matrix
from auv_slam_nav.graph.preintegration import LEAST_SPEED_SIGMA, Increment

_GIVEN = np.r_[v.FIRST_BIAS, v.FIRST_SHARED : v.SIZE + 1]


def motion_factor(
    keys: tuple[int, int], increment: Increment, noise: MotionNoise, mean_velocity: complex, dvl_yaw: float
) -> Factors:
    rows, variances = np.zeros((8, v.SIZE + 1)), np.empty(8)
    _fill_pose_rows(rows[:3], increment, mean_velocity)
    variances[:3] = _pose_variances(increment, noise)
    variances[3:6] = _fill_bias_rows(rows[3:6], increment, noise)
    variances[6:] = _fill_steadiness_rows(rows[6:], increment, noise)
    mean = np.zeros(v.SIZE)
    shift = increment.shift * np.cos(dvl_yaw)  # The part of the DVL's rotation that is not linear.
    mean[v.RELATIVE] = shift.real, shift.imag, increment.turn
    information = (rows.T / variances).dot(rows)
    return Factors(
        np.array([keys]), np.array([Kind.MOTION]), mean[None], information[None], np.array([np.inf])
    )


def predicted(
    motion: Factors, node: Array, shared: Array, covariance: Array, alike: bool
) -> tuple[Array, Array]:
    """The next node, and its covariance were this one's pose exact: the factor conditioned on this node.

    `covariance` is of this node's bias and the shared values. If the next scan is to be registered against
    this one, an error that both biases share distorts the two `alike`, and so shows in the pose alone.
    """
    information = motion.information[0][v.SECOND_NODE]
    noise = np.linalg.inv(information[:, v.SECOND_NODE])
    gain = -noise.dot(information[:, _GIVEN])
    given = np.concatenate([node[v.BIAS], shared, [1]])
    values = motion.linearization_points[0, v.SECOND_NODE] + gain.dot(given)
    values[v.POSE] = se2.compose(node[v.POSE], values[v.POSE])

    affected = v.POSE if alike else slice(v.WIDTH)
    noise[affected, affected] += gain[affected, :-1].dot(covariance).dot(gain[affected, :-1].T)
    to_map = np.eye(v.WIDTH)
    to_map[:2, :2] = product_matrix(np.exp(1j * node[2]))
    return values, to_map.dot(noise).dot(to_map.T)


def _fill_pose_rows(rows: Array, increment: Increment, mean_velocity: complex) -> None:
    """The motion is dead reckoning's, corrected by the calibration and by each bias for its time."""
    (first_travel, second_travel), (first_time, second_time) = increment.travels, increment.times
    sideways = 1j * increment.shift
    by_shift = np.zeros(v.SIZE + 1, complex)
    by_shift[v.RELATIVE] = 1, 1j, 0
    by_shift[v.FIRST_BIAS] = -first_travel, -1j * first_travel, -sideways * first_time
    by_shift[v.SECOND_BIAS] = (
        -second_travel,
        -1j * second_travel,
        -sideways * second_time**2 / (2 * increment.interval),
    )
    by_shift[v.FIRST_SHARED + v.DVL_YAW] = -sideways
    by_shift[v.FIRST_SHARED + v.SCALE] = -v.DVL_SHARE * (first_travel + second_travel) * mean_velocity
    rows[0], rows[1] = by_shift.real, by_shift.imag
    by_turn = rows[2]
    by_turn[v.RELATIVE][2], by_turn[v.FIRST_BIAS][2], by_turn[v.SECOND_BIAS][2] = 1, -first_time, -second_time
    by_turn[v.FIRST_SHARED + v.GYRO_SCALE] = -increment.turn


def _pose_variances(increment: Increment, noise: MotionNoise) -> tuple[float, float, float]:
    """The biases explain most of the drift. What is left comes from changes within a window."""
    interval = increment.interval
    stated = min(increment.drift / 3, noise.walk.max() * interval**3 / 6)
    # A leap of the odometry, in a gap of its own, belongs to neither window's rate.
    leap = increment.drift - (increment.first.drift_rate + increment.second.drift_rate) * interval
    unstated = noise.error_variances * interval**2 * (1 - np.exp(-interval / noise.error_times)) / 4
    swing = increment.yaw_drift * abs(increment.shift) ** 2 / 6
    position = max(stated, leap) + unstated[:2].max() + swing + (LEAST_SPEED_SIGMA * interval) ** 2
    return position, position, increment.yaw_drift + unstated[2]


def _fill_bias_rows(rows: Array, increment: Increment, noise: MotionNoise) -> Array:
    """b₂ − ρ b₁, as in a Gauss-Markov process: that of the errors which are stated, plus the learnt ones."""
    first, second, interval = increment.first, increment.second, increment.interval
    # The stated error of the velocity may end with an outage, so it is not carried on, but weighs less.
    before, now = (
        each.velocity_variance / tanh(interval / (2 * each.error_time)) for each in (first, second)
    )
    # Meanwhile the navigation filter has taken some of the gyro's bias out.
    removed = max(first.turn_variance - second.turn_variance, 0)
    first_variances = noise.error_variances + np.array([before, before, second.turn_variance])
    second_variances = noise.error_variances + np.array([now, now, second.turn_variance + removed + 1e-16])
    covariances = noise.error_variances * np.exp(-interval / noise.error_times)
    covariances[2] += second.turn_variance * exp(-noise.gyro_walk * interval / (2 * second.turn_variance))

    correlations = covariances / first_variances
    rows[:, v.SECOND_BIAS], rows[:, v.FIRST_BIAS] = np.eye(3), -np.diag(correlations)
    return np.asarray(second_variances - correlations * covariances)


def _fill_steadiness_rows(rows: Array, increment: Increment, noise: MotionNoise) -> Array:
    """(v₂ − v̄) − ρ (v₁ − v̄): the true velocity v = u + b wanders about the dive's usual one, v̄."""
    first, second = increment.first, increment.second
    before, now = np.array([[first.velocity], [second.velocity]]).view(float) - noise.usual_velocity
    step_variances = noise.walk * increment.interval
    kept = np.exp(-step_variances / (2 * noise.usual_variances + 1e-9))
    rows[:, v.SECOND_BIAS], rows[:, v.FIRST_BIAS] = np.eye(2, 3), -kept[:, None] * np.eye(2, 3)
    rows[:, -1] = change = now - kept * before
    # A change that the velocity sensor has plainly measured is a manoeuvre.
    scatter = first.velocity_variance + second.velocity_variance + noise.error_variances[:2]
    return np.asarray(step_variances + np.maximum(change**2 - scatter, 0))
