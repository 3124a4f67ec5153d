"""Chooses the keyframes that make up a query, and those that it is compared with."""

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.loops.proximity import largest_sigma, relative_covariances, spread_out, within
from auv_slam_nav.graph.loops.search import GATE, Query
from auv_slam_nav.graph.loops.submap import Submap, fuse
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.solver.smoother import Smoother

# These distances are shares of the sonar's reach.
CELL = 1 / 45
QUERY_LENGTH = 1.5  # of the track that a query gathers its scans along
KEYFRAME_SPACING = 0.1

MAX_QUERY_SCANS = 48
MAX_QUERY_BLUR = 1.5  # cells; the σ of its oldest scan relative to the latest
MIN_POINTS = 15


class SubmapSelector:
    def __init__(self, smoother: Smoother, keyframes: Keyframes) -> None:
        self._smoother = smoother
        self._keyframes = keyframes

    def query(self, node: int, recent: Array) -> Query | None:
        """The `recent` keyframes, as far back as their poses are well known relative to the node's."""
        nodes, reach = self._smoother.nodes, self._keyframes.reach
        cell = max(CELL * reach, 2 * float(np.sqrt(np.median(self._keyframes.walls[node].variances))))
        scans = recent[::-1][:MAX_QUERY_SCANS]
        travelled = np.cumsum(np.hypot(*np.diff(nodes[scans, :2], axis=0, prepend=nodes[[node], :2]).T))
        scans = scans[travelled <= QUERY_LENGTH * reach]
        if len(scans) > 1:
            # A few of them stand for the rest, since each covariance costs a solve.
            probes = np.unique(np.geomspace(1, len(scans) - 1, 5).round().astype(int))
            covariances = relative_covariances(self._smoother, node, scans[probes].tolist())
            blur = np.hypot(largest_sigma(covariances), np.sqrt(covariances[:, 2, 2].clip(0)) * reach / 2)
            is_sharp = np.logical_and.accumulate(blur < MAX_QUERY_BLUR * cell)
            scans = scans[: probes[is_sharp].max(initial=0) + 1]
        submap = self.fused(scans, cell)
        return Query.of(submap, nodes[node, v.POSE].copy()) if submap else None

    def around(self, query: Query, candidates: Array, covariance: Array) -> Submap | None:
        """The part of the map that the query may overlap."""
        distance = GATE * float(largest_sigma(covariance)) + self._keyframes.reach + query.radius / 2
        near = within(self._smoother.nodes, candidates, query.pose, distance)
        return self.fused(near[near < query.submap.nodes.min()], query.submap.cell)

    def fused(self, nodes: Array, cell: float) -> Submap | None:
        """None if they saw too little."""
        if not len(nodes):
            return None
        nodes = spread_out(self._smoother.nodes, nodes, KEYFRAME_SPACING * self._keyframes.reach)
        submap = fuse(self._keyframes, self._smoother, nodes.tolist(), cell)
        return submap if len(submap.points) >= MIN_POINTS else None
