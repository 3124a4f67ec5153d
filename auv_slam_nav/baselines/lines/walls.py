"""A line has no ends. Those that the user sees are where its echoes stop."""

from collections.abc import Sequence

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.maps.view import View

_MOST_VIEWS = 300
_ON_THE_WALL = 0.5  # m
_LONGEST_HOLE = 2.5  # m
_SHORTEST = 3.0  # m
_LEAST_ECHOES = 20


def trimmed(walls: Array, views: Sequence[View]) -> Array:
    """The segments that echoes support. A line's own extent runs past slight corners and across openings."""
    sample = views[:: len(views) // _MOST_VIEWS + 1]
    points = np.concatenate([se2.transform(view.pose, view.points) for view in sample])
    kept = []
    for start, end in walls:
        length = np.hypot(*(end - start))
        direction = (end - start) / length
        along, across = np.array([direction, se2.perpendicular(direction)]) @ (points - start).T
        along = np.sort(along[(np.abs(across) < _ON_THE_WALL) & (along > 0) & (along < length)])
        for piece in np.split(along, np.flatnonzero(np.diff(along) > _LONGEST_HOLE) + 1):
            if len(piece) >= _LEAST_ECHOES and piece[-1] - piece[0] >= _SHORTEST:
                kept.append(start + piece[[0, -1], None] * direction)
    return np.reshape(kept, (-1, 2, 2))
