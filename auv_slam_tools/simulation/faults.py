"""Faults added to any stream of measurements, real or simulated. Windows are in seconds from its start."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import cos, inf, radians, sin

from auv_slam_common.geometry import so3
from auv_slam_common.records import DvlReport, ImuSample, Measurement

RAMP = 10.0  # s for a disturbance to come and to go

Stream = Iterable[Measurement]


def dvl_turned(stream: Stream, degrees: float) -> Iterator[Measurement]:
    """As if the DVL had been turned anticlockwise on its mount."""
    c, s = cos(radians(degrees)), sin(radians(degrees))

    def seen(v: so3.Vector | None) -> so3.Vector | None:
        return v and (c * v[0] + s * v[1], c * v[1] - s * v[0], v[2])

    for reading in stream:
        if isinstance(reading, DvlReport):
            bottom, water = seen(reading.bottom_velocity), seen(reading.water_velocity)
            reading = replace(reading, bottom_velocity=bottom, water_velocity=water)
        yield reading


def without_lock(stream: Stream, start: float, end: float) -> Iterator[Measurement]:
    """The DVL loses both tracks."""
    for elapsed, reading in _timed(stream):
        if isinstance(reading, DvlReport) and start <= elapsed < end:
            reading = DvlReport(reading.time, depth=reading.depth)
        yield reading


def compass_disturbed(stream: Stream, start: float, end: float, degrees: float) -> Iterator[Measurement]:
    """The heading is pulled aside, and the gyros do not see it."""
    for elapsed, reading in _timed(stream):
        if isinstance(reading, ImuSample) and reading.orientation and start < elapsed < end:
            pull = radians(degrees) * min((elapsed - start) / RAMP, (end - elapsed) / RAMP, 1)
            reading = replace(
                reading, orientation=so3.multiply(so3.quaternion_from_rpy(0, 0, pull), reading.orientation)
            )
        yield reading


def between(stream: Stream, start: float = -inf, end: float = inf) -> Iterator[Measurement]:
    """A recording that starts late or ends early."""
    return (reading for elapsed, reading in _timed(stream) if start <= elapsed < end)


def _timed(stream: Stream) -> Iterator[tuple[float, Measurement]]:
    """Time counts from the first reading of the attitude sensor, as the track does."""
    start = None
    for reading in stream:
        if start is None and isinstance(reading, ImuSample):
            start = reading.time
        yield (0.0 if start is None else reading.time - start), reading
