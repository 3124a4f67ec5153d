"""pIC and the estimators built on it."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Pic:
    min_overlap: float = parameter(
        0.25, "Least share of a scan's points that must find a partner, or it is no match", "", (0, 0.8)
    )


@dataclass(frozen=True)
class _LoopSearch:
    radius: float = parameter(15.0, "Earlier scans this near are loop candidates", "m", (0, 1000))


@dataclass(frozen=True)
class Asekf(_LoopSearch):
    pass


@dataclass(frozen=True)
class TrajectoryOptions(_LoopSearch):
    matcher: str = parameter("spic", "How scans are matched", choices=("spic", "icp"))
    filter: str = parameter("iekf", "Iterated or plain EKF update", choices=("iekf", "ekf"))
    close_every: int = parameter(1, "Loops are stored, and closed together this often", "scans", (1, 50))
