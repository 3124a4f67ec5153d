"""A mistake as a sentence, which `check` gave before findings had kinds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from auv_slam_tools.checks.mends import mended, mending_flags, mending_lines, rpy_of, turn

__all__ = ["Finding", "mended", "mending_flags", "mending_lines", "rpy_of", "turn"]


@dataclass(frozen=True)
class Finding:
    text: str  # whole sentences
    changes: Mapping[str, object] = field(default_factory=dict)  # none if no parameter can mend it
    inferred: bool = False  # from the sonar's picture, so SLAM should confirm it; else the values show it
