"""The scans that make up the map, and the choice of those to match against."""

from cmath import rect
from math import dist

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.numerics.planar import as_complex, as_vectors
from auv_slam_nav.graph.scans.local_map import LocalMap
from auv_slam_nav.graph.scans.surfels import MIN_SURFELS, Surfels
from auv_slam_nav.graph.solver.factors import Kind
from auv_slam_nav.graph.solver.smoother import OUTLIER_WEIGHT, Smoother
from auv_slam_nav.maps.view import View

VIEW_DIRECTION_WEIGHT = 0.4  # share of the reach that a sector's looking another way counts as
SPREAD = 0.5  # each further scan of a local map lies this share of its distance from those already chosen
DEFAULT_REACH = 40.0  # m


class Keyframes:
    def __init__(self, smoother: Smoother, config: Config) -> None:
        self._config = config
        self._smoother = smoother
        self._scans: dict[int, tuple[Surfels, Array, float]] = {}  # all echoes, their order, and the height
        self._view_directions = np.zeros(64, complex)  # by node: the mean of its rays, of unit length each
        self.walls: dict[int, Surfels] = {}  # the usable part, of those that have enough
        self.reach = DEFAULT_REACH  # how far the sonar sees here

    def add(self, node: int, scan: Surfels, height: float) -> None:
        # With the usable surfels first, they need no copy. The derivatives are half of a scan's size.
        is_usable = scan.is_usable()
        order = np.argsort(~is_usable, kind="stable")
        scan = scan[order]
        scan.calibration_jacobians = scan.calibration_jacobians.astype(np.complex64)
        self._scans[node], usable = (scan, order.argsort(), height), scan[: int(is_usable.sum())]
        if node >= len(self._view_directions):
            self._view_directions = np.append(self._view_directions, np.zeros(node))
        if len(usable) >= MIN_SURFELS:
            rays = as_complex(usable.points - usable.origins)
            ranges = np.maximum(np.abs(rays), 1e-6)
            self._view_directions[node] = rays.dot(1 / ranges) / len(rays)
            reach = max(np.sort(ranges).item(int(0.9 * len(ranges))), 1.0)
            self.reach += (reach - self.reach) * (0.2 if self.walls else 1)
            self.walls[node] = usable

    def remove(self, node: int) -> None:
        del self._scans[node]
        self.walls.pop(node, None)

    @property
    def nodes(self) -> list[int]:
        return list(self._scans)

    def view(self, node: int) -> View:
        (scan, order, height), values = self._scans[node], self._smoother.nodes[node]
        points = as_vectors(scan.deskewed(values[v.BIAS], self._smoother.shared))
        origins = scan.origins + as_vectors(scan.travel * complex(*values[v.BIAS][:2]))
        return View(values[v.POSE].copy(), points[order], origins[order], height)

    def separations(self, node: int, pose: Array, others: list[int] | Array) -> Array:
        """(n, 4) how each of the others differs from `node` at `pose`: in place, and in where it looked."""
        others = np.asarray(others, int)
        poses, directions = self._smoother.nodes.take(others, axis=0), self._view_directions
        turned = np.exp(1j * poses[:, 2]) * directions[others] - rect(1, pose.item(2)) * directions.item(node)
        looks = as_vectors(VIEW_DIRECTION_WEIGHT * self.reach * turned)
        return np.concatenate([poses[:, :2] - pose[:2], looks], axis=1)

    def connected_to(self, node: int, hops: int) -> Array:
        """A mask of the nodes within so many factors: their places are well known relative to this one."""
        factors = self._smoother.factors
        # By value, since numpy is slow to make an array of a member of an enumeration.
        is_relative = (factors.kinds == Kind.MOTION.value) | (factors.kinds == Kind.MATCH.value)
        first, second = factors.keys.T.compress(
            is_relative & (self._smoother.weights > OUTLIER_WEIGHT), axis=1
        )
        connected = np.zeros(len(self._smoother.nodes), bool)
        connected[node] = True
        for _ in range(hops):
            reached = connected[first] | connected[second]
            connected[first[reached]] = connected[second[reached]] = True
        fixed = ~self._smoother.free
        return connected | fixed if (connected & fixed).any() else connected

    def local_map(self, node: int, pose: Array, candidates: list[int]) -> LocalMap | None:
        """The nearest scan, then ever further ones: near scans overlap most, and far ones curb drift."""
        separations = self.separations(node, pose, candidates)
        distances = np.sqrt((separations * separations).sum(axis=1))
        chosen: list[int] = []
        places: list[list[float]] = []  # of those chosen
        for index in distances.argsort(kind="stable").tolist():
            place, distance = separations[index].tolist(), distances.item(index)
            if distance >= self.reach or len(chosen) == self._config.graph.local_map_scans:
                break
            # The nearest keeps no other away, unless that lies in the very same place.
            if all(dist(place, other) > SPREAD * distance * (rank > 0) for rank, other in enumerate(places)):
                chosen.append(candidates[index])
                places.append(place)
        return self.map_of(chosen) if chosen else None

    def map_of(self, nodes: list[int]) -> LocalMap:
        return LocalMap(nodes, [self.walls[node] for node in nodes], self._smoother, self._config.sonar)
