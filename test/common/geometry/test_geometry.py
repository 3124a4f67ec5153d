import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from support.jacobians import assert_jacobian

from auv_slam_common import arrays
from auv_slam_common.geometry import se2, so3

PI = np.pi
angles = st.sampled_from([0.0, PI, -PI, PI / 2, -PI / 2, PI - 1e-9, 2 * PI]) | st.floats(-20, 20)
lengths = st.floats(-100, 100)
poses = st.tuples(lengths, lengths, angles).map(np.array)
attitudes = st.tuples(angles, angles, angles)


@pytest.fixture(scope="module")
def pose2():
    gtsam = pytest.importorskip("gtsam")
    return lambda pose: gtsam.Pose2(*pose)


@given(angles)
def test_wrap_keeps_the_direction(angle):
    assert -PI <= se2.wrap(angle) <= PI
    assert np.exp(1j * se2.wrap(angle)) == pytest.approx(np.exp(1j * angle))


@given(a=poses, b=poses)
def test_planar_poses_agree_with_gtsam(pose2, a, b):
    for ours, theirs in (
        (se2.compose(a, b), pose2(a).compose(pose2(b))),
        (se2.between(a, b), pose2(a).between(pose2(b))),
        (se2.inverse(a), pose2(a).inverse()),
    ):
        assert_allclose(pose2(ours).matrix(), theirs.matrix(), atol=1e-9)
    assert_allclose(se2.transform(a, b[:2]), pose2(a).transformFrom(b[:2]), atol=1e-9)
    assert_allclose(se2.rotation(a[2]), pose2(a).rotation().matrix(), atol=1e-12)


@given(poses, poses)
def test_planar_jacobians(a, b):
    for function, jacobians in ((se2.compose, se2.compose_jacobians), (se2.between, se2.between_jacobians)):
        by_both = np.hstack(jacobians(a, b))
        assert_jacobian(lambda both, f=function: f(both[:3], both[3:]), np.r_[a, b], by_both, angles=[2])
    assert_jacobian(lambda pose: se2.transform(pose, b[:2]), a, se2.transform_jacobian(a, b[:2]))


@pytest.mark.parametrize("function", [se2.compose, se2.between, se2.difference])
def test_planar_poses_broadcast(function):
    rng = np.random.default_rng(0)
    a, b = rng.normal(0, 3, (4, 1, 3)), rng.normal(0, 3, (5, 3))
    assert_allclose(function(a, b), [[function(first[0], second) for second in b] for first in a])
    assert function(np.empty((0, 3)), b[0]).shape == (0, 3)


def test_a_difference_goes_the_short_way():
    assert_allclose(se2.difference(np.array([3, 2, 3.0]), np.array([1, 1, -3.0])), [2, 1, 6 - 2 * PI])


@given(attitudes, attitudes)
def test_rotations_agree_with_scipy(first, second):
    a, b = Rotation.from_euler("xyz", first), Rotation.from_euler("xyz", second)
    a_q, b_q = so3.quaternion_from_rpy(*first), so3.quaternion_from_rpy(*second)
    assert_allclose(so3.matrix_from_rpy(*first), a.as_matrix(), atol=1e-12)
    assert_allclose(so3.apply(so3.rows_from_rpy(*first), second), a.apply(second), atol=1e-12)
    product = so3.multiply(a_q, so3.conjugate(b_q))
    assert_allclose(Rotation.from_quat(product).as_matrix(), (a * b.inv()).as_matrix(), atol=1e-12)


@given(attitudes, st.sampled_from([1.0, -1.0, 0.6, 1.9]))
@example((0.7, PI / 2, -2.0), 1.0)
@example((0.7, -PI / 2, 2.5), -1.0)
@example((0.7, PI / 2 - 1e-6, -2.0), 1.0)
def test_angles_come_back_from_a_quaternion_of_any_length(attitude, length):
    rotation = Rotation.from_euler("xyz", attitude)
    found = so3.rpy_from_quaternion((length * rotation.as_quat()).tolist())
    assert_allclose(so3.matrix_from_rpy(*found), rotation.as_matrix(), atol=1e-5)


def test_north_east_down_becomes_east_north_up():
    heading_north_east = so3.quaternion_from_rpy(0, 0, np.radians(30))
    enu = Rotation.from_quat(so3.enu_from_ned(heading_north_east))
    assert_allclose(enu.apply([[1, 0, 0], [0, 0, 1]]), [[0.5, 0.75**0.5, 0], [0, 0, -1]], atol=1e-12)


def test_batched_algebra_agrees_with_numpy():
    a, b = np.random.default_rng(0).normal(size=(2, 7, 2, 2))
    assert_allclose(arrays.inverse_2x2(a), np.linalg.inv(a))
    assert_allclose(arrays.propagate(a, b), np.einsum("nij,njk,nlk->nil", a, b, a))
    assert_allclose(arrays.outer(a[:, 0]), [np.outer(row, row) for row in a[:, 0]])
