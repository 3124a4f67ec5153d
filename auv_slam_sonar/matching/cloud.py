"""A scan made ready for matching: its points, and the normal of the wall at each."""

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
    # (n, 2, 2) Each point's Jacobian by two systematic errors, in radians: the DVL's misalignment, and the
    # bearing bias of an oblique wall, which is heard at the nearer edge of the beam.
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
    drift = track.interpolate(track.drift, times) - track.interpolate(track.drift, scan.time)
    travel = se2.between(track.planar(scan.time), track.planar(times))[:, :2]
    by_bias = _bias_jacobians(points - origins, normals, travel)
    return Cloud(points, covariances, normals, footprints, tree, drift, by_bias)


def _bias_jacobians(rays: Array, normals: Array, travel: Array) -> Array:
    """Cloud.warps. A misaligned DVL turns the travel within the sweep; a bearing bias turns the ray."""
    across_ray = se2.perpendicular(rays)
    sin_incidence = np.sum(across_ray * normals, axis=1) / np.maximum(np.hypot(*across_ray.T), 1e-9)
    return np.stack([se2.perpendicular(travel), across_ray * sin_incidence[:, None]], axis=-1)


def _thinned(strengths: Array) -> Array:
    """Indices of the strongest echo in each of at most MAX_POINTS even stretches of the sweep."""
    stretches = np.arange(len(strengths)) * MAX_POINTS // len(strengths)
    by_stretch_then_strength: Array = np.lexsort((strengths, stretches))
    ends_a_stretch = np.diff(stretches, append=MAX_POINTS) > 0
    strongest: Array = by_stretch_then_strength[ends_a_stretch]
    return strongest


def _wall_normals(points: Array, bandwidths: Array) -> Array:
    """Principal component analysis of each point's Gaussian-weighted neighbourhood.

    The normal is the minor axis, scaled by the linearity (λ₁ − λ₀) / (λ₁ + λ₀).
    """
    x, y = points.T
    squared_distances = (x - x[:, None]) ** 2 + (y - y[:, None]) ** 2
    weights = np.exp(-0.5 * squared_distances / bandwidths[:, None] ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    second_moments = (weights @ outer(points).reshape(-1, 4)).reshape(-1, 2, 2)
    eigenvalues, eigenvectors = np.linalg.eigh(second_moments - outer(weights @ points))
    linearity = (eigenvalues[:, 1] - eigenvalues[:, 0]) / np.maximum(eigenvalues.sum(axis=1), 1e-9)
    normals: Array = eigenvectors[:, :, 0] * linearity[:, None]
    return normals
