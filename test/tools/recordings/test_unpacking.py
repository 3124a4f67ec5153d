from dataclasses import astuple

import numpy as np
import pytest

from auv_slam_common.messages import decoding, topics
from auv_slam_tools.recordings.bags.contents import Channel, RawMessage
from auv_slam_tools.recordings.bags.types import known_types
from auv_slam_tools.recordings.bags.unpacking import unpacked

RNG = np.random.default_rng(0)


def filled(name, text, absent):
    """A message of random numbers, made by the library's own classes."""
    store, values = known_types(), {}
    for field, (_, detail) in store.fielddefs[name][1]:
        if isinstance(detail, str):
            values[field] = filled(detail, text, absent)
        elif isinstance(detail[0], tuple):
            values[field] = RNG.random(detail[1])
            values[field][0] = -1 if field == absent else 1
        else:
            values[field] = {"string": text, "float64": RNG.normal()}.get(detail[0], int(RNG.integers(1e9)))
    return store.types[name](**values)


@pytest.mark.parametrize("absent", ["", "orientation_covariance", "linear_acceleration_covariance"])
@pytest.mark.parametrize("name", [topics.IMU.type, topics.PRESSURE.type, topics.ODOMETRY.type])
def test_it_gives_what_the_library_does_or_nothing(name, absent):
    store, channel = known_types(), Channel("/topic", name, "", "cdr")
    for letters in range(9):
        message = filled(name, "f" * letters, absent)
        data = bytes(store.serialize_cdr(message, name, little_endian=True))
        expected = decoding.decoder_for(name)(message)
        np.testing.assert_equal(astuple(unpacked(RawMessage(0, channel, data))), astuple(expected))
        big_endian = bytes(store.serialize_cdr(message, name, little_endian=False))
        for other in data[:-1], data[:10], data + bytes(8), big_endian:
            assert unpacked(RawMessage(0, channel, other)) is None
