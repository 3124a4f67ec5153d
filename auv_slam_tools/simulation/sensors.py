"""The navigation sensors, with the errors that their owner does not know of.

Each method gives the readings of [start, end), in seconds since the dive began.
"""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sensor
from auv_slam_common.geometry import se2, so3
from auv_slam_common.geometry.geodesy import to_geodetic
from auv_slam_common.records import DepthSample, DvlReport, GpsFix, ImuSample, Measurement
from auv_slam_tools.simulation.motion import Motion
from auv_slam_tools.simulation.scenario import Scenario
from auv_slam_tools.simulation.signals import Wander, plateau, ticks, within
from auv_slam_tools.simulation.terrain import Terrain
from auv_slam_tools.simulation.worlds import World

ORIGIN = (42.2, 3.2)  # latitude and longitude of every world's (0, 0)

_GRAVITY = np.array([0.0, 0.0, -9.80665])
_ACCELEROMETER_NOISE = 0.02  # m/s²
_ACCELEROMETER_BIAS = 0.01
_COMPASS_NOISE = np.radians(0.3)
_COMPASS_WANDER = np.radians(0.6)
_DISTURBANCE_RAMP = 5.0  # s
_DISTORTION_SIZES = (12.0, 40.0)  # m, the wavelengths of a distorted magnetic field
_THRUST_RATE = 5.0
_THRUST_LEAD = 1.0  # s by which the command comes before the speed
_LOST_PINGS = 0.03  # share of DVL pings without lock, beside the spells of several seconds
_WILD_PINGS = 0.005  # share that is flagged good and is not
_WILD_SPEED = 0.7
_WILD_FIXES = 0.05
_WILD_DISTANCE = 30.0


class Imu:
    def __init__(self, scenario: Scenario, world: World, motion: Motion, random: np.random.Generator) -> None:
        self._scenario, self._motion = scenario, motion
        self._imu = imu = scenario.rig.config.imu
        self._gyro_bias = random.normal(0, np.radians(imu.gyro_bias), 3)
        self._gyro_wander = [Wander(random, np.radians(imu.gyro_bias) / 5, 600, 6000) for _ in range(3)]
        self._force_bias = random.normal(0, _ACCELEROMETER_BIAS, 3)
        self._tilt_wander = [Wander(random, 0.6 * np.radians(imu.tilt_sigma), 10, 300) for _ in range(2)]
        self._compass_wander = Wander(random, _COMPASS_WANDER, 120, 1800)
        # Along the world's long axis about half of the deviation acts, so a return trip always drifts.
        self._undeviated_heading = world.bearing + random.choice([-1, 1]) * np.radians(random.uniform(28, 36))
        site = np.random.default_rng([scenario.site_seed, 6])
        self._field = [Wander(site, 1.0, *_DISTORTION_SIZES) for _ in range(2)]
        lap = np.linspace(world.route, np.roll(world.route, -1, axis=0), 40)
        self._field_scale = scenario.compass_distortion / np.abs(self._distortion(lap)).max()

    def read(self, start: float, end: float, random: np.random.Generator) -> list[Measurement]:
        imu, rate = self._imu, self._scenario.rig.imu_rate
        _, times = ticks(rate, start, end)
        if not len(times):
            return []
        state = self._motion.kinematics(imu, times)
        mount = Rotation.from_quat(imu.quaternion)
        sensor_R_world = (state.attitude * mount).inv()
        rates = sensor_R_world.apply(state.angular_velocity) + self._gyro_bias
        rates += np.column_stack([wander(times) for wander in self._gyro_wander])
        rates += random.normal(0, np.radians(imu.gyro_noise) * rate**0.5, rates.shape)
        forces = sensor_R_world.apply(state.acceleration - _GRAVITY) + self._force_bias
        forces += random.normal(0, _ACCELEROMETER_NOISE, forces.shape)
        orientations = self._believed_attitude(times, random) * mount
        if imu.world == "ned":
            orientations = Rotation.from_quat(so3.enu_from_ned((0, 0, 0, 1))) * orientations
        columns = _rows(orientations.as_quat()), _rows(rates / imu.rate_scale), _rows(forces)
        return list(map(ImuSample, self._scenario.stamps(imu, times), *columns))

    def _believed_attitude(self, times: Array, random: np.random.Generator) -> Rotation:
        scenario = self._scenario
        positions, angles = np.hsplit(self._motion.poses(times), 2)
        angles[:, :2] += np.column_stack([wander(times) for wander in self._tilt_wander])
        angles[:, :2] += random.normal(0, 0.4 * np.radians(self._imu.tilt_sigma), (len(times), 2))
        deviation = scenario.compass_deviation * np.sin(angles[:, 2] - self._undeviated_heading)
        disturbance = scenario.disturbance_angle * plateau(scenario.disturbance, times, _DISTURBANCE_RAMP)
        limit = scenario.compass_distortion
        disturbance += np.clip(self._field_scale * self._distortion(positions), -limit, limit)
        disturbance += scenario.heading_drift * times / 60
        angles[:, 2] += np.radians(deviation + disturbance) + self._compass_wander(times)
        angles[:, 2] += random.normal(0, _COMPASS_NOISE, len(times))
        return Rotation.from_euler("xyz", angles)

    def _distortion(self, positions: Array) -> Array:
        shape: Array = self._field[0](positions[..., 0]) + self._field[1](positions[..., 1])
        return shape


