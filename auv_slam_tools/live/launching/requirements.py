"""The programs and packages that a plan needs."""

import os
import subprocess
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from auv_slam_common.errors import ConfigError
from auv_slam_tools.live.launching.plan import Plan

_HELP_TIME = 60.0  # s


def check_installed(plan: Plan, prefix_of: Callable[[str], Path | None]) -> None:
    """`prefix_of` tells where a ROS package is installed."""

    def has(package: str, executable: str) -> bool:
        prefix = prefix_of(package)
        return prefix is not None and os.access(prefix / "lib" / package / executable, os.X_OK)

    for name in ["auv-slam", *(["all_nodes"] if plan.one_process else plan.nodes)]:
        if not has("auv_slam", name):
            raise ConfigError(f"{name} is not installed: build auv_slam again, and source its setup file")
    if plan.rviz and not has("rviz2", "rviz2"):
        raise ConfigError("rviz:=true needs the ROS package rviz2: run `rosdep install`")
    if "recorder" in plan.nodes and not _can_record():
        raise ConfigError("record:=true needs `ros2 bag`, from the ROS package rosbag2: run `rosdep install`")
    needs_mavlink = "imu_driver" in plan.nodes and plan.config_of("imu_driver").imu.driver == "mavlink"
    if needs_mavlink and not find_spec("pymavlink"):
        raise ConfigError("the mavlink driver needs pymavlink: run `rosdep install`, or pip install it")


def _can_record() -> bool:
    try:
        command = ["ros2", "bag", "record", "--help"]
        return subprocess.run(command, capture_output=True, timeout=_HELP_TIME).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False
