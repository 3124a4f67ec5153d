"""Whether the world went on while the stamps leapt: a step of the clock leaves the readings continuous."""

from collections.abc import Sequence
from enum import Enum
from itertools import pairwise
from math import cos, dist, sin

from auv_slam_common.geometry import so3
from auv_slam_common.records import Beam, DepthSample, ImuSample, Odometry

TOLERANCE = 3.0  # times the greatest change between neighbouring readings
STRAIGHTNESS = 0.7  # net change over summed changes, above which a value moves and does not just scatter
LEAST_READINGS = 5  # to tell that

Point = tuple[float, ...]


class Continuity(Enum):
    BROKEN = "a value leapt with the stamps, so time has passed"
    UNKNOWN = "nothing leapt, but nothing was changing either"
    PROVEN = "a value that was changing steadily went on from where it was"


def continuity(before: Sequence[object], after: Sequence[object]) -> Continuity:
    """Of one sensor's readings on the two sides of a leap in their stamps."""
    sides = [[point for point in map(signature, side) if point] for side in (before, after)]
    changes = [[dist(*pair) for pair in pairwise(side)] for side in sides]
    if not all(changes):
        return Continuity.UNKNOWN
    if dist(sides[0][-1], sides[1][0]) > TOLERANCE * max(map(max, changes)) + 1e-9:
        return Continuity.BROKEN
    for side, steps in zip(sides, changes, strict=True):
        if len(side) >= LEAST_READINGS and dist(side[0], side[-1]) > STRAIGHTNESS * sum(steps) + 1e-9:
            return Continuity.PROVEN
    return Continuity.UNKNOWN


def signature(reading: object) -> Point | None:
    """The part of a reading that cannot change suddenly, as a point whose distances mean something."""
    if isinstance(reading, Beam) and abs(reading.angle) < 1e9:
        return cos(reading.angle), sin(reading.angle)
    if (
        isinstance(reading, ImuSample)
        and reading.orientation
        and 0.1 < dist(reading.orientation, (0,) * 4) < 9
    ):
        forward, left, _ = so3.rows_from_rpy(*so3.rpy_from_quaternion(reading.orientation))
        return forward + left
    if isinstance(reading, DepthSample) and abs(reading.depth) < 1e9:
        return (reading.depth,)
    if isinstance(reading, Odometry) and abs(reading.pose).max() < 1e9:
        x, y, _, _, _, yaw = reading.pose.tolist()
        return x, y, cos(yaw), sin(yaw)
    return None