class Dvl:
    def __init__(
        self,
        scenario: Scenario,
        world: World,
        motion: Motion,
        random: np.random.Generator,
        terrain: Terrain | None = None,
    ) -> None:
        self._terrain = terrain
        self._scenario, self._motion, self._floor = scenario, motion, world.floor
        self._dvl = dvl = scenario.rig.config.dvl
        misalignment = Rotation.from_euler("z", scenario.dvl_misalignment, degrees=True)
        self._mount = misalignment * Rotation.from_quat(dvl.quaternion)
        self._current_heading = random.uniform(-np.pi, np.pi)
        self._current_swing = Wander(random, 0.3, 600, 6000)
        self._poor_bottom = Wander(random, 1.0, 15, 200)

    def read(self, start: float, end: float, random: np.random.Generator) -> list[Measurement]:
        scenario, dvl, rig = self._scenario, self._dvl, self._scenario.rig
        _, times = ticks(rig.dvl_rate, start, end, phase=0.37)
        if not len(times):
            return []
        state = self._motion.kinematics(dvl, times)
        sensor_R_world = (state.attitude * self._mount).inv()
        bottom = self._measured(sensor_R_world.apply(state.velocity), dvl.bottom_sigma, random)
        through_water = sensor_R_world.apply(state.velocity - self._current(times))
        water = self._measured(through_water, dvl.water_sigma, random)
        has_bottom, has_water = (random.random((2, len(times))) > _LOST_PINGS) & ~within(
            scenario.outage, times
        )
        has_bottom &= self._poor_bottom(times) < 2
        height = state.position[:, 2]
        floor = -self._terrain.at(*state.position.T[:2]).heights if self._terrain else self._floor
        altitude, depth = random.normal([floor + height, -height], dvl.depth_sigma)
        return list(
            map(
                DvlReport,
                scenario.stamps(dvl, times),
                _where(has_bottom, _rows(bottom)),
                _where(has_water & rig.water_track, _rows(water)),
                _where(has_bottom, altitude.tolist()),
                [None] * len(times) if rig.pressure_rate else depth.tolist(),
            )
        )

    def _current(self, times: Array) -> Array:
        flow = se2.rotate(self._current_heading + self._current_swing(times), np.array([1.0, 0.0]))
        return np.column_stack([self._scenario.current * flow, np.zeros_like(times)])

    def _measured(self, velocity: Array, sigma: float, random: np.random.Generator) -> Array:
        scatter = np.where(random.random((len(velocity), 1)) < _WILD_PINGS, _WILD_SPEED, sigma)
        measured = velocity * (1 + self._scenario.dvl_scale_error) + scatter * random.normal(
            size=velocity.shape
        )
        return np.asarray(measured / self._dvl.axis_scale)


