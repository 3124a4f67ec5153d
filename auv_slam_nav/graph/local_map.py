"""The few keyframes that a scan is registered against, and the search for nearest neighbours in them."""

from functools import cached_property
from math import radians

import numpy as np
from scipy.spatial import cKDTree

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sonar
from auv_slam_nav.graph.planar import as_vectors
from auv_slam_nav.graph.smoother import Smoother
from auv_slam_nav.graph.surfels import Surfels

LAYER_GAP = 1e6  # m; keeps the keyframes apart in one search tree

# Two scans disagree as wholes, however many points they have, and more so from further apart.
PAIR_RANGE_SHARE = 0.8  # of the range's σ
PAIR_BEAM_SHARE = 1 / 12  # of the beam's width
PAIR_SIGMAS_PER_METRE = (0.015, 0.015, radians(0.08))


class LocalMap:
    """Some keyframes, deskewed and placed by the latest estimate. Each is one layer."""

    def __init__(self, nodes: list[int], scans: list[Surfels], smoother: Smoother, sonar: Sonar) -> None:
        self.nodes = np.array(nodes)
        self.surfels = Surfels.joined(scans)
        self.layers = np.repeat(np.arange(len(nodes)), [len(scan) for scan in scans])
        self.values = smoother.nodes[self.nodes]
        self.points, self.normals = self.surfels.placed(self.values[self.layers], smoother.shared)
        shift, turn = PAIR_RANGE_SHARE * sonar.range_sigma, PAIR_BEAM_SHARE * radians(sonar.beam_width)
        self._pair_sigmas = np.array([shift, shift, turn])

    def pair_variances(self, position: Array) -> Array:
        """(layers, 3) of the error of pose that all points of a layer share, for a scan at this place."""
        distances = np.hypot(*(self.values[:, :2] - position).T)
        variances: Array = self._pair_sigmas**2 + (distances[:, None] * PAIR_SIGMAS_PER_METRE) ** 2
        return variances

    def nearest(self, points: Array, radius: float) -> tuple[Array, Array]:
        """For every point (complex), the nearest of each layer: indices into the points, and into the map."""
        queries = np.empty((len(self.nodes), len(points), 3))
        queries[..., :2], queries[..., 2] = (
            as_vectors(points),
            np.arange(len(self.nodes))[:, None] * LAYER_GAP,
        )
        _, found = self._tree.query(queries.reshape(-1, 3), distance_upper_bound=min(radius, LAYER_GAP / 2))
        hits = np.flatnonzero(found < len(self.points))
        return hits % len(points), np.asarray(found)[hits]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(np.column_stack([self.points, self.layers * LAYER_GAP]), balanced_tree=False)
