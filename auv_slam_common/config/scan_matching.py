"""pIC and the estimators built on it."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Pic:
    min_overlap: float = parameter(
        0.25, "A match needs a correspondence for at least this share of the scan's points", "", (0, 0.8)
    )


@dataclass(frozen=True)
class _LoopSearch:
    radius: float = parameter(15.0, "Earlier scans within this distance are loop candidates", "m", (0, 1000))


@dataclass(frozen=True)
class Asekf(_LoopSearch):
    pass


@dataclass(frozen=True)
class TrajectoryOptions(_LoopSearch):
    matcher: str = parameter("spic", "How scans are matched", choices=("spic", "icp"))
    filter: str = parameter("iekf", "Iterated or plain EKF update", choices=("iekf", "ekf"))
    close_every: int = parameter(1, "How often the stored loops are closed together", "scans", (1, 50))
