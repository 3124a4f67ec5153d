"""One simulated dive: what the sensors said, and what really happened."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_common.records import Measurement
from auv_slam_tools.recordings.base import time_offset
from auv_slam_tools.simulation.acoustics import Scene
from auv_slam_tools.simulation.motion import Motion
from auv_slam_tools.simulation.scenario import Scenario
from auv_slam_tools.simulation.sensors import Dvl, Gps, Imu, Pressure, Thrusters
from auv_slam_tools.simulation.sonar import Sonar
from auv_slam_tools.simulation.terrain import Terrain
from auv_slam_tools.simulation.worlds import build_world

_CHUNK = 30.0  # s made at a time
_TRUTH_RATE = 5.0
_PRESSURE_RATE = 5.0  # of the sensor that gives the depth when no DVL does


class Mission:
    """Truth, walls and pilings are in the world's frame, which dives in the same world share."""

    def __init__(self, scenario: Scenario) -> None:
        if scenario.velocity_source != "dvl" and not scenario.rig.pressure_rate:
            scenario = replace(scenario, rig=replace(scenario.rig, pressure_rate=_PRESSURE_RATE))
        site_seed = scenario.site_seed
        world = build_world(scenario.world, site_seed, scenario.speed, scenario.duration)
        self.terrain = terrain = Terrain(world, site_seed) if scenario.height_field or world.bed else None
        random = np.random.default_rng([scenario.seed, 2])
        self._motion = motion = Motion(world, scenario, random)
        imu, dvl = Imu(scenario, world, motion, random), Dvl(scenario, world, motion, random, terrain)
        scene = Scene(world, site_seed, diffuse=terrain is None)
        # An absent sensor keeps its place, which seeds the noise of those after it.
        self._sensors: list[Imu | Dvl | Thrusters | Sonar | Pressure | Gps | None] = [
            imu,
            dvl if scenario.velocity_source == "dvl" else None,
            Sonar(scenario, scene, world.floor, motion, random, terrain),
        ]
        if scenario.velocity_source == "thrusters":
            self._sensors[1] = Thrusters(scenario, motion)
        if scenario.rig.pressure_rate:
            self._sensors.append(Pressure(scenario, motion))
        if scenario.gps:
            self._sensors.append(Gps(scenario, motion, random))
        self.scenario = scenario
        self.config = scenario.rig.config  # as the owner believes it
        self.duration = scenario.duration or float(round(world.laps * motion.lap_time))
        self.walls = world.walls  # (n, 2, 2)
        self.pilings = world.pilings  # (m, 2)

    def measurements(self) -> Iterator[Measurement]:
        """In the order in which they were taken, and the same on every call."""
        for chunk, start in enumerate(map(float, np.arange(0, self.duration, _CHUNK))):
            readings: list[Measurement] = []
            for stream, sensor in enumerate(self._sensors):
                random = np.random.default_rng([self.scenario.seed, 3, stream, chunk])
                readings += sensor.read(start, min(start + _CHUNK, self.duration), random) if sensor else []
            yield from sorted(readings, key=lambda each: each.time + time_offset(self.config, type(each)))

    def poses(self, stamps: Array) -> Array:
        """(n, 6) the true x, y, z, roll, pitch and yaw of the vehicle's origin."""
        poses = self._motion.poses(np.asarray(stamps) - self.scenario.start_time)
        poses[:, 5] = se2.wrap(poses[:, 5])
        return poses

    @cached_property
    def truth(self) -> Array:
        """(n, 7) the time, then the pose as `poses` gives it."""
        stamps = self.scenario.start_time + np.arange(int(self.duration * _TRUTH_RATE) + 1) / _TRUTH_RATE
        return np.column_stack([stamps, self.poses(stamps)])


def simulate(scenario: Scenario) -> Mission:
    return Mission(scenario)
