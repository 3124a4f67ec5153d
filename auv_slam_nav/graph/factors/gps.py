"""GPS fixes as factors. They place the map on Earth, and turn it to true north."""

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Gps
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_common.geometry.geodesy import to_geodetic, to_local
from auv_slam_common.records import GpsFix
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.motion_model import gyro_path
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.slam.estimator import Step

CORRELATION_TIME = 30.0  # s; fixes closer in time share their error
FIX_INTERVAL = 1.0  # s; the time that a lone fix stands for
GATE = 4.0  # σ
PATIENCE = 40.0  # s; if rejected fixes agree with each other for so long, the graph is the one at fault
OFTEN_REFUSED = 1 / 3  # of the fixes; a receiver that breaks the surface gives fewer wild ones

_ORIGIN = [v.EAST, v.NORTH]


class GpsModel:
    """Fixes are measured from a datum, the first of them. The map's origin lies (EAST, NORTH) from it."""

    def __init__(self, gps: Gps, smoother: Smoother, tally: Tally) -> None:
        self._gps = gps
        self._smoother = smoother
        self._tally = tally
        self._rejected: list[tuple[float, Array]] = []  # the time and innovation of each since the last used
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

    def findings(self) -> list[Finding]:
        used, refused = self._tally.counts["gps fixes used"], self._tally.counts["gps fixes rejected"]
        if self._gps.use and not used:
            return [Estimation.NO_GPS_FIX.found()]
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
        path, yaw = gyro_path(step.track, step.scan.time, times), self._smoother.nodes[node, 2]
        antenna = se2.rotate(yaw, se2.transform(path, np.array(self._gps.position[:2])))
        positions = np.column_stack(to_local(datum, latitudes, longitudes)) - antenna
        inliers = np.hypot(*(positions - np.median(positions, axis=0)).T) < GATE * sigma
        position = positions[inliers].mean(axis=0) if inliers.any() else None
        if position is None or not self._passes_gate(step.scan.time, node, position, sigma):
            self._tally.count("gps fixes rejected", len(fixes))
            return []
        self._datum = datum
        self._tally.count("gps fixes used", int(inliers.sum()))
        self._tally.count("gps fixes rejected", int((~inliers).sum()))

        mean, rows = np.zeros(v.SIZE), np.eye(2, v.SIZE) + np.eye(2, v.SIZE, v.FIRST_SHARED + v.EAST)
        mean[:2] = position
        share = min((np.ptp(times[inliers]) + FIX_INTERVAL) / CORRELATION_TIME, 1)
        noise = sigma**2 / share * np.eye(2)
        return [Factors.gaussian(Kind.GPS, (WORLD, node), mean, rows, noise, GATE**2 * share)]

    def _passes_gate(self, time: float, node: int, position: Array, sigma: float) -> bool:
        """The χ² test of the innovation r: rᵀ (H Σ Hᵀ + σ² I)⁻¹ r ≤ GATE²."""
        innovation = position - self._smoother.nodes[node, :2] - self._smoother.shared[_ORIGIN]
        jacobian = np.eye(2, v.WIDTH + v.SHARED) + np.eye(2, v.WIDTH + v.SHARED, v.WIDTH + v.EAST)
        covariance = self._smoother.covariance([node], jacobian) + sigma**2 * np.eye(2)
        if innovation @ np.linalg.solve(covariance, innovation) > GATE**2:
            agreeing = [each for each in self._rejected if np.hypot(*(each[1] - innovation)) < GATE * sigma]
            self._rejected = [*agreeing, (time, innovation)]
            if time - self._rejected[0][0] < PATIENCE:
                return False
        self._rejected = []
        return True
