"""Pilings and buoys: echoes that are small, stand alone, and stay where they are."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from auv_slam_common.arrays import Array, inverse_2x2, propagate
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_common.records import Scan

_CLEARANCE = 2.0  # feature sizes of empty water round a feature
_CLEAR_BEAMS = 1.5  # and as many beam widths, since a wall's echoes lie further apart with range
_ANGULAR_SPREAD = 2.5  # beam widths over which a strong point is still heard
_MOST_FEATURES = 100  # in a sweep
_MEMORY = 2  # sweeps in which a feature may have been seen before
_GATE = 11.8  # χ² of two degrees of freedom, 99.7 %


@dataclass(frozen=True)
class PointFeatures:
    """In the frame of their scan."""

    points: Array  # (n, 2)
    covariances: Array  # (n, 2, 2)

    def select(self, which: Array) -> "PointFeatures":
        return PointFeatures(self.points[which], self.covariances[which])


class PointDetector:
    """Fish, speckle and the glint that slides along a wall look like a piling for one sweep only."""

    def __init__(self, config: Config) -> None:
        self._size = config.fastslam.feature_size
        self._beam_width = float(np.radians(config.sonar.beam_width))
        self._earlier: deque[PointFeatures] = deque(maxlen=_MEMORY)

    def detect(self, scan: Scan) -> PointFeatures:
        """The scan's lone points that dead reckoning finds in a recent sweep too."""
        found = lone_points(scan, self._size, self._beam_width)
        self._earlier = deque((_predicted(each, scan) for each in self._earlier), maxlen=_MEMORY)
        seen_before = np.zeros(len(found.points), bool)
        for earlier in self._earlier:
            innovations = found.points[:, None] - earlier.points
            informations = inverse_2x2(found.covariances[:, None] + earlier.covariances)
            squared_mahalanobis = np.einsum("...i,...ij,...j", innovations, informations, innovations)
            seen_before |= np.any(squared_mahalanobis < _GATE, axis=1)
        self._earlier.append(found)
        return found.select(seen_before)


def lone_points(scan: Scan, size: float, beam_width: float) -> PointFeatures:
    """The centres of those clusters of echoes that one object of at most `size` could have made."""
    if not len(scan.points):
        return PointFeatures(scan.points, scan.covariances)
    rays = scan.points - scan.origins
    ranges = np.maximum(np.linalg.norm(rays, axis=1), 1e-3)
    labels = _clusters(scan.points, _CLEARANCE * size + _CLEAR_BEAMS * beam_width * ranges)
    weights = scan.strengths + 1.0
    shares = weights / np.bincount(labels, weights)[labels]
    cluster_mean = csr_matrix((shares, (labels, np.arange(len(labels)))))  # (clusters, echoes)
    centres = cluster_mean @ scan.points

    offsets, along = scan.points - centres[labels], rays / ranges[:, None]
    too_deep = np.abs(np.sum(offsets * along, axis=1)) > size / 2
    too_wide = np.linalg.norm(offsets, axis=1) > (size + _ANGULAR_SPREAD * beam_width * ranges) / 2
    compact = np.bincount(labels, too_deep | too_wide) == 0
    # The echoes of one object share their errors, so averaging them does not shrink the covariance.
    covariances = (cluster_mean @ scan.covariances.reshape(-1, 4)).reshape(-1, 2, 2)
    nearest_first = np.argsort(np.linalg.norm(centres, axis=1))
    chosen = nearest_first[compact[nearest_first]][:_MOST_FEATURES]
    return PointFeatures(centres, covariances).select(chosen)


def _clusters(points: Array, radii: Array) -> Array:
    """Single-linkage clustering: each point shares its label with all that lie within its radius."""
    first, second = cKDTree(points).query_pairs(radii.max(), output_type="ndarray").T
    distances = np.linalg.norm(points[first] - points[second], axis=1)
    linked = distances <= np.maximum(radii[first], radii[second])
    links = csr_matrix((np.ones(linked.sum()), (first[linked], second[linked])), (len(points), len(points)))
    labels: Array = connected_components(links, directed=False)[1]
    return labels


def _predicted(features: PointFeatures, scan: Scan) -> PointFeatures:
    """From the frame of the scan before into this one's: p' = ⊖motion ⊕ p, with first-order covariances."""
    poses = np.pad(features.points, ((0, 0), (0, 1)))
    by_motion, by_point = (jacobian[:, :2] for jacobian in se2.between_jacobians(scan.motion, poses))
    covariances = propagate(by_motion, scan.motion_covariance)
    covariances += propagate(by_point[..., :2], features.covariances)
    return PointFeatures(se2.between(scan.motion, poses)[:, :2], covariances)
