"""The three SLAM nodes, and RViz on request. The other launch files include this one."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from auv_slam_common.config.launching import is_set, node_parameters, vehicle_config

# An empty value leaves the vehicle file's entry as it is.
ARGUMENTS = {
    "vehicle": ("", "The vehicle file"),
    "estimator": ("", "The SLAM method (slam.estimator)"),
    "map": ("", "A map.auvmap to continue or to localise in (slam.map)"),
    "localize": ("", "true: navigate in that map without changing it (slam.localize)"),
    "initial_pose": ("", "'x y yaw' in that map, in m, m and degrees (slam.initial_pose)"),
    "use_gps": ("", "true: let gps/fix correct the estimate (gps.use)"),
    "out": ("", "The folder in which the map is saved, and from which it is resumed (ros.map_folder)"),
    "namespace": ("", "The namespace of every node"),
    "nav_ekf": ("true", "false: another node publishes nav/odom and odom→base_link"),
    "rviz": ("false", "true: show it in RViz"),
    "respawn": ("true", "Restart a node that ends; false: end the launch instead"),
    "use_sim_time": ("false", "true: take the time from /clock"),
}


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=nodes)])


def nodes(context):
    values = context.launch_configurations
    config = vehicle_config(values)  # A mistake ends the launch here, instead of every respawn.
    respawn, namespace = is_set(values, "respawn"), values["namespace"]
    names = ["nav_ekf"] * is_set(values, "nav_ekf") + ["scan_builder", "pose_slam"]
    actions = [
        Node(
            package="auv_slam",
            executable=name,
            namespace=namespace,
            parameters=[node_parameters(values)],
            respawn=respawn,
            respawn_delay=1.0,
            on_exit=None if respawn else Shutdown(),
            sigterm_timeout="30",  # pose_slam saves its map first.
            output="both",
        )
        for name in names
    ]
    if is_set(values, "rviz"):
        layout = Path(__file__).parents[1] / "config" / "auv_slam.rviz"
        actions.append(
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=namespace,
                arguments=["-d", str(layout), "-f", config.ros.map_frame],
                parameters=[{"use_sim_time": is_set(values, "use_sim_time")}],
            )
        )
    return actions
