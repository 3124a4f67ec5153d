"""Takes scans of well-mapped places out of the graph, so that its size follows the area, not the time."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors import Factors, Kind
from auv_slam_nav.graph.keyframes import Keyframes
from auv_slam_nav.graph.smoother import Smoother

CROWD = 6  # so many kept scans within graph.keyframe_radius are enough
OLD_CROWD = 2  # or so many from earlier visits
WINDOW = 8  # every scan stays for so many more, which smooth it


@dataclass(frozen=True, eq=False)
class _Pruned:
    anchor: int
    anchor_T_node: Array
    covariance: Array  # of that


class Pruner:
    """A scan that goes leaves its pose relative to a kept one, and hands what was known to its successor."""

    def __init__(self, smoother: Smoother, keyframes: Keyframes, radius: float) -> None:
        self._radius = radius
        self._smoother = smoother
        self._keyframes = keyframes
        self._redundant: deque[int] = deque()
        self._marginals: dict[int, Factors] = {}
        self._pruned: dict[int, _Pruned] = {}
        self._last_kept: int | None = None

    def review(self, node: int, connected: Array, keep: bool) -> None:
        """Decides on the newest node, just solved, and retires the one that leaves the window."""
        nodes = self._smoother.nodes
        kept = [other for other in self._keyframes.nodes if other != node and other not in self._redundant]
        near = [other for other in kept if connected[other] or other == self._last_kept]
        distances = np.linalg.norm(self._keyframes.separations(node, nodes[node, v.POSE], near), axis=1)
        ages = node - np.array(near, int)[distances < self._radius * self._keyframes.reach]
        crowded = not keep and (len(ages) >= CROWD or np.sum(ages > 2 * WINDOW) >= OLD_CROWD)
        if crowded or node - 1 in self._redundant:
            self._marginals[node] = self._marginal_factor(near[int(np.argmin(distances))], node)
        if crowded:
            self._redundant.append(node)
        else:
            self._last_kept = node
        if self._redundant and self._redundant[0] <= node - WINDOW:
            self._prune(self._redundant.popleft())

    def poses(self, nodes: list[int]) -> tuple[Array, Array]:
        """(n, 3) and their covariances, retired or not."""
        poses, covariances = self._smoother.nodes[:, v.POSE].copy(), self._smoother.pose_covariances()
        if self._pruned:
            gone, records = list(self._pruned), self._pruned.values()
            anchors = [each.anchor for each in records]
            relative = np.array([each.anchor_T_node for each in records])
            by_anchor, by_relative = se2.compose_jacobians(poses[anchors], relative)
            poses[gone] = se2.compose(poses[anchors], relative)
            covariances[gone] = propagate(by_anchor, covariances[anchors])
            covariances[gone] += propagate(by_relative, np.array([each.covariance for each in records]))
        poses[:, 2] = se2.wrap(poses[:, 2])
        return poses[nodes], covariances[nodes]

    def _marginal_factor(self, anchor: int, node: int) -> Factors:
        """All that is known of the node relative to the anchor, given the shared values, as one factor."""
        nodes, keys = self._smoother.nodes, (anchor, node)
        jacobian = np.eye(v.WIDTH + v.SHARED, 2 * v.WIDTH + v.SHARED, v.WIDTH)
        jacobian[:3, :3], jacobian[:3, 6:9] = se2.between_jacobians(
            nodes[anchor, v.POSE], nodes[node, v.POSE]
        )
        joint = self._smoother.covariance(keys, jacobian)
        own, shared = slice(v.WIDTH), slice(v.WIDTH, v.WIDTH + v.CALIBRATED)
        gain = np.linalg.solve(joint[shared, shared], joint[shared, own]).T
        rows = np.eye(v.SIZE)[v.SECOND_NODE]
        rows[:, v.CALIBRATION] = -gain
        noise = joint[own, own] - gain @ joint[shared, own]
        return Factors.gaussian(Kind.MOTION, keys, self._smoother.variables(np.array([keys]))[0], rows, noise)

    def _prune(self, node: int) -> None:
        marginal, nodes = self._marginals.pop(node), self._smoother.nodes
        anchor, own = int(marginal.keys[0, 0]), v.SECOND_NODE
        covariance = np.linalg.inv(marginal.information[0][np.ix_(own, own)])[:3, :3]
        self._pruned[node] = _Pruned(
            anchor, se2.between(nodes[anchor, v.POSE], nodes[node, v.POSE]), covariance
        )
        self._smoother.remove_node(node)
        self._keyframes.remove(node)
        if node + 1 in self._redundant:  # Its marginal holds all that its factors to earlier scans said.
            self._smoother.keep_factors(self._smoother.factors.keys[:, 1] != node + 1)
            self._smoother.add(self._marginals[node + 1])
        else:
            self._smoother.add(self._marginals.pop(node + 1))
