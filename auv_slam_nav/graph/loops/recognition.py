"""Place recognition: where a submap of the latest scans lies in the map, and whether that is beyond doubt."""

from dataclasses import dataclass
from math import radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.loops.alignment import Fits, align, evaluate
from auv_slam_nav.graph.loops.search import SAME_PLACE, Query, SearchPeaks, is_in_gate, search
from auv_slam_nav.graph.loops.submap import Submap

CONTRADICTION = -0.25  # score
MIN_EVIDENCE = 20  # cells of wall that the best score must amount to
EVIDENCE_PER_NAT = 11.0  # cells of wall that outweigh odds of e to one against a place
LEAST_RELEVANCE = 0.25
SYMMETRIC = 0.5  # the score of a query against a shifted copy of itself, from which it repeats itself
COPY_GATE = 1.5  # times the window; copies just outside it count too, should the graph be overconfident
LEAST_YAW_SIGMA = radians(1.0)
MEMORY = 6  # searches for which a candidate waits for others to bear it out


@dataclass(frozen=True)
class Standard:
    """What is asked of a place."""

    min_score: float
    searches: int  # so many must have found it
    rival_share: float = 0.8  # a rival with this share of the best score makes it ambiguous
    margin: int = 12  # cells of wall; so does one that falls short of it by less than this


@dataclass(frozen=True, eq=False)
class Prior:
    """Of the query's pose in the known submap."""

    covariance: Array  # (3, 3) as the graph has it
    inflated: Array | None = None  # (3, 3) to search by, if the graph seems overconfident

    @property
    def window(self) -> Array:
        covariance = self.covariance if self.inflated is None else self.inflated
        return np.asarray(covariance + np.diag([0, 0, LEAST_YAW_SIGMA**2]))


@dataclass(frozen=True, eq=False)
class Recognition:
    pose: Array | None = None  # (3,) the vehicle's, if one place has met the standard and has no rival
    fits: bool = False  # some place fits the query
    is_ambiguous: bool = False
    is_contradicted: bool = False  # even the best place has far more against it than for it


class PlaceRecognizer:
    """A query that fits in several places leaves them all as candidates, until later scans leave only one."""

    def __init__(self) -> None:
        # For each recent search: the node, its pose then, and the poses (k, 3) at which it might be.
        self._candidates: list[tuple[int, Array]] = []

    def forget(self) -> None:
        self._candidates = []

    def recognize(
        self, query: Query, known: Submap, prior: Prior, standard: Standard, nodes: Array
    ) -> Recognition:
        """`nodes` are the graph's values, which give the motion since earlier searches."""
        # Search the window, refine each peak, and score it.
        covariance = prior.window
        peaks = search(query, known, covariance)
        if not len(peaks.poses):
            return Recognition()
        fits = align(query, known, peaks.poses, peaks.cell)
        in_gate = is_in_gate(fits.poses[:, :2] - query.pose[:2], covariance, peaks.cell)
        scores = np.where(in_gate, fits.scores, -np.inf)
        best = int(np.argmax(scores))
        pose, hits = fits.poses[best], fits.hits[best]
        if scores[best] < standard.min_score:
            return Recognition(is_contradicted=bool(-np.inf < scores[best] < CONTRADICTION))

        # Keep all that fit about as well, and accept the best only if it stands alone.
        rival_score = min(
            standard.rival_share * scores[best], scores[best] - standard.margin / query.evidence
        )
        contenders = fits.poses[scores > rival_score]
        searches = 1 + self._count_agreeing(query, pose, nodes)
        self._candidates = [*self._candidates[1 - MEMORY :], (int(query.submap.nodes.max()), contenders)]
        if (query.separation(contenders, pose) > SAME_PLACE * known.cell).any():
            return Recognition(fits=True, is_ambiguous=True)
        odds = _log_odds_against(peaks, fits, best, pose[:2] - query.pose[:2], prior.covariance)
        needed = max(EVIDENCE_PER_NAT * odds, MIN_EVIDENCE)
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


def _log_odds_against(peaks: SearchPeaks, fits: Fits, best: int, shift: Array, covariance: Array) -> float:
    """The more poses are tried, the better one fits by chance; the further one is, the less likely it is.

    So the evidence must outweigh  ln(trials) − ln p(shift),  with Student's t of 4 degrees for the prior p.
    The prior counts for more in clutter, and if the shift runs along the walls that fit, since a bare wall
    is no evidence along itself.
    """
    chi2 = shift @ np.linalg.solve(covariance[:2, :2] + (SAME_PLACE * peaks.cell) ** 2 * np.eye(2), shift)
    facing_the_shift = shift @ fits.hit_information[best] @ shift / max(fits.hits[best] * shift @ shift, 1e-9)
    relevance = np.clip(2 * facing_the_shift, LEAST_RELEVANCE, 1)
    return float(np.log(peaks.trials) + 3 * np.log1p(chi2 / 4) / (fits.clarity * relevance))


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
