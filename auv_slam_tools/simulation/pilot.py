"""A pilot at the sticks, who stops, looks round, spins, backs off and goes sideways."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from auv_slam_common.arrays import Array

_ROUNDS = 12  # of all the manoeuvres, after which the pilot repeats them
_STEP = 0.25  # s
_RESPONSE_TIME = 0.8  # s that the vehicle takes to follow the sticks, as a standard deviation
_TURN_RATES = (np.radians(15.0), np.radians(35.0))

_Command = tuple[float, float, float]  # for so many seconds, a share of the usual speed and a rate of turn


class Pilot:
    def __init__(self, random: np.random.Generator) -> None:
        commands = np.array([command for _ in range(_ROUNDS) for command in _round(random)])
        steps = np.maximum(np.round(commands[:, 0] / _STEP), 1).astype(int)
        # Each step takes an equal part of its command, so that a turn and the turn back cancel.
        changes = np.repeat(commands[:, 1:] * (commands[:, 0] / steps)[:, None], steps, axis=0)
        changes = gaussian_filter1d(changes, _RESPONSE_TIME / _STEP, axis=0, mode="wrap")
        totals = np.vstack([np.zeros(2), np.cumsum(changes, axis=0)])
        times = _STEP * np.arange(len(totals))
        self._mean_rates = totals[-1] / times[-1]
        swings = totals - times[:, None] * self._mean_rates
        swings[-1] = swings[0]
        self._swings = CubicSpline(times, swings, bc_type="periodic")
        self.pace = float(self._mean_rates[0])  # the mean share of the usual speed

    def __call__(self, times: Array) -> tuple[Array, Array]:
        """The progress along the route, in seconds at the usual speed, and the bow's angle from the route."""
        progress, yaw = (self._swings(times) + times[:, None] * self._mean_rates).T
        return progress, yaw


def _round(random: np.random.Generator) -> list[_Command]:
    """Each manoeuvre once, in any order, with a straight run before it."""

    def turn(degrees: float, throttle: float = 0.0) -> _Command:
        rate = random.uniform(*_TURN_RATES)
        return abs(np.radians(degrees)) / rate, throttle, rate * np.sign(degrees)

    def hold(throttle: float, shortest: float, longest: float) -> _Command:
        return random.uniform(shortest, longest), throttle, 0.0

    side, glance = random.choice([-1.0, 1.0]), random.uniform(50, 150) * random.choice([-1, 1])
    manoeuvres = [
        [hold(0, 10, 30)],
        [turn(glance), hold(0, 4, 12), turn(-glance)],
        [turn(-360 * side)],
        [turn(90 * side, 0.4), hold(0.8, 20, 45), turn(-90 * side, 0.4)],
        [hold(-0.6, 5, 10)],
    ]
    return [
        command
        for index in random.permutation(len(manoeuvres))
        for command in (hold(random.uniform(0.9, 1.7), 20, 55), *manoeuvres[index])
    ]
