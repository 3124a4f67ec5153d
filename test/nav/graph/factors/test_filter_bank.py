import numpy as np
import pytest

from auv_slam_common.config import Config
from auv_slam_nav.graph.factors.motion_noise import LearntNoise

NOISE = np.array([0.01, 0.01, 1e-4]) ** 2


def gauss_markov(random, sigma, time, count, interval=10.0):
    kept, values = np.exp(-interval / time), [random.normal(0, sigma)]
    for _ in range(count - 1):
        values.append(kept * values[-1] + random.normal(0, sigma * np.sqrt(1 - kept**2)))
    return np.array(values)


def learnt_sigmas(errors, noise, random):
    for error in errors:
        noise.add_error(np.array([error, 0, 0]) + random.normal(0, np.sqrt(NOISE)), NOISE, 10.0)
        yield np.sqrt(noise.error_variances)


@pytest.mark.parametrize("sigma", [0.0, 0.03, 0.12])
def test_it_learns_the_size_of_an_error_on_the_axis_that_has_it(sigma):
    random = np.random.default_rng(1)
    errors = gauss_markov(random, sigma, 80.0, 300)
    learnt = np.median(list(learnt_sigmas(errors, LearntNoise(Config()), random))[50:], axis=0)
    assert sigma <= learnt[0] <= 2.1 * sigma
    assert not learnt[1:].any()


def test_a_sudden_lie_is_seen_at_once_and_trust_returns_after_it():
    random = np.random.default_rng(2)
    learnt = np.array(list(learnt_sigmas([0] * 40 + [0.3] * 5 + [0] * 40, LearntNoise(Config()), random)))[
        :, 0
    ]
    assert learnt[39] == 0
    assert learnt[40] >= 0.1
    assert learnt[-1] == 0


@pytest.mark.parametrize("walk", [0.004, 0.05])
def test_it_learns_how_steady_the_speed_is(walk):
    random, noise, learnt = np.random.default_rng(3), LearntNoise(Config()), []
    for speed in np.cumsum(random.normal(0, walk * np.sqrt(10), 200)):
        noise.add_velocity(np.array([speed, 0]) + random.normal(0, 0.005, 2), np.full(2, 0.005**2), 10.0)
        learnt.append(np.sqrt(noise.walk[0]))
    assert np.median(learnt[50:]) == pytest.approx(walk, rel=0.5)
