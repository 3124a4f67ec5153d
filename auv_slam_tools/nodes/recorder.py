"""The node recorder: it runs `ros2 bag record` on the inputs, and says on /diagnostics whether that works."""

import ctypes
import math
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from auv_slam_common.diagnostics.health import Health
from auv_slam_common.errors import ConfigError, OutputError
from auv_slam_common.messages import topics
from auv_slam_common.ros.node import BaseNode
from auv_slam_common.ros.process import run_node

_ROSBAG_NODE = "rosbag2_recorder"
_START_TIME = 15.0  # s that it may take to subscribe
_RETRY = 10.0  # s after its end
_FLUSH_TIME = 300.0  # s; MCAP writes a chunk only once it is full
_STOP_TIME = 25.0  # s
_LOW_SPACE = 200e6  # bytes
_PR_SET_PDEATHSIG = 1


class RecorderNode(BaseNode):
    """It takes the same namespace and remaps as the other nodes, and so knows the names of their topics."""

    def __init__(self) -> None:
        super().__init__("recorder")
        if not self.config.ros.map_folder:
            raise ConfigError("set ros.map_folder to the folder for the bag")
        self._folder = Path(self.config.ros.map_folder).expanduser().absolute()
        inputs = list(topics.SENSOR_OF)
        if self.get_parameter_or("record_odometry").value:  # Ours is made anew by a replay.
            inputs.append(topics.ODOMETRY)
        self._sensors = [self.resolve_topic_name(topic.name) for topic in inputs]
        others = topics.VEHICLE, topics.TF_STATIC, topics.DIAGNOSTICS
        self._names = self._sensors + [self.resolve_topic_name(topic.name) for topic in others]
        self._failure = ""
        self._begin_bag()

    def _begin_bag(self) -> None:
        self._bag = self._folder / time.strftime("bag_%Y-%m-%d_%H-%M-%S")
        self._started = self._grown = time.monotonic()
        self._ended, self._size = math.inf, 0
        pattern = f"^({'|'.join(map(re.escape, self._names))})$"
        library = ctypes.CDLL(None)
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            # In a session of its own it gets one SIGINT, from us or at our death, and can finish the bag.
            self._process = subprocess.Popen(
                ["ros2", "bag", "record", "--output", str(self._bag), "--regex", pattern],
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                preexec_fn=lambda: (
                    sys.platform == "linux" and library.prctl(_PR_SET_PDEATHSIG, signal.SIGINT)
                ),
            )
        except OSError as error:
            raise OutputError(f"cannot run `ros2 bag record` in {self._folder}: {error}") from error

    def diagnose(self, health: Health) -> None:
        now = time.monotonic()
        health.summary = "recording"
        if (status := self._process.poll()) is not None:
            self._failure = f"nothing is being recorded: `ros2 bag record` has ended with status {status}"
            self._ended = min(self._ended, now)
            if now - self._ended > _RETRY:
                self._retry()
        elif not (fault := self._deafness() or self._stall(now)):
            self._failure, self._started = "", now
        elif now - self._started > _START_TIME:
            self._failure = fault
        elif not self._size:
            health.summary = "starting to record"
        health.errors += [self._failure] if self._failure else []
        health.values |= {"bag": self._bag, "size (MB)": self._size / 1e6}
        with suppress(OSError):
            if shutil.disk_usage(self._folder).free < _LOW_SPACE:
                health.warnings.append(f"the disk of {self._folder} is nearly full")

    def close(self) -> None:
        self._process.send_signal(signal.SIGINT)
        try:
            self._process.wait(_STOP_TIME)
        except subprocess.TimeoutExpired:
            self._process.kill()

    def _retry(self) -> None:
        with suppress(OutputError):  # The dive goes on, and so does the error.
            self._begin_bag()

    def _deafness(self) -> str:
        published = [name for name in self._sensors if self.count_publishers(name)]
        for name in published:
            if all(each.node_name != _ROSBAG_NODE for each in self.get_subscriptions_info_by_topic(name)):
                return f"{name} is not being recorded: `ros2 bag record` has not subscribed to it"
        return "" if published else "nothing is being recorded: no sensor's topic is published"

    def _stall(self, now: float) -> str:
        with suppress(OSError):
            if (size := sum(file.stat().st_size for file in self._bag.iterdir())) != self._size:
                self._size, self._grown = size, now
        return "nothing is being recorded: the bag has stopped growing" * (now - self._grown > _FLUSH_TIME)


def main() -> int:
    return run_node(RecorderNode)


if __name__ == "__main__":
    sys.exit(main())
