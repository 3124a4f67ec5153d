"""Judges an estimate by its own evidence, with no reference to compare it with.

It goes by three quantities: the stated uncertainty, the residuals of the scans, and the share of a sensor's
measurements that the others contradicted. The fourth, silence, is noticed on entry.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import degrees, hypot, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.findings import Estimation, Finding, Severity
from auv_slam_common.findings.finding import Span
from auv_slam_nav.slam.estimator import PoseEstimate, Status, arc_covariance, north_covariance
from auv_slam_nav.slam.judgement import Judgement, Verdict
from auv_slam_nav.slam.scan_evidence import ScanEvidence

__all__ = ["Judge", "Judgement", "Verdict"]

# Uncertainty. The limit on the position's σ grows with the distance from the start, as a scale's error does.
UNCERTAIN, UNCERTAIN_SHARE = 2.0, 0.02  # m, and of that distance
HOPELESS = 10.0  # times that limit
UNCERTAIN_NORTH = radians(7.0)
# Dead reckoning may be wrong by a share of the way that the sonar did not see. That falls from the first
# figure to the second, as the sonar checks it over the distance in the third.
UNCHECKED_DRIFT, CHECKED_DRIFT, CHECKING_WAY = 0.07, 0.01, 30.0

# Residuals and refusals, as shares of the scans: over the dive, and over its last few scans.
FEW = 3  # scans; fewer prove nothing
DOUBTFUL_SHARE, BAD_SHARE = 0.1, 0.25
RECENT_SCANS, RECENT_DOUBTFUL_SHARE, RECENT_BAD_SHARE = 8, 0.35, 0.6
POOR_FIT = 0.3
CARRIED_MISFIT = 0.25  # what a misfit counts for if a sound velocity carried the pose through it
WRONG_VELOCITY = 0.1  # m/s

SUSPECT_DRIFT = {Verdict.DOUBTFUL: 0.25, Verdict.BAD: 1.0}  # share of the way travelled against the evidence
SUSPECT_TURN = radians(1.0)  # for each metre of suspected error
LEARNING_TIME = 30.0  # s for which a wrong velocity is trusted before its error is learnt
UNNOTICED_ERROR = 2.0  # m; a larger one makes the scans misfit at once
USUAL_MISALIGNMENT = radians(6.0)


@dataclass
class _Events:
    """The scans for which something held."""

    count: int = 0
    span: Span | None = None

    def add(self, holds: bool, time: float) -> None:
        if holds:
            self.count, self.span = self.count + 1, (self.span[0] if self.span else time, time)


class _Sums:
    """Over some scans."""

    def __init__(self) -> None:
        self.scans, self.fit, self.harm = 0, 0.0, 0.0
        self.with_walls, self.misfits, self.ambiguous = _Events(), _Events(), _Events()
        self.wrong_velocities = _Events()

    def add(self, evidence: ScanEvidence) -> None:
        self.scans += 1
        self.fit += evidence.fit * evidence.saw_walls
        self.with_walls.add(evidence.saw_walls, evidence.time)
        self.misfits.add(evidence.misfit, evidence.time)
        self.harm += evidence.misfit * (CARRIED_MISFIT if evidence.has_velocity else 1.0)
        self.ambiguous.add(evidence.ambiguous, evidence.time)
        self.wrong_velocities.add(evidence.velocity_error > WRONG_VELOCITY, evidence.time)

    def findings(self, doubtful_share: float, bad_share: float) -> Iterator[Finding]:
        misfits, walls = self.misfits.count, self.with_walls.count
        if misfits >= FEW and self.harm >= doubtful_share * walls:
            finding = Estimation.SCANS_MISFIT.found(self.misfits.span, misfits=misfits, scans=walls)
            yield replace(finding, severity=Severity.BAD) if self.harm >= bad_share * walls else finding
        elif walls >= FEW and self.fit < POOR_FIT * walls:
            yield Estimation.POOR_FIT.found(self.with_walls.span, percent=100 * self.fit / walls)
        if self.ambiguous.count:
            yield Estimation.SITE_REPEATS.found(self.ambiguous.span)
        if (refused := self.wrong_velocities).count >= FEW:
            yield Estimation.VELOCITY_REFUSED.found(refused.span, refused=refused.count, scans=self.scans)


class Judge:
    def __init__(self) -> None:
        self._recent: deque[ScanEvidence] = deque(maxlen=RECENT_SCANS)
        self._dive = _Sums()
        self._latest: PoseEstimate | None = None
        self._suspected_error = 0.0  # m that may have been lost while the evidence was against the estimate
        self._early_error = 0.0  # m that a wrong velocity may have left in the map before it was found out
        self._way = self._unseen_way = 0.0  # m
        self._unseen_since_loop = 0.0
        self._start: Array | None = None
        self.present = Judgement()  # of the last few scans

    @property
    def whole_dive(self) -> Judgement:
        """Of all scans."""
        return Judgement.of([*self._dive.findings(DOUBTFUL_SHARE, BAD_SHARE), *self._of_place()])

    def add(self, estimate: PoseEstimate) -> None:
        evidence = estimate.evidence or self._by_status(estimate)
        if self._start is None:
            self._start = estimate.pose
        self._latest = estimate
        self._dive.add(evidence)
        self._recent.append(evidence)
        recent = _Sums()
        for each in self._recent:
            recent.add(each)
        matches = Judgement.of(recent.findings(RECENT_DOUBTFUL_SHARE, RECENT_BAD_SHARE))
        self.present = matches.with_findings(self._of_place())

        self._way += evidence.distance
        if estimate.status is Status.DEAD_RECKONING and estimate.confirmed:
            self._unseen_way += evidence.distance
            self._unseen_since_loop += evidence.distance
        if matches.verdict is not Verdict.GOOD:
            self._suspected_error += SUSPECT_DRIFT[matches.verdict] * evidence.distance
        elif evidence.closed_loop:
            self._suspected_error /= 2
            self._unseen_since_loop /= 2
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

    def of_uncertainty(
        self, times: Array, poses: Array, covariances: Array, in_hindsight: bool = False
    ) -> Iterator[Finding]:
        """Of the present pose, or of a whole track, which may be uncertain for a small part of its time."""
        unseen = self._unseen_way if in_hindsight else self._unseen_since_loop
        doubt = np.exp((self._unseen_way - self._way) / CHECKING_WAY)
        unchecked = unseen * (CHECKED_DRIFT + doubt * (UNCHECKED_DRIFT - CHECKED_DRIFT))
        start = poses[0] if self._start is None else self._start
        of_shape = _sigmas_given_north(covariances - arc_covariance(poses, start, covariances))
        sigmas = np.hypot(of_shape, unchecked)
        excess = sigmas / (UNCERTAIN + UNCERTAIN_SHARE * np.hypot(*(poses[:, :2] - start[:2]).T))
        durations = np.diff(times, prepend=times[0]) + 1e-3
        if span := _span_of(excess > 1, times, durations):
            finding = Estimation.POSITION_UNCERTAIN.found(span, metres=float(sigmas[excess > 1].max()))
            is_hopeless = _span_of(excess > HOPELESS, times, durations, BAD_SHARE)
            yield replace(finding, severity=Severity.BAD) if is_hopeless else finding
        norths = np.sqrt(covariances[:, 2, 2])
        if span := _span_of(norths > UNCERTAIN_NORTH, times, durations):
            yield Estimation.NORTH_UNCERTAIN.found(span, degrees=min(degrees(norths.max()), 180.0))

    def _by_status(self, estimate: PoseEstimate) -> ScanEvidence:
        moved = estimate.pose[:2] - self._latest.pose[:2] if self._latest else np.zeros(2)
        return ScanEvidence(distance=float(np.hypot(*moved)))

    def _of_place(self) -> Iterator[Finding]:
        if self._latest and self._latest.status is Status.LOST:
            yield Estimation.LOST.found()
            return
        if self._recent and self._recent[-1].contradicts_map:
            yield Estimation.MAP_CONTRADICTED.found()
        if self._latest and not self._latest.confirmed:
            yield Estimation.PLACE_UNCONFIRMED.found()


def _sigmas_given_north(covariances: Array) -> Array:
    """The longer half-axis of each position's ellipse, were the heading exact:  Σpp − Σpθ Σθp / Σθθ."""
    by_heading = covariances[:, :2, 2] / np.sqrt(np.maximum(covariances[:, 2, 2:], 1e-12))
    (xx, yy), xy = (
        (covariances[:, (0, 1), (0, 1)] - by_heading**2).T,
        covariances[:, 0, 1] - by_heading.prod(1),
    )
    return np.asarray(np.sqrt(np.maximum((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), 0)))


def _span_of(holds: Array, times: Array, durations: Array, share: float = DOUBTFUL_SHARE) -> Span | None:
    """None unless it holds for that share of the time."""
    if durations[holds].sum() <= share * durations.sum():
        return None
    return float(times[holds][0]), float(times[holds][-1])
