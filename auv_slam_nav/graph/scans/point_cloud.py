"""Thins a scan's echoes, and tells walls from small objects. Points are complex numbers."""

from math import radians
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sonar
from auv_slam_nav.graph.numerics.neighbours import nearest_others
from auv_slam_nav.graph.numerics.planar import as_complex, as_vectors

VOXEL = 4.0  # in range sigmas; closer echoes are merged
MAX_POINTS = 600
OVERSAMPLED = 0.3  # with bearings closer than this share of the beam's width, one object gives many echoes
NEIGHBOURS = 5
NEIGHBOURHOOD = 0.16  # share of the range: walls seen at a slant are sampled sparsely
BEARING_SHARE = 0.15  # of the beam's width: how well the middle of an echo gives its bearing
MIN_NORMAL_SIGMA = radians(3.0)
LONE_SHARPNESS = 0.3  # an echo or two are as often a fish as a piling
OBJECT_WIDTH = 2.0  # in beam widths


class Surfaces(NamedTuple):
    """The fields of the same names in `Surfels`."""

    normals: Array
    variances: Array
    cross_variances: Array
    normal_variances: Array
    sharpness: Array
    spans: Array
    is_point: Array


def downsample(
    points: Array, origins: Array, offsets: Array, sonar: Sonar
) -> tuple[Array, Array, Array, Array]:
    """The means in each voxel, and whether each stands for a whole small object."""
    if not len(points):
        return points, origins, offsets, np.zeros(0, bool)
    voxel = VOXEL * sonar.range_sigma
    x, y = np.floor(as_vectors(points) / voxel).astype(np.int64).T
    # The two ends of a sweep may see one place, at times too far apart to be merged.
    keys = ((x << 26) + y) * 4 + (offsets > 0)
    is_object = np.zeros(len(points), bool)
    if _is_oversampled(points - origins, sonar):
        clusters, is_object = _small_objects(points, origins, sonar)
        keys = np.where(is_object, clusters * 4 + 2, keys)

    # Each echo's group is named by its first echo, so the groups stay in the order of the sweep.
    order = keys.argsort(kind="stable")
    groups = order[keys.searchsorted(keys, sorter=order)]
    counts = np.bincount(groups)
    kept = counts.nonzero()[0]
    if len(kept) == len(points) <= MAX_POINTS:
        return points, origins, offsets, is_object
    kept = kept[:: -(-len(kept) // MAX_POINTS)]
    columns = points.real, points.imag, origins.real, origins.imag, offsets
    means = np.array([np.bincount(groups, column) for column in columns]).T[kept] / counts[kept, None]
    return as_complex(means[:, :2]), as_complex(means[:, 2:4]), means[:, 4].copy(), is_object[kept]


def _is_oversampled(rays: Array, sonar: Sonar) -> bool:
    bearings = np.arctan2(rays.imag, rays.real)
    bearings.sort()
    steps = bearings[1:] - bearings[:-1]
    return bool(2 * np.count_nonzero(steps < OVERSAMPLED * radians(sonar.beam_width)) > len(steps))


def _small_objects(points: Array, origins: Array, sonar: Sonar) -> tuple[Array, Array]:
    """Single-linkage clustering. Gives each echo's cluster, and whether it is as small as a piling."""
    # These are slow to import, and most sonars never need them.
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    voxel, rays = VOXEL * sonar.range_sigma, points - origins
    links = cKDTree(as_vectors(points)).query_pairs(1.25 * voxel, output_type="ndarray")
    graph = coo_matrix((np.ones(len(links), bool), tuple(links.T)), (len(points),) * 2)
    count, clusters = connected_components(graph, directed=False)
    sizes = np.bincount(clusters, minlength=count)

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(clusters, values, count) / sizes)

    centres = mean(rays.real) + 1j * mean(rays.imag)
    ranges = np.maximum(np.abs(centres), 1e-6)
    spread = (rays - centres[clusters]) * (centres.conj() / ranges)[clusters]  # along the ray, and across it
    depth, width = np.sqrt(12 * mean(spread.real**2)), np.sqrt(12 * mean(spread.imag**2))
    is_small = (depth < 2.5 * voxel) & (width < OBJECT_WIDTH * radians(sonar.beam_width) * ranges + voxel)
    return clusters, (is_small & (sizes >= 3))[clusters]


def fit_surfaces(points: Array, origins: Array, is_object: Array, sonar: Sonar) -> Surfaces:
    """Principal component analysis of each point's neighbours, which gives a line through them."""
    if not len(points):
        return Surfaces(np.empty((0, 2)), *(np.empty(0),) * 5, np.empty(0, bool))
    rays, voxel, beam = points - origins, VOXEL * sonar.range_sigma, radians(sonar.beam_width)
    ranges = np.maximum(np.abs(rays), 1e-6)

    # (NEIGHBOURS − 1, n) from each point to the others of its neighbourhood, and zero for those too far off.
    offsets = points[nearest_others(points, NEIGHBOURS - 1)] - points
    distances = np.abs(offsets)
    is_far = distances > np.maximum(NEIGHBOURHOOD * ranges, 4 * voxel)
    offsets[is_far] = distances[is_far] = 0
    count = 1.0 + len(offsets) - is_far.sum(axis=0)

    # With d the deviations from their mean, Σ d² points along twice the line's angle, and the eigenvalues of
    # the scatter matrix are (Σ |d|² ± |Σ d²|) / 2.
    total = offsets.sum(axis=0)
    mean = total / count
    moment = (offsets * offsets).sum(axis=0) - mean * total
    trace, anisotropy = (distances * distances).sum(axis=0) - (mean.conj() * total).real, np.abs(moment)
    along, across = (trace + anisotropy) / 2, np.maximum(trace - anisotropy, 0) / 2
    normals = 1j * np.exp(0.5j * np.arctan2(moment.imag, moment.real))
    incidence = rays * normals.conj()
    normals[incidence.real > 0] *= -1

    noise = sonar.range_sigma**2 + (BEARING_SHARE * beam * incidence.imag) ** 2
    roughness = across / np.maximum(count - 2, 1)
    scatter = np.maximum(roughness, noise)
    normal_variances = scatter / np.maximum(along, 1e-9)
    normal_variances[count < 3] = 1
    footprint = ranges * beam
    is_point = is_object | ((count < NEIGHBOURS) & (distances.max(axis=0, initial=0) <= footprint + voxel))
    surfaces = Surfaces(
        normals=as_vectors(normals),
        variances=noise + roughness / 2,
        cross_variances=np.zeros(len(points)),
        normal_variances=normal_variances + MIN_NORMAL_SIGMA**2,
        sharpness=noise / scatter,
        spans=distances[:2].max(axis=0, initial=0) + voxel,
        is_point=is_point,
    )
    # A point object has no line: it faces the sonar, and its bearing is as uncertain as the beam is wide.
    if len(objects := is_point.nonzero()[0]):
        surfaces.normals[objects] = as_vectors(-rays[objects] / ranges[objects])
        surfaces.variances[objects] = voxel**2 / 2
        surfaces.cross_variances[objects] = (footprint[objects] / 3) ** 2 + voxel**2 / 2
        surfaces.sharpness[objects] = np.where(is_object[objects], 1, LONE_SHARPNESS)
    return surfaces
