"""Feeds readings to a tracker one at a time, as a vehicle without ROS would, and prints its poses.

    python examples/track_live.py

The readings are made up here: a vehicle circles in a rectangular basin, and its DVL is mounted 5° askew
without the tracker being told. On a real vehicle, replace `readings` with the loop that reads your devices.
"""

from collections.abc import Iterator
from math import cos, hypot, pi, radians, sin, sqrt

import numpy as np
from numpy.typing import NDArray

from auv_slam_tools import api

START = 1_700_000_000.0  # s; any clock will do, if all sensors share it and it is above zero
RADIUS, SPEED = 6.0, 0.3  # m and m/s
DVL_YAW = radians(5.0)
WALLS = {0.0: 14.0, pi / 2: 19.0, pi: 11.0, -pi / 2: 8.0}  # the direction of each, and its distance in m
BIN_SIZE = 0.1  # m
RANGES = BIN_SIZE * np.arange(1, 351)


def true_pose(seconds: float) -> tuple[float, float, float]:
    yaw = SPEED / RADIUS * seconds
    return RADIUS * sin(yaw), RADIUS * (1 - cos(yaw)), yaw


def echo(x: float, y: float, bearing: float) -> NDArray[np.uint8]:
    """The intensities of one beam, which meets the nearest wall."""
    distance = min(
        (wall - x * cos(normal) - y * sin(normal)) / max(cos(bearing - normal), 1e-9)
        for normal, wall in WALLS.items()
    )
    return np.asarray(10 + 200 * np.exp(-(((RANGES - distance) / 0.2) ** 2)), np.uint8)


def readings(duration: int = 120) -> Iterator[api.ImuSample | api.DvlReport | api.Beam]:
    """The sonar and the attitude sensor at 10 Hz and the DVL at 5 Hz, each in its own axes."""
    for tick in range(10 * duration):
        time = START + tick / 10
        x, y, yaw = true_pose(tick / 10)
        yield api.ImuSample(
            time, orientation=(0, 0, sin(yaw / 2), cos(yaw / 2)), angular_velocity=(0, 0, SPEED / RADIUS)
        )
        if tick % 2 == 0:
            velocity = SPEED * cos(DVL_YAW), -SPEED * sin(DVL_YAW), 0.0
            yield api.DvlReport(time, bottom_velocity=velocity, depth=2.0)
        head_angle = 2 * pi * (tick % 100) / 100
        intensities = echo(x, y, yaw + head_angle)
        yield api.Beam(time, head_angle, first_range=BIN_SIZE, bin_size=BIN_SIZE, intensities=intensities)


def main() -> None:
    tracker = api.Tracker(settings={"sonar.beam_width": 3.0})  # On a vehicle: api.Tracker("my_vehicle.yaml")
    next_report = START
    for reading in readings():
        pose = tracker.add(reading)
        if pose is None or pose.time < next_report:
            continue
        next_report += 15
        east, north, _ = pose.position
        true_east, true_north, _ = true_pose(pose.time - START)
        print(
            f"{pose.time - START:3.0f} s  east {east:5.2f}  north {north:5.2f}"
            f"  sigma {sqrt(pose.covariance[0, 0] + pose.covariance[1, 1]):.2f}"
            f"  error {hypot(east - true_east, north - true_north):.2f}  {pose.status}, {pose.verdict}",
            *pose.reasons,
        )


if __name__ == "__main__":
    main()
