"""How the vehicle really moves: one smooth function of time, whose derivatives the sensors measure."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sensor
from auv_slam_tools.simulation.pilot import Pilot
from auv_slam_tools.simulation.scenario import Scenario
from auv_slam_tools.simulation.signals import Wander, plateau
from auv_slam_tools.simulation.worlds import World

_CORNERING_TIME = 6.0  # s over which the route is smoothed
_SURFACE_DEPTH = 0.3
_ASCENT_TIME = 25.0
_STEP = 0.02  # s, of the central differences


@dataclass(frozen=True)
class Kinematics:
    """Of a place on the vehicle, at n times. Vectors (n, 3) are in the world's axes."""

    position: Array
    velocity: Array
    acceleration: Array
    angular_velocity: Array
    attitude: Rotation  # world_R_base


class Motion:
    """Laps of the route, at an uneven speed, with the bow never quite along it."""

    def __init__(self, world: World, scenario: Scenario, random: np.random.Generator) -> None:
        self.lap_time, self._route = _timed_route(world)
        self._start = scenario.start * self.lap_time
        self._surfacings = scenario.gps
        self._lead = Wander(random, 1.5, 60, 240)  # s ahead of the timetable
        self._east, self._north = (Wander(random, 0.15, 30, 120) for _ in range(2))
        self._heave = Wander(random, world.heave, 60, 400)
        self._roll = Wander(random, np.radians(2.0), 4, 20)
        self._pitch = Wander(random, np.radians(2.0), 6, 40)
        self._crab = Wander(random, np.radians(4.0), 20, 150)
        # These draw on a stream of their own, so that they leave the rest of a seed's dive as it is.
        habits = np.random.default_rng([scenario.seed, 4])
        self._depth, self._depth_swing = world.depth, world.depth_swing
        self._climb = Wander(habits, 1.2, 250, 1000)
        self._pilot = Pilot(habits) if scenario.piloted else None
        if self._pilot:
            self.lap_time /= self._pilot.pace

    def poses(self, times: Array) -> Array:
        """(n, 6) x, y, z, roll, pitch and yaw of the vehicle's origin. Yaw is not wrapped."""
        elapsed, turned = self._pilot(times) if self._pilot else (times, 0.0)
        progress = self._start + elapsed + self._lead(times)
        (x, y), (east, north) = self._route(progress).T, self._route(progress, 1).T
        depth = self._depth + self._heave(times)
        if self._depth_swing:
            depth += self._depth_swing * np.tanh(self._climb(times))
        for window in self._surfacings:
            depth += plateau(window, times, _ASCENT_TIME) * (_SURFACE_DEPTH - depth)
        position = x + self._east(times), y + self._north(times), -depth
        yaw = np.arctan2(north, east) + self._crab(times) + turned
        return np.column_stack([*position, self._roll(times), self._pitch(times), yaw])

    def place(self, sensor: Sensor, times: Array) -> tuple[Array, Rotation]:
        """Where a sensor is, and world_R_base."""
        poses = self.poses(times)
        attitude = Rotation.from_euler("xyz", poses[:, 3:])
        return poses[:, :3] + attitude.apply(np.array(sensor.position)), attitude

    def kinematics(self, sensor: Sensor, times: Array) -> Kinematics:
        (before, turned_from), (position, attitude), (after, turned_to) = (
            self.place(sensor, times + step) for step in (-_STEP, 0.0, _STEP)
        )
        return Kinematics(
            position,
            (after - before) / (2 * _STEP),
            (after - 2 * position + before) / _STEP**2,
            (turned_to * turned_from.inv()).as_rotvec() / (2 * _STEP),
            attitude,
        )


def _timed_route(world: World) -> tuple[float, CubicSpline]:
    """The time of a lap, and the position at any time. Smoothing in time slows the vehicle in corners."""
    corners = np.vstack([world.route, world.route[:1]])
    arrivals = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1) / world.speeds))
    times = np.linspace(0, arrivals[-1], max(round(arrivals[-1]), 3) + 1)
    path = np.column_stack([np.interp(times[:-1], arrivals, axis) for axis in corners.T])
    path = gaussian_filter1d(path, _CORNERING_TIME, axis=0, mode="wrap", truncate=6)
    return float(arrivals[-1]), CubicSpline(times, np.vstack([path, path[:1]]), bc_type="periodic")
