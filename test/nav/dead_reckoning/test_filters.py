"""The three filters, which are written out in floats, against the Kalman filter's matrix equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from auv_slam_common.config import Config
from auv_slam_common.odometry.history import GYRO_SCALE_ERROR
from auv_slam_nav.dead_reckoning.heading_filter import COMPASS_ERROR_TIME, HeadingFilter
from auv_slam_nav.dead_reckoning.tilt_filter import TiltFilter
from auv_slam_nav.dead_reckoning.velocity_filter import Axis

STEP = 0.2


def predicted(covariance, transition, noise):
    transition = np.array(transition)
    return transition @ (covariance + np.diag(noise)) @ transition.T


def updated(covariance, row, noise, frozen=slice(0)):
    """The gain and the covariance, in Joseph's form."""
    gain = covariance @ row / (row @ covariance @ row + noise)
    gain[frozen] = 0
    kept = np.eye(len(row)) - np.outer(gain, row)
    return gain, kept @ covariance @ kept.T + noise * np.outer(gain, gain)


def test_the_heading_filter_with_the_position_as_a_consider_state():
    rng, filter, compass = np.random.default_rng(0), HeadingFilter(Config().imu), np.radians(2) ** 2
    state = np.zeros(6)  # yaw, bias, error, lag, and the position's error
    covariance = np.diag([filter.yaw_variance, filter.bias_variance, compass, filter.lag_variance, 0, 0])
    for gyro, heading, east, north in rng.normal(0, 0.2, (50, 4)):
        turn, transition = abs(gyro - state[1]) * STEP, np.eye(6)
        transition[0, 1], transition[2, 2] = -STEP, np.exp(-STEP / COMPASS_ERROR_TIME)
        renewed = compass * (2 * STEP / COMPASS_ERROR_TIME + turn)
        state = transition @ state + np.eye(6)[0] * gyro * STEP
        covariance = predicted(
            covariance, transition, [1e-5 + GYRO_SCALE_ERROR**2 * turn, 1e-7, renewed, 0, 0, 0]
        )
        row = np.array([1, 0, 1, -gyro, 0, 0])
        gain, covariance = updated(covariance, row, 1e-3, frozen=slice(4, 6))
        state += gain * (heading - row @ state)
        travel = np.eye(6)
        travel[4:, 0] = -north, east
        covariance = predicted(covariance, travel, np.zeros(6))

        filter.predict(gyro, STEP, 1e-5, 1e-7)
        filter.update(heading, gyro, 1e-3)
        assert_allclose(filter.travel(east, north), covariance[(4, 4, 5, 4, 5), (4, 5, 5, 0, 0)], atol=1e-12)
    assert_allclose([filter.yaw, filter.bias, filter.error, filter.lag], state[:4])
    assert_allclose([filter.yaw_variance, filter.bias_variance], np.diag(covariance)[:2])


def test_an_axis_with_bottom_track_and_water_track():
    axis = Axis(0.01)
    covariance = np.diag([axis.pp, axis.vv, axis.cc])
    for through_water in np.random.default_rng(0).random(40) < 0.7:
        covariance = predicted(covariance, [(1, STEP, 0), (0, 1, 0), (0, 0, 1)], [0, 5e-4, 2e-6])
        gain, covariance = updated(covariance, np.array([0, 1.0, -1.0 * through_water]), 0.02)
        axis.predict(STEP, 5e-4, 2e-6, limit=1.0)
        *gains, loss = axis.update(through_water, 0.02)
        axis.pp -= loss
        assert_allclose(gains, gain, atol=1e-12)
    assert_allclose([axis.pp, axis.pv, axis.pc, axis.vv, axis.vc, axis.cc], covariance[np.triu_indices(3)])


@pytest.mark.parametrize("roll", [0.0, 1.2, 3.0])
def test_the_tilt_filter_learns_the_bias_about_the_level_axes_at_any_roll(roll):
    filter, bias = TiltFilter(1e-4), (0.01, 0.005 * np.cos(roll), -0.005 * np.sin(roll))
    filter.roll, covariance = roll, np.diag([filter.variance, 1e-4])
    for _ in range(300):
        filter.predict(bias, STEP, 1e-6, 1e-9)
        filter.update(roll - filter.roll, -filter.pitch, 1e-4)
        covariance = predicted(covariance, [(1, -STEP), (0, 1)], [1e-6, 1e-9])
        _, covariance = updated(covariance, np.array([1.0, 0]), 1e-4)
    assert_allclose(filter.bias, bias, atol=1e-4)
    assert_allclose(
        [filter.variance, filter.cross_covariance, filter.bias_variance], covariance[np.triu_indices(2)]
    )
