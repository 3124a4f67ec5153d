"""A wrong velocity takes a few scans to show. This loosens the factors that trusted it meanwhile."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from auv_slam_nav.graph.factors.motion_noise import LearntNoise
from auv_slam_nav.graph.solver.factors import WORLD, Factors
from auv_slam_nav.graph.solver.smoother import Smoother

RECENT = 5  # factors
LASTING = 10  # scans in a row with an error show a poor source, whose earlier word is no better
PROVEN = 20  # matched scans without one show a good source
MAX_FACTORS = 500
WORSE = 3.0  # times the variance that a factor allowed for


@dataclass
class _Entry:
    make: Callable[[], Factors]
    factor: Factors
    error_variance: float


class RecentMotionFactors:
    def __init__(self, smoother: Smoother, noise: LearntNoise) -> None:
        self._smoother, self._noise = smoother, noise
        self._entries: deque[_Entry] = deque(maxlen=MAX_FACTORS)
        self._scans_with_error = self._scans_without = 0

    def add(self, make: Callable[[], Factors], is_matched: bool = False) -> None:
        """`make` gives the factor with the noise as it has been learnt by then."""
        variance = float(self._noise.error_variances[:2].max())
        self._scans_with_error = self._scans_with_error + is_matched if variance else 0
        self._scans_without += is_matched and not variance
        for entry in list(self._entries)[0 if self._scans_with_error >= LASTING else -RECENT :]:
            if variance > WORSE * entry.error_variance:
                self._remake(entry, variance)
        self._entries.append(_Entry(make, make(), variance))
        self._smoother.add(self._entries[-1].factor, trusted=not is_matched)
        if self._scans_without >= PROVEN or self._scans_with_error >= LASTING:
            self._entries = deque(self._entries, maxlen=RECENT)

    def _remake(self, entry: _Entry, variance: float) -> None:
        smoother, keys = self._smoother, entry.factor.keys[0]
        if not smoother.free[keys[keys != WORLD]].all():  # Pruning has taken it into another factor.
            return
        factors = smoother.factors
        smoother.keep_factors((factors.kinds != entry.factor.kinds[0]) | (factors.keys != keys).any(axis=1))
        entry.factor, entry.error_variance = entry.make(), variance
        smoother.add(entry.factor)
