"""The base of every node: configuration, publishing and diagnostics."""

import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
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
from auv_slam_common.messages import cdr, topics
from auv_slam_common.messages.encoding import Encoder
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import Measurement, Scan
from auv_slam_common.ros import wire
from auv_slam_common.ros.qos_overrides import create_with_overrides
from auv_slam_common.ros.settings import Settings

_DIAGNOSTICS_PERIOD = 1.0  # s
_REMEMBERED_WARNINGS = 100


@dataclass(eq=False)
class Job:
    """Periodic work. The timer serves an executor; our own loop goes by `due` instead."""

    period: float
    callback: Callable[[], None]
    timer: Any
    due: float  # on the monotonic clock


class BaseNode(Node):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        self.jobs: list[Job] = []
        self.urgent: dict[Any, Job] = {}  # subscriptions whose messages make a job due at once
        self.revision = 0  # rises when a subscription comes or goes
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.is_time_simulated = bool(self.get_parameter("use_sim_time").value)
        self.settings = Settings(self)
        self.config = self.settings.over(Config())
        self.encoder = Encoder(wire.make, self.config)
        self._plain_encoder = Encoder(cdr.plain, self.config)
        self._record_publishers: dict[type, Any] = {}
        self._diagnostics = self.advertise(topics.DIAGNOSTICS)
        self._errors: list[str] = []
        self._warned: deque[str] = deque(maxlen=_REMEMBERED_WARNINGS)
        if not any(isinstance(handler, _Forwarder) for handler in tally.log.handlers):
            tally.log.addHandler(_Forwarder(self.warn_once))  # The first node of a process speaks for all.
        self.every(_DIAGNOSTICS_PERIOD, self._publish_health)

    def diagnose(self, health: Health) -> None:
        """Called once a second, to fill in the node's report."""

    def close(self) -> None:
        """Called once at the end, while the node can still publish."""

    def now(self) -> float:
        """ROS time; zero under `use_sim_time` until /clock is heard."""
        return float(self.get_clock().now().nanoseconds / 1e9) if self.is_time_simulated else time.time()

    def steady_time(self) -> float:
        """Runs at the pace of ROS time, but does not follow the computer's clock when that is set."""
        return (self.is_time_simulated and self.now()) or time.monotonic()

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """A timer that runs on when simulated time stops, jumps or races."""
        timer = self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self.jobs.append(Job(period, callback, timer, time.monotonic() + period))

    def create_subscription(
        self, msg_type: Any, topic: str, callback: Callable[..., Any], qos_profile: Any, **options: Any
    ) -> Any:
        self.revision += 1
        create = partial(super().create_subscription, msg_type, topic, callback, **options)
        return create_with_overrides(self, "subscription", topic, qos_profile, create)

    def destroy_subscription(self, subscription: Any) -> Any:
        self.revision += 1
        return super().destroy_subscription(subscription)

    def advertise(self, topic: Topic, qos: QoSProfile = wire.RELIABLE) -> Any:
        create = partial(self.create_publisher, wire.message_class(topic.type), topic.name)
        return create_with_overrides(self, "publisher", topic.name, qos, create)

    def advertise_records(self, kind: type) -> None:
        self._record_publishers[kind] = self.advertise(topics.OF_RECORD[kind])

    def publish(self, record: Measurement | Scan) -> None:
        """On its own topic, once `advertise_records` has named its kind. Any thread may call it."""
        write = cdr.SENSOR_WRITERS.get(type(record))
        message = write(self._plain_encoder.encode(record)) if write else self.encoder.encode(record)
        self._record_publishers[type(record)].publish(message)

    def announce_vehicle(self) -> None:
        """Latches the vehicle file, so that a recording of the sensors carries their mounts."""
        if self.settings.vehicle:
            text = dump_vehicle(self.settings.file_over(Config()))
            self.advertise(topics.VEHICLE, wire.LATCHED).publish(String(data=text))

    def warn_once(self, sentence: str, subject: str = "") -> None:
        if sentence not in self._warned and subject not in self._warned:
            self._warned.append(subject or sentence)
            self.get_logger().warning(sentence)

    def _publish_health(self) -> None:
        health = Health()
        self.is_time_simulated = bool(self.get_parameter("use_sim_time").value)  # It may be set at any time.
        self.diagnose(health)
        for error in health.errors:
            if health.subjects.get(error, error) not in self._errors:
                self.get_logger().error(error)
        if self._errors and not health.errors:
            self.get_logger().info("working again")
        self._errors = [health.subjects.get(error, error) for error in health.errors]
        for warning in health.warnings:
            self.warn_once(warning, health.subjects.get(warning, ""))
        level = DiagnosticStatus.WARN if health.warnings else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.errors else level,
            name=f"{self.get_namespace()}/{self.get_name()}".lstrip("/"),
            message="; ".join(dict.fromkeys(health.errors + health.warnings)) or health.summary,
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
