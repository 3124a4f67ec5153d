"""Joins the latest scan to a part of the map that is far away in the graph, or to a saved map."""

from dataclasses import dataclass, replace
from math import radians

import numpy as np
from scipy.linalg import block_diag

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.front_end.match_factors import MATCH_CHI2_THRESHOLD, match_factors
from auv_slam_nav.graph.front_end.registration import Registration, register
from auv_slam_nav.graph.loops.alignment import constraint
from auv_slam_nav.graph.loops.proximity import (
    VISIT,
    largest_sigma,
    likeliest_place,
    within,
)
from auv_slam_nav.graph.loops.recognition import PlaceRecognizer, Prior, Recognition, Standard
from auv_slam_nav.graph.loops.search import GATE, Query
from auv_slam_nav.graph.loops.selection import MAX_QUERY_SCANS, SubmapSelector
from auv_slam_nav.graph.loops.submap import Submap
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.map.relocalization import ANYWHERE, Relocalizer
from auv_slam_nav.graph.solver.factors import Factors, Kind
from auv_slam_nav.graph.solver.smoother import Smoother

# These distances are shares of the sonar's reach.
SHOULD_FIT = 0.3  # so near to a keyframe, the vehicle sees what that saw
CERTAIN = 1 / 40  # with a smaller σ than this, registration needs no search

# What is asked of a single scan's registration.
MIN_OVERLAP = 0.35
MIN_INLIERS = 20
MIN_FIT = 0.45

CHI2_THRESHOLD = 40.0
WORST_DRIFT = 0.03  # σ, as a share of the distance travelled
MAX_CONTRADICTIONS = 8
VISIT_HOPS = 3  # keyframes so few factors from an anchor belong to its visit
PATIENCE = 3  # after so many misfits, the graph's covariance is inflated
SLIP_PATIENCE = 6  # and after so many, a slip is sought
SLIP = 0.25, 0.25, radians(15.0)  # its σ; the first two are shares of the reach

# The graph's covariance backs a loop closure. Nothing backs a place in a saved map, so more is asked of it.
LOOP = Standard(min_score=0.1, searches=2, rival_share=0.9, margin=8)
AGAINST_THE_GRAPH = replace(LOOP, searches=3)
GIVEN_POSE = Standard(min_score=0.4, searches=2)
WHOLE_MAP = Standard(min_score=0.4, searches=3)


@dataclass(frozen=True, eq=False)
class Closure:
    factors: list[Factors]
    chi2_threshold: float  # the χ² by which it may strain the rest of the graph
    searched: bool
    pose: Array | None = None  # where it puts the node, if it may overrule the graph


