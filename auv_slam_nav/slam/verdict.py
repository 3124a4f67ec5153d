"""Judges an estimate by its own evidence, with no reference to compare it with."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from math import hypot, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.slam.estimator import PoseEstimate, Status, north_covariance
from auv_slam_nav.slam.evidence import ScanEvidence

FEW = 3  # scans; fewer prove nothing
# Of the scans that saw walls, those that did not fit: over the dive, and over its last few scans.
DOUBTFUL_SHARE, BAD_SHARE = 0.1, 0.25
RECENT_SCANS, RECENT_DOUBTFUL_SHARE, RECENT_BAD_SHARE = 8, 0.35, 0.6
POOR_FIT = 0.4
WRONG_VELOCITY = 0.1  # m/s
UNCERTAIN = 3.0  # m
LONG_BLIND = 140.0  # m without the sonar
MOSTLY_BLIND = 0.5, 30.0  # or this share of the way, if it is at least so many metres
LONG_COAST = 30.0  # m without any measurement of the speed
SUSPECT_TURN = radians(1.0)  # for each metre of suspected error
LEARNING_TIME = 30.0  # s for which a wrong velocity is trusted before its error is learnt
UNNOTICED_ERROR = 2.0  # m; a larger one makes the scans misfit at once
USUAL_MISALIGNMENT = radians(6.0)


class Verdict(Enum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    BAD = "bad"


SUSPECT_DRIFT = {Verdict.DOUBTFUL: 0.25, Verdict.BAD: 1.0}  # share of the way travelled against the evidence


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict = Verdict.GOOD
    reasons: tuple[str, ...] = ()  # whole sentences; there are none if it is good

    def lowered(self, verdict: Verdict, reasons: Iterable[str]) -> "Judgement":
        """No better than `verdict`, if there is any reason."""
        if not (reasons := tuple(reasons)):
            return self
        worst = max(self.verdict, verdict, key=list(Verdict).index)
        return Judgement(worst, tuple(dict.fromkeys(self.reasons + reasons)))


@dataclass
class _Sums:
    """Over some scans."""

    scans: int = 0
    with_walls: int = 0
    misfits: int = 0
    fit: float = 0.0
    disagreements: int = 0
    uncertain: int = 0
    ambiguous: int = 0
    outvoted: int = 0
    distance: float = 0.0
    blind_distance: float = 0.0
    coast: float = 0.0  # the distance on which nothing has lately measured the speed
    longest_coast: float = 0.0

    def add(self, evidence: ScanEvidence, tracked: bool) -> None:
        self.scans += 1
        self.with_walls += evidence.saw_walls
        self.misfits += evidence.misfit
        self.fit += evidence.fit * evidence.saw_walls
        self.disagreements += evidence.velocity_error > WRONG_VELOCITY
        self.ambiguous += evidence.ambiguous
        self.outvoted += evidence.outvoted
        self.uncertain += evidence.radial_sigma > UNCERTAIN
        self.distance += evidence.distance
        self.blind_distance += evidence.distance * (not tracked)
        self.coast = self.coast + evidence.distance if evidence.coasting else self.coast / 2
        self.longest_coast = max(self.longest_coast, self.coast)


class Judge:
    def __init__(self) -> None:
        self._recent: deque[tuple[ScanEvidence, bool]] = deque(maxlen=RECENT_SCANS)
        self._dive = _Sums()
        self._latest: PoseEstimate | None = None
        self._suspected_error = 0.0  # m that may have been lost while the evidence was against the estimate
        self._early_error = 0.0  # m that a wrong velocity may have left in the map before it was found out
        self._start: Array | None = None
        self.present = Judgement()  # of the pose that the vehicle has now

    @property
    def whole_dive(self) -> Judgement:
        dive = self._dive
        judgement = self._of_place(_of_matches(dive, DOUBTFUL_SHARE, BAD_SHARE))
        share, least = MOSTLY_BLIND
        if dive.blind_distance > min(LONG_BLIND, max(share * dive.distance, least)):
            reason = (
                f"For {dive.blind_distance:.0f} m the sonar corrected nothing, and dead reckoning drifts."
            )
            return judgement.lowered(Verdict.DOUBTFUL, [reason])
        if dive.longest_coast > LONG_COAST:
            reason = f"For {dive.longest_coast:.0f} m nothing measured the speed, so the way was uncertain."
            return judgement.lowered(Verdict.DOUBTFUL, [reason])
        if dive.uncertain > DOUBTFUL_SHARE * dive.scans:
            reason = f"In {dive.uncertain} scans the position was uncertain by more than {UNCERTAIN:g} m."
            return judgement.lowered(Verdict.DOUBTFUL, [reason])
        return judgement

    def add(self, estimate: PoseEstimate) -> None:
        evidence, tracked = estimate.evidence or self._by_status(estimate), estimate.status is Status.TRACKING
        if self._start is None:
            self._start = estimate.pose
        self._latest = estimate
        self._dive.add(evidence, tracked or not estimate.confirmed or estimate.status is Status.LOST)
        self._recent.append((evidence, tracked))
        recent = _Sums()
        for each in self._recent:
            recent.add(*each)
        matches = _of_matches(recent, RECENT_DOUBTFUL_SHARE, RECENT_BAD_SHARE)
        self.present = self._of_place(matches)
        if matches.verdict is not Verdict.GOOD:
            self._suspected_error += SUSPECT_DRIFT[matches.verdict] * evidence.distance
        elif evidence.closed_loop:
            self._suspected_error /= 2
        self._early_error = min(
            max(self._early_error, LEARNING_TIME * evidence.velocity_error), UNNOTICED_ERROR
        )
        if evidence.velocity_error > WRONG_VELOCITY:  # It may be the sonar that is wrong.
            self._suspected_error += evidence.velocity_error * evidence.interval / 2

    def widened(self, estimate: PoseEstimate) -> PoseEstimate:
        """With a covariance and a status that own up to the evidence against it."""
        covariance = estimate.covariance
        if sigma := hypot(self._suspected_error, self._early_error):
            turn = min(SUSPECT_TURN * self._suspected_error, np.pi)
            covariance = covariance + np.diag([sigma**2, sigma**2, turn**2])
        if estimate.evidence and self._start is not None:
            # A large one may as well be the sonar's mount as the DVL's, and then it turns the whole track.
            turn = max(abs(estimate.evidence.direction_error) - USUAL_MISALIGNMENT, 0)
            covariance = covariance + north_covariance(estimate.pose, self._start, turn)
        is_refuted = self.present.verdict is Verdict.BAD and estimate.status is Status.TRACKING
        return replace(
            estimate, covariance=covariance, status=Status.DEAD_RECKONING if is_refuted else estimate.status
        )

    def _by_status(self, estimate: PoseEstimate) -> ScanEvidence:
        moved = estimate.pose[:2] - self._latest.pose[:2] if self._latest else np.zeros(2)
        return ScanEvidence(distance=float(np.hypot(*moved)))

    def _of_place(self, judgement: Judgement) -> Judgement:
        if self._latest and self._latest.status is Status.LOST:
            return judgement.lowered(Verdict.BAD, ["The vehicle has not found itself in the map."])
        if self._recent and self._recent[-1][0].contradicts_map:
            reason = "The dive came back to a place that it had mapped, and the two do not agree."
            judgement = judgement.lowered(Verdict.DOUBTFUL, [reason])
        if self._latest and not self._latest.confirmed:
            return judgement.lowered(
                Verdict.DOUBTFUL, ["The sonar has not confirmed the given place in the map."]
            )
        return judgement


def _of_matches(sums: _Sums, doubtful_share: float, bad_share: float) -> Judgement:
    judgement, walls = Judgement(), sums.with_walls
    if sums.misfits >= max(doubtful_share * walls, FEW):
        verdict = Verdict.BAD if sums.misfits >= bad_share * walls else Verdict.DOUBTFUL
        reason = f"In {sums.misfits} of {walls} scans the sonar saw walls that did not fit the map."
        judgement = judgement.lowered(verdict, [reason])
    elif walls >= FEW and sums.fit < POOR_FIT * walls:
        reason = f"Only {100 * sums.fit / walls:.0f} % of what the sonar saw fits the map."
        judgement = judgement.lowered(Verdict.DOUBTFUL, [reason])
    if sums.outvoted >= FEW:
        reason = "The sonar disagrees with both the compass and the DVL, as if its head had lost steps."
        judgement = judgement.lowered(Verdict.DOUBTFUL, [reason])
    if sums.ambiguous:
        reason = (
            "The site repeats itself, and without a good velocity one copy may have been taken for another."
        )
        judgement = judgement.lowered(Verdict.DOUBTFUL, [reason])
    if sums.disagreements >= FEW:
        reason = (
            f"In {sums.disagreements} of {sums.scans} scans the sonar contradicted the measured velocity."
        )
        judgement = judgement.lowered(Verdict.DOUBTFUL, [reason])
    return judgement
