"""A verdict, and how far each part of a position can be trusted. Both follow from the findings alone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

from auv_slam_common.findings import Aspect, Entry, Estimation, Files, Finding, Remark, Severity

UNKNOWN = "unknown"  # The trust in an aspect that nothing has measured.

_UNMEASURED = {
    Entry.NO_NORTH,
    Estimation.COMPASS_DRIFTS,
    Entry.NO_DEPTH,
    Files.DEPTH_LEFT_OUT,
    Files.NO_WATER_PRESSURE,
}


class Verdict(Enum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    BAD = "bad"


@dataclass(frozen=True)
class Judgement:
    verdict: Verdict = Verdict.GOOD
    reasons: tuple[str, ...] = ()  # whole sentences; there are none if it is good
    findings: tuple[Finding, ...] = field(default=(), compare=False)  # all, also those that are no reason
    is_on_earth: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, findings: Iterable[Finding], is_on_earth: bool = False) -> "Judgement":
        findings = tuple(findings)
        reasons = dict.fromkeys(each.sentence for each in findings if each.is_concern)
        return cls(_verdict(findings), tuple(reasons), findings, is_on_earth)

    @property
    def trust(self) -> dict[str, str]:
        """For the shape, north, the depth and the place on Earth: a verdict's value, or "unknown"."""
        return {aspect.value: self._trust_in(aspect) for aspect in Aspect}

    def with_findings(self, findings: Iterable[Finding]) -> "Judgement":
        """With these too."""
        return Judgement.of([*self.findings, *findings], self.is_on_earth)

    def lowered(self, verdict: Verdict, reasons: Iterable[str]) -> "Judgement":
        """No better than `verdict`, if there is any reason."""
        if not (reasons := tuple(reasons)):
            return self
        severity = Severity.NOTE if verdict is Verdict.GOOD else Severity(verdict.value)
        remarks = (Finding(Remark.CONCERN, severity, figures={"sentence": each}) for each in reasons)
        return replace(
            self,
            verdict=max(self.verdict, verdict, key=list(Verdict).index),
            reasons=tuple(dict.fromkeys(self.reasons + reasons)),
            findings=(*self.findings, *remarks),
        )

    def _trust_in(self, aspect: Aspect) -> str:
        if aspect is Aspect.EARTH:  # A latitude is no better than the map that it is read from.
            own = [each for each in self.findings if each.kind.aspect is not Aspect.DEPTH]
            return _verdict(own).value if self.is_on_earth else UNKNOWN
        own = [each for each in self.findings if each.kind.aspect is aspect]
        is_given_by_gps = aspect is Aspect.NORTH and self.is_on_earth
        if not is_given_by_gps and any(each.kind in _UNMEASURED for each in own):
            return UNKNOWN
        return _verdict(own).value


def _verdict(findings: Sequence[Finding]) -> Verdict:
    if any(each.severity is Severity.BAD for each in findings):
        return Verdict.BAD
    return Verdict.DOUBTFUL if any(each.is_concern for each in findings) else Verdict.GOOD
