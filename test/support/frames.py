"""Frames for the decoders' tests."""

from dataclasses import asdict
from functools import cache

import numpy as np
from support.wire import dive, vehicle

from auv_slam_drivers.devices import DRIVERS, READINGS, new_decoder


def decode(device, *chunks, **settings):
    decoder = new_decoder(device, vehicle(device, **settings))
    return [message for chunk in chunks for message in decoder.feed(chunk)] + decoder.finish()


def readings(device, *chunks, **settings):
    return [message.reading for message in decode(device, *chunks, **settings) if message.reading]


def contents(found):
    """Comparable, and without the times."""
    return [
        {name: np.asarray(value).tolist() for name, value in asdict(each).items() if name != "time"}
        for each in found
    ]


@cache
def data_frames(device):
    """Eight frames from the emulator, each with a reading."""
    framer = new_decoder(device, vehicle(device)).framer
    ending = b"\r\n" if device in ("sontek", "waterlinked") else b""
    frames = [frame.data + ending for frame in framer.feed(dive(device, 7.0).port.received)]
    kind = READINGS[DRIVERS[device].sensor]
    wanted = (frame for frame in frames if [type(each) for each in readings(device, frame)] == [kind])
    return [frame for frame in wanted if not frame.startswith(b"wrx")][-8:]


def damaged(content, changes):
    """With each (place, length, replacement) applied."""
    content = bytearray(content)
    for place, length, replacement in changes:
        start = place % (len(content) + 1)
        content[start : start + length] = replacement
    return bytes(content)
