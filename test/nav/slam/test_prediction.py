"""Dead reckoning with known errors, mended again, against the circle that was really driven."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from auv_slam_common.odometry.track import Track
from auv_slam_nav.slam.prediction import OdometryErrors, OdometryFit, carried_forward

TIMES = np.arange(0, 20.01, 0.1)


def circle(velocity, rate, heading=0.0):
    turned = heading + rate * TIMES
    return velocity * (np.exp(1j * turned) - np.exp(1j * heading)) / (1j * rate), turned


def track_of(velocity, rate, drift_rate):
    """Its compass is 0.7 rad off, which must not matter."""
    (positions, yaws), zeros = circle(velocity, rate, 0.7), np.zeros(len(TIMES))
    poses = np.column_stack([positions.real, positions.imag, zeros, zeros, zeros, yaws])
    return Track(TIMES, poses, yaws - 0.7, zeros, drift_rate * TIMES, zeros)


def errors_of(gain=1, turn_gain=1.0, bias=0j, turn_bias=0.0, until=np.inf):
    return OdometryErrors(gain, turn_gain, bias, turn_bias, until, 0.0, 10.0, 0.05, 0.0, 0.0, 0.0)


@given(st.floats(-0.3, 0.3), st.floats(0.01, 0.2), st.floats(-0.5, 0.5), st.floats(-3, 3))
def test_every_kind_of_error_is_taken_out(misalignment, rate, bias, heading):
    gain, velocity = 1.03 * np.exp(1j * misalignment), 0.6 + 0.1j
    track = track_of((velocity - bias) / gain, (rate - 0.002) / 0.98, 1e-3)
    positions, headings = circle(velocity, rate, heading)
    truth = np.column_stack([positions.real, positions.imag, headings])

    poses, _ = carried_forward(truth[50], TIMES[50], errors_of(gain, 0.98, bias, 0.002), track)
    np.testing.assert_allclose(poses, truth, atol=2e-3)

    fitted = OdometryFit(gain, 0.98, np.array([[bias, 0, 0.002]]), 2.0).applied(track, np.array([5.0]))
    np.testing.assert_allclose(
        (fitted[:, 0] + 1j * fitted[:, 1]) * np.exp(1j * heading), positions, atol=2e-3
    )


def test_a_velocity_bias_ends_with_its_sweep_under_bottom_lock_and_lasts_without():
    errors = errors_of(bias=0.5, until=5.0)
    locked, blind = (
        carried_forward(np.zeros(3), 0.0, errors, track_of(0, 1e-6, rate)) for rate in (1e-3, 10)
    )
    assert 2.5 < locked[0][-1, 0] < 3
    assert abs(locked[1]) < 1e-6
    np.testing.assert_allclose((blind[0][-1, 0], blind[1]), (10, 0.5))
