"""The graph estimator. The defaults suit every site that we have tried."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Graph:
    close_loops: bool = parameter(True, "Recognise places that were seen earlier in the dive")
    calibrate: bool = parameter(True, "Estimate the DVL's yaw, the sonar's latency and the scales")
    corrections_per_sweep: int = parameter(3, "How often the live pose is corrected in one sweep", "", (1, 8))
    local_map_scans: int = parameter(4, "How many keyframes each scan is matched against", "", (1, 12))
    keyframe_radius: float = parameter(
        0.12, "Scans are pruned where this share of the sonar's range holds enough; 0 keeps all", "", (0, 0.5)
    )
