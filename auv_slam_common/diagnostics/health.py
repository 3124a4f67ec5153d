"""What a node says about itself on /diagnostics."""

from dataclasses import dataclass, field

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Finding, Severity

SILENCE = 3.0  # s without data, after which a stream is called silent
MAX_DELAY = 10.0  # s between a stamp and the clock, either way
WARNING_LIFE = 10.0  # s that a warning stands after its last cause


@dataclass
class Health:
    """Errors and warnings are logged as they appear, so keep changing numbers out of them, in `values`."""

    summary: str = "running"  # shown while nothing is wrong
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    values: dict[str, object] = field(default_factory=dict)
    subjects: dict[str, str] = field(default_factory=dict)  # of the sentences whose figures may change

    def add(self, finding: Finding) -> None:
        (self.errors if finding.severity is Severity.BAD else self.warnings).append(finding.sentence)
        self.subjects[finding.sentence] = finding.subject


class Stream:
    """Rate and age of one kind of data. Times are those of a steady clock."""

    def __init__(self, name: str, now: float, patience: float = SILENCE, required: bool = True) -> None:
        self.name = name
        self.count = 0
        self.required = required  # An optional stream is watched only once it has been heard.
        self.delay: float | None = None  # from the latest stamp to its arrival, where that is known
        self._patience = patience
        self._heard = now
        self._excused = 0.0
        self._reported = now, 0

    def note(self, now: float, count: int = 1) -> None:
        self.count += count
        self._heard, self._excused = now, 0.0

    def excuse(self, seconds: float) -> None:
        """So much of the present silence is no fault, as while a replay is paused."""
        self._excused += seconds

    def age(self, now: float) -> float:
        return max(now - self._heard, 0.0)

    def report(self, health: Health, now: float) -> None:
        """Adds its figures, and an error if it is silent. The rate is that since the last report."""
        if not (self.count or self.required):
            return
        then, count_then = self._reported
        self._reported = now, self.count
        health.values[f"{self.name} count"] = self.count
        health.values[f"{self.name} rate (Hz)"] = (self.count - count_then) / max(now - then, 1e-3)
        health.values[f"{self.name} age (s)"] = self.age(now)
        if self.age(now) - self._excused > self._patience:
            health.errors.append(f"{self.name} has gone silent" if self.count else f"no data on {self.name}")
        if self.delay is not None:
            health.values[f"{self.name} delay (s)"] = self.delay
            if abs(self.delay) > MAX_DELAY:
                health.warnings.append(
                    f"{self.name} is stamped far in the {'past' if self.delay > 0 else 'future'}: "
                    "check the clocks and time_offset, or set use_sim_time for a replay"
                )


class TallyWatch:
    """Shows a tally's counts, its concerns, and each other warning while the count behind it rises."""

    def __init__(self) -> None:
        self._changes: dict[str, tuple[int, float]] = {}

    def report(self, tally: Tally, health: Health, now: float) -> None:
        findings, counts = tally.findings, tally.counts.copy()  # Another thread may add to them.
        health.values.update(sorted(counts.items()))
        for event, finding in findings.items():
            if event not in self._changes or self._changes[event][0] != counts[event]:
                self._changes[event] = counts[event], now
            if finding.is_concern or now - self._changes[event][1] < WARNING_LIFE:
                health.add(finding)
