"""Counting what happens, and keeping one finding for each thing that should not."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from auv_slam_common.findings.finding import Figure, Finding, FindingKind, Remark, Severity

log = logging.getLogger("auv_slam")


class Tally:
    def __init__(self, quiet: bool = False) -> None:
        """A `quiet` one logs nothing."""
        self.counts: Counter[str] = Counter()
        self.now: float | None = None  # the time of the latest reading, which dates the findings
        self.revision = 0  # it rises whenever a finding comes, changes or goes
        self._quiet = quiet
        self._findings: dict[str, Finding] = {}  # by subject
        self._last_times: dict[str, float] = {}

    def count(self, event: str, number: int = 1) -> None:
        self.counts[event] += number

    def report(self, kind: FindingKind, number: int = 1, /, **figures: Figure) -> None:
        self.add(kind.found(**figures), number)

    def add(self, finding: Finding, number: int = 1, subject: str = "") -> None:
        """Counts it under its subject. The first of a subject is logged and kept, until a worse one comes."""
        subject = subject or finding.subject
        self.counts[subject] += number
        known = self._findings.get(subject)
        if known is None or finding.severity.rank > known.severity.rank:
            self.revise(finding, subject)
        elif self.now is not None:
            self._last_times[subject] = self.now

    def revise(self, finding: Finding, subject: str = "", aloud: bool = True) -> None:
        """Puts it in the place of any other finding on its subject."""
        subject = subject or finding.subject
        if finding.span is None and self.now is not None:
            known = self._findings.get(subject)
            finding = replace(finding, span=(known.span[0] if known and known.span else self.now, self.now))
        self._findings[subject] = finding
        self._last_times.pop(subject, None)
        self.revision += 1
        if aloud and not self._quiet:
            log.warning(finding.sentence)

    def withdraw(self, event: str) -> None:
        """Takes back the finding on a subject, which is over or was unfounded."""
        if self._findings.pop(event, None):
            self.revision += 1

    @property
    def findings(self) -> dict[str, Finding]:
        """By subject. Any thread may ask."""
        findings = dict(self._findings)
        for subject, last in dict(self._last_times).items():
            if (finding := findings.get(subject)) and finding.span:
                findings[subject] = replace(finding, span=(finding.span[0], last))
        return findings

    # The same in sentences, for programs that have their own.

    @property
    def warnings(self) -> Mapping[str, str]:
        return {subject: each.sentence for subject, each in self.findings.items()}

    @property
    def concerns(self) -> Mapping[str, str]:
        """The warnings that forbid the verdict `good`."""
        return {subject: each.sentence for subject, each in self.findings.items() if each.is_concern}

    @property
    def mended(self) -> Mapping[str, str]:
        findings = self.findings.items()
        return {subject: each.sentence for subject, each in findings if each.severity is Severity.MENDED}

    def warn(self, event: str, sentence: str, number: int = 1) -> None:
        self.add(Remark.WARNING.found(sentence=sentence), number, event)

    def mend(self, event: str, sentence: str, number: int = 1) -> None:
        self.add(Remark.MENDED_INPUT.found(sentence=sentence), number, event)

    def concern(self, event: str, sentence: str, number: int = 1) -> None:
        self.add(Remark.CONCERN.found(sentence=sentence), number, event)
