"""The base of every node: configuration, publishing and diagnostics."""

import logging
from collections import deque
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import dump_vehicle
from auv_slam_common.diagnostics import tally
from auv_slam_common.diagnostics.health import Health
from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import Encoder
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import Measurement, Scan
from auv_slam_common.ros import wire
from auv_slam_common.ros.settings import Settings

_DIAGNOSTICS_PERIOD = 1.0  # s
_REMEMBERED_WARNINGS = 100


class BaseNode(Node):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.settings = Settings(self)
        self.config = self.settings.over(Config())
        self.encoder = Encoder(wire.make, self.config)
        self._record_publishers: dict[type, Any] = {}
        self._diagnostics = self.advertise(topics.DIAGNOSTICS)
        self._errors: list[str] = []
        self._warned: deque[str] = deque(maxlen=_REMEMBERED_WARNINGS)
        tally.log.addHandler(_Forwarder(self.warn_once))
        self.every(_DIAGNOSTICS_PERIOD, self._publish_health)

    def diagnose(self, health: Health) -> None:
        """Called once a second, to fill in the node's report."""

    def close(self) -> None:
        """Called once at the end, while the node can still publish."""

    def now(self) -> float:
        """ROS time; zero under `use_sim_time` until /clock is heard."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """A timer that runs on when simulated time stops, jumps or races."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def advertise(self, topic: Topic, qos: QoSProfile = wire.RELIABLE) -> Any:
        return self.create_publisher(wire.message_class(topic.type), topic.name, qos)

    def advertise_records(self, kind: type) -> None:
        self._record_publishers[kind] = self.advertise(topics.OF_RECORD[kind])

    def publish(self, record: Measurement | Scan) -> None:
        """On its own topic, once `advertise_records` has named its kind. Any thread may call it."""
        self._record_publishers[type(record)].publish(self.encoder.encode(record))

    def announce_vehicle(self) -> None:
        """Latches the vehicle file, so that a recording of the sensors carries their mounts."""
        if self.settings.vehicle:
            text = dump_vehicle(self.settings.file_over(Config()))
            self.advertise(topics.VEHICLE, wire.LATCHED).publish(String(data=text))

    def warn_once(self, sentence: str) -> None:
        if sentence not in self._warned:
            self._warned.append(sentence)
            self.get_logger().warning(sentence)

    def _publish_health(self) -> None:
        health = Health()
        self.diagnose(health)
        for error in health.errors:
            if error not in self._errors:
                self.get_logger().error(error)
        if self._errors and not health.errors:
            self.get_logger().info("working again")
        self._errors = health.errors
        for warning in health.warnings:
            self.warn_once(warning)
        level = DiagnosticStatus.WARN if health.warnings else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.errors else level,
            name=f"{self.get_namespace()}/{self.get_name()}".lstrip("/"),
            message="; ".join(health.errors + health.warnings) or health.summary,
            hardware_id=self.config.name or "auv",
            values=[KeyValue(key=key, value=_text(value)) for key, value in health.values.items()],
        )
        self._diagnostics.publish(
            DiagnosticArray(header=self.encoder.header(self.now(), ""), status=[status])
        )


class _Forwarder(logging.Handler):
    """Passes on what the ROS-free code logs."""

    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self._say = say

    def emit(self, record: logging.LogRecord) -> None:
        self._say(record.getMessage())


def _text(value: object) -> str:
    return f"{value:.2f}" if isinstance(value, float) else str(value)
