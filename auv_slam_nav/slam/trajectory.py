"""A dense trajectory, and its correction by the estimated poses of the scans."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2

_PLANAR = [0, 1, 5]


@dataclass(frozen=True, eq=False)
class Trajectory:
    times: Array  # (n,)
    poses: Array  # (n, 6) x, y, z, roll, pitch, yaw

    def planar(self, times: Array) -> Array:
        """(k, 3) x, y and yaw at other times."""
        columns = self.poses[:, 0], self.poses[:, 1], np.unwrap(self.poses[:, 5])
        return np.stack([np.interp(times, self.times, column) for column in columns], axis=-1)

    def moved(self, map_T_track: Array) -> "Trajectory":
        """By one transform, or by one for each pose."""
        return self._with_planar(se2.compose(map_T_track, self.poses[:, _PLANAR]))

    def through(self, times: Array, poses: Array) -> "Trajectory":
        """Bent through the planar poses: between two, it fades from one's correction to the next's."""
        if not len(times):
            return self
        corrections = se2.compose(poses, se2.inverse(self.planar(times)))
        place = np.interp(self.times, times, np.arange(len(times)))
        before = place.astype(int)
        after = np.minimum(before + 1, len(times) - 1)
        early, late = (se2.compose(corrections[index], self.poses[:, _PLANAR]) for index in (before, after))
        return self._with_planar(early + (place - before)[:, None] * se2.difference(late, early))

    def filled(self, spacing: float, longest_gap: float) -> "Trajectory":
        """With poses interpolated into every gap up to the longest, so that none exceeds `spacing`."""
        gaps = np.diff(self.times)
        pieces = np.where(gaps <= longest_gap, np.ceil(gaps / spacing), 1).clip(1).astype(int)
        if not len(gaps) or pieces.max() == 1:
            return self
        starts = np.concatenate([[0], np.cumsum(pieces)])
        table = np.column_stack([self.times, self.poses[:, :3], np.unwrap(self.poses[:, 3:], axis=0)])
        table = np.column_stack([np.interp(np.arange(starts[-1] + 1), starts, column) for column in table.T])
        return Trajectory(table[:, 0], np.column_stack([table[:, 1:4], se2.wrap(table[:, 4:])]))

    def _with_planar(self, planar: Array) -> "Trajectory":
        poses = self.poses.copy()
        poses[:, _PLANAR] = planar
        poses[:, 5] = se2.wrap(poses[:, 5])
        return Trajectory(self.times, poses)
