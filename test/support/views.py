"""Exact scans of a rectangular basin, for tests of what is made from a map."""

import numpy as np

from auv_slam_common.geometry import se2
from auv_slam_nav.maps.view import View

BASIN_LOW, BASIN_HIGH = np.array([-10.2, -6.2]), np.array([30.2, 14.2])


def range_to_basin(position, bearings):
    directions = np.stack([np.cos(bearings), np.sin(bearings)], axis=-1)
    with np.errstate(divide="ignore"):
        return np.abs((np.where(directions > 0, BASIN_HIGH, BASIN_LOW) - position) / directions).min(axis=-1)


def basin_view(pose, beams=400):
    pose = np.array(pose, float)
    angles = np.linspace(0, 2 * np.pi, beams, endpoint=False)
    ranges = range_to_basin(pose[:2], pose[2] + angles)
    points = se2.rotate(angles, np.column_stack([ranges, 0 * ranges]))
    return View(pose, points, np.zeros_like(points), -2.0)


def basin_views(count=12):
    return [basin_view((x, 0.3 * x, 0.1 * x)) for x in np.linspace(0, 20, count)]
