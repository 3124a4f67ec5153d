"""Finding, verifying and confirming loop closures."""

from dataclasses import dataclass
from math import radians

import numpy as np
from scipy.linalg import block_diag

from auv_slam_common.arrays import Array
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors import Factors
from auv_slam_nav.graph.keyframes import Keyframes
from auv_slam_nav.graph.registration import Registration, register
from auv_slam_nav.graph.relocalization import Relocalizer
from auv_slam_nav.graph.search import GATE, Walls, search
from auv_slam_nav.graph.smoother import Smoother

# Distances are shares of the sonar's reach.
NEAR = 0.5
SHOULD_FIT = 0.3
CELL = 1 / 45
CERTAIN = 1 / 40  # with a smaller σ than this, matching needs no search
PLACES = 4  # so many separate places are considered at once
QUERY_SCANS = 4
MIN_SCORE = 0.4
MIN_SCORE_WHEN_LOST = 0.65
AMBIGUOUS = 0.8  # a rival with this share of the best score
MIN_OVERLAP = 0.35
MIN_INLIERS = 20
MIN_CONSISTENT = 2  # searches that must agree; one more if they contradict what the graph believes
CHI2_THRESHOLD = 40.0
MEMORY = 6  # scans for which a closure waits for witnesses
PATIENCE = 3  # after so many failures where the map should fit, the graph's covariance is inflated
COMPASS_PATIENCE = 12  # searches of the whole map, before every heading is tried


@dataclass(frozen=True, eq=False)
class Closure:
    factors: list[Factors]
    chi2_threshold: float  # the χ² by which it may strain the rest of the graph
    searched: bool


@dataclass(frozen=True, eq=False)
class _Candidate:
    node: int
    correction: Array  # (3,) what moves the recent track onto the old map
    factors: Factors


