"""A scan as small pieces of wall, whose places follow the estimated bias and calibration."""

from dataclasses import dataclass, fields
from math import radians

import numpy as np
from scipy.spatial import cKDTree

from auv_slam_common.arrays import Array, outer
from auv_slam_common.config.sensors import Sonar
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.motion import gyro_path
from auv_slam_nav.slam.estimator import Step

SPACING = 4.0  # in range sigmas; closer echoes are merged
MAX_SURFELS = 600
NEIGHBOURS = 5
NEIGHBOURHOOD = 0.16  # share of the range: walls seen at a slant are sampled sparsely
BEARING_SHARE = 0.15  # of the beam's width: how well the middle of an echo gives its bearing
MIN_NORMAL_SIGMA = radians(3.0)  # error of a normal
MAX_NORMAL_SIGMA = radians(25.0)
GLINT_WIDTH = radians(12.0)
TWIST_WINDOW = 4.0  # s; over a shorter one, the gyro's noise would make any latency look small


@dataclass(frozen=True, eq=False)
class Surfels:
    points: Array  # (n, 2) without bias or calibration
    origins: Array  # (n, 2) of the sonar
    offsets: Array  # (n,) time from the scan's
    calibration_jacobians: Array  # (n, 2, CALIBRATED) the derivative of a point by the calibration
    normals: Array  # (n, 2) toward the sonar; zero for a lone echo
    variances: Array  # (n,) along the normal
    normal_variances: Array  # (n,) variance of the normal's direction
    spans: Array  # (n,) how far along the wall it stands for
    is_point: Array  # (n,) a whole small object, such as a piling, which fixes both directions

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: Array) -> "Surfels":
        return Surfels(*(getattr(self, each.name)[chosen] for each in fields(self)))

    @classmethod
    def joined(cls, groups: list["Surfels"]) -> "Surfels":
        return cls(*(np.concatenate([getattr(group, each.name) for group in groups]) for each in fields(cls)))

    def usable(self) -> "Surfels":
        return self[self.is_point | (self.normal_variances < MAX_NORMAL_SIGMA**2)]

    def deskewed(self, bias: Array, shared: Array) -> Array:
        """The points in the scan's frame. `bias` is one for all, or one for each."""
        velocities = bias[..., :2] + bias[..., 2:] * se2.perpendicular(self.points)
        points: Array = (
            self.points
            + self.offsets[:, None] * velocities
            + self.calibration_jacobians @ shared[: v.CALIBRATED]
        )
        return points

    def placed(self, node: Array, shared: Array) -> tuple[Array, Array]:
        """Points and normals in the map. `node` is one for all, or one for each."""
        points = se2.transform(node[..., v.POSE], self.deskewed(node[..., v.BIAS], shared))
        return points, se2.rotate(node[..., 2], self.normals)


def surfels_of_scan(step: Step, sonar: Sonar, mean_velocity: Array, latency: float) -> Surfels:
    points, origins, calibration_jacobians = _deskewed_by_gyro(step, mean_velocity, latency)
    spacing = SPACING * sonar.range_sigma
    points, origins, offsets, calibration_jacobians = _downsampled(
        spacing, points, origins, step.scan.offsets, calibration_jacobians
    )
    surfels = _with_normals(points, origins, offsets, calibration_jacobians, sonar)

    rays = points - origins
    ranges, into_wall = np.hypot(*rays.T).clip(1e-6), -surfels.normals * ~surfels.is_point[:, None]
    slant = np.abs(np.sum(se2.perpendicular(rays) * surfels.normals, axis=1))
    surfels.calibration_jacobians[..., v.RANGE_OFFSET] = rays / ranges[:, None]
    # At a slant, the edge of the beam meets the wall before its middle does.
    surfels.calibration_jacobians[..., v.BEAM_SPREAD] = into_wall * slant[:, None]
    # Head-on, a wall echoes so strongly that the echo saturates and seems to lie elsewhere.
    surfels.calibration_jacobians[..., v.GLINT] = (
        into_wall * np.exp(-((slant / ranges / GLINT_WIDTH) ** 2))[:, None]
    )
    return surfels


