import numpy as np
import pytest

from auv_slam_common.config.sensors import Sonar
from auv_slam_nav.graph.scans.point_cloud import MAX_POINTS, downsample, fit_surfaces

SONAR = Sonar(range_sigma=0.25)  # Its voxels are a metre wide.


def test_echoes_of_one_voxel_are_merged_unless_a_sweep_lies_between_them():
    points = np.array([3.2 + 0.1j, -5.5 + 2j, 3.6 + 0.9j, 4j, 3.4 + 0.5j])
    origins, offsets = np.array([0, 1j, 0.2, 0, 0]), np.array([-7.0, -6, -5, 0, 7])
    points, origins, offsets, is_object = downsample(points, origins, offsets, SONAR)
    np.testing.assert_allclose(points, [3.4 + 0.5j, -5.5 + 2j, 4j, 3.4 + 0.5j])
    np.testing.assert_allclose(origins, [0.1, 1j, 0, 0])
    np.testing.assert_allclose(offsets, [-6, -6, 0, 7])
    assert not is_object.any()


def test_a_dense_scan_is_thinned_all_along_its_sweep():
    offsets = np.linspace(-7, 7, 5000)
    points = 2000 * np.exp(0.4j * offsets)
    kept = downsample(points, 0 * points, offsets, SONAR)[2]
    assert MAX_POINTS / 2 < len(kept) <= MAX_POINTS
    assert np.diff([-7, *kept, 7]).max() < 0.05


def test_normals_are_the_least_principal_axes_and_face_the_sonar():
    random = np.random.default_rng(0)
    points = (20 + random.normal(0, 0.1, 30) + 1j * np.linspace(-8, 8, 30)) * np.exp(2j)
    normals = fit_surfaces(points, 0 * points, np.zeros(30, bool), SONAR).normals
    for point, normal in zip(points, normals, strict=True):
        near = points[np.abs(points - point).argsort()[:5]]
        axis = np.linalg.eigh(np.cov(near.real, near.imag))[1][:, 0]
        assert abs(axis @ normal) == pytest.approx(1)
        assert normal @ (point.real, point.imag) < 0


@pytest.mark.parametrize("count", [1, 2, 3])
def test_lone_echoes_are_point_objects(count):
    points = 30 * np.exp(2j * np.arange(count))
    surfaces = fit_surfaces(points, 0 * points, np.zeros(count, bool), SONAR)
    assert surfaces.is_point.all()
    np.testing.assert_allclose(surfaces.normals @ (1, 1j), -points / 30)
