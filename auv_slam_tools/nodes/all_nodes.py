"""Several nodes in one process, for a small computer: `all_nodes [NODE...] --ros-args ...`.

Without names, it runs the three SLAM nodes and the drivers that the vehicle file names.
"""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import takewhile

from auv_slam_common.errors import ConfigError
from auv_slam_common.ros.node import BaseNode
from auv_slam_common.ros.process import run_nodes
from auv_slam_drivers.devices import READINGS
from auv_slam_drivers.nodes.driver import DriverNode
from auv_slam_nav.nodes.nav_ekf import NavEkf
from auv_slam_nav.nodes.pose_slam import PoseSlam
from auv_slam_sonar.nodes.scan_builder import ScanBuilderNode
from auv_slam_tools.nodes.recorder import RecorderNode

_NODES: dict[str, Callable[[], BaseNode]] = {
    "nav_ekf": NavEkf,
    "scan_builder": ScanBuilderNode,
    "pose_slam": PoseSlam,
    **{f"{sensor}_driver": partial(DriverNode, sensor) for sensor in READINGS},
    "recorder": RecorderNode,
}


def main() -> int:
    names = list(takewhile(lambda word: word != "--ros-args", sys.argv[1:]))
    return run_nodes(_named(names) if names else _of_vehicle())


def _named(names: Sequence[str]) -> Iterator[BaseNode]:
    if unknown := [name for name in names if name not in _NODES]:
        raise ConfigError(f"there is no node {unknown[0]}: choose from {', '.join(_NODES)}")
    for name in dict.fromkeys(names):
        yield _NODES[name]()


def _of_vehicle() -> Iterator[BaseNode]:
    yield (first := NavEkf())
    drivers = [f"{sensor}_driver" for sensor in READINGS if getattr(first.config, sensor).driver != "none"]
    yield from _named(["scan_builder", "pose_slam", *drivers])


if __name__ == "__main__":
    sys.exit(main())
