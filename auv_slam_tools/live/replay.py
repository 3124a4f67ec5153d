"""A recording played through the three nodes, as separate processes, and what came out."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.diagnostics.health import SILENCE
from auv_slam_common.messages import decoding, topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.ros import wire
from auv_slam_common.ros.odometry_topics import SETTLED
from auv_slam_nav.nodes.displays import PATH
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.live.session import Session

SLAM_NODES = ("nav_ekf", "scan_builder", "pose_slam")

_START_TIME = 120.0  # s; for the nodes to come up on a busy machine


@dataclass(frozen=True, eq=False)
class Replay:
    dead_reckoning: Trajectory  # nav/odom/settled
    online: Trajectory  # slam/odom
    path: Trajectory  # the last slam/path: one pose for each scan
    health: Mapping[str, Mapping[str, str]]  # each node's last diagnostics

    @property
    def trajectory(self) -> Trajectory:
        """Dead reckoning bent through the scans' poses. Offline, it is also calibrated between them."""
        return self.dead_reckoning.through(self.path.times, self.path.poses[:, (0, 1, 5)])


def replay(session: Session, recording: Path, rate: float, parameters: Mapping[str, object] = {}) -> Replay:
    """The nodes are left running."""
    odometry, online, scans = (session.listen(topic) for topic in (SETTLED, topics.POSE, topics.SCAN))
    present = session.listen(topics.ODOMETRY)
    for name in SLAM_NODES:
        session.start_node(name, {"use_sim_time": True, **parameters})
    session.wait_for(lambda: all(map(session.health, SLAM_NODES)), "the nodes to start", _START_TIME)
    player = session.start_command("play", recording, "--rate", rate, "--wait", _START_TIME)
    session.wait_for(lambda: player.popen.returncode == 0, "the recording to end", timeout=np.inf)

    def silence() -> float:
        return float(session.health("scan_builder")[f"{topics.BEAM.name} age (s)"])

    session.wait_for(lambda: scans and silence() > SILENCE + 1, "the last sweep")
    paths = session.listen(PATH, wire.LATCHED)

    def is_path_whole() -> bool:
        return bool(paths) and _time(paths[-1].poses[-1]) >= _time(scans[-1])

    session.wait_for(is_path_whole, "the last scan to be matched")
    return Replay(
        trajectory_of(odometry or present),  # With no predictions, nav/odom has the settled states.
        trajectory_of(online),
        trajectory_of(paths[-1].poses),
        {name: session.health(name) for name in SLAM_NODES},
    )


def trajectory_of(messages: list[Message]) -> Trajectory:
    """From Odometry or PoseStamped messages."""
    times = list(map(_time, messages))
    poses: Array = np.array(
        [decoding.pose(getattr(message.pose, "pose", message.pose)) for message in messages]
    )
    return Trajectory(np.array(times), poses)


def _time(message: Message) -> float:
    return decoding.seconds(message.header.stamp)
