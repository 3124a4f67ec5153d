"""The one numerical check behind every analytic derivative."""

import numpy as np

from auv_slam_common.geometry.se2 import wrap


def numerical_jacobian(function, at, angles=(), step=1e-6):
    """Central differences. `angles` lists the outputs that wrap."""
    at = np.asarray(at, dtype=float)
    columns = []
    for nudge in np.eye(at.size) * step:
        change = np.ravel(function(at + nudge)) - np.ravel(function(at - nudge))
        change[list(angles)] = wrap(change[list(angles)])
        columns.append(change / (2 * step))
    return np.column_stack(columns)


def assert_jacobian(function, at, expected, angles=(), tolerance=1e-5):
    numerical = numerical_jacobian(function, at, angles)
    np.testing.assert_allclose(expected, numerical, atol=tolerance, rtol=tolerance)
