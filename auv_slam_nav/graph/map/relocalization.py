"""Where a dive lies in an earlier map: unknown at first, then given, then confirmed by the sonar or GPS."""

from math import inf, radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Estimation
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.slam.estimator import Hint, Step

ANYWHERE = 3e3  # m; the σ of a place that is not known

# These distances are shares of the sonar's reach.
KNOWN = 1 / 8  # with a smaller σ the vehicle is not lost
GIVEN_POSE_SIGMA = 0.075  # unless one is stated

GPS_KNOWN = 5.0  # m; however short the sonar's reach, fixes can do little better than this
HINT_YAW_SIGMA = radians(15.0)
HINT_CHI2_THRESHOLD = 16.0
MIN_MISFITS = 3  # scans that should fit the map and do not, before a given pose is refuted
HINT_PATIENCE = 60.0  # s from the first of them
COMPASS_PATIENCE = 120.0  # s of being lost, before every heading is tried


class Relocalizer:
    """The vehicle is `lost`, or follows a given pose, or is `confirmed`. Only the last may change the map."""

    def __init__(
        self, smoother: Smoother, keyframes: Keyframes, tally: Tally, is_map_on_earth: bool = False
    ) -> None:
        self._smoother = smoother
        self._keyframes = keyframes
        self._tally = tally
        self._hint_keys: Array | None = None
        self._misfits = 0
        self._first_misfit_time = self._lost_since = inf
        self.is_map_on_earth = is_map_on_earth
        self.last_mapped = len(smoother.nodes) - 1  # until confirmed, the nodes up to this one are the map
        self.confirmed = self.last_mapped == WORLD  # Without an earlier map, the dive is its own.
        self.lost = not self.confirmed
        self.distrusts_compass = False

    def hint(self, hint: Hint, node: int, track_T_base: Array) -> None:
        """Adds the given pose as a robust prior on the node."""
        self._drop_hint()
        if self.confirmed:
            self.last_mapped = node - 1
        anchor = self.last_mapped if hint.continues else WORLD
        sigma = hint.sigma or GIVEN_POSE_SIGMA * self._keyframes.reach
        mean = np.zeros(v.SIZE)
        pose = se2.compose(hint.map_T_track, track_T_base)
        mean[v.RELATIVE] = se2.between(self._smoother.nodes[anchor, v.POSE], pose)
        noise = np.diag(np.square([sigma, sigma, HINT_YAW_SIGMA]))
        self._smoother.add(
            Factors.gaussian(Kind.HINT, (anchor, node), mean, np.eye(3, v.SIZE), noise, HINT_CHI2_THRESHOLD)
        )
        self._hint_keys = np.array([anchor, node])
        self._misfits, self._first_misfit_time, self._lost_since = 0, inf, inf
        self.confirmed, self.lost = False, sigma > KNOWN * self._keyframes.reach
        self.distrusts_compass = False

    def note_misfit(self) -> None:
        """The latest scan should have fitted the map near its estimated pose, and did not."""
        self._misfits += 1

    def review(self, step: Step, node: int, closures: list[Factors], covariance: Array) -> None:
        """After each scan, with the loop closures that it made and its covariance."""
        if self.confirmed:
            return
        time = step.scan.time
        if self.lost:
            self._lost_since = min(self._lost_since, time)
            self.distrusts_compass = time - self._lost_since > COMPASS_PATIENCE
        if self._misfits:
            self._first_misfit_time = min(self._first_misfit_time, time)

        if any((each.keys[:, 0] <= self.last_mapped).any() for each in closures):
            self._confirm()
        elif self._has_gps():
            self._review_gps(covariance)
        elif self._misfits >= MIN_MISFITS and time - self._first_misfit_time >= HINT_PATIENCE:
            self._refute_hint()
        elif self._continues_beyond_the_map(node):
            self._confirm()

    def _confirm(self) -> None:
        self.confirmed, self.lost = True, False
        if self._hint_keys is None:
            return
        if self._is_hint_an_outlier():
            self._warn_of_hint()
            self._drop_hint()
        elif self._hint_keys[0] == WORLD:
            self._drop_hint()  # A rough click must not pull on the map.
        self._hint_keys = None  # The motion across a restart stays in the graph for good.

    def _has_gps(self) -> bool:
        factors = self._smoother.factors
        is_fix = (factors.kinds == Kind.GPS) & (factors.keys[:, 1] > self.last_mapped)
        return self.is_map_on_earth and bool(is_fix.any())

    def _review_gps(self, covariance: Array) -> None:
        """Fixes take the place of a given pose, and confirm the vehicle once they alone place it well."""
        if self._hint_keys is not None:
            self._drop_hint()
            return
        position_sigma = np.sqrt(np.trace(covariance[:2, :2]) / 2)
        known = max(KNOWN * self._keyframes.reach, GPS_KNOWN)
        if position_sigma < known and covariance[2, 2] < HINT_YAW_SIGMA**2:
            self._confirm()

    def _continues_beyond_the_map(self, node: int) -> bool:
        """After a restart in open water the map can confirm nothing, and dead reckoning just goes on."""
        if self._hint_keys is None or self._hint_keys[0] == WORLD or self._misfits:
            return False
        nodes, mapped = self._smoother.nodes, np.fromiter(self._keyframes.walls, int)
        distances = np.hypot(*(nodes[mapped[mapped <= self.last_mapped], :2] - nodes[node, :2]).T)
        return not len(distances) or (not self.lost and distances.min() > self._keyframes.reach)

    def _refute_hint(self) -> None:
        if self._hint_keys is not None:
            self._warn_of_hint()
            self._drop_hint()
        self.lost = True

    def _warn_of_hint(self) -> None:
        self._tally.report(Estimation.STARTS_REFUTED)

    def _is_hint_an_outlier(self) -> bool:
        return bool((self._smoother.weights[self._is_hint()] < 1).any())

    def _is_hint(self) -> Array:
        factors = self._smoother.factors
        return np.asarray((factors.kinds == Kind.HINT) & (factors.keys == self._hint_keys).all(axis=1))

    def _drop_hint(self) -> None:
        if self._hint_keys is not None:
            self._smoother.keep_factors(~self._is_hint())
        self._hint_keys = None
