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