def _deskewed_by_gyro(step: Step, mean_velocity: Array, latency: float) -> tuple[Array, Array, Array]:
    """Undoes the scan builder's work, and does it by the gyro and with the latency known so far."""
    scan, track = step.scan, step.track
    times = scan.time + scan.offsets
    around = np.clip(times - latency + TWIST_WINDOW * np.array([[0], [-0.5], [0.5]]), *track.times[[0, -1]])
    path, before, after = gyro_path(track, scan.time, around)
    redo = se2.compose(path, se2.inverse(se2.between(track.planar(scan.time), track.planar(times))))
    points, origins = se2.transform(redo, scan.points), se2.transform(redo, scan.origins)
    swing = se2.perpendicular(points - path[:, :2])
    twist = (after - before) / np.maximum(around[2] - around[1], 1e-3)[:, None]
    calibration_jacobians = np.zeros((len(points), 2, v.CALIBRATED))
    calibration_jacobians[..., v.DVL_YAW] = se2.perpendicular(path[:, :2])
    calibration_jacobians[..., v.SCALE] = scan.offsets[:, None] * mean_velocity - (1 - v.DVL_SHARE) * points
    calibration_jacobians[..., v.GYRO_SCALE] = path[:, 2:] * swing
    calibration_jacobians[..., v.LATENCY] = -twist[:, :2] - twist[:, 2:] * swing
    return points - latency * calibration_jacobians[..., v.LATENCY], origins, calibration_jacobians


def rigid_surfels(points: Array, origins: Array, sonar: Sonar) -> Surfels:
    """From the points of a saved map, which are deskewed for good."""
    return _with_normals(
        points, origins, np.zeros(len(points)), np.zeros((len(points), 2, v.CALIBRATED)), sonar
    )


def _downsampled(spacing: float, points: Array, *others: Array) -> list[Array]:
    """Means over runs of consecutive echoes that share a cell."""
    if not len(points):
        return [points, *others]
    cells = np.floor(points / spacing)
    starts = np.flatnonzero(np.append(True, (cells[1:] != cells[:-1]).any(axis=1)))
    counts = np.diff(starts, append=len(points))
    stride = -(-len(starts) // MAX_SURFELS)
    return [(np.add.reduceat(values, starts).T / counts).T[::stride] for values in (points, *others)]


def _with_normals(
    points: Array, origins: Array, offsets: Array, calibration_jacobians: Array, sonar: Sonar
) -> Surfels:
    """Fits a line through the neighbours of each point."""
    if not len(points):
        return Surfels(
            points,
            origins,
            offsets,
            calibration_jacobians,
            points,
            offsets,
            offsets,
            offsets,
            offsets.astype(bool),
        )
    rays = points - origins
    ranges = np.hypot(*rays.T)
    spacing, footprint = SPACING * sonar.range_sigma, ranges * radians(sonar.beam_width)
    distances, nearest = cKDTree(points).query(points, NEIGHBOURS)
    near = distances <= np.maximum(NEIGHBOURHOOD * ranges, 4 * spacing)[:, None]
    count = near.sum(axis=1)
    neighbours = points[np.where(near, nearest, 0)]
    centres = np.sum(neighbours * near[..., None], axis=1) / count[:, None]
    spread = np.sum(outer((neighbours - centres[:, None]) * near[..., None]), axis=1)
    (across, along), axes = (part.T for part in np.linalg.eigh(spread))
    normals = axes[0].T * np.where(np.sum(axes[0].T * rays, axis=1) > 0, -1, 1)[:, None]

    slant = np.sum(se2.perpendicular(rays) * normals, axis=1)
    noise = sonar.range_sigma**2 + (BEARING_SHARE * radians(sonar.beam_width) * slant) ** 2
    roughness = across / np.maximum(count - 2, 1)
    normal_variances = (
        np.where(count >= 3, np.maximum(roughness, noise) / np.maximum(along, 1e-9), 1.0)
        + MIN_NORMAL_SIGMA**2
    )
    spans = np.where(near, distances, 0)[:, :3].max(axis=1) + spacing
    extent = np.where(near, distances, 0).max(axis=1)
    is_point = (count < NEIGHBOURS) & (extent <= footprint + spacing)
    variances = np.where(is_point, (footprint / 3) ** 2 + spacing**2 / 2, noise + roughness / 2)
    return Surfels(
        points, origins, offsets, calibration_jacobians, normals, variances, normal_variances, spans, is_point
    )
