import math
from types import SimpleNamespace

import numpy as np
import pytest

from auv_slam_common.errors import InputError
from auv_slam_common.messages import decoding, topics

HEADER = SimpleNamespace(stamp=SimpleNamespace(sec=10, nanosec=0), frame_id="dvl")
MOVING, ZERO = (0.5, 0.1, 0.0), (0.0, 0.0, 0.0)
TYPES = (topics.DVL.type, topics.DVL_TWIST.type, "marine_acoustic_msgs/msg/Dvl", "dvl_msgs/msg/DVL")


def message(velocity, variances):
    """With the fields of all those types."""
    vector = SimpleNamespace(**dict(zip("xyz", velocity, strict=True)))
    variances = np.broadcast_to(variances, 3).astype(float)
    covariance = np.diag(variances).ravel()
    twist = SimpleNamespace(
        twist=SimpleNamespace(linear=vector), covariance=np.diag(np.r_[variances, 0, 0, 0])
    )
    ours = {
        "bottom_velocity": vector,
        "bottom_valid": True,
        "bottom_covariance": covariance,
        "water_valid": False,
    }
    marine = {"velocity": vector, "velocity_covar": covariance, "num_good_beams": 4, "velocity_mode": 1}
    a50 = {"velocity_valid": True, "covariance": covariance}
    return SimpleNamespace(header=HEADER, twist=twist, altitude=3.0, depth=math.nan, **ours, **marine, **a50)


def velocities(kind, *messages):
    decode = decoding.decoder_for(kind)
    return [decode(message(*each)).bottom_velocity for each in messages]


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("impossible", [-1, math.nan, math.inf, 1e4, 1e308])
def test_an_impossible_variance_is_lost_lock(kind, impossible):
    sent = (ZERO, impossible), (MOVING, 4e-4), (MOVING, impossible), (ZERO, 4e-4)
    means_unknown = "marine" in kind and impossible == -1
    assert velocities(kind, *sent) == [None, MOVING, MOVING if means_unknown else None, ZERO]


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("unknown", [-1, 0, 1, (0.01, 0.01, 1e6), (0.01, 1e6, 1e6)])
def test_a_driver_that_does_not_know_its_variance_is_believed(kind, unknown):
    assert velocities(kind, (MOVING, unknown), (MOVING, unknown)) == [MOVING, MOVING]


def test_another_message_of_the_same_name_is_refused():
    with pytest.raises(InputError, match="not those of the known message"):
        decoding.decoder_for("nortek_dvl/msg/DVL")(SimpleNamespace(header=HEADER))
    assert decoding.decoder_for("std_msgs/msg/String") is None
