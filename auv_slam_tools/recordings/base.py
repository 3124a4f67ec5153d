"""What every kind of recording offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Finding, Remark, Severity
from auv_slam_common.geometry.geodesy import to_local
from auv_slam_common.records import (
    Beam,
    DepthSample,
    Detections,
    DvlReport,
    GpsFix,
    ImuSample,
    Measurement,
    Odometry,
)
from auv_slam_common.validation.conditioning import SENSOR_NAMES
from auv_slam_common.validation.timeline import continued

SENSOR_TITLES: dict[type, str] = {
    Beam: "sonar",
    Detections: "sonar",
    DvlReport: "DVL",
    ImuSample: "attitude sensor",
    DepthSample: "depth sensor",
    GpsFix: "GPS",
    Odometry: "odometry",
}


@dataclass(frozen=True, eq=False)
class Reference:
    """Where the vehicle really was. For scoring only."""

    name: str
    times: Array  # (n,) ascending
    positions: Array  # (n, 2) east and north
    until: float = math.inf  # the last beam: errors count up to here, as in the published results
    origin: tuple[float, float] | None = None  # latitude and longitude of (0, 0)


def time_offset(config: Config, kind: type) -> float:
    return 0.0 if kind is Odometry else getattr(config, SENSOR_NAMES[kind]).time_offset


class Recording(ABC):
    has_topics = False

    def __init__(self, path: Path, config: Config) -> None:
        self.path = path
        self.config = config  # Replace it to change the time offsets by which measurements are ordered.
        self.sources: dict[type, str] = {}  # the file or topic of each kind of measurement that it holds
        self.progress = 0.0  # the share that `measurements` has read
        self.delays: dict[type, float] = {}  # arrival less stamp, where both are known, once read
        self.last_beam: float | None = None  # the stamp of the sonar's last reading, once it has been read
        self.odometry_topics: list[str] = []  # those that can be read, whether chosen or not
        self._tally = Tally(quiet=True)

    @abstractmethod
    def measurements(self) -> Iterator[Measurement]:
        """As recorded, in the order of their stamps plus time offsets. Each call starts again.

        Where a clock steps, the readings before the step still come before those after it.
        """

    def replaced_measurements(self) -> Iterator[Measurement]:
        """The attitude and depth that `measurements` leaves out because odometry takes their place."""
        return iter(())

    @abstractmethod
    def reference(self) -> Reference | None: ...

    def truth(self) -> Array | None:
        """Rows of time, x, y, z, roll, pitch and yaw, where a simulator or a tracking system gave them."""
        return None

    @abstractmethod
    def absence(self, kind: type) -> str:
        """Says where measurements of a kind were looked for in vain."""

    def contents(self) -> str:
        """A sentence on all that it holds, for a refusal."""
        return f"It holds {', '.join(dict.fromkeys(self.sources.values())) or 'nothing'}"

    def is_sonar_only(self) -> bool:
        return set(self.sources) - {GpsFix, DepthSample} == {Beam}

    def missing_for_slam(self) -> str:
        """A sentence on the sensors that SLAM needs and does not find, if there are any."""
        sonar = Detections if Detections in self.sources else Beam
        needed = (sonar,) if Odometry in self.sources else (sonar, ImuSample)
        gaps = [
            f"no {SENSOR_TITLES[kind]} ({self.absence(kind)})" for kind in needed if kind not in self.sources
        ]
        if not gaps:
            return ""
        needs = "SLAM needs a sonar and an attitude sensor (IMU)"
        return f"{needs}, and finds {' and '.join(gaps)}. {self.contents()}"

    @property
    def findings(self) -> list[Finding]:
        """Complete once the measurements have been read."""
        return list(self._tally.findings.values())

    @property
    def warnings(self) -> list[str]:
        return list(self._tally.warnings.values())

    @property
    def concerns(self) -> list[str]:
        """The warnings that forbid the verdict `good`."""
        return list(self._tally.concerns.values())

    def report(self, finding: Finding, subject: str = "") -> None:
        """A later finding on the same subject replaces the earlier, so a second reading adds nothing."""
        self._tally.revise(finding, subject)

    def warn(self, message: str, subject: str = "") -> None:
        self.report(Remark.WARNING.found(sentence=message), subject or message)

    def concern(self, message: str, subject: str = "") -> None:
        self.report(Remark.CONCERN.found(sentence=message), subject or message)

    def dismiss_concern(self, subject: str) -> None:
        """It has proved harmless, and is left as a warning."""
        if finding := self._tally.findings.get(subject):
            self.report(replace(finding, severity=Severity.NOTE), subject)

    def withdraw(self, subject: str) -> None:
        self._tally.withdraw(subject)

    def time_offset(self, kind: type) -> float:
        return time_offset(self.config, kind)

    def scoring_end(self) -> float:
        return math.inf if self.last_beam is None else self.last_beam + self.time_offset(Beam)

    def gps_reference(self, name: str, fixes: Iterable[GpsFix]) -> Reference | None:
        places = ((fix.time, fix.latitude, fix.longitude) for fix in fixes)
        rows = np.array([place for place in places if abs(place[1]) <= 90 and abs(place[2]) <= 360])
        if len(rows) < 2:
            return None
        rows[:, 0] = continued(rows[:, 0])
        rows = rows[np.lexsort(rows.T[::-1])]
        origin = float(rows[0, 1]), float(rows[0, 2])
        positions = np.column_stack(to_local(origin, rows[:, 1], rows[:, 2]))
        return Reference(name, rows[:, 0] + self.time_offset(GpsFix), positions, self.scoring_end(), origin)
