"""Sensors whose clocks disagree."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.findings import Finding, Setup
from auv_slam_common.records import Beam, DepthSample, Detections, DvlReport, ImuSample, Odometry
from auv_slam_common.validation.conditioning import SENSOR_NAMES
from auv_slam_tools.checks.mends import mended
from auv_slam_tools.checks.trial import Trial, gain
from auv_slam_tools.recordings.base import SENSOR_TITLES, time_offset

_LEAST_OFFSET = 2.0  # s; less than this is latency, which the graph estimator calibrates

_SEARCHED = np.array([4, *range(8, 241, 8)], float)  # s, either way
_LEAST_OVERLAP = 0.3  # of the shorter span
_TOGETHER = 4.0  # s within which sensors start, or end, together
# At a steady speed, the DVL's clock barely shows.
_LEAST_GAINS = {Beam: 0.1, Detections: 0.1, ImuSample: 0.1, DvlReport: 0.25}
_SLIGHT_GAIN = 0.03
_HOUR = 3600.0


def clock_offsets(trial: Trial, config: Config) -> Iterator[Finding]:
    """From the times of arrival in a bag, and from spans that do not meet."""
    spans = _spans(trial, config)
    if len(spans) < 2:
        return
    delays = {kind: delay - time_offset(config, kind) for kind, delay in trial.evidence.delays.items()}
    # The right clock is the one in the middle. Odometry has no offset that could be changed.
    middle = np.median([span[0] for span in spans.values()])
    right = Odometry if Odometry in spans else min(spans, key=lambda one: round(abs(spans[one][0] - middle)))
    for kind, span in spans.items():
        late = delays.get(kind, 0.0) - delays.get(right, 0.0)
        if abs(late) > _LEAST_OFFSET:
            yield _finding(config, kind, late, "by the times at which its messages arrived")
        elif _overlap(span, spans[right]) < _LEAST_OVERLAP:
            yield _from_spans(trial, config, kind, spans[right] - span)


def hidden_offset(trial: Trial, config: Config) -> tuple[float, list[Finding]]:
    """The shift of one sensor's clock that sharpens the sonar's picture most, and the gain."""
    before, spans = trial.smear(config), _spans(trial, config)
    best: tuple[float, list[Finding]] = 0.0, []
    for kind in (kind for kind in _LEAST_GAINS if kind in spans and len(before)):
        shift, after = _sharpest(trial, config, kind, np.r_[0, _SEARCHED, -_SEARCHED])
        if abs(shift) > _LEAST_OFFSET and gain(before, after) > max(best[0], _LEAST_GAINS[kind]):
            best = gain(before, after), [_finding(config, kind, shift, "by the sonar's picture", True)]
    # A sensor that both starts and ends off by the same time needs less proof.
    for kind in (kind for kind in spans if kind is not Odometry and len(before)):
        if shift := _common_shift(spans, kind):
            share = 1 - trial.smear(override(config, _shifted(config, kind, shift))).sum() / before.sum()
            if share > max(0.8 * best[0], _SLIGHT_GAIN):
                return share, [_finding(config, kind, shift, "by its span and the sonar's picture", True)]
    return best


def sonar_offset(trial: Trial, config: Config) -> float:
    """The small shift of the sonar's clock that gives the sharpest picture."""
    return _sharpest(trial, config, Beam, [0.0])[0]


def _from_spans(trial: Trial, config: Config, kind: type, differences: Array) -> Finding:
    """`differences` are those of the starts and of the ends."""
    cause = "since its readings hardly overlap the others'"
    hours = round(differences.mean() / _HOUR) * _HOUR
    guess = hours if hours and abs(differences.mean() - hours) < _HOUR / 10 else differences[0]
    if np.ptp(differences) < _TOGETHER < abs(differences[0] - guess):
        guess = differences[0]
    first = _finding(config, kind, guess, cause)
    if np.ptp(differences) < _TOGETHER:
        return first
    moved = mended(config, [first])
    shifts = np.r_[0, _SEARCHED, -_SEARCHED, differences - guess]
    shift, after = _sharpest(trial, moved, kind, shifts)
    return (
        _finding(config, kind, guess + shift, cause)
        if abs(shift) > _LEAST_OFFSET and gain(trial.smear(moved), after)
        else first
    )


def _spans(trial: Trial, config: Config) -> dict[type, Array]:
    stamps = trial.evidence.stamps
    kinds = (
        kind for kind in (Odometry, ImuSample, DvlReport, Beam, Detections, DepthSample) if kind in stamps
    )
    return {kind: np.quantile(stamps[kind], (0, 1)) + time_offset(config, kind) for kind in kinds}


def _common_shift(spans: dict[type, Array], kind: type) -> float:
    """The least shift after which the sensor starts and ends with another. Zero if there is none."""
    differences = [span - spans[kind] for other, span in spans.items() if other is not kind]
    shift = min((float(pair[0]) for pair in differences if np.ptp(pair) < _TOGETHER), key=abs, default=0.0)
    return shift if abs(shift) > _TOGETHER else 0.0


def _sharpest(
    trial: Trial, config: Config, kind: type, shifts: Sequence[float] | Array
) -> tuple[float, Array]:
    def smear(shift: float) -> Array:
        return trial.smear(override(config, _shifted(config, kind, shift)))

    best = min(shifts, key=lambda shift: smear(shift).sum())
    if not len(smear(best)):
        return 0.0, smear(0.0)
    # A parabola finds the middle of a minimum that is too rough to descend.
    for reach in (4.0, 2.0):
        steps = np.linspace(-reach, reach, 9)
        curve, slope, _ = np.polyfit(steps, [smear(best + step).sum() for step in steps], 2)
        best += np.clip(-slope / (2 * curve), -reach, reach) if curve > 0 else 0.0
    return round(float(best), 1), smear(best)


def _overlap(span: Array, other: Array) -> float:
    shared = min(span[1], other[1]) - max(span[0], other[0])
    return float((shared + _LEAST_OFFSET) / (min(np.ptp(span), np.ptp(other)) + _LEAST_OFFSET))


def _shifted(config: Config, kind: type, shift: float) -> dict[str, float]:
    return {f"{SENSOR_NAMES[kind]}.time_offset": round(time_offset(config, kind) + float(shift), 2)}


def _finding(config: Config, kind: type, shift: float, cause: str, inferred: bool = False) -> Finding:
    side = "behind" if shift > 0 else "ahead of"
    finding = Setup.CLOCK_OFFSET.found(
        None,
        _shifted(config, kind, shift),
        sensor=SENSOR_TITLES[kind],
        seconds=abs(shift),
        side=side,
        ground=cause,
    )
    return replace(finding, inferred=inferred)
