"""An angle between the sonar and the DVL that changes during the dive, which no setting can mend.

Each stretch of the dive is asked for the head's zero that makes its own picture sharpest. Lost steps stay
lost, so a zero that moves and stays is the head's fault. One that comes back is the DVL's.
"""

from collections.abc import Iterable

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.findings import Finding, Setup
from auv_slam_tools.checks.trial import Trial

_ZEROS = np.arange(-180.0, 180.0, 3.0)  # degrees
_OTHER_MINIMUM = 30.0  # degrees from the best zero
_LEAST_CONTRAST = 0.08  # share of a stretch's cells that its best zero saves over any other minimum
_RIVAL_MARGIN = 0.03

# The change of the zero in degrees, and the share of the cells that following it must save.
_LASTING_CHANGE, _LASTING_GAIN = 12.0, 0.12
_PASSING_CHANGE, _PASSING_GAIN = 20.0, 0.2


def changing_alignment(trial: Trial, config: Config, rivals: Iterable[Config] = ()) -> list[Finding]:
    """Nothing if one of the `rivals`, each a constant mend, explains the picture as well."""
    if len(trial.smear(config)) < 3:
        return []
    rough = trial.smears_by_head_zero(config, _ZEROS)
    smears = (np.roll(rough, 1, axis=0) + rough + np.roll(rough, -1, axis=0)) / 3
    is_elsewhere = _apart(_ZEROS[:, None], _ZEROS[smears.argmin(axis=0)]) > _OTHER_MINIMUM
    runners_up = np.where(is_elsewhere, smears, np.inf).min(axis=0)
    clear = trial.navigated(config) & (smears.min(axis=0) < (1 - _LEAST_CONTRAST) * runners_up)
    smears, spans = smears[:, clear], trial.spans()[clear] - trial.spans()[0, 0]
    to_beat = (1 + _RIVAL_MARGIN) * smears.min(axis=0).sum()
    if clear.sum() < 3 or any(trial.smear(rival)[clear].sum() < to_beat for rival in rivals):
        return []
    return _lasting_change(smears, spans) or _passing_change(smears, spans)


def _lasting_change(smears: Array, spans: Array) -> list[Finding]:
    """Change-point detection: the split of the dive for which two zeros give the sharpest picture."""
    until = np.cumsum(smears, axis=1)
    earlier, later = until[:, :-1], until[:, -1:] - until[:, :-1]  # (zeros, splits)
    split = int((earlier.min(axis=0) + later.min(axis=0)).argmin())
    earlier, later = earlier[:, split], later[:, split]
    first, second = earlier.argmin(), later.argmin()
    saved = 1 - max(earlier[first] / earlier[second], later[second] / later[first])
    change = _apart(_ZEROS[first], _ZEROS[second])
    at_the_end = _ZEROS[smears[:, -1].argmin()]
    has_come_back = _apart(at_the_end, _ZEROS[smears[:, 0].argmin()]) < change / 2
    if change < _LASTING_CHANGE or saved < _LASTING_GAIN or has_come_back:
        return []
    return [Setup.HEAD_LOSES_STEPS.found(degrees=float(change), seconds=float(spans[split + 1, 0]))]


def _passing_change(smears: Array, spans: Array) -> list[Finding]:
    usual = smears.sum(axis=1).argmin()
    changes = _apart(_ZEROS[smears.argmin(axis=0)], _ZEROS[usual])
    moved = (changes >= _PASSING_CHANGE) & (smears.min(axis=0) < (1 - _PASSING_GAIN) * smears[usual])
    if not moved.any():
        return []
    first, last = float(spans[moved][0, 0]), float(spans[moved][-1, 1])
    return [Setup.DVL_WRONG_FOR_A_WHILE.found(first=first, last=last, degrees=float(changes[moved].max()))]


def _apart(first: Array, second: Array) -> Array:
    """In degrees, from 0 to 180."""
    difference: Array = np.abs((first - second + 180) % 360 - 180)
    return difference
