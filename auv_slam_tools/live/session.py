"""A private ROS graph, with a node of our own in it to watch and feed the others."""

import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile

from auv_slam_common.errors import AuvSlamError
from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.topics import Topic
from auv_slam_common.ros import wire
from auv_slam_common.ros.inbox import Inbox
from auv_slam_tools.live.processes import Process, node_command, private_domain

T = TypeVar("T")

_PATIENT_READER = QoSProfile(depth=wire.BACKLOG)
_LOOK_INTERVAL = 0.05  # s


class Session:
    """Messages are collected only during `wait_for`."""

    def __init__(self, node: Any, domain: int, log_folder: Path) -> None:
        self.node = node
        self.domain = domain
        self.processes: list[Process] = []
        self._log_folder = log_folder
        self._inbox = Inbox(node)
        self._heard: dict[Topic, list[Message]] = {}
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._diagnostics = self.listen(topics.DIAGNOSTICS)

    def start(self, name: str, command: Sequence[object]) -> Process:
        log = self._log_folder / f"{name}-{len(self.processes)}.log"
        self.processes.append(Process(name, command, self.domain, log))
        return self.processes[-1]

    def start_node(
        self, name: str, parameters: Mapping[str, object] = {}, remaps: Mapping[str, str] = {}
    ) -> Process:
        return self.start(name, node_command(name, parameters, remaps))

    def start_command(self, *words: object) -> Process:
        """Runs `auv-slam` with these words."""
        return self.start(str(words[0]), [sys.executable, "-m", "auv_slam_tools", *words])

    def listen(self, topic: Topic, qos: QoSProfile = _PATIENT_READER) -> list[Message]:
        """The list to which its messages will be added."""
        self._inbox.subscribe(topic, qos)
        return self._heard.setdefault(topic, [])

    def advertise(self, topic: Topic, qos: QoSProfile = wire.RELIABLE) -> Any:
        return self.node.create_publisher(wire.message_class(topic.type), topic.name, qos)

    def health(self, name: str) -> dict[str, str]:
        """A node's latest diagnostics: its values, "message" and "level" (0 to 2). Empty before the first."""
        for report in reversed(self._diagnostics):
            if (status := report.status[0]).name == name:
                values = {entry.key: entry.value for entry in status.values}
                return values | {"message": status.message, "level": str(ord(status.level))}
        return {}

    def call(self, name: str, kind: Any, request: Any) -> Any:
        client = self.node.create_client(kind, name)
        self.wait_for(client.service_is_ready, f"the service {name}")
        answer = client.call_async(request)
        self.wait_for(answer.done, f"an answer from {name}")
        self.node.destroy_client(client)
        return answer.result()

    def wait_for(self, condition: Callable[[], T | None], what: str, timeout: float = 90.0) -> T:
        """The condition's first true value. It gives up at once if a process fails by itself."""
        deadline = time.monotonic() + timeout
        while True:
            self._executor.spin_once(timeout_sec=0)
            for topic, message in self._inbox.take():
                self._heard[topic].append(message)
            if value := condition():
                return value
            running = [process for process in self.processes if process.popen.returncode is None]
            failed = [process for process in running if process.has_ended and process.popen.returncode]
            if failed or time.monotonic() > deadline:
                logs = [f"{process.name}: {process.output.strip()}" for process in failed or self.processes]
                raise AuvSlamError("\n".join([f"gave up waiting for {what}", *logs]))
            time.sleep(_LOOK_INTERVAL)

    def close(self) -> None:
        for process in self.processes:
            process.popen.send_signal(signal.SIGINT)
        for process in self.processes:
            process.stop()
        self.node.destroy_node()


@contextmanager
def open_session(log_folder: Path) -> Iterator[Session]:
    """Every process that the session started has ended when the block has."""
    with ExitStack() as stack:
        domain = stack.enter_context(private_domain())
        context = rclpy.Context()
        context.init(args=[], initialize_logging=False, domain_id=domain)
        stack.callback(context.shutdown)
        node = rclpy.create_node(
            "observer", context=context, enable_rosout=False, start_parameter_services=False
        )
        session = Session(node, domain, log_folder)
        stack.callback(session.close)
        yield session
