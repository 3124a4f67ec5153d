"""Takes scans of well-mapped places out of the graph, so that its size follows the area, not the time."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.map.absolute_factors import merged, moved_to_anchor
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.map.storage import DIVE_SHARED
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.solver.smoother import Smoother

ENOUGH_SCANS = 6  # so many kept scans within graph.keyframe_radius make another redundant
ENOUGH_OLD_SCANS = 2  # or so many from earlier visits
LAG = 8  # a redundant node stays for so many more, which smooth it


@dataclass(frozen=True, eq=False)
class _Pruned:
    anchor: int
    anchor_T_node: Array
    covariance: Array  # of that


class Pruner:
    """A pruned node leaves its pose relative to a kept one, its anchor.

    Its successor gets one marginal factor in place of its relative factors, and its anchor gets its absolute
    factors. While `paused` is set, every new scan is pruned.
    """

    def __init__(self, smoother: Smoother, keyframes: Keyframes, radius: float) -> None:
        self.paused = False
        self.unmapped: set[int] = set()  # the nodes in the graph that came while mapping was paused
        self._radius = radius
        self._smoother = smoother
        self._keyframes = keyframes
        self._redundant: deque[int] = deque()
        self._marginals: dict[int, Factors] = {}
        self._pruned: dict[int, _Pruned] = {}
        self._is_kept: Array = np.zeros(1, bool)  # of each node
        self._last_kept = WORLD

    def review(self, node: int, connected: Array, keep: bool) -> None:
        """Decides on the newest node, just solved, and prunes the one that has stayed long enough.

        `connected` marks the nodes near it in the graph. `keep` says that it is worth having in the map.
        """
        self._is_kept = np.append(self._is_kept, np.ones(node + 1 - len(self._is_kept), bool))
        is_redundant = False
        # A node that starts a chain of motion, or carries a given pose, has factors that no other can take.
        if connected[node - 1] and self._last_kept != WORLD:
            anchor, is_crowded = self._nearest_kept(node, connected)
            is_redundant = (self.paused or (is_crowded and not keep)) and not self._has_hint(node)
            if is_redundant or node - 1 in self._redundant:
                self._marginals[node] = self._marginal_factor(anchor, node)
        if is_redundant:
            self._redundant.append(node)
            self._is_kept[node] = False
        else:
            self._last_kept = node
        if self.paused:
            self.unmapped.add(node)
        if self._redundant and self._redundant[0] <= node - LAG:
            self._prune(self._redundant.popleft())

    def poses(self, nodes: list[int]) -> tuple[Array, Array]:
        """(n, 3) and their covariances, pruned or not."""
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

    def mapped_graph(self) -> tuple[list[int], Factors]:
        """The nodes and factors of the map, as they will be once the scans of a pause are pruned."""
        factors = self._smoother.all_factors()
        leaving = [node for node in self._redundant if node <= max(self.unmapped, default=WORLD)]
        for node in leaving:
            kept, added = self._without(node, factors)
            factors = Factors.joined([factors[kept], *added])
        return [node for node in self._keyframes.nodes if node not in leaving], factors

    def _nearest_kept(self, node: int, connected: Array) -> tuple[int, bool]:
        """The kept node whose view is most like this one's, and whether the map has enough such views."""
        nodes, radius = self._smoother.nodes, self._radius * self._keyframes.reach
        is_candidate = connected[:node] & self._is_kept[:node]
        is_candidate[self._last_kept] = True
        candidates = np.flatnonzero(is_candidate)
        gaps = np.hypot(*(nodes[candidates, :2] - nodes[node, :2]).T)
        candidates = candidates[gaps <= gaps.min() + self._keyframes.reach]
        separations = self._keyframes.separations(node, nodes[node, v.POSE], candidates.tolist())
        distances = np.linalg.norm(separations, axis=1)
        ages = node - candidates[distances < radius]
        is_crowded = len(ages) >= ENOUGH_SCANS or np.sum(ages > 2 * LAG) >= ENOUGH_OLD_SCANS
        return int(candidates[np.argmin(distances)]), bool(is_crowded)

    def _has_hint(self, node: int) -> bool:
        factors = self._smoother.factors
        return bool(((factors.kinds == Kind.HINT) & (factors.keys[:, 1] == node)).any())

    def _marginal_factor(self, anchor: int, node: int) -> Factors:
        """All that is known of the node relative to the anchor, given the calibration, as one factor.

        With x the node's relative pose and bias, and c the calibration, it is the Gaussian conditional
        p(x | c), of gain K = Σxc Σcc⁻¹ and covariance Σxx − K Σcx.
        """
        nodes, keys = self._smoother.nodes, (anchor, node)
        jacobian = np.eye(v.WIDTH + v.SHARED, 2 * v.WIDTH + v.SHARED, v.WIDTH)
        jacobian[:3, :3], jacobian[:3, v.WIDTH : v.WIDTH + 3] = se2.between_jacobians(
            nodes[anchor, v.POSE], nodes[node, v.POSE]
        )
        joint = self._smoother.covariance(keys, jacobian)
        own, calibration = slice(v.WIDTH), v.WIDTH + DIVE_SHARED
        gain = np.linalg.solve(joint[np.ix_(calibration, calibration)], joint[calibration, own]).T
        rows = np.eye(v.SIZE)[v.SECOND_NODE]
        rows[:, v.FIRST_SHARED + DIVE_SHARED] = -gain
        noise = joint[own, own] - gain @ joint[calibration, own]
        return Factors.gaussian(Kind.MOTION, keys, self._smoother.variables(np.array([keys]))[0], rows, noise)

    def _prune(self, node: int) -> None:
        kept, added = self._without(node, self._smoother.factors)
        self._pruned[node] = self._relative_to_anchor(node)
        self._smoother.keep_factors(kept)
        self._smoother.remove_node(node)
        self._smoother.add(*added)
        self._keyframes.remove(node)
        self.unmapped.discard(node)
        del self._marginals[node]
        if node + 1 not in self._redundant:
            self._marginals.pop(node + 1, None)

    def _without(self, node: int, factors: Factors) -> tuple[Array, list[Factors]]:
        """A mask of the factors that outlast the node, and the factors that stand in for the others."""
        first, second = factors.keys.T
        is_absolute = (first == WORLD) & np.isin(factors.kinds, (Kind.COMPASS, Kind.GPS))
        kept = (first != node) & (second != node)
        added = []
        if (own := is_absolute & (second == node)).any():
            nodes, link = self._smoother.nodes, self._relative_to_anchor(node)
            anchor_pose = nodes[link.anchor, v.POSE]
            moved = moved_to_anchor(factors[own], nodes[node], link.anchor, anchor_pose, link.covariance)
            on_anchor = is_absolute & (second == link.anchor)
            added.append(merged(Factors.joined([factors[on_anchor], moved])))
            kept &= ~on_anchor
        if node + 1 in self._marginals:
            added.append(self._marginals[node + 1])
            if node + 1 in self._redundant:  # Its marginal holds all that its factors to earlier scans said.
                kept &= (second != node + 1) | is_absolute
        return kept, added

    def _relative_to_anchor(self, node: int) -> _Pruned:
        marginal, nodes = self._marginals[node], self._smoother.nodes
        anchor, own = int(marginal.keys[0, 0]), v.SECOND_NODE
        covariance = np.linalg.inv(marginal.information[0][np.ix_(own, own)])[:3, :3]
        return _Pruned(anchor, se2.between(nodes[anchor, v.POSE], nodes[node, v.POSE]), covariance)
