"""Chooses the one sweep that shows a recording without navigation best."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import Beam
from auv_slam_sonar.sweeps import SweepCutter

_MAX_RANGES = 16  # settings for which a sweep is kept


def best_sweep(beams: Iterable[Beam]) -> list[Beam]:
    """At the range that most beams have: the widest sweep, and of those the one with most beams.

    A sweep ends where the range is changed. Empty if there is no beam.
    """
    counts: Counter[str] = Counter()
    best: dict[str, list[Beam]] = {}
    for sweep in _sweeps(beams):
        setting = _range_setting(sweep[0])
        counts[setting] += len(sweep)
        best[setting] = max(best.get(setting, sweep), sweep, key=_merit)
        if len(best) > _MAX_RANGES:
            del best[min(best, key=counts.__getitem__)]
    return best[max(best, key=counts.__getitem__)] if best else []


def _sweeps(beams: Iterable[Beam]) -> Iterator[list[Beam]]:
    cutter, setting = SweepCutter(), ""
    for beam in beams:
        setting, before = _range_setting(beam), setting
        if setting != before and cutter.beams:
            yield cutter.flush()
        if sweep := cutter.add(beam):
            yield sweep
    if cutter.beams:
        yield cutter.flush()


def _range_setting(beam: Beam) -> str:
    """Rounded, since some drivers' ranges differ from beam to beam in their last digits."""
    return f"{1.001 * (beam.first_range + len(beam.intensities) * beam.bin_size):.2g}"


def _merit(sweep: list[Beam]) -> tuple[int, int]:
    """How many sectors of ten degrees it covers, and its number of beams."""
    angles = wrap(np.array([beam.angle for beam in sweep]))
    return len(np.unique(np.floor(np.degrees(angles) / 10) % 36)), len(sweep)
