"""The estimate as messages for RViz and for planners."""

from collections.abc import Sequence

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from auv_slam_common.arrays import Array
from auv_slam_common.messages.encoding import Encoder, Message
from auv_slam_common.messages.topics import Topic
from auv_slam_common.ros.clouds import cloud, cloud_topic
from auv_slam_nav.maps.exports import map_points
from auv_slam_nav.maps.grid import OccupancyGrid
from auv_slam_nav.slam.estimator import Estimate

GRID = Topic("map", "nav_msgs/msg/OccupancyGrid")
PATH = Topic("slam/path", "nav_msgs/msg/Path")
DEAD_RECKONING = Topic("slam/dead_reckoning", "nav_msgs/msg/Path")
POINTS = cloud_topic("slam/points")
MARKERS = Topic("slam/markers", "visualization_msgs/msg/MarkerArray")

_MAX_POINTS = 200_000
_MAX_POSES = 4_000  # No other thread runs while rclpy serialises them.


class Displays:
    """Of one moment, in the map frame. Tracks and markers are flat, at the grid's height of zero."""

    def __init__(self, encoder: Encoder, time: float, frame: str) -> None:
        self._encoder = encoder
        self._make = encoder.make
        self._header = encoder.header(time, frame)

    def grid(self, grid: OccupancyGrid) -> Message:
        rows, columns = grid.raster.shape
        info = self._make(
            "nav_msgs/msg/MapMetaData",
            map_load_time=self._header.stamp,
            resolution=float(grid.raster.resolution),
            width=int(columns),
            height=int(rows),
            origin=self._encoder.pose((*grid.raster.corner, 0, 0, 0, 0)),
        )
        return self._make(GRID.type, header=self._header, info=info, data=grid.cells.ravel())

    def path(self, rows: Sequence[Sequence[float]]) -> Message:
        """From rows of time, x, y and yaw."""
        stride = 1 + len(rows) // _MAX_POSES
        poses = [
            self._make(
                "geometry_msgs/msg/PoseStamped",
                header=self._encoder.header(time, self._header.frame_id),
                pose=self._encoder.pose((x, y, 0, 0, 0, yaw)),
            )
            for time, x, y, yaw in rows[(len(rows) - 1) % stride :: stride]
        ]
        return self._make(PATH.type, header=self._header, poses=poses)

    def points(self, estimate: Estimate) -> Message:
        points = map_points(estimate.views)
        return cloud(self._header, points[:: 1 + len(points) // _MAX_POINTS])

    def markers(self, estimate: Estimate) -> Message:
        return MarkerArray(
            markers=[
                self._marker("loop closures", Marker.LINE_LIST, estimate.loops, 0.1, (0.2, 0.8, 0.3)),
                self._marker("walls", Marker.LINE_LIST, estimate.walls, 0.3, (0.9, 0.3, 0.3)),
                self._marker("landmarks", Marker.SPHERE_LIST, estimate.landmarks, 0.6, (0.9, 0.8, 0.2)),
            ]
        )

    def _marker(self, name: str, kind: int, places: Array, size: float, colour: tuple[float, ...]) -> Message:
        red, green, blue = colour
        # RViz warns of a line that has more than a width.
        thickness = size if kind == Marker.SPHERE_LIST else 0
        return Marker(
            header=self._header,
            ns=name,
            type=kind,
            action=Marker.ADD if len(places) else Marker.DELETE,
            scale=self._encoder.vector((size, thickness, thickness)),
            color=self._make("std_msgs/msg/ColorRGBA", r=red, g=green, b=blue, a=1.0),
            points=[self._encoder.vector((x, y, 0), "Point") for x, y in np.reshape(places, (-1, 2))],
        )