class Thrusters:
    """A stand-in for a DVL: the forward speed that the thrusters were told to make, reported as bottom track.

    It is smooth, knows nothing of sideways motion or of the current, and stays wrong for minutes.
    """

    def __init__(self, scenario: Scenario, motion: Motion) -> None:
        self._scenario, self._motion = scenario, motion
        random = np.random.default_rng([scenario.seed, 7])
        self._gain = 1 + random.choice([-1, 1]) * random.uniform(0.1, 0.25)
        self._current = np.append(
            se2.rotate(random.uniform(-np.pi, np.pi), np.array([scenario.current, 0])), 0
        )
        self._tether_drag = Wander(random, 0.05, 40, 900)

    def read(self, start: float, end: float, random: np.random.Generator) -> list[Measurement]:
        dvl = self._scenario.rig.config.dvl
        _, times = ticks(_THRUST_RATE, start, end, phase=0.37)
        if not len(times):
            return []
        state = self._motion.kinematics(Sensor(), times + _THRUST_LEAD)
        forward = state.attitude.inv().apply(state.velocity - self._current)[:, 0]
        speeds = self._gain * forward + self._tether_drag(times)
        velocities = np.outer(speeds, dvl.rotation[0]) / dvl.axis_scale
        reported = _where(~within(self._scenario.outage, times), _rows(velocities))
        return list(map(DvlReport, self._scenario.stamps(dvl, times), reported))


class Pressure:
    def __init__(self, scenario: Scenario, motion: Motion) -> None:
        self._scenario, self._motion = scenario, motion

    def read(self, start: float, end: float, random: np.random.Generator) -> list[Measurement]:
        rig = self._scenario.rig
        _, times = ticks(rig.pressure_rate, start, end, phase=0.61)
        if not len(times):
            return []
        position, _ = self._motion.place(rig.config.pressure, times)
        depths = random.normal(-position[:, 2], rig.config.pressure.depth_sigma)
        return list(map(DepthSample, self._scenario.stamps(rig.config.pressure, times), depths.tolist()))


class Gps:
    """Its error is mostly slow, so that averaging helps little. An outlier claims the usual accuracy."""

    def __init__(self, scenario: Scenario, motion: Motion, random: np.random.Generator) -> None:
        self._scenario, self._motion = scenario, motion
        self._gps = scenario.rig.config.gps
        self._wander = [Wander(random, 0.5 * self._gps.sigma, 30, 600) for _ in range(2)]

    def read(self, start: float, end: float, random: np.random.Generator) -> list[Measurement]:

        _, times = ticks(1.0, start, end, phase=0.53)
        times = times[np.any([within(window, times) for window in self._scenario.gps], axis=0)]
        if not len(times):
            return []
        scatter = np.where(random.random(len(times)) < _WILD_FIXES, _WILD_DISTANCE, 0.4 * self._gps.sigma)
        errors = [random.normal(wander(times), scatter) for wander in self._wander]
        east, north = self._motion.place(self._gps, times)[0].T[:2] + errors
        places = np.column_stack(to_geodetic(ORIGIN, east, north)).tolist()
        stamps = self._scenario.stamps(self._gps, times)
        return [GpsFix(t, lat, lon, self._gps.sigma) for t, (lat, lon) in zip(stamps, places, strict=True)]


def _rows(values: Array) -> list[Any]:
    """Each row as a tuple of plain floats."""
    return list(map(tuple, values.tolist()))


def _where(valid: Array, values: list[Any]) -> list[Any]:
    return [value if good else None for good, value in zip(valid.tolist(), values, strict=True)]
