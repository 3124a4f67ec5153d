"""The scans that a filter keeps in its state, and the marginalised ones, which each follow a kept scan."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.baselines.scan_log import most_redundant
from auv_slam_nav.maps.view import View
from auv_slam_sonar.matching.cloud import Cloud


@dataclass(slots=True, eq=False)
class KeptScan:
    number: int  # among all scans of the dive
    cloud: Cloud | None  # None if it saw too little to be matched
    view: View


class ScanHistory:
    """A slot is a place in `kept`, and in the filter's state. Arguments named `poses` are by slot."""

    def __init__(self) -> None:
        self.kept: list[KeptScan] = []
        self.times: list[float] = []
        # For each marginalised scan: its number, that of the kept scan that anchors it, and anchor_T_scan.
        self._marginalised: Array = np.empty(0, dtype=int)
        self._anchors: Array = np.empty(0, dtype=int)
        self._offsets: Array = np.empty((0, 3))
        self._covariances: Array = np.empty((0, 3, 3))

    def add(self, time: float, cloud: Cloud | None, view: View) -> None:
        self.kept.append(KeptScan(len(self.times), cloud, view))
        self.times.append(time)

    def candidates(self, poses: Array, radius: float, limit: int) -> list[int]:
        """Slots of scans near the latest, spread evenly from the one before it back to the oldest."""
        near = np.hypot(*(poses[:-1, :2] - poses[-1, :2]).T) <= radius
        near[-1:] = True
        slots = [int(slot) for slot in np.flatnonzero(near)[::-1] if self.kept[slot].cloud is not None]
        return [slots[round(place)] for place in np.linspace(0, len(slots) - 1, min(limit, len(slots)))]

    def let_go(self, poses: Array, covariances: Array) -> int:
        """Drops the scan that adds least to the map, and gives the slot that it had."""
        slot, anchor = most_redundant(poses, [scan.cloud is None for scan in self.kept])
        self._attach(slot, anchor, poses, covariances[slot])
        return slot

    def whole_dive(self, poses: Array, covariances: Array) -> tuple[Array, Array]:
        """Poses and covariances of every scan, from those of the kept ones."""
        all_poses, all_covariances = np.empty((len(self.times), 3)), np.empty((len(self.times), 3, 3))
        numbers = [scan.number for scan in self.kept]
        all_poses[numbers], all_covariances[numbers] = poses, covariances
        all_poses[self._marginalised] = se2.compose(all_poses[self._anchors], self._offsets)
        all_covariances[self._marginalised] = self._covariances
        return all_poses, all_covariances

    def _attach(self, slot: int, anchor: int, poses: Array, covariance: Array) -> None:
        number = self.kept.pop(slot).number
        self._marginalised = np.append(self._marginalised, number)
        self._anchors = np.append(self._anchors, number)
        self._offsets = np.append(self._offsets, np.zeros((1, 3)), axis=0)
        self._covariances = np.append(self._covariances, covariance[None], axis=0)
        attached = self._anchors == number
        self._anchors[attached] = self.kept[anchor].number
        self._offsets[attached] = se2.compose(
            se2.between(poses[anchor], poses[slot]), self._offsets[attached]
        )
