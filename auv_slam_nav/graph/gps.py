"""GPS fixes as factors. They place the map on Earth, and turn it to true north."""

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Gps
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_common.geometry.geodesy import to_geodetic, to_local
from auv_slam_common.records import GpsFix
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.motion import gyro_path
from auv_slam_nav.graph.smoother import Smoother
from auv_slam_nav.slam.estimator import Step

ERROR_TIME = 30.0  # s; fixes closer in time share their error
GATE = 4.0  # σ
PATIENCE = 4  # after so many scans whose fixes were refused but agree, the graph is the one at fault


class GpsModel:
    """Fixes are measured from a datum, the first of them. The map's origin lies (EAST, NORTH) from it."""

    def __init__(self, gps: Gps, smoother: Smoother, tally: Tally) -> None:
        self._gps = gps
        self._smoother = smoother
        self._tally = tally
        self._refused: list[Array] = []
        self._datum: tuple[float, float] | None = None

    @property
    def origin(self) -> tuple[float, float] | None:
        if self._datum is None:
            return None
        latitude, longitude = to_geodetic(self._datum, *self._smoother.shared[[v.EAST, v.NORTH]])
        return float(latitude), float(longitude)

    @origin.setter
    def origin(self, origin: tuple[float, float] | None) -> None:
        if origin:
            latitude, longitude = to_geodetic(origin, *-self._smoother.shared[[v.EAST, v.NORTH]])
            self._datum = float(latitude), float(longitude)

    def factors(self, step: Step, node: int) -> list[Factors]:
        """One for all the fixes of a step, or none."""
        fixes = [
            fix for fix in step.measurements if isinstance(fix, GpsFix) and fix.time >= step.track.times[0]
        ]
        if not fixes:
            return []
        table = np.array(
            [(fix.time, fix.latitude, fix.longitude, fix.sigma or self._gps.sigma) for fix in fixes]
        )
        times, sigma = table[:, 0], float(np.median(table[:, 3]))
        datum = self._datum or tuple(table[np.argsort(table[:, 1])[len(table) // 2], 1:3].tolist())
        values, shared = self._smoother.nodes[node], self._smoother.shared
        antenna = se2.transform(
            gyro_path(step.track, step.scan.time, times), np.array(self._gps.position[:2])
        )
        positions = np.column_stack(to_local(datum, table[:, 1], table[:, 2])) - se2.rotate(
            values[2], antenna
        )
        agree = np.hypot(*(positions - np.median(positions, axis=0)).T) < GATE * sigma
        position = positions[agree].mean(axis=0) if agree.any() else None
        if position is None or not self._passes_gate(node, position - values[:2] - shared[v.EAST :], sigma):
            self._tally.count("gps fixes rejected", len(fixes))
            return []
        self._datum = datum[0], datum[1]
        self._tally.count("gps fixes used", int(agree.sum()))
        self._tally.count("gps fixes rejected", int((~agree).sum()))

        mean, rows = np.zeros(v.SIZE), np.eye(2, v.SIZE) + np.eye(2, v.SIZE, v.FIRST_SHARED + v.EAST)
        mean[:2] = position
        share = min((np.ptp(times[agree]) + 1) / ERROR_TIME, 1)
        noise = sigma**2 / share * np.eye(2)
        return [Factors.gaussian(Kind.GPS, (WORLD, node), mean, rows, noise, GATE**2 * share)]

    def _passes_gate(self, node: int, miss: Array, sigma: float) -> bool:
        jacobian = np.eye(2, v.WIDTH + v.SHARED) + np.eye(2, v.WIDTH + v.SHARED, v.WIDTH + v.EAST)
        if (
            miss @ np.linalg.solve(self._smoother.covariance([node], jacobian) + sigma**2 * np.eye(2), miss)
            > GATE**2
        ):
            self._refused = [
                *(other for other in self._refused if np.hypot(*(other - miss)) < GATE * sigma),
                miss,
            ]
            if len(self._refused) < PATIENCE:
                return False
        self._refused = []
        return True
