"""The few keyframes that a scan is registered against."""

from math import radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sonar
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.numerics.neighbours import LayeredPoints
from auv_slam_nav.graph.numerics.planar import as_complex
from auv_slam_nav.graph.scans.surfels import Surfels
from auv_slam_nav.graph.solver.smoother import Smoother

# Two scans disagree as wholes, however many points they have, and more so from further apart.
PAIR_RANGE_SHARE = 0.8  # of the range's σ
PAIR_BEAM_SHARE = 1 / 12  # of the beam's width
PAIR_SIGMAS_PER_METRE = np.array([0.015, 0.015, radians(0.08)])


class LocalMap:
    """Some keyframes, deskewed and placed by the latest estimate. Each is one layer."""

    def __init__(self, nodes: list[int], scans: list[Surfels], smoother: Smoother, sonar: Sonar) -> None:
        sizes = [len(scan) for scan in scans]
        self.nodes = np.array(nodes)
        self.values = smoother.nodes.take(self.nodes, axis=0)
        # Of each layer, complex.
        self.positions, self.rotations = as_complex(self.values[:, :2]), np.exp(1j * self.values[:, 2])

        # Of each surfel. The points and the normals are complex, and in the map.
        self.surfels = Surfels.joined(scans)
        self.layers = np.arange(len(nodes)).repeat(sizes)
        rotations = self.rotations[self.layers]
        deskewed = self.surfels.deskewed(self.values[:, v.BIAS].repeat(sizes, axis=0), smoother.shared)
        self.points: Array = self.positions[self.layers] + rotations * deskewed
        self.normals: Array = rotations * as_complex(self.surfels.normals)

        self._search = LayeredPoints(self.points, sizes)
        shift, turn = PAIR_RANGE_SHARE * sonar.range_sigma, PAIR_BEAM_SHARE * radians(sonar.beam_width)
        self._pair_variances = np.array([shift**2, shift**2, turn**2])

    def pair_variances(self, position: Array) -> Array:
        """(layers, 3) of the error of pose that all points of a layer share, for a scan at this place."""
        distances = np.abs(self.positions - complex(position.item(0), position.item(1)))
        variances: Array = self._pair_variances + (distances[:, None] * PAIR_SIGMAS_PER_METRE) ** 2
        return variances

    def nearest(self, points: Array) -> Array:
        """(layers, points) for every point (complex), the index of the nearest surfel of each layer."""
        return self._search.nearest(points)
