"""Known motion, and what sensors would read on it, by scipy's rotations and numerical derivatives."""

from operator import attrgetter

import numpy as np
from scipy.spatial.transform import Rotation

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import Beam, DepthSample, DvlReport, ImuSample, Odometry
from auv_slam_nav.dead_reckoning.navigator import Navigator

START = 1_000_000.0
ROOM = 9.0, 14.0, 16.0, 11.0  # from the origin to the walls east, north, west and south


def configured(**changes):
    """`dvl__rpy` stands for dvl.rpy."""
    return override(Config(), {name.replace("__", "."): value for name, value in changes.items()})


def path(x=0.0, y=0.0, z=0.0, roll=0.0, pitch=0.0, yaw=0.0):
    """Poses (n, 6) by the seconds since START. Each argument is a constant or a function of those."""
    parts = x, y, z, roll, pitch, yaw
    return lambda t: np.column_stack([part(t) if callable(part) else part + 0.0 * t for part in parts])


def circle(radius=5.0, rate=0.08, **others):
    return path(
        lambda t: radius * np.sin(rate * t),
        lambda t: radius * (1 - np.cos(rate * t)),
        yaw=lambda t: rate * t,
        **others,
    )


def sway(size, period):
    return lambda t: size * np.sin(2 * np.pi * t / period)


def ramp(start, duration):
    """Rises smoothly from 0 to 1."""
    return lambda t: (1 - np.cos(np.pi * np.clip((t - start) / duration, 0, 1))) / 2


def _attitude(poses):
    return Rotation.from_euler("xyz", poses[:, 3:])


def _mount(sensor):
    return Rotation.from_euler("xyz", sensor.rpy, degrees=True)


def _place(route, sensor, t):
    poses = route(t)
    return poses[:, :3] + _attitude(poses).apply(np.array(sensor.position))


def _rates(route, t, span):
    """The mean over the span before t, as a gyro integrates it."""
    return (_attitude(route(t - span)).inv() * _attitude(route(t))).as_rotvec() / span


def _rows(values):
    return list(map(tuple, values.tolist()))


def imu_samples(route, duration, config, rate=10.0, rng=None, bias=0.0, compass_error=lambda t: 0.0):
    """Exact, or given `rng` as noisy as the configuration says."""
    imu, t = config.imu, np.arange(0, duration, 1 / rate)
    poses, rates = route(t), _rates(route, t, 1 / rate) + bias
    forces = _attitude(poses).inv().apply([0, 0, 9.81])
    poses[:, 5] += compass_error(t)
    if rng:
        rates += rng.normal(0, np.radians(imu.gyro_noise) * rate**0.5, rates.shape)
        poses[:, 3:] += rng.normal(0, np.radians([imu.tilt_sigma] * 2 + [imu.heading_sigma / 4]), (len(t), 3))
    mount = _mount(imu)
    columns = (_attitude(poses) * mount).as_quat(), mount.inv().apply(rates), mount.inv().apply(forces)
    return list(map(ImuSample, (START + t).tolist(), *map(_rows, columns)))


def dvl_reports(route, duration, config, rate=5.0, rng=None, current=None, depth=True):
    """With water track if there is a current."""
    dvl, t = config.dvl, np.arange(0.19, duration, 1 / rate)
    if not len(t):  # scipy 1.8 has no empty rotations.
        return []
    velocity = (_place(route, dvl, t + 1e-3) - _place(route, dvl, t - 1e-3)) / 2e-3
    dvl_R_world = (_attitude(route(t)) * _mount(dvl)).inv()

    def track(flow, sigma):
        return _rows(dvl_R_world.apply(velocity - flow) + (rng.normal(0, sigma, (len(t), 3)) if rng else 0))

    nothing = [None] * len(t)
    water = track((*current, 0), dvl.water_sigma) if current else nothing
    depths = -_place(route, dvl, t)[:, 2] + (rng.normal(0, dvl.depth_sigma, len(t)) if rng else 0)
    times, depths = (START + t).tolist(), depths.tolist() if depth else nothing
    return list(map(DvlReport, times, track(0, dvl.bottom_sigma), water, nothing, depths))


def depth_samples(route, duration, config, rate=5.0):
    t = np.arange(0.18, duration, 1 / rate)
    return list(map(DepthSample, (START + t).tolist(), (-_place(route, config.pressure, t)[:, 2]).tolist()))


def true_odometry(route, duration, rate=5.0):
    t = np.arange(0, duration + 1e-6, 1 / rate)
    poses = route(t)
    velocity = _attitude(poses).inv().apply((route(t + 1e-3) - route(t - 1e-3))[:, :3] / 2e-3)
    twists = np.column_stack([velocity, _rates(route, t, 1 / rate)])
    poses[:, 3:] = wrap(poses[:, 3:])
    return [
        Odometry(START + time, pose, twist, 1e-3 * np.eye(6), 1e-4 * np.eye(6))
        for time, pose, twist in zip(t.tolist(), poses, twists, strict=True)
    ]


def room_beams(route, config, t, angles, bin_size=0.05, bins=600):
    """Pings at the given seconds and head angles, each with one echo from the upright walls of ROOM."""
    heads = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    rays = (_attitude(route(t)) * _mount(config.sonar)).apply(heads)
    normals = np.array([(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)]).T
    ranges = ((ROOM - _place(route, config.sonar, t) @ normals) / np.maximum(rays @ normals, 1e-9)).min(
        axis=1
    )
    image = 5 + 240 * np.exp(-(((bin_size * np.arange(1, bins + 1) - ranges[:, None]) / 0.12) ** 2))
    return [
        Beam(START + time, wrap(angle), bin_size, bin_size, row)
        for time, angle, row in zip(t.tolist(), angles.tolist(), image.astype(np.uint8), strict=True)
    ]


def turning_beams(route, duration, config, period=10.0, count=100):
    t = np.arange(0, duration, period / count)
    return room_beams(route, config, t, 2 * np.pi * t / period)


def wall_distances(points):
    return np.abs(np.column_stack([points, -points]) - ROOM).min(axis=1)


def merged(*streams):
    return sorted((reading for stream in streams for reading in stream), key=attrgetter("time"))


def during(reading, start, end):
    return start <= reading.time - START < end


def navigate(readings, config):
    """The odometry and the tally."""
    navigator = Navigator(config)
    odometry = [each for reading in readings for each in navigator.add(reading)]
    return odometry + navigator.flush(), navigator.tally


def pose_errors(odometry, route):
    """(n, 6)"""
    errors = np.array([each.pose for each in odometry])
    errors -= route(np.array([each.time for each in odometry]) - START)
    errors[:, 3:] = wrap(errors[:, 3:])
    return errors
