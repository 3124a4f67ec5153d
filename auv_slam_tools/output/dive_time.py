"""A result keeps the log's forward clock steps in its stamps. Durations and charts must not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.pipeline import Result
from auv_slam_nav.slam.trajectory import Trajectory


def dive_times(times: Array, clock_steps: Sequence[tuple[float, float]]) -> Array:
    """On a clock that never stepped."""
    skipped = sum(np.clip(times - when, 0, size) for when, size in clock_steps if size > 0)
    return np.asarray(times - skipped)


def in_dive_time(result: Result) -> Result:
    if not (steps := result.clock_steps):
        return result
    trajectory, online, dead_reckoning = (
        Trajectory(dive_times(track.times, steps), track.poses)
        for track in (result.trajectory, result.online, result.dead_reckoning)
    )
    fix_times = dive_times(np.array([each.time for each in result.corrections]), steps).tolist()
    return replace(
        result,
        trajectory=trajectory,
        online=online,
        dead_reckoning=dead_reckoning,
        estimate=replace(result.estimate, times=dive_times(result.estimate.times, steps)),
        corrections=[replace(each, time=t) for each, t in zip(result.corrections, fix_times, strict=True)],
        clock_steps=(),
    )
