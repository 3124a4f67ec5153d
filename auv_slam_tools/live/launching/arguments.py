"""The arguments of each launch file, as name: (default, meaning). A default of None makes one required."""

Arguments = dict[str, tuple[str | None, str]]

# An empty value leaves the parameter as the files, or an including launch file, set it.
_COMMON: Arguments = {
    "vehicle": ("", "The vehicle file"),
    "params_file": ("", "A ROS parameter file, laid over the vehicle file"),
    "remap": ("", "Topics to rename, as 'imu/data:=/mavros/imu/data dvl/report:=/dvl/data'"),
    "estimator": ("", "The SLAM method (slam.estimator)"),
    "map": ("", "A map.auvmap to continue or to localise in (slam.map)"),
    "localize": ("", "true: navigate in that map without changing it (slam.localize)"),
    "initial_pose": ("", "'x y yaw' in that map, in m, m and degrees (slam.initial_pose)"),
    "use_gps": ("", "true: let gps/fix correct the estimate (gps.use)"),
    "out": ("", "The folder in which the map is saved, and from which it is resumed (ros.map_folder)"),
    "namespace": ("", "The namespace of every node"),
    "nav_ekf": ("true", "false: another node publishes nav/odom and odom→base_link"),
    "rviz": ("false", "true: show it in RViz"),
    "one_process": ("false", "true: run all nodes in one process, which saves memory"),
}

SLAM: Arguments = _COMMON | {
    "respawn": ("true", "Restart a node that ends; false: end the launch instead"),
    "use_sim_time": ("", "true: take the time from /clock"),
}

VEHICLE: Arguments = SLAM | {
    "vehicle": ("", "The vehicle file, which also chooses the drivers"),
    "record": ("false", "true: record a bag in `out`"),
}

REPLAY: Arguments = {
    "bag": (None, "Any recording that `auv-slam run` reads"),
    "rate": ("1", "Speed, as a multiple of real time"),
    "topics": ("", "The topics to read where several fit, with spaces between them"),
    **_COMMON,
    "nav_ekf": ("true", "false: play the recording's own odometry"),
}

EMULATED: Arguments = {
    "input": ("", "The recording that the devices measure; empty for a simulated harbour"),
    "sonar": ("", "tritech or ping360"),
    "dvl": ("", "sontek, waterlinked or none"),
    "imu": ("", "xsens or mavlink"),
    "faults": ("", "Faults to cause, with spaces between them, each as `auv-slam emulate --fault` takes it"),
    **VEHICLE,
    "vehicle": ("", "A vehicle file with the mounts and the devices' settings"),
}
