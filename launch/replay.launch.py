"""A recording through the SLAM nodes, on simulated time. Without RViz, the launch ends when it has."""

import os
from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch_ros.actions import Node

from auv_slam_common.config.launching import is_set
from auv_slam_common.diagnostics.health import SILENCE
from auv_slam_common.errors import InputError

HERE = Path(__file__).parent
BAD_INPUT = 2
LAST_SWEEP_TIME = SILENCE + 2  # s, for the nodes to notice the end and use what they hold


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 1 or 2 bag, or a folder of Ictineu logs"),
            DeclareLaunchArgument("rate", default_value="1", description="Speed, as a multiple of real time"),
            IncludeLaunchDescription(
                str(HERE / "slam.launch.py"),
                launch_arguments={"use_sim_time": "true", "respawn": "false"}.items(),
            ),
            OpaqueFunction(function=player),
        ]
    )


def player(context):
    values = context.launch_configurations
    arguments = ["play", os.path.expanduser(values["bag"]), "--rate", values["rate"], "--wait", "60"]
    if values["vehicle"]:
        arguments += ["--vehicle", os.path.expanduser(values["vehicle"])]

    def afterwards(event, context):
        if event.returncode == BAD_INPUT:
            raise InputError(f"cannot play {values['bag']}")  # Only an exception makes a launch exit with 1.
        if context.is_shutdown or is_set(values, "rviz"):
            return None
        return TimerAction(period=LAST_SWEEP_TIME, actions=[Shutdown()])

    return [
        Node(
            package="auv_slam",
            executable="auv-slam",
            arguments=arguments,
            namespace=values["namespace"],
            on_exit=afterwards,
            output="both",
        )
    ]
