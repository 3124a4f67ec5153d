"""GPS fixes as factors. They place the map on Earth, and turn it to true north."""

import numpy as np

from auv_slam_common.config.sensors import Gps
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_common.geometry.geodesy import to_geodetic, to_local
from auv_slam_common.records import GpsFix
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.motion_model import gyro_path
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.solver.smoother import OUTLIER_WEIGHT, Smoother
from auv_slam_nav.slam.estimator import Step

CORRELATION_TIME = 30.0  # s; fixes closer in time share their error
FIX_INTERVAL = 1.0  # s; the time that a lone fix stands for
GATE = 4.0  # σ
ANY_OFFSET = 0.5  # rad; the σ of a compass that GPS has shown to be wrong
ODDS_ON_THE_COMPASS = 12.0  # χ²
OFTEN_REFUSED = 1 / 3  # of the fixes; a receiver that breaks the surface gives fewer wild ones

_ORIGIN = [v.EAST, v.NORTH]


class GpsModel:
    """Fixes are measured from a datum, the first of them. The map's origin lies (EAST, NORTH) from it."""

    def __init__(self, gps: Gps, smoother: Smoother, tally: Tally) -> None:
        self._gps = gps
        self._smoother = smoother
        self._tally = tally
        self._datum: tuple[float, float] | None = None

    @property
    def origin(self) -> tuple[float, float] | None:
        if self._datum is None:
            return None
        latitude, longitude = to_geodetic(self._datum, *self._smoother.shared[_ORIGIN])
        return float(latitude), float(longitude)

    @origin.setter
    def origin(self, origin: tuple[float, float] | None) -> None:
        if origin:
            latitude, longitude = to_geodetic(origin, *-self._smoother.shared[_ORIGIN])
            self._datum = float(latitude), float(longitude)

    def counts(self) -> dict[str, int]:
        names = "gps fixes used", "gps fixes rejected"
        return dict(zip(names, self._numbers(), strict=True)) if self._datum and self._gps.use else {}

    def findings(self) -> list[Finding]:
        if not self._tally.counts["gps fixes used"]:
            return [Estimation.NO_GPS_FIX.found()] if self._gps.use else []
        (used, refused), offset = self._numbers(), self._smoother.shared.item(v.COMPASS_OFFSET)
        if abs(offset) > 2 * v.DECLINATION_SIGMA:
            return [Estimation.COMPASS_AGAINST_GPS.found(degrees=abs(np.degrees(offset)))]
        is_often = refused > max(OFTEN_REFUSED * (used + refused), CORRELATION_TIME / FIX_INTERVAL / 2)
        return [Estimation.GPS_REFUSED.found(refused=refused, fixes=used + refused)] if is_often else []

    def factors(self, step: Step, node: int) -> list[Factors]:
        """One for all the fixes of a step, or none. Its residual is position + origin − mean of the fixes."""
        fixes = [
            fix for fix in step.measurements if isinstance(fix, GpsFix) and fix.time >= step.track.times[0]
        ]
        if not fixes:
            return []
        times, latitudes, longitudes, sigmas = np.array(
            [(fix.time, fix.latitude, fix.longitude, fix.sigma or self._gps.sigma) for fix in fixes]
        ).T
        sigma, middle = float(np.median(sigmas)), np.argsort(latitudes)[len(fixes) // 2]
        datum = self._datum or (float(latitudes[middle]), float(longitudes[middle]))

        # Dead reckoning carries each fix from the antenna at its own time to the vehicle at the scan's.
        turn_bias = self._smoother.shared.item(v.GYRO_BIAS)
        path, yaw = gyro_path(step.track, step.scan.time, times, turn_bias), self._smoother.nodes[node, 2]
        antenna = se2.rotate(yaw, se2.transform(path, np.array(self._gps.position[:2])))
        positions = np.column_stack(to_local(datum, latitudes, longitudes)) - antenna
        inliers = np.hypot(*(positions - np.median(positions, axis=0)).T) < GATE * sigma
        if not inliers.any():
            self._tally.count("gps fixes rejected", len(fixes))
            return []
        self._datum = datum
        self._tally.count("gps fixes used", int(inliers.sum()))
        self._tally.count("gps fixes rejected", int((~inliers).sum()))

        mean, rows = np.zeros(v.SIZE), np.eye(2, v.SIZE) + np.eye(2, v.SIZE, v.FIRST_SHARED + v.EAST)
        mean[:2] = positions[inliers].mean(axis=0)
        share = min((np.ptp(times[inliers]) + FIX_INTERVAL) / CORRELATION_TIME, 1)
        noise = sigma**2 / share * np.eye(2)
        return [Factors.gaussian(Kind.GPS, (WORLD, node), mean, rows, noise, GATE**2 * share)]

    def reconsider(self, converged: float) -> None:
        """Fixes that the graph has refused may be right, and the compass far off. They get another trial."""
        smoother = self._smoother
        is_fix = smoother.factors.kinds == Kind.GPS
        if not (is_fix & (smoother.weights < OUTLIER_WEIGHT))[-1]:
            return

        def believe_the_fixes() -> None:
            smoother.shared_sigmas[v.COMPASS_OFFSET] = ANY_OFFSET
            smoother.solve(converged, trusting=is_fix)

        smoother.attempt(believe_the_fixes, converged, ODDS_ON_THE_COMPASS)

    def _numbers(self) -> tuple[int, int]:
        """Of the fixes that are used, and of those that are refused, as the graph now judges them."""
        factors, counts = self._smoother.factors, self._tally.counts
        is_fix = factors.kinds == Kind.GPS
        sizes, is_out = factors.chi2_thresholds[is_fix], self._smoother.weights[is_fix] < OUTLIER_WEIGHT
        refused = round(counts["gps fixes used"] * sizes[is_out].sum() / max(sizes.sum(), 1e-9))
        return counts["gps fixes used"] - refused, counts["gps fixes rejected"] + refused
