"""Dead reckoning, scan building and the choice of estimator."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter

ESTIMATORS = ("graph", "dead-reckoning", "msispic", "asekf", "trajectory", "lines", "fastslam")


@dataclass(frozen=True)
class Navigation:
    rate: float = parameter(5.0, "How often odometry is given", "Hz", (1, 100))
    acceleration: float = parameter(0.05, "How freely the velocity changes", "m/s/√s", (0.001, 10))
    current: float = parameter(0.1, "Likely speed of the water, which water track cannot see", "m/s", (0, 5))
    gate: float = parameter(4.0, "Readings further from the prediction are rejected", "σ", (1, 100))
    reorder_window: float = parameter(0.2, "How long a reading waits for older ones", "s", (0, 5))
    odometry_z: str = parameter(
        "up", "The z axis of another source's odometry; with down, its y points right", choices=("up", "down")
    )


@dataclass(frozen=True)
class SlamOptions:
    estimator: str = parameter("graph", "The SLAM method", choices=ESTIMATORS)
    map: str = parameter("", "A map.auvmap to continue or to localise in")
    localize: bool = parameter(False, "Navigate in that map without changing it")
    initial_pose: str = parameter("", "Start in that map as 'x y yaw' (m, m, deg); empty to search for it")
    initial_pose_sigma: float = parameter(
        0.0, "Error of that position; 0 for a share of the sonar's range", "m", (0, 1000)
    )
