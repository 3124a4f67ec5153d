"""Place recognition: where a submap of the latest scans lies in the map, and whether that is beyond doubt."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.loops.alignment import align, evaluate
from auv_slam_nav.graph.loops.search import SAME_PLACE, Query, is_in_gate, search
from auv_slam_nav.graph.loops.submap import Submap

AMBIGUOUS = 0.8  # a rival with this share of the best score
MARGIN = 12  # cells of wall; or a rival that falls short of the best by less than this
MIN_EVIDENCE = 20  # cells of wall that the best score must amount to
EVIDENCE_PER_NAT = 11.0  # or so many times the logarithm of the number of poses tried
SYMMETRIC = 0.7  # the score of a query against a shifted copy of itself, from which it repeats itself
COPY_GATE = 1.5  # times the window; copies just outside it count too, should the graph be overconfident
MEMORY = 6  # searches for which a candidate waits for others to bear it out


@dataclass(frozen=True)
class Standard:
    """What is asked of a place."""

    min_score: float
    searches: int  # so many must have found it


@dataclass(frozen=True, eq=False)
class Recognition:
    pose: Array | None = None  # (3,) the vehicle's, if one place has met the standard and has no rival
    fits: bool = False  # some place fits the query
    is_ambiguous: bool = False


class PlaceRecognizer:
    """A query that fits in several places leaves them all as candidates, until later scans leave only one."""

    def __init__(self) -> None:
        # For each recent search: the node, its pose then, and the poses (k, 3) at which it might be.
        self._candidates: list[tuple[int, Array]] = []

    def forget(self) -> None:
        self._candidates = []

    def recognize(
        self, query: Query, known: Submap, covariance: Array, standard: Standard, nodes: Array
    ) -> Recognition:
        """`covariance` (3, 3) is of the query's pose in the known submap; `nodes` are the graph's."""
        peaks = search(query, known, covariance)
        if not len(peaks.poses):
            return Recognition()
        fits = align(query, known, peaks.poses, peaks.cell)
        in_gate = is_in_gate(fits.poses[:, :2] - query.pose[:2], covariance, peaks.cell)
        scores = np.where(in_gate, fits.scores, -np.inf)
        best = int(np.argmax(scores))
        pose, hits = fits.poses[best], fits.hits[best]
        if scores[best] < standard.min_score:
            return Recognition()

        rival_score = min(AMBIGUOUS * scores[best], scores[best] - MARGIN / query.evidence)
        contenders = fits.poses[scores > rival_score]
        searches = 1 + self._count_agreeing(query, pose, nodes)
        self._candidates = [*self._candidates[1 - MEMORY :], (int(query.submap.nodes.max()), contenders)]
        if (query.separation(contenders, pose) > SAME_PLACE * known.cell).any():
            return Recognition(fits=True, is_ambiguous=True)
        # The more poses are tried, the better one of them fits by chance.
        needed = max(EVIDENCE_PER_NAT * np.log(peaks.trials), MIN_EVIDENCE)
        if searches < standard.searches or scores[best] * query.evidence < needed:
            return Recognition(fits=True)
        # Where the place repeats itself, the best-mapped copy would win, though it be the wrong one. So each
        # other copy is a rival as if it were as well mapped, unless the map contradicts it.
        copies = _copies(query, pose, COPY_GATE**2 * covariance)
        if len(copies) and (
            hits - fits.conflict_cost * evaluate(query, known, copies).conflicts.min() > rival_score
        ):
            return Recognition(fits=True, is_ambiguous=True)
        return Recognition(pose, fits=True)

    def _count_agreeing(self, query: Query, pose: Array, nodes: Array) -> int:
        """The earlier searches with a candidate from which the motion since leads to this pose."""
        count = 0
        for node, poses in self._candidates:
            predicted = se2.compose(poses, se2.between(nodes[node, :3], query.pose))
            count += query.separation(predicted, pose).min() < SAME_PLACE * query.submap.cell
        return count


def _copies(query: Query, pose: Array, covariance: Array) -> Array:
    """The poses in the gate to which the query's own symmetries carry `pose`."""
    own = query.submap
    shifts = np.zeros((3, 3))
    shifts[:2, :2] = 2 * covariance[:2, :2]
    peaks = search(query, own, shifts)
    shifted = peaks.poses[query.separation(peaks.poses, query.pose) > SAME_PLACE * own.cell]
    if not len(shifted):
        return shifted
    fits = align(query, own, shifted, peaks.cell)
    is_symmetry = (fits.scores > SYMMETRIC) & (
        query.separation(fits.poses, query.pose) > SAME_PLACE * own.cell
    )
    motions = se2.between(query.pose, fits.poses[is_symmetry])
    copies = se2.compose(pose, np.concatenate([motions, se2.inverse(motions)]))
    return copies[is_in_gate(copies[:, :2] - query.pose[:2], covariance, peaks.cell)]
