"""A scan made ready for matching: its points, and the run of the wall through each."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from auv_slam_common.arrays import Array, outer
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import Scan

MAX_POINTS = 400  # a denser scan is thinned, which bounds the cost of a match
MIN_POINTS = 15  # fewer are not matched
_LEAST_SIGMA = 1e-3  # m; no point is exact, whatever its scan says
_WALL_SIGMAS = 3.0  # a wall's direction is taken over this many times the noise of its points,
_WALL_SPACINGS = 1.5  # or this many times their spacing, whichever is longer


@dataclass(slots=True, eq=False)
class Cloud:
    points: Array  # (n, 2)
    covariances: Array  # (n, 2, 2)
    normals: Array  # (n, 2) of the wall, toward the sonar; of length 1 on a clean line and 0 in clutter
    footprints: Array  # (n, 2, 2) the covariance, widened to the stretch of wall that the point stands for
    tree: cKDTree
    drift: Array  # (n,) variance of dead reckoning between the sweep's middle and each; negative before it
    # (n, 2, 2) Errors that every scan repeats. The columns are how each point moves with a radian of
    # misalignment of the DVL, and with a radian by which a slanting wall is heard at the beam's nearer edge.
    warps: Array


def make_cloud(scan: Scan, track: Track) -> Cloud | None:
    """None if there are too few points to match."""
    if len(scan.points) < MIN_POINTS:
        return None
    kept = _thinned(scan.strengths)
    points, origins = scan.points[kept], scan.origins[kept]
    covariances = scan.covariances[kept] + _LEAST_SIGMA**2 * np.eye(2)
    tree = cKDTree(points)
    spacing = np.asarray(tree.query(points, k=3)[0])[:, 2]
    noise = np.sqrt(np.linalg.eigvalsh(covariances)[:, 0])
    normals = _wall_normals(points, np.maximum(_WALL_SIGMAS * noise, _WALL_SPACINGS * spacing))
    normals[np.sum(normals * (origins - points), axis=1) < 0] *= -1
    footprints = covariances + outer(se2.perpendicular(normals) * spacing[:, None] / 2)
    times = scan.time + scan.offsets[kept]
    travel = se2.between(track.planar(scan.time), track.planar(times))[:, :2]
    sideways = se2.perpendicular(points - origins)
    slant = np.sum(sideways * normals, axis=1) / np.maximum(np.hypot(*sideways.T), 1e-9)
    warps = np.stack([se2.perpendicular(travel), sideways * slant[:, None]], axis=-1)
    drift = track.interpolate(track.drift, times) - track.interpolate(track.drift, scan.time)
    return Cloud(points, covariances, normals, footprints, tree, drift, warps)


def _thinned(strengths: Array) -> Array:
    """Indices of the strongest echo in each of at most MAX_POINTS even stretches of the sweep."""
    stretches = np.arange(len(strengths)) * MAX_POINTS // len(strengths)
    strongest: Array = np.lexsort((strengths, stretches))[np.diff(stretches, append=MAX_POINTS) > 0]
    return strongest


def _wall_normals(points: Array, reach: Array) -> Array:
    """The minor axis of each point's neighbourhood, scaled by how much it looks like a line."""
    x, y = points.T
    weights = np.exp(-0.5 * ((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2) / reach[:, None] ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    scatter = (weights @ outer(points).reshape(-1, 4)).reshape(-1, 2, 2) - outer(weights @ points)
    spreads, axes = np.linalg.eigh(scatter)
    straightness = (spreads[:, 1] - spreads[:, 0]) / np.maximum(spreads.sum(axis=1), 1e-9)
    normals: Array = axes[:, :, 0] * straightness[:, None]
    return normals
