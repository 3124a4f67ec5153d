"""What the launch_testing files share. Only `launch_test` imports this."""

import time
from contextlib import contextmanager
from pathlib import Path

import rclpy
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from rclpy.time import Time
from tf2_ros import Buffer, TransformListener

SHARE = Path(get_package_share_directory("auv_slam"))


def launch_file(name, *settings, **arguments):
    """`settings` are a parent's actions, such as PushRosNamespace."""
    file = str(SHARE / "launch" / f"{name}.launch.py")
    included = IncludeLaunchDescription(file, launch_arguments=arguments.items())
    return LaunchDescription([GroupAction([*settings, included]), ReadyToTest()])


class Watcher:
    """A node with a real tf2 listener."""

    def __init__(self):
        self.node = rclpy.create_node("watcher")
        self._frames = Buffer()
        self._listener = TransformListener(self._frames, self.node)

    def listen(self, kind, topic):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, 100)
        return messages

    def wait_for(self, condition, timeout=120):
        deadline = time.monotonic() + timeout
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            rclpy.spin_once(self.node, timeout_sec=0.1)

    def transform(self, parent, child):
        self.wait_for(lambda: self._frames.can_transform(parent, child, Time()))
        return self._frames.lookup_transform(parent, child, Time())

    def lookups_without_waiting(self, parent, child, tries):
        """How many lookups at the current time succeed, a tenth of a second apart."""
        found = 0
        for _ in range(tries):
            due = time.monotonic() + 0.1
            self.wait_for(lambda due=due: time.monotonic() > due)
            found += bool(self._frames.can_transform(parent, child, self.node.get_clock().now()))
        return found


@contextmanager
def watching():
    rclpy.init()
    try:
        yield Watcher()
    finally:
        rclpy.shutdown()
