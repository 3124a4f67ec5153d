"""A whole recording in, arrays out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_nav.maps.exports import map_points
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.api._settings import FilePath, Settings, Vehicle, as_path, configure
from auv_slam_tools.checks.assessment import run_recording
from auv_slam_tools.recordings import open_recording


@dataclass(frozen=True, eq=False)
class Dive:
    """The results of a recording. A track has rows of time, x, y, z, roll, pitch and yaw."""

    verdict: str  # "good", "doubtful" or "bad"
    reasons: tuple[str, ...]  # why the verdict is not "good"
    warnings: tuple[str, ...]
    trajectory: Array = field(repr=False)  # (n, 7) the final estimate
    online: Array = field(repr=False)  # (m, 7) what was known at each moment
    dead_reckoning: Array = field(repr=False)  # (n, 7) the navigation filter alone
    scan_poses: Array = field(repr=False)  # (k, 4) time, x, y and yaw of each scan
    scan_covariances: Array = field(repr=False)  # (k, 3, 3) of that x, y and yaw
    points: Array = field(repr=False)  # (p, 3) the echoes of the map
    trust: dict[str, str] = field(default_factory=dict)  # in the shape, north, the depth and the earth


def run(
    recording: FilePath, vehicle: Vehicle = None, settings: Settings = None, topics: Sequence[str] = ()
) -> Dive:
    """Does what `auv-slam run` does with --vehicle, --set and --topic, but writes no files."""
    configure(Config(), vehicle, settings)  # A typing mistake should not wait for a large bag to open.
    opened = open_recording(as_path(recording), [topics] if isinstance(topics, str) else topics)
    opened.config = configure(opened.config, vehicle, settings)
    result = run_recording(opened, opened.config)
    estimate = result.estimate
    return Dive(
        verdict=result.judgement.verdict.value,
        reasons=result.judgement.reasons,
        warnings=tuple(result.warnings),
        trajectory=_rows(result.trajectory),
        online=_rows(result.online),
        dead_reckoning=_rows(result.dead_reckoning),
        scan_poses=np.column_stack([estimate.times, estimate.poses]),
        scan_covariances=estimate.covariances,
        points=map_points(estimate.views),
        trust=result.judgement.trust,
    )


def _rows(track: Trajectory) -> Array:
    return np.column_stack([track.times, track.poses])
