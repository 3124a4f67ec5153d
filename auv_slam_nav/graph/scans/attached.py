"""Finds the echoes that travel with the vehicle: reverberation, the bottom's ring, the tether, the frame.

They fit best if the vehicle has stood still, and are no evidence that it has. Points are complex numbers.
"""

from math import radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.graph.numerics.neighbours import LayeredPoints
from auv_slam_nav.graph.numerics.planar import as_complex
from auv_slam_nav.graph.scans.surfels import Surfels
from auv_slam_nav.slam.gyro_path import PathPoints

# A straight wall keeps within 2.5 % of one range for 36°. A ring does so for much longer, with few gaps.
RING_WIDTH, RING_ARC, RING_SHARE = 0.025, radians(115.0), 0.85
RING_SCATTER = 4.0  # times that width; echoes so near to a ring are part of it
BEARING_CELL = radians(5.0)

SAME, ELSEWHERE = 2.0, 4.0  # σ between a surfel and the nearest of the previous scan
ALONG = 1.5  # spans
PROOF = 4.0  # scans' worth of evidence, at most, either way


def is_on_a_ring(rays: Array) -> Array:
    """`rays` lead from the sonar to each echo, in the vehicle's axes at that echo's time."""
    if len(rays) < RING_ARC / BEARING_CELL:
        return np.zeros(len(rays), bool)
    levels = np.log(np.maximum(np.abs(rays), 1e-3)) / RING_WIDTH
    rows, columns = (levels - levels.min()).astype(int), ((np.angle(rays) + np.pi) / BEARING_CELL).astype(int)
    seen = np.zeros((rows.max() + 2, round(2 * np.pi / BEARING_CELL) + 1), bool)
    seen[rows, columns] = seen[rows + 1, columns] = True  # So a row spans twice the width.
    length = round(RING_ARC / BEARING_CELL)
    sums = np.cumsum(np.hstack([seen[:, -1:], seen[:, :-1], seen[:, :length]]), axis=1)
    rings = np.flatnonzero((sums[:, length:] - sums[:, :-length]).max(axis=1) >= RING_SHARE * length)
    return np.asarray((np.abs(levels - levels.min() - rings[:, None]) < RING_SCATTER).any(axis=0))


class AttachedEchoes:
    """A surfel is attached if it kept its place on the vehicle, where a fixed one would have moved.

    Each inherits the evidence of the one that it follows. So a wall that has been seen from several places
    stays a wall for a while, and can overrule a velocity that has gone wrong.
    """

    def __init__(self) -> None:
        self._scan: Surfels | None = None
        self._on_vehicle: Array = np.empty(0, complex)
        self._evidence: Array = np.empty(0)

    def find(self, scan: Surfels, vehicle: PathPoints, previous_T_scan: Array, variance: float) -> Array:
        """A mask. `vehicle` is its path at each surfel's time, and `variance` that of the motion's shift."""
        points, normals, evidence = as_complex(scan.points), as_complex(scan.normals), np.zeros(len(scan))
        to_vehicle = np.exp(-1j * vehicle.headings)
        on_vehicle = to_vehicle * (points - vehicle.positions)
        if self._scan and len(scan):
            turn = np.exp(1j * previous_T_scan[2])
            moved, earlier = complex(*previous_T_scan[:2]) + turn * points, as_complex(self._scan.points)
            if_attached, twins = self._misses(scan, on_vehicle, to_vehicle * normals, self._on_vehicle, 0.0)
            if_fixed, partners = self._misses(scan, moved, turn * normals, earlier, variance)
            has_stayed = (if_attached < SAME) & (if_fixed > ELSEWHERE)
            has_moved = (if_fixed < SAME) & (if_attached > ELSEWHERE)
            evidence = np.where(if_fixed < SAME, np.minimum(self._evidence[partners], 0), 0.0)
            evidence = np.where(if_attached < SAME, self._evidence[twins], evidence) + has_stayed - has_moved
        self._scan, self._on_vehicle, self._evidence = scan, on_vehicle, np.clip(evidence, -PROOF, PROOF)
        return np.asarray((evidence > 0) | is_on_a_ring(to_vehicle * (points - as_complex(scan.origins))))

    def _misses(
        self, scan: Surfels, points: Array, normals: Array, earlier: Array, variance: float
    ) -> tuple[Array, Array]:
        """In σ, from each point to the nearest earlier one; and which that is."""
        assert self._scan
        nearest = LayeredPoints(earlier, [len(earlier)]).nearest(points)[0]
        gaps = (points - earlier[nearest]) * normals.conj()
        beyond = np.maximum(np.abs(gaps.imag) - ALONG * self._scan.spans[nearest] * ~scan.is_point, 0)
        sigmas = np.sqrt(scan.variances + self._scan.variances[nearest] + variance)
        return np.hypot(gaps.real, beyond) / sigmas, nearest
