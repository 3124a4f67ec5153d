"""Point features and FastSLAM."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Fastslam:
    filter: str = parameter(
        "particles", "Auxiliary FastSLAM, or the EKF-SLAM it is compared with", choices=("particles", "ekf")
    )
    particles: int = parameter(100, "Number of particles", "", (2, 1000))
    feature_size: float = parameter(1.0, "Diameter of the largest piling or buoy", "m", (0.05, 10))
