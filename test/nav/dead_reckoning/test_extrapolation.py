import numpy as np
import pytest

from auv_slam_common.records import Odometry
from auv_slam_nav.dead_reckoning.extrapolation import MAX_LEAD, pose_at

SPEED, TURN = 1.0, 0.3
CIRCLING = Odometry(
    100, np.array([5.0, 0, -2, 0, 0, np.pi / 2]), np.array([SPEED, 0, 0, 0, 0, TURN]), None, None
)


def test_a_turning_vehicle_stays_on_its_circle():
    radius, angle = SPEED / TURN, 0.5 * TURN
    expected = 5 - radius * (1 - np.cos(angle)), radius * np.sin(angle), -2, 0, 0, np.pi / 2 + angle
    np.testing.assert_allclose(pose_at(CIRCLING, 100.5), expected, atol=1e-3)


@pytest.mark.parametrize("time", [99, 100 + MAX_LEAD + 0.1])
def test_a_stale_or_future_state_is_not_carried_forward(time):
    np.testing.assert_array_equal(pose_at(CIRCLING, time), CIRCLING.pose)
