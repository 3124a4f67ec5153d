"""How old the newest state is, also when the sensors' clock disagrees with the node's."""

import math

MAX_AGE = 2.0  # s; an older state is no longer published as the present one
_MAX_LATENCY = 1.4  # s; a stamp that is further behind on arrival tells of a wrong clock, not of age


class Freshness:
    """`steady` is any clock that runs at the pace of the stamps and is never set."""

    def __init__(self) -> None:
        self._measured = -math.inf  # on the steady clock

    def note(self, latency: float, steady: float) -> None:
        """A state has arrived. `latency` is the node's time less its stamp."""
        self._measured = steady - (latency if 0 <= latency <= _MAX_LATENCY else 0.0)

    def age(self, steady: float) -> float:
        """Infinite before the first state, and after simulated time has been set back."""
        return steady - self._measured if steady >= self._measured else math.inf

    def is_stale(self, steady: float) -> bool:
        return self.age(steady) > MAX_AGE
