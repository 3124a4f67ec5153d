"""What only the ROS nodes need."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Ros:
    map_frame: str = parameter("map", "TF frame of the map")
    odom_frame: str = parameter("odom", "TF frame of dead reckoning")
    base_frame: str = parameter("base_link", "TF frame of the vehicle")
    mounts_from_tf: bool = parameter(False, "Read the mounts from /tf_static instead of publishing them")
    map_folder: str = parameter("", "Where pose_slam saves its map; it resumes from one that it finds there")
    publish_map_tf: bool = parameter(True, "Broadcast the transform map→odom")
    publish_odom_tf: bool = parameter(True, "Broadcast the transform odom→base_link")
    transform_tolerance: float = parameter(
        0.1, "How far ahead both transforms are dated, so that a lookup need not wait", "s", (0, 1)
    )
    odometry_rate: float = parameter(
        25.0, "How often nav/odom is predicted to the present; 0 for the filter's late states", "Hz", (0, 100)
    )
