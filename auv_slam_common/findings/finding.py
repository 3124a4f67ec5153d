"""The record of one finding."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from auv_slam_common.config.parameters import spell

Figure = str | float
Span = tuple[float, float]


class Severity(Enum):
    """In ascending order."""

    NOTE = "note"
    MENDED = "mended"  # an input was false, and has been put right or is done without
    DOUBTFUL = "doubtful"  # it may have made the estimate wrong
    BAD = "bad"

    @property
    def rank(self) -> int:
        return list(Severity).index(self)


class Aspect(Enum):
    """The parts of a position, which can be trusted separately."""

    SHAPE = "shape"  # of the track and the map
    NORTH = "north"
    DEPTH = "depth"
    EARTH = "earth"  # the map's latitude and longitude


class FindingKind(Enum):
    """A member gives its usual severity, the aspect that it bears on, and its sentence.

    A fourth value names its subject, if several kinds share one or one kind has several. A tally counts by
    subject, and keeps one finding of each.
    """

    def __init__(self, severity: Severity, aspect: Aspect, wording: str, subject: str = "") -> None:
        self.severity, self.aspect, self.wording = severity, aspect, wording
        self.subject = subject or self.name.lower().replace("_", " ")

    def __str__(self) -> str:
        return self.name.lower()

    def found(
        self, span: Span | None = None, settings: Mapping[str, object] | None = None, /, **figures: Figure
    ) -> "Finding":
        return Finding(self, self.severity, span, figures, settings or {})


class Remark(FindingKind):
    """For a sentence that was made elsewhere, such as a library's error or another program's concern."""

    WARNING = Severity.NOTE, Aspect.SHAPE, "{sentence}"
    MENDED_INPUT = Severity.MENDED, Aspect.SHAPE, "{sentence}"
    CONCERN = Severity.DOUBTFUL, Aspect.SHAPE, "{sentence}"


@dataclass(frozen=True)
class Finding:
    kind: FindingKind
    severity: Severity
    span: Span | None = None  # the first and the last time at which it held; None if it has no time
    figures: Mapping[str, Figure] = field(default_factory=dict)
    settings: Mapping[str, object] = field(default_factory=dict)  # the parameters that correct it
    inferred: bool = False  # from the sonar's picture, so SLAM should confirm it; else the values show it

    @property
    def subject(self) -> str:
        return self.kind.subject.format_map(self.figures)

    @property
    def is_concern(self) -> bool:
        """Whether it forbids the verdict `good`."""
        return self.severity in (Severity.DOUBTFUL, Severity.BAD)

    @property
    def changes(self) -> Mapping[str, object]:
        """The name that `settings` was released with."""
        return self.settings

    @property
    def text(self) -> str:
        """What was found, in whole sentences."""
        return self.kind.wording.format_map(self.figures)

    @property
    def sentence(self) -> str:
        """The same, and how to correct it."""
        if not self.settings:
            return self.text
        lines = " and ".join(f"`{name}: {spell(value)}`" for name, value in self.settings.items())
        return f"{self.text} Set {lines} in the vehicle file, or add {as_flags(self.settings)}"


def as_flags(settings: Mapping[str, object]) -> str:
    """For the command line."""
    return " ".join(
        f"--set {name}={spell(value).strip('[]').replace(' ', '')}" for name, value in settings.items()
    )
