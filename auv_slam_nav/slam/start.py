"""Where a dive begins in an earlier map: by the user's word, or by where that map left off."""

import math

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import ConfigError
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import Sample
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.slam.estimator import Hint

RESUME_WINDOW = 600.0  # s; a map saved no longer ago belongs to this same dive
PAUSE_DRIFT = 0.02  # m/s
PAUSE_SPEED = 0.5  # m/s
TOP_SPEED = 3.0  # m/s
FRESH_ODOMETRY = 0.5  # m from its origin
GIVEN_POSE_SIGMA = 3.0  # m


def parse_pose(text: str) -> Array | None:
    """The parameter slam.initial_pose as map_T_base."""
    if not text.strip():
        return None
    try:
        x, y, yaw = map(float, text.strip("[]() ").replace(",", " ").split())
        if math.hypot(x, y, yaw) < 1e7:
            return np.array([x, y, math.radians(yaw)])
    except ValueError:
        pass
    raise ConfigError(f"slam.initial_pose must be three numbers, 'x y yaw' in m, m and degrees, not {text!r}")


def hint_from_pose(map_T_base: Array, now: Sample, sigma: float = GIVEN_POSE_SIGMA) -> Hint:
    """With a `sigma` of zero, the estimator takes a share of the sonar's reach."""
    return Hint(se2.compose(map_T_base, se2.inverse(np.array([now.x, now.y, now.yaw]))), sigma)


def hint_from_map(saved: SavedMap, first: Sample) -> Hint | None:
    """None unless the map was saved just before the track's first sample."""
    if not (saved.views and saved.last_fix):
        return None
    saved_at, map_T_odom = saved.last_fix
    pause = first.time - saved_at
    if not 0 <= pause <= RESUME_WINDOW:
        return None
    last_position = saved.views[-1].pose[:2]
    if max(abs(first.x), abs(first.y)) > FRESH_ODOMETRY:
        # If that is far from the last scan, mapping was paused or the odometry has a new origin.
        distance = math.dist(se2.transform(map_T_odom, np.array([first.x, first.y])), last_position)
        return Hint(map_T_odom, 1 + PAUSE_DRIFT * pause, continues=distance <= 1 + TOP_SPEED * pause)
    # The odometry has started anew too, so all that is known is how far one can get in the pause.
    return Hint(np.append(last_position, 0), 1 + PAUSE_SPEED * pause, continues=True)
