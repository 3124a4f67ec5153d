"""Our nodes and commands as child processes, on a DDS domain of their own on this machine."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from auv_slam_common.errors import AuvSlamError

NODE_MODULES = {
    "nav_ekf": "auv_slam_nav.nodes.nav_ekf",
    "pose_slam": "auv_slam_nav.nodes.pose_slam",
    "scan_builder": "auv_slam_sonar.nodes.scan_builder",
    "dvl_driver": "auv_slam_drivers.nodes.dvl_driver",
    "imu_driver": "auv_slam_drivers.nodes.imu_driver",
    "sonar_driver": "auv_slam_drivers.nodes.sonar_driver",
    "recorder": "auv_slam_tools.nodes.recorder",
    "all_nodes": "auv_slam_tools.nodes.all_nodes",
}

_DOMAINS = range(101, 50, -1)  # Above 101, DDS's ports collide with those that Linux hands out.
_STOP_TIME = 30.0  # s


@contextmanager
def private_domain() -> Iterator[int]:
    """A domain that no other user of this function has, and that DDS keeps on this machine."""
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER":
        os.environ.pop(name, None)
    for domain in _DOMAINS:
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0auv_slam-domain-{domain}")  # The name is free again however we end.
            except OSError:
                continue
            if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
                yield domain
                return
    raise AuvSlamError("every private ROS domain is in use")


class Process:
    def __init__(self, name: str, command: Sequence[object], domain: int, log: Path) -> None:
        self.name = name
        self._log = log
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "ROS_DOMAIN_ID": str(domain)}
        environment |= {"ROS_LOG_DIR": str(log.parent), "PYTHONUNBUFFERED": "1"}
        with log.open("wb") as file:
            self.popen = subprocess.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=environment
            )

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    @property
    def has_ended(self) -> bool:
        return self.popen.poll() is not None

    def stop(self, number: int = signal.SIGINT) -> int:
        """Its exit status. It is killed if it does not obey."""
        self.popen.send_signal(number)
        try:
            return self.popen.wait(_STOP_TIME)
        except subprocess.TimeoutExpired:
            self.popen.kill()
            return self.popen.wait()


def node_command(name: str, parameters: Mapping[str, object], remaps: Mapping[str, str]) -> list[str]:
    return [sys.executable, "-m", NODE_MODULES[name], *ros_arguments(parameters, remaps)]


def ros_arguments(parameters: Mapping[str, object], remaps: Mapping[str, str] = {}) -> list[str]:
    arguments = ["--ros-args"]
    for key, value in parameters.items():
        arguments += ["-p", f"{key}:={value}"]
    for old, new in remaps.items():
        arguments += ["-r", f"{old}:={new}"]
    return arguments
