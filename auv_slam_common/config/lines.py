"""Line SLAM."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Lines:
    max_incidence: float = parameter(
        60.0, "Greatest angle from a wall's normal at which a beam still sees the wall", "deg", (10, 85)
    )
    confidence: float = parameter(
        0.95, "Confidence level of the χ² gate that associates a line with a known one", "", (0.5, 0.9999)
    )
