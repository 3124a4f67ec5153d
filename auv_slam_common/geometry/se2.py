"""Planar poses as arrays (x, y, yaw). Every function broadcasts over leading axes."""

from math import pi, tau
from typing import TypeVar

import numpy as np

from auv_slam_common.arrays import Array

Angle = TypeVar("Angle", float, Array)


def wrap(angle: Angle) -> Angle:
    """The same angle in [-pi, pi)."""
    return (angle + pi) % tau - pi


def rotation(yaw: Array | float) -> Array:
    """Rotation matrices (..., 2, 2)."""
    matrix = np.empty((*np.shape(yaw), 2, 2))
    matrix[..., 0, 0] = matrix[..., 1, 1] = np.cos(yaw)
    matrix[..., 1, 0] = np.sin(yaw)
    matrix[..., 0, 1] = -matrix[..., 1, 0]
    return matrix


def rotate(yaw: Array | float, vectors: Array) -> Array:
    """Turns vectors (..., 2) anticlockwise."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    x = cos * vectors[..., 0] - sin * vectors[..., 1]
    turned = np.empty((*np.shape(x), 2))
    turned[..., 0] = x
    turned[..., 1] = sin * vectors[..., 0] + cos * vectors[..., 1]
    return turned


def perpendicular(vectors: Array) -> Array:
    """Vectors (..., 2) turned a quarter to the left: the derivative of a rotation."""
    turned: Array = vectors[..., ::-1] * (-1.0, 1.0)
    return turned


def transform(a_T_b: Array, points_in_b: Array) -> Array:
    """The points (..., 2) as frame a sees them."""
    points: Array = a_T_b[..., :2] + rotate(a_T_b[..., 2], points_in_b)
    return points


def compose(a_T_b: Array, b_T_c: Array) -> Array:
    """a_T_c."""
    return _pose(transform(a_T_b, b_T_c[..., :2]), a_T_b[..., 2] + b_T_c[..., 2])


def inverse(a_T_b: Array) -> Array:
    """b_T_a."""
    return between(a_T_b, np.zeros(3))


def between(a_T_b: Array, a_T_c: Array) -> Array:
    """b_T_c."""
    shift = rotate(-a_T_b[..., 2], a_T_c[..., :2] - a_T_b[..., :2])
    return _pose(shift, a_T_c[..., 2] - a_T_b[..., 2])


def difference(pose: Array, other: Array) -> Array:
    """pose − other, element by element, with the angle wrapped."""
    return _pose(pose[..., :2] - other[..., :2], pose[..., 2] - other[..., 2])


def compose_jacobians(a_T_b: Array, b_T_c: Array) -> tuple[Array, Array]:
    """Derivatives (..., 3, 3) of `compose` by its two arguments."""
    lever = rotate(a_T_b[..., 2], b_T_c[..., :2])
    first, second = _identities(lever), _identities(lever)
    first[..., :2, 2] = perpendicular(lever)
    second[..., :2, :2] = rotation(a_T_b[..., 2])
    return first, second


def between_jacobians(a_T_b: Array, a_T_c: Array) -> tuple[Array, Array]:
    """Derivatives (..., 3, 3) of `between` by its two arguments."""
    shift = between(a_T_b, a_T_c)[..., :2]
    second = _identities(shift)
    second[..., :2, :2] = rotation(-a_T_b[..., 2])
    first = -second
    first[..., :2, 2] = -perpendicular(shift)
    return first, second


def transform_jacobian(a_T_b: Array, points_in_b: Array) -> Array:
    """Derivative (..., 2, 3) of `transform` by the pose."""
    lever = rotate(a_T_b[..., 2], points_in_b)
    jacobian = _identities(lever)[..., :2, :]
    jacobian[..., 2] = perpendicular(lever)
    return jacobian


def _pose(position: Array, yaw: Array) -> Array:
    pose = np.empty((*position.shape[:-1], 3))
    pose[..., :2] = position
    pose[..., 2] = wrap(yaw)
    return pose


def _identities(like: Array) -> Array:
    matrices = np.zeros((*like.shape[:-1], 3, 3))
    matrices[...] = np.eye(3)
    return matrices