class LoopCloser:
    def __init__(self, smoother: Smoother, keyframes: Keyframes, tally: Tally) -> None:
        self._smoother = smoother
        self._keyframes = keyframes
        self._tally = tally
        self._waiting: list[_Candidate] = []
        self._failures = 0

    def close(
        self, node: int, connected: Array, recent: list[int], own: Array, relocalizer: Relocalizer
    ) -> Closure | None:
        """Joins this scan to a part of the map that is far away in the graph. `own` is its covariance."""
        if node not in self._keyframes.walls:
            return None
        unconnected = [other for other in self._keyframes.walls if not connected[other]]
        place = self._likeliest_place(node, unconnected, _largest_sigma(own)) if unconnected else None
        if place is None:
            self._failures = 0
            return None
        anchor, covariance = place[0], block_diag(place[1], own[v.BIAS, v.BIAS])
        if relocalizer.lost:
            return self._found(node, covariance, unconnected, recent)
        is_inconsistent = self._failures >= PATIENCE
        if is_inconsistent:
            covariance = self._inflated(covariance)
        nodes, reach = self._smoother.nodes, self._keyframes.reach
        certain = _largest_sigma(covariance) < CERTAIN * reach
        if certain:
            match = self._verified(node, nodes[node], covariance, unconnected)
        else:
            match = self._searched(node, covariance, unconnected, recent, MIN_SCORE)
        if match is None:
            should_fit = np.hypot(*(nodes[anchor, :2] - nodes[node, :2])) < SHOULD_FIT * reach
            if should_fit and not relocalizer.confirmed:
                relocalizer.note_misfit()
            self._failures += bool(is_inconsistent or should_fit)
            return None
        if not certain:
            return self._confirmed(node, match, overrules=is_inconsistent)
        self._failures = 0
        return Closure([match.factors(node, self._smoother.shared)], CHI2_THRESHOLD, searched=False)

    def _found(
        self, node: int, covariance: Array, unconnected: list[int], recent: list[int]
    ) -> Closure | None:
        """In a whole map some corner always fits a little, so more is asked. Later all headings count."""
        self._failures += 1
        if self._failures > COMPASS_PATIENCE:
            covariance = covariance + np.diag([0, 0, 1.0, 0, 0, 0])
        match = self._searched(node, covariance, unconnected, recent, MIN_SCORE_WHEN_LOST)
        return self._confirmed(node, match, overrules=True) if match else None

    def _inflated(self, covariance: Array) -> Array:
        growth = min(self._failures / PATIENCE, 5.0)
        sigma = 2 * CERTAIN * self._keyframes.reach * growth
        floor = np.diag(np.square([sigma, sigma, radians(2.0) * growth, 0, 0, 0]))
        return np.asarray((1 + growth / 2) * covariance + floor)

    def _likeliest_place(self, node: int, unconnected: list[int], sigma: float) -> tuple[int, Array] | None:
        """Of the places that may be near, one of the least certain: there a closure tells most."""
        nodes, reach = self._smoother.nodes, self._keyframes.reach
        positions = nodes[unconnected, :2]
        distances = np.linalg.norm(
            self._keyframes.separations(node, nodes[node, v.POSE], unconnected), axis=1
        )
        # A place is near only if the vehicle's own uncertainty, or as much again of the place's, reaches it.
        limit = NEAR * reach + 2 * GATE * sigma
        near, considered = [], 0
        while considered < PLACES and distances.min() < limit:
            best = int(np.argmin(distances))
            covariance = self._relative_covariance(unconnected[best], node)
            if distances[best] < NEAR * reach + GATE * _largest_sigma(covariance):
                near.append((unconnected[best], covariance))
            distances[np.hypot(*(positions - positions[best]).T) < NEAR * reach] = np.inf
            considered += 1
        if not near:
            return None
        widest = max(_largest_sigma(covariance) for _, covariance in near)
        return next(place for place in near if _largest_sigma(place[1]) >= widest / 2)

    def _relative_covariance(self, anchor: int, node: int) -> Array:
        """(3, 3) of the node's pose, in the map's axes, were the anchor's exact."""
        east, north = self._smoother.nodes[node, :2] - self._smoother.nodes[anchor, :2]
        jacobian = np.eye(3, 2 * v.WIDTH + v.SHARED)
        jacobian[:, v.WIDTH : v.WIDTH + 3] = (-1, 0, north), (0, -1, -east), (0, 0, -1)
        return self._smoother.covariance([node, anchor], jacobian)

    def _searched(
        self, node: int, covariance: Array, unconnected: list[int], recent: list[int], least: float
    ) -> Registration | None:
        keyframes, values = self._keyframes, self._smoother.nodes[node]
        pose, cell = values[v.POSE], CELL * keyframes.reach
        distances = np.hypot(*(self._smoother.nodes[unconnected, :2] - pose[:2]).T)
        within = distances < GATE * _largest_sigma(covariance) + keyframes.reach
        query = self._walls([other for other in recent[-QUERY_SCANS:] if other in keyframes.walls])
        window = covariance[:3, :3] + np.diag([0, 0, radians(1.0) ** 2])
        peak = search(query, self._walls(np.array(unconnected)[within].tolist()), pose, window, cell)
        self._tally.count("loop searches")
        if peak.score < least:
            return None
        # Where the place repeats itself, the best-mapped copy would win, though it be the wrong one.
        itself = np.zeros((3, 3))
        itself[:2, :2] = 2 * window[:2, :2]
        if peak.rival > AMBIGUOUS * peak.score or search(query, query, pose, itself, cell).rival > AMBIGUOUS:
            self._tally.count("loop searches ambiguous")
            return None
        guess = np.zeros_like(covariance)
        guess[v.BIAS, v.BIAS] = covariance[v.BIAS, v.BIAS]
        guess[v.POSE, v.POSE] = np.diag(np.square([1.5 * peak.cell, 1.5 * peak.cell, radians(3.0)]))
        return self._verified(node, np.append(peak.pose, values[v.BIAS]), guess, unconnected)

    def _walls(self, nodes: list[int]) -> Walls:
        placed = self._keyframes.map_of(nodes)
        return Walls(placed.points, placed.normals)

    def _verified(
        self, node: int, prior: Array, covariance: Array, unconnected: list[int]
    ) -> Registration | None:
        local_map = self._keyframes.local_map(node, prior[v.POSE], unconnected)
        covariance = covariance + np.diag(np.square([0.1, 0.1, radians(0.3), 0, 0, 0]))
        match = local_map and register(
            self._keyframes.walls[node], local_map, prior, covariance, self._smoother.shared
        )
        if not match or match.inliers < MIN_INLIERS or match.overlap < MIN_OVERLAP:
            return None
        moved = se2.difference(match.node[v.POSE], prior[v.POSE])
        return match if moved @ np.linalg.solve(covariance[:3, :3], moved) < (GATE + 1) ** 2 else None

    def _confirmed(self, node: int, match: Registration, overrules: bool) -> Closure | None:
        """Closures agree when they would move the vehicle to the same place."""
        pose = self._smoother.nodes[node, v.POSE]
        self._waiting = [each for each in self._waiting if node - each.node <= MEMORY]
        agreeing = []
        for each in self._waiting:
            miss = se2.between(se2.compose(each.correction, pose), match.node[v.POSE])
            if np.hypot(*miss[:2]) < 2 * CELL * self._keyframes.reach and abs(miss[2]) < radians(4.0):
                agreeing.append(each.factors)
        factors = match.factors(node, self._smoother.shared)
        if len(agreeing) + 1 < MIN_CONSISTENT + overrules:
            self._waiting.append(
                _Candidate(node, se2.compose(match.node[v.POSE], se2.inverse(pose)), factors)
            )
            return None
        self._waiting, self._failures = [], 0
        return Closure([*agreeing, factors], np.inf if overrules else CHI2_THRESHOLD, searched=True)


def _largest_sigma(covariance: Array) -> float:
    return float(np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[1]))
