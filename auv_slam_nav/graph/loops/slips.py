"""Finds the one wrong match that explains a loop closure which the graph refuses.

Least squares would spread such an error over the whole loop. But if one link slipped, all that came after it
is out by one rigid motion. That link is sought among the weak ones, and proved by matching it again.
"""

from math import radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.front_end.match_factors import match_factors
from auv_slam_nav.graph.front_end.registration import Registration, register
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.solver.smoother import Smoother

SUSPECTS = 8  # links that are matched again
ORDINARY_DRIFT = 0.04, radians(3.0)  # in the rest of the loop: of the sonar's reach, and of the heading
WEAKNESS = 8.0  # nats by which a link that did not fit at all is more suspect than a perfect one
BETTER_FIT = 0.1
EARLIER_SCANS = 12


class SlipFinder:
    def __init__(self, smoother: Smoother, keyframes: Keyframes) -> None:
        self._smoother, self._keyframes = smoother, keyframes

    def cut(self, anchor: int, node: int, pose: Array, fits: dict[int, float]) -> bool:
        """Moves the nodes after the slip so that `node` lies at `pose`, if a slip since `anchor` is found.

        `fits` says how well each node first fitted the scans before it. The old factors across the slip stay
        in the graph, as outliers.
        """
        smoother, nodes = self._smoother, self._smoother.nodes
        correction = se2.compose(pose, se2.inverse(nodes[node, v.POSE]))
        links = np.array(
            [each for each in fits if anchor < each <= node and each in self._keyframes.walls], int
        )
        slips = se2.difference(se2.compose(correction, nodes[links, v.POSE]), nodes[links, v.POSE])
        # A vehicle that slips in heading does not also leap, so a small shift makes a link suspect.
        shifts = np.hypot(*slips[:, :2].T) / (ORDINARY_DRIFT[0] * self._keyframes.reach)
        costs = 3 * np.log1p(shifts**2 / 4) + WEAKNESS * np.array([fits[each] for each in links.tolist()])
        proofs = [
            (match.fit - fits[link], link, match)
            for link in links[np.argsort(costs)[:SUSPECTS]].tolist()
            if (match := self._matched_again(link, se2.compose(correction, nodes[link, v.POSE])))
        ]
        gain, link, match = max(proofs, key=lambda proof: proof[0], default=(0.0, 0, None))
        if match is None or gain < BETTER_FIT:
            return False
        correction = se2.compose(match.node[v.POSE], se2.inverse(nodes[link, v.POSE]))
        nodes[link:, v.POSE] = se2.compose(correction, nodes[link:, v.POSE])
        smoother.add(match_factors(match, link, smoother.shared))
        fits[link] = match.fit
        return True

    def _matched_again(self, link: int, pose: Array) -> Registration | None:
        keyframes, smoother = self._keyframes, self._smoother
        earlier = [each for each in range(link - EARLIER_SCANS, link) if each in keyframes.walls]
        if not (local_map := keyframes.local_map(link, pose, earlier) if earlier else None):
            return None
        shift, turn = ORDINARY_DRIFT[0] * keyframes.reach, ORDINARY_DRIFT[1]
        covariance = np.diag(np.square([shift, shift, turn, 0.02, 0.02, 1e-3]))
        prior = np.append(pose, smoother.nodes[link, v.BIAS])
        return register(keyframes.walls[link], local_map, prior, covariance, smoother.shared)
