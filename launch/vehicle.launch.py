"""The dive: the drivers that the vehicle file names, the SLAM nodes, and a recording on request."""

import os
import re
import time
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetLaunchConfiguration,
)
from launch_ros.actions import Node

from auv_slam_common.config.launching import is_set, vehicle_config
from auv_slam_common.messages import topics


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("vehicle", description="The vehicle file, which also chooses the drivers"),
            DeclareLaunchArgument("record", default_value="false", description="true: record a bag in `out`"),
            OpaqueFunction(function=choose_folder),
            IncludeLaunchDescription(str(Path(__file__).with_name("slam.launch.py"))),
            OpaqueFunction(function=drivers),
            OpaqueFunction(function=recorder),
        ]
    )


def choose_folder(context):
    """A dive always has one, or a respawned pose_slam would have nothing to resume from."""
    dives = Path(os.environ.get("ROS_HOME", "~/.ros"), "auv_slam")
    folder = vehicle_config(context.launch_configurations).ros.map_folder or dives / _now()
    folder = str(Path(folder).expanduser())
    return [SetLaunchConfiguration("out", folder), LogInfo(msg=f"This dive's folder is {folder}")]


def drivers(context):
    values = context.launch_configurations
    config = vehicle_config(values)
    return [
        Node(
            package="auv_slam",
            executable=f"{sensor}_driver",
            namespace=values["namespace"],
            parameters=[{"vehicle": values["vehicle"]}],
            respawn=is_set(values, "respawn"),
            respawn_delay=1.0,
            output="both",
        )
        for sensor in ("sonar", "dvl", "imu")
        if getattr(config, sensor).driver != "none"
    ]


def recorder(context):
    """The inputs, from which a replay makes all the rest, and the diagnostics."""
    values = context.launch_configurations
    if not is_set(values, "record"):
        return []
    wanted = [*topics.SENSOR_OF, topics.VEHICLE, topics.TF_STATIC, topics.DIAGNOSTICS]
    if not is_set(values, "nav_ekf"):
        wanted.append(topics.ODOMETRY)
    names = [re.escape(str(Path("/", values["namespace"], topic.name))) for topic in wanted]
    bag = Path(values["out"], f"bag_{_now()}")
    command = ["ros2", "bag", "record", "--output", str(bag), "--regex", f"^({'|'.join(names)})$"]
    return [ExecuteProcess(cmd=command, output="both")]


def _now():
    return time.strftime("%Y-%m-%d_%H-%M-%S")