class LoopCloser:
    def __init__(self, smoother: Smoother, keyframes: Keyframes, tally: Tally) -> None:
        self._smoother = smoother
        self._keyframes = keyframes
        self._tally = tally
        self._submaps = SubmapSelector(smoother, keyframes)
        self._nearby, self._anywhere = PlaceRecognizer(), PlaceRecognizer()
        self._whole_map: Submap | None = None  # kept while the vehicle is sought in it
        self._misfits = 0  # scans that should have fitted the map since the last closure
        self._contradictions = 0  # those of them that had the map against them
        self._failed_last = False

    @property
    def is_map_contradicted(self) -> bool:
        """Whether the dive has drawn walls through water that it saw earlier, and no closure mended that."""
        return self._contradictions >= MAX_CONTRADICTIONS

    def close(
        self, node: int, connected: Array, recent: list[int], own: Array, relocalizer: Relocalizer
    ) -> Closure | None:
        """`connected` marks the node's neighbours, `recent` lists the dive, and `own` is its covariance."""
        if node not in self._keyframes.walls:
            return None
        keyframes = np.fromiter(self._keyframes.walls, int)
        unconnected = keyframes[~connected[keyframes]]
        if relocalizer.confirmed:
            self._whole_map = None
            latest = keyframes[keyframes >= recent[-MAX_QUERY_SCANS:][0]]
            return self._close_loop(node, unconnected, latest, own)
        last = relocalizer.last_mapped
        mapped, latest = keyframes[keyframes <= last], keyframes[keyframes > last]
        closure = self._relocalize(node, mapped, latest, own, relocalizer)
        return closure or self._close_loop(node, unconnected[unconnected > last], latest, own)

    def _close_loop(self, node: int, candidates: Array, recent: Array, own: Array) -> Closure | None:
        # An uncertain place that cannot be recognised must not keep the others from being tried.
        nearest = self._failed_last and node % 2 == 0
        sigma = float(largest_sigma(own))
        place = likeliest_place(self._smoother, self._keyframes, node, candidates, sigma, nearest)
        if place is None:
            self._misfits, self._failed_last = 0, False
            return None
        anchor, covariance = place
        is_inconsistent = self._misfits >= PATIENCE
        window = self._inflated(covariance, anchor) if is_inconsistent else covariance

        # By now drift cannot be the cause. A wrong match may have turned or shifted all that came after it.
        has_slipped = self._misfits >= SLIP_PATIENCE and node % (2 + self._misfits // 20) == 0
        if has_slipped:
            window = covariance + np.diag(np.square(np.multiply(SLIP, [self._keyframes.reach] * 2 + [1])))

        closure, found = None, Recognition()
        if largest_sigma(window) < CERTAIN * self._keyframes.reach:
            if match := self._verified(node, self._smoother.nodes[node, v.POSE], window, own, candidates):
                factors = match_factors(match, node, self._smoother.shared)
                closure = Closure([factors], CHI2_THRESHOLD, searched=False)
        elif query := self._submaps.query(node, recent):
            # Visits that the graph has not joined yet would blur each other, so it takes only the anchor's.
            hops = VISIT_HOPS + int(2 * GATE * largest_sigma(window) / self._keyframes.reach)
            is_joined = self._keyframes.connected_to(anchor, hops)[candidates]
            visit = candidates[is_joined | (np.abs(candidates - anchor) < VISIT / 2)]
            if known := self._submaps.around(query, visit, window):
                standard = AGAINST_THE_GRAPH if is_inconsistent else LOOP
                if has_slipped:
                    found = self._recognize(self._anywhere, query, known, Prior(window), WHOLE_MAP)
                else:
                    found = self._recognize(self._nearby, query, known, Prior(covariance, window), standard)
                if found.pose is not None:
                    closure = self._closure_at(node, found.pose, query, known, own, CHI2_THRESHOLD)
                    closure = replace(closure, pose=found.pose) if is_inconsistent else closure

        self._failed_last = closure is None
        if closure:
            self._misfits = self._contradictions = 0
        elif found.is_contradicted or (not found.fits and self._should_fit(node, anchor)):
            self._misfits += 1
            self._contradictions += found.is_contradicted
        return closure

    def _relocalize(
        self, node: int, mapped: Array, recent: Array, own: Array, relocalizer: Relocalizer
    ) -> Closure | None:
        """Seeks the vehicle near its given pose, and in the whole map if nothing there fits."""
        if not len(mapped) or (query := self._submaps.query(node, recent)) is None:
            return None
        place = likeliest_place(self._smoother, self._keyframes, node, mapped, float(largest_sigma(own)))
        if (
            place
            and largest_sigma(place[1]) < ANYWHERE / 10
            and (known := self._submaps.around(query, mapped, place[1]))
        ):
            standard = WHOLE_MAP if relocalizer.lost else GIVEN_POSE
            found = self._recognize(self._anywhere, query, known, Prior(place[1]), standard)
            if found.pose is not None:
                return self._closure_at(node, found.pose, query, known, own, np.inf)
            if found.fits:
                return None
            if found.is_contradicted or self._should_fit(node, place[0]):
                relocalizer.note_misfit()

        self._whole_map = known = self._whole_map or self._submaps.fused(mapped, query.submap.cell)
        if known is None:
            return None
        yaw_variance = np.pi**2 if relocalizer.distrusts_compass else own[2, 2]
        prior = Prior(np.diag([ANYWHERE**2, ANYWHERE**2, yaw_variance]))
        pose = self._recognize(self._anywhere, query, known, prior, WHOLE_MAP).pose
        return None if pose is None else self._closure_at(node, pose, query, known, own, np.inf)

    def _inflated(self, covariance: Array, anchor: int) -> Array:
        """It grows with the misfits, but not past what can have been lost on the way from the anchor."""
        growth = min(self._misfits / PATIENCE, 5.0)
        travelled = np.hypot(*np.diff(self._smoother.nodes[anchor:, :2], axis=0).T).sum()
        sigma = min(2 * CERTAIN * self._keyframes.reach * growth, WORST_DRIFT * travelled)
        floor = np.diag(np.square([sigma, sigma, radians(2.0) * min(growth, 2)]))
        return np.asarray((1 + growth / 2) * covariance + floor)

    def _should_fit(self, node: int, anchor: int) -> bool:
        pose = self._smoother.nodes[node, v.POSE]
        separation = self._keyframes.separations(node, pose, [anchor])
        return bool(np.linalg.norm(separation) < SHOULD_FIT * self._keyframes.reach)

    def _recognize(
        self, recognizer: PlaceRecognizer, query: Query, known: Submap, prior: Prior, standard: Standard
    ) -> Recognition:
        found = recognizer.recognize(query, known, prior, standard, self._smoother.nodes)
        self._tally.count("loop searches")
        self._tally.count("loop searches ambiguous", found.is_ambiguous)
        return found

    def _closure_at(
        self, node: int, pose: Array, query: Query, known: Submap, own: Array, limit: float
    ) -> Closure:
        """A loose factor from the submaps, and the scan's own sharper ones if it sees enough."""
        self._nearby.forget()
        self._anywhere.forget()
        index, covariance = constraint(query, known, pose)
        anchor, anchor_pose = int(known.nodes[index]), known.poses[index]
        mean, rows = np.zeros(v.SIZE), np.eye(3, v.SIZE)
        mean[v.RELATIVE] = se2.between(anchor_pose, pose)
        noise = propagate(se2.between_jacobians(anchor_pose, pose)[1], covariance)
        factors = [Factors.gaussian(Kind.MATCH, (anchor, node), mean, rows, noise, MATCH_CHI2_THRESHOLD)]
        pose = se2.compose(self._smoother.nodes[anchor, v.POSE], mean[v.RELATIVE])
        if match := self._verified(node, pose, covariance, own, known.nodes):
            factors.append(match_factors(match, node, self._smoother.shared))
        return Closure(factors, limit, searched=True)

    def _verified(
        self, node: int, pose: Array, covariance: Array, own: Array, candidates: Array
    ) -> Registration | None:
        """The scan's registration from that pose, if much of it fits and it stays within the gate."""
        keyframes, nodes = self._keyframes, self._smoother.nodes
        local_map = keyframes.local_map(node, pose, within(nodes, candidates, pose, keyframes.reach).tolist())
        covariance = covariance + np.diag(np.square([0.1, 0.1, radians(0.3)]))
        prior, prior_covariance = (
            np.append(pose, nodes[node, v.BIAS]),
            block_diag(covariance, own[v.BIAS, v.BIAS]),
        )
        match = local_map and register(
            keyframes.walls[node], local_map, prior, prior_covariance, self._smoother.shared
        )
        if not match or match.inliers < MIN_INLIERS or match.overlap < MIN_OVERLAP or match.fit < MIN_FIT:
            return None
        moved = se2.difference(match.node[v.POSE], pose)
        return match if moved @ np.linalg.solve(covariance, moved) < (GATE + 1) ** 2 else None
