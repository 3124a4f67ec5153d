"""The simulation of He, Zhang and Liu, for auxiliary FastSLAM and EKF-SLAM, beside the paper's table.

    python benchmarks/he_simulation.py [--seeds 10]

The paper gives the duration, the rates, the numbers of landmarks and particles, the four values of R, and
that the vehicle is driven east. The other constants are our choice. It does not say whether R is the noise
of the velocity or of range and bearing, so here it is both.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_nav.baselines.fastslam.ekf import PointEkf
from auv_slam_nav.baselines.fastslam.inertial import MotionNoise, PreintegratedMotion, preintegrate
from auv_slam_nav.baselines.fastslam.observations import Observations, observation_model, squared_mahalanobis
from auv_slam_nav.baselines.fastslam.particles import ParticleFilter
from auv_slam_nav.baselines.fastslam.point_filter import PointFilter

DURATION = 900.0
LANDMARKS = 80
PARTICLES = 100
INERTIAL_RATE, VELOCITY_RATE, FEATURE_RATE = 20.0, 5.0, 1.25
PUBLISHED = {  # the greatest errors east, north and of a landmark, for each square root of R's diagonal
    "FastSLAM": {
        0.04: "0.51 / 0.97 / 1.00",
        0.06: "0.49 / 0.95 / 0.98",
        0.08: "0.51 / 0.92 / 0.94",
        0.1: "0.51 / 0.94 / 0.97",
    },
    "EKF-SLAM": {
        0.04: "3.5 / 17.8 / 19.7",
        0.06: "13.8 / 6.0 / 69.6",
        0.08: "41.4 / 10.9 / 42.4",
        0.1: "diverges",
    },
}

SPEED, SURGE, SURGE_PERIOD = 0.3, 0.1, 150.0
SONAR_RANGE = 30.0
FIELD_HALF_WIDTH = 20.0
GYRO_NOISE = np.radians(0.05)  # per √s, as of a MEMS unit
ACCELEROMETER_NOISE = 0.005  # m/s per √s

_INSIDE_95 = 5.99  # χ² of two degrees of freedom
_FILTERS: dict[str, Callable[[int], PointFilter]] = {
    "FastSLAM": lambda seed: ParticleFilter(np.zeros(3), PARTICLES, seed),
    "EKF-SLAM": lambda _: PointEkf(np.zeros(3)),
}


@dataclass(frozen=True)
class Dive:
    """One entry of each list for each velocity reading."""

    sigma: float
    landmarks: Array
    poses: Array
    legs: list[PreintegratedMotion]
    velocities: Array
    observations: list[Observations | None]


def make_dive(seed: int, sigma: float, duration: float = DURATION) -> Dive:
    random = np.random.default_rng(seed)
    times = np.arange(round(duration * INERTIAL_RATE) + 1) / INERTIAL_RATE
    rate = 2 * np.pi / SURGE_PERIOD
    accelerations = np.outer(SURGE * rate * np.cos(rate * times), (1, 0))
    accelerations += random.normal(0, ACCELEROMETER_NOISE * INERTIAL_RATE**0.5, accelerations.shape)
    yaws = np.cumsum(random.normal(0, GYRO_NOISE / INERTIAL_RATE**0.5, len(times)))

    cuts = times[:: round(INERTIAL_RATE / VELOCITY_RATE)]
    poses = np.outer(SPEED * cuts[1:] + SURGE / rate * (1 - np.cos(rate * cuts[1:])), (1, 0, 0))
    velocities = random.normal(np.outer(SPEED + SURGE * np.sin(rate * cuts[1:]), (1, 0)), sigma)
    landmarks = random.uniform((0, -FIELD_HALF_WIDTH), (SPEED * DURATION, FIELD_HALF_WIDTH), (LANDMARKS, 2))
    observations: list[Observations | None] = [None] * len(poses)
    for index in range(0, len(poses), round(VELOCITY_RATE / FEATURE_RATE)):
        polar = observation_model(poses[index], landmarks)[0]
        polar = random.normal(polar[(polar[:, 0] > 1) & (polar[:, 0] < SONAR_RANGE)], sigma)
        if len(polar):
            observations[index] = Observations(polar, np.tile(sigma**2 * np.eye(2), (len(polar), 1, 1)))
    return Dive(
        sigma, landmarks, poses, preintegrate(times, accelerations, yaws, cuts), velocities, observations
    )


def follow(dive: Dive, point_filter: PointFilter, use_landmarks: bool = True) -> Array:
    """The greatest errors east, north and of a landmark, the share of the path inside the 95 % ellipse,
    and the number of landmarks."""
    noise = MotionNoise(velocity=ACCELEROMETER_NOISE**2, position=0.0, yaw=GYRO_NOISE**2)
    errors, inside = [], []
    for leg, velocity, observations, truth in zip(
        dive.legs, dive.velocities, dive.observations, dive.poses, strict=True
    ):
        point_filter.predict(leg, noise)
        point_filter.update_velocity(velocity, dive.sigma)
        if observations:
            if use_landmarks:
                point_filter.update_landmarks(observations)
            pose, covariance = point_filter.pose()
            errors.append(pose[:2] - truth[:2])
            inside.append(squared_mahalanobis(errors[-1], covariance[:2, :2]) < _INSIDE_95)
    mapped = point_filter.landmarks()
    misplaced = np.linalg.norm(mapped[:, None] - dive.landmarks, axis=-1).min(axis=1)
    return np.array([*np.abs(errors).max(axis=0), misplaced.max(initial=0), np.mean(inside), len(mapped)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    print("Greatest errors of a run in metres: east / north / landmark\n")
    print("| √R | Filter | Median seed | Worst seed | Published | Inside the 95 % ellipse | Landmarks |")
    print("|---|---|---|---|---|---|---|")
    for sigma in PUBLISHED["FastSLAM"]:
        dives = [make_dive(seed, sigma) for seed in seeds]
        for name, make in _FILTERS.items():
            runs = np.array([follow(dive, make(seed)) for seed, dive in enumerate(dives)])
            figures = f"{_summary(runs[:, :3])} | {PUBLISHED[name][sigma]}"
            print(
                f"| {sigma} | {name} | {figures} | {runs[:, 3].mean():.0%} | {runs[:, 4].mean():.0f} |",
                flush=True,
            )
        runs = np.array([follow(dive, PointEkf(np.zeros(3)), use_landmarks=False) for dive in dives])
        print(
            f"| {sigma} | Dead reckoning | {_summary(runs[:, :2])} | | {runs[:, 3].mean():.0%} | |",
            flush=True,
        )


def _summary(errors: Array) -> str:
    rows = np.median(errors, axis=0), errors.max(axis=0)
    return " | ".join(" / ".join(f"{error:.2f}" for error in row) for row in rows)


if __name__ == "__main__":
    main()
