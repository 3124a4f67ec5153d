"""What a baseline remembers of a dive: every scan's pose, but the echoes of only a limited number."""

from array import array
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.maps.view import View
from auv_slam_nav.slam.estimator import Step, view_of

MAX_VIEWS = 500
_RECENT = 10  # the latest scans are never dropped
_EMPTY_SCAN_WEIGHT = 0.01


class ScanLog:
    """Its views serve only to draw the map, so dropping one changes no pose."""

    def __init__(self) -> None:
        self._rows = array("d")  # time, pose and covariance: 104 bytes a scan
        self._views: list[View] = []
        self._numbers: list[int] = []  # of each view, among all scans

    def __len__(self) -> int:
        return len(self._rows) // 13

    def add(self, step: Step, pose: Array, covariance: Array) -> None:
        self._numbers.append(len(self))
        self._views.append(view_of(step, pose))
        self._rows.extend([step.scan.time, *pose, *covariance.ravel()])
        if len(self._views) > MAX_VIEWS:
            poses = np.array([view.pose for view in self._views])
            dropped, _ = most_redundant(poses, [not len(view.points) for view in self._views])
            del self._views[dropped], self._numbers[dropped]

    @property
    def first_pose(self) -> Array:
        return self._views[0].pose

    @property
    def last_pose(self) -> Array:
        return self._views[-1].pose

    def history(self) -> tuple[Array, Array, Array]:
        """Times (k,), poses (k, 3) and covariances (k, 3, 3) of all scans, as they were added."""
        rows = np.array(self._rows).reshape(-1, 13)
        return rows[:, 0], rows[:, 1:4], rows[:, 4:].reshape(-1, 3, 3)

    def views(self, poses: Array) -> list[View]:
        """The kept scans, placed by the given poses of all scans."""
        placed = zip(self._views, poses[self._numbers], strict=True)
        return [replace(view, pose=pose) for view, pose in placed]


def most_redundant(poses: Array, is_empty: Sequence[bool]) -> tuple[int, int]:
    """The index of the scan that adds least to the map, and that of its nearest older neighbour.

    It is the scan closest to an older one, so the kept scans come to cover the area evenly. The older of the
    two stays because it has drifted less. Scans that saw nothing go much sooner, and the first never does.
    """
    x, y = poses[:-_RECENT, :2].T
    distances = np.hypot(x - x[:, None], y - y[:, None])
    distances[np.triu_indices(len(x))] = np.inf
    novelty = distances.min(axis=1) * np.where(is_empty[: len(x)], _EMPTY_SCAN_WEIGHT, 1.0)
    index = int(novelty.argmin())
    return index, int(distances[index].argmin())
