"""The derivatives in a match factor, against finite differences of residuals made from raw echoes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support.jacobians import numerical_jacobian
from support.views import basin_view

from auv_slam_common.config.sensors import Sonar
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import Scan
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.front_end import registration
from auv_slam_nav.graph.front_end.match_factors import match_factors
from auv_slam_nav.graph.scans import local_map, surfels
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.slam.estimator import Step
from auv_slam_nav.slam.gyro_path import GyroPath

SONAR = Sonar(range_sigma=0.01)  # so fine that no two echoes are merged
TIMES = np.linspace(-10, 10, 401)
SPEED = 0.4 + 0.1j
NAMES = ["x", "y", "yaw", *(f"{each} of scan {n}" for n in (1, 2) for each in ("u", "v", "turn bias"))]
NAMES += ["dvl yaw", "scale", "gyro scale", "latency", "range offset", "beam spread", "glint"]


class Sweep:
    """The echoes that a turning vehicle gets from the basin, each in the vehicle's frame at its own time."""

    def __init__(self, pose, turn_rate):
        self.turn_rate = turn_rate
        points = basin_view(np.array(pose), 200).points @ (1, 1j)
        self.offsets = np.linspace(-7, 7, len(points))
        positions, headings = self.path(self.offsets)
        self.echoes = (points - positions) * np.exp(-1j * headings)

        place, yaw = self.path(TIMES)
        zeros = np.zeros(len(TIMES))
        track = Track(TIMES, np.column_stack([place.real, place.imag, *[zeros] * 3, yaw]), yaw, *[zeros] * 3)
        xy = [np.column_stack([each.real, each.imag]) for each in (points, positions)]
        scan = Scan(0.0, 14.0, xy[0], None, self.offsets, xy[1], None, 0.0, None, None)
        every = surfels.surfels_of_scan(Step(scan, track), GyroPath(track), SONAR, np.zeros(3), SPEED, 0.0)
        assert len(every) == len(points)
        self.surfels = replace(every, variances=every.variances + 0.01)

    def path(self, times, velocity=SPEED, turn_gain=1.0):
        headings = turn_gain * self.turn_rate * TIMES
        positions = cumulative_trapezoid(velocity * np.exp(1j * headings), TIMES, initial=0)
        return np.interp(times, TIMES, positions - positions[200]), np.interp(times, TIMES, headings)

    def points(self, bias, shared):
        """Where the echoes lie, had the sensors these errors. It uses none of the estimator's derivatives."""
        ranges, normals = np.abs(self.echoes), self.surfels.normals @ (1, 1j) * ~self.surfels.is_point
        velocity = SPEED * np.exp(1j * shared[v.DVL_YAW]) * (1 + v.DVL_SHARE * shared[v.SCALE])
        positions, _ = self.path(self.offsets - shared[v.LATENCY], velocity + complex(*bias[:2]))
        _, headings = self.path(self.offsets - shared[v.LATENCY], turn_gain=1 + shared[v.GYRO_SCALE])
        lengths = (ranges + shared[v.RANGE_OFFSET]) / (1 + (1 - v.DVL_SHARE) * shared[v.SCALE])
        rays = self.echoes / ranges * lengths * np.exp(1j * headings)
        sine = np.abs((rays / lengths * normals.conj()).imag)
        deeper = shared[v.BEAM_SPREAD] * ranges * sine + shared[v.GLINT] * np.exp(
            -((sine / surfels.GLINT_WIDTH) ** 2)
        )
        return (positions + rays - normals * deeper) * np.exp(1j * bias[2] * self.offsets)


@pytest.fixture(scope="module")
def derivatives():
    """The information matrix Jᵀ W J: with J by finite differences, and as the factor has it."""
    poses = np.array([(1, 2, 2.9), (5, 1, -3.0)])
    first, second = Sweep(poses[0], 0.03), Sweep(poses[1], -0.02)
    smoother = Smoother(v.WIDTH, np.ones(v.SHARED))
    smoother.add_nodes(np.append(poses[0], np.zeros(3)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("auv_slam_nav.graph.front_end.residuals.DEGENERATE", 0)
        patch.setattr(local_map.LocalMap, "pair_variances", lambda *_: np.full((1, 3), 1e-14))
        known = local_map.LocalMap([1], [first.surfels], smoother, SONAR)
        prior = np.append(poses[1], np.zeros(3))
        match = registration.register(second.surfels, known, prior, 1e-12 * np.eye(6), smoother.shared)
        factor = match_factors(match, 2, smoother.shared)

    def residuals(values):
        pose, shared = se2.compose(poses[0], values[v.RELATIVE]), values[v.FIRST_SHARED :]
        own = complex(*pose[:2]) + np.exp(1j * pose[2]) * second.points(values[v.SECOND_BIAS], shared)
        other = complex(*poses[0, :2]) + np.exp(1j * poses[0, 2]) * first.points(values[v.FIRST_BIAS], shared)
        gaps = own[match.pairs.own] - other[match.pairs.other]
        # In the sonar's own metres, or a smaller map would have smaller residuals.
        return (gaps * match.pairs.directions.conj()).real * (1 + (1 - v.DVL_SHARE) * shared[v.SCALE])

    jacobian = numerical_jacobian(residuals, factor.linearization_points[0])[:, : len(NAMES)]
    return jacobian.T * match.residuals.weights @ jacobian, factor.information[0][: len(NAMES), : len(NAMES)]


@pytest.mark.parametrize("name", NAMES)
def test_the_information_matrix_holds_the_derivative(derivatives, name):
    expected, stated = derivatives
    row, scale = NAMES.index(name), np.sqrt(np.diag(expected))
    assert scale[row] > 0.1
    np.testing.assert_allclose(
        stated[row] / scale / scale[row], expected[row] / scale / scale[row], atol=0.02
    )
