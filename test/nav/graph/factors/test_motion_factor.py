"""The prediction in closed form, against the motion factor conditioned by dense linear algebra."""

import numpy as np
import pytest

from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.motion_factor import GIVEN, RelativeMotion
from auv_slam_nav.graph.factors.motion_noise import LearntNoise
from auv_slam_nav.graph.factors.preintegration import BiasWindow, Increment


def random_motion(random):
    def vector():
        return complex(*random.normal(0, 0.4, 2))

    def window(time):
        return BiasWindow(
            time, time + 7, vector(), *random.uniform(0.1, 1, 4) * (0.01, 30, 0.01, 1e-6), 1e-7, True
        )

    noise = LearntNoise(Config())
    for _ in range(5):
        noise.add_error(random.normal(0, (0.1, 0.1, 0.005)), np.array([1e-4, 1e-4, 1e-7]), 14.0)
        noise.add_velocity(random.normal(0.3, 0.05, 2), np.full(2, 1e-4), 14.0)
    travels = 7 + vector(), 7 + vector()
    increment = Increment(
        window(0), window(14), 14 * vector(), random.normal(), travels, (6, 8), 0.1, 1e-4, 0.01
    )
    return RelativeMotion(increment, noise, vector(), 0.05)


@pytest.mark.parametrize("alike", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_prediction_is_the_factor_conditioned_on_the_first_node(seed, alike):
    random = np.random.default_rng(seed)
    motion, shared = random_motion(random), random.normal(0, 0.05, v.SHARED)
    node = random.normal(0, (20, 20, 2, 0.1, 0.1, 0.01))
    root = random.normal(0, 0.01, (v.WIDTH + v.SHARED,) * 2)
    known = root @ root.T
    values, covariance = motion.predicted(node, shared, known[GIVEN], alike)

    factor = motion.factor((1, 2))
    information = factor.information[0][v.SECOND_NODE]
    noise = np.linalg.inv(information[:, v.SECOND_NODE])
    gain = -noise @ information[:, np.r_[v.FIRST_BIAS, v.FIRST_SHARED : v.SIZE + 1]]
    expected = factor.linearization_points[0, v.SECOND_NODE] + gain @ [*node[v.BIAS], *shared, 1]
    expected[v.POSE] = se2.compose(node[v.POSE], expected[v.POSE])
    np.testing.assert_allclose(values, expected, atol=1e-9)

    gain[v.BIAS] *= not alike
    to_map = np.eye(v.WIDTH)
    to_map[:2, :2] = se2.rotation(node[2])
    spread = to_map @ (noise + gain[:, :-1] @ known[3:, 3:] @ gain[:, :-1].T) @ to_map.T
    np.testing.assert_allclose(covariance, spread, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("handover", [2.0, 7.0, 12.0])
def test_a_turn_bias_bends_the_way_as_integrating_it_does(handover):
    biases, times = np.array([2e-4, -5e-4]), np.linspace(0, 14, 14001)
    headings = np.cumsum(np.where(times < handover, *biases)) * 1e-3
    window = BiasWindow(0.0, handover, 0.5, 1e-6, 1.0, 1e-6, 1e-6, 0.0, True)
    spans = handover, 14 - handover
    increment = Increment(window, window._replace(time=14.0), 7.0, 0.0, spans, spans, 1e-4, 1e-6, 0.0)
    factor = RelativeMotion(increment, LearntNoise(Config()), 0j, 0.0).factor((1, 2))
    rows = factor.information[0][v.RELATIVE]
    moved = -np.linalg.solve(rows[:, v.RELATIVE], rows[:, [5, 8]] @ biases)
    np.testing.assert_allclose(
        moved[1:], [0.5e-3 * np.sin(headings).sum(), headings[-1]], rtol=0.01, atol=2e-6
    )
