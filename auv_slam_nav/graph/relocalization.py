"""Where a dive lies in an earlier map: unknown at first, then hinted at, then confirmed by the sonar."""

from math import radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.keyframes import Keyframes
from auv_slam_nav.graph.loops import SHOULD_FIT
from auv_slam_nav.graph.smoother import Smoother
from auv_slam_nav.slam.estimator import Hint

ANYWHERE = 3e3  # m; the σ of a place that is not known
KNOWN = 5.0  # m; with a smaller σ the vehicle is not lost
HINT_YAW_SIGMA = radians(15.0)
HINT_CHI2_THRESHOLD = 16.0
PATIENCE = 8  # scans that should fit the map and do not, before a hint is given up


class Relocalizer:
    def __init__(self, smoother: Smoother, keyframes: Keyframes, tally: Tally) -> None:
        self._smoother = smoother
        self._keyframes = keyframes
        self._tally = tally
        self._last_saved = len(smoother.nodes) - 1
        self._hint_keys: Array | None = None
        self._misfits = 0
        self.confirmed = self._last_saved == WORLD  # Without an earlier map, the dive is its own.
        self.lost = not self.confirmed

    def hint(self, hint: Hint, node: int, track_T_base: Array) -> None:
        self._drop_hint()
        anchor = self._last_saved if hint.continues else WORLD
        mean = np.zeros(v.SIZE)
        pose = se2.compose(hint.map_T_track, track_T_base)
        mean[v.RELATIVE] = se2.between(self._smoother.nodes[anchor, v.POSE], pose)
        noise = np.diag(np.square([hint.sigma, hint.sigma, HINT_YAW_SIGMA]))
        self._smoother.add(
            Factors.gaussian(Kind.HINT, (anchor, node), mean, np.eye(3, v.SIZE), noise, HINT_CHI2_THRESHOLD)
        )
        self._hint_keys = np.array([anchor, node])
        self._misfits, self.confirmed, self.lost = 0, False, hint.sigma > KNOWN

    def review(self, node: int, closures: list[Factors], covariance: Array) -> None:
        if self.confirmed:
            return
        if any((each.keys[:, 0] <= self._last_saved).any() for each in closures):
            self.confirmed, self.lost = True, False
            if self._hint_keys is not None and self._hint_keys[0] == WORLD:
                self._drop_hint()  # A rough click must not pull on the map.
        elif self._hint_keys is not None and self._should_fit(node):
            self._misfits += 1
            if self._misfits >= PATIENCE:
                self._drop_hint()
                self.lost = True
                self._tally.warn(
                    "starts refuted", "The sonar did not fit the map at the given start, so it was sought."
                )
        elif np.trace(covariance[:2, :2]) < 2 * KNOWN**2:
            self.lost = False  # by GPS

    def _should_fit(self, node: int) -> bool:
        nodes, walls = self._smoother.nodes, self._keyframes.walls
        saved = nodes[[other for other in walls if other <= self._last_saved], :2]
        return node in walls and bool(
            (np.hypot(*(saved - nodes[node, :2]).T) < SHOULD_FIT * self._keyframes.reach).any()
        )

    def _drop_hint(self) -> None:
        if self._hint_keys is not None:
            factors = self._smoother.factors
            self._smoother.keep_factors(
                (factors.kinds != Kind.HINT) | (factors.keys != self._hint_keys).any(axis=1)
            )
        self._hint_keys = None
