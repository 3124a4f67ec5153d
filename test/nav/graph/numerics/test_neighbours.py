"""The exhaustive searches, against scipy's tree."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from auv_slam_nav.graph.numerics.neighbours import EXHAUSTIVE_LIMIT, LayeredPoints, nearest_others
from auv_slam_nav.graph.numerics.planar import as_vectors


def cloud(count, seed):
    return np.random.default_rng(seed).uniform(-50, 50, (count, 2)) @ (1, 1j)


@pytest.mark.parametrize("origin", [0, 5e5 + 9e6j])
def test_each_layer_gives_its_nearest_point_however_far_the_origin_is(origin):
    sizes, points, queries = [300, 1, 40], origin + cloud(341, 0), origin + cloud(2000, 1)
    found = LayeredPoints(points, sizes).nearest(queries)
    for row, start, size in zip(found, (0, 300, 301), sizes, strict=True):
        tree = cKDTree(as_vectors(points[start : start + size]))
        np.testing.assert_array_equal(row, start + tree.query(as_vectors(queries))[1])


@pytest.mark.parametrize("count", [1, 2, 4, 5, 200, EXHAUSTIVE_LIMIT + 1])
def test_a_point_has_its_nearest_others_in_order_and_never_itself(count):
    points = cloud(count, count)
    expected = np.abs(points - points[:, None]).argsort(axis=0)[1:5]
    np.testing.assert_array_equal(nearest_others(points, 4), expected)
