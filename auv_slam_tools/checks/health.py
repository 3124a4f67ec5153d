"""Each sensor's rate, span and gaps, and the DVL's bottom lock."""

from collections.abc import Iterator

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.findings import Finding, Setup
from auv_slam_common.records import Beam, Detections, DvlReport, ImuSample
from auv_slam_tools.checks.evidence import Evidence
from auv_slam_tools.recordings import Recording
from auv_slam_tools.recordings.base import SENSOR_TITLES

_GAP = 5  # usual intervals, and at least a second
_POOR_LOCK = 0.5


def describe_sensors(recording: Recording, evidence: Evidence) -> Iterator[str]:
    """The lines of a table, and one on bottom lock."""
    times = {
        kind: evidence.stamps[kind] + recording.time_offset(kind)
        for kind in SENSOR_TITLES
        if kind in evidence.stamps
    }
    origin = min((stamps.min() for stamps in times.values()), default=0.0)
    yield f"{'Sensor':16}{'Readings':>9}{'Rate (Hz)':>11}{'Start (s)':>11}{'End (s)':>10}  {'Gaps':22}Source"
    for kind, stamps in times.items():
        steps = np.diff(np.sort(stamps))
        usual = _usual_interval(steps)
        gaps = steps[steps > max(_GAP * usual, 1.0)]
        gap_text = f"{len(gaps)}, longest {gaps.max():.1f} s" if len(gaps) else "none"
        yield (
            f"{SENSOR_TITLES[kind]:16}{len(stamps):9} {1 / usual:10.1f} {stamps.min() - origin:10.1f} "
            f"{stamps.max() - origin:9.1f}  {gap_text:21} {recording.sources[kind]}"
        )
    if len(evidence.locked):
        lost = _longest_loss(evidence.stamps[DvlReport], evidence.locked)
        yield f"Bottom lock: {evidence.locked.mean():.1%} of the DVL's reports; longest loss {lost:.1f} s"


def health_findings(recording: Recording, evidence: Evidence) -> Iterator[Finding]:
    if missing := recording.missing_for_slam():
        yield (Setup.ONLY_A_SONAR if recording.is_sonar_only() else Setup.SENSORS_MISSING).found(
            cause=missing
        )
    for kind in (Beam, Detections, DvlReport, ImuSample):
        if kind in recording.sources and len(evidence.stamps.get(kind, ())) < 2:
            yield Setup.SENSOR_DOES_NOT_REPORT.found(
                sensor=SENSOR_TITLES[kind], source=recording.sources[kind]
            )
    if len(evidence.locked) and evidence.locked.mean() < _POOR_LOCK:
        yield Setup.POOR_BOTTOM_LOCK.found(share=float(evidence.locked.mean()))
    if len(evidence.angles) > 10 and np.ptp(evidence.angles) == 0:
        yield Setup.HEAD_STANDS_STILL.found()


def health_warnings(evidence: Evidence) -> Iterator[str]:
    for kind, stamps in evidence.stamps.items():
        steps = np.diff(stamps)
        if kind is not Beam and (repeats := np.count_nonzero(steps == 0)):
            yield f"The {SENSOR_TITLES[kind]} repeats a stamp {repeats} times; those readings are skipped."
    if len(evidence.angles) > 1000 and len(evidence.echoes) < 0.01 * len(evidence.angles):
        yield "The sonar sees almost no echoes, so a run will be dead reckoning."


def _usual_interval(steps: Array) -> float:
    """The mean without the gaps, since readings that come in bursts would mislead a median."""
    steady = steps[steps <= max(_GAP * np.quantile(steps, 0.9), 1.0)] if len(steps) else steps
    return float(steady.mean()) if steady.any() else np.inf


def _longest_loss(stamps: Array, locked: Array) -> float:
    edges = np.flatnonzero(np.diff(locked, prepend=True, append=True))
    return float((stamps[np.minimum(edges[1::2], len(stamps) - 1)] - stamps[edges[::2]]).max(initial=0))
