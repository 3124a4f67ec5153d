"""Judges an estimate by its own evidence, with no reference to compare it with."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from auv_slam_nav.slam.estimator import PoseEstimate, Status

RECENT_SCANS = 6
DOUBTFUL_SHARE, BAD_SHARE = 0.15, 0.5  # of the scans with walls, those that did not fit the map


class Verdict(Enum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    BAD = "bad"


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


class Judge:
    def __init__(self) -> None:
        self._recent: deque[bool] = deque(maxlen=RECENT_SCANS)
        self._with_walls = self._unmatched = 0
        self._lost = False

    def add(self, estimate: PoseEstimate) -> None:
        self._lost = estimate.status is Status.LOST
        if estimate.unmatched_walls or estimate.status is Status.TRACKING:
            self._recent.append(estimate.unmatched_walls)
            self._with_walls += 1
            self._unmatched += estimate.unmatched_walls

    def widened(self, estimate: PoseEstimate) -> PoseEstimate:
        return estimate

    @property
    def present(self) -> Judgement:
        """Of the pose that the vehicle has now."""
        return self._judged(sum(self._recent), RECENT_SCANS)

    @property
    def whole_dive(self) -> Judgement:
        return self._judged(self._unmatched, self._with_walls)

    def _judged(self, unmatched: int, with_walls: int) -> Judgement:
        if self._lost:
            return Judgement(Verdict.BAD, ("The vehicle has not found itself in the map.",))
        if unmatched < max(DOUBTFUL_SHARE * with_walls, 2):
            return Judgement()
        reason = f"In {unmatched} of {with_walls} scans the sonar saw walls that did not fit the map."
        return Judgement(Verdict.BAD if unmatched >= BAD_SHARE * with_walls else Verdict.DOUBTFUL, (reason,))
