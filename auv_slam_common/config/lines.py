"""Line SLAM."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Lines:
    max_incidence: float = parameter(
        60.0, "How far from a wall's normal, to either side, a beam still sees it", "deg", (10, 85)
    )
    confidence: float = parameter(
        0.95, "Level of the test that pairs a line with a known one", "", (0.5, 0.9999)
    )
