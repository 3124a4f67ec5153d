"""Message classes by name, and qualities of service."""

import array
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from auv_slam_common.errors import ConfigError
from auv_slam_common.messages.encoding import Message

# Enough for ten seconds of the fastest sensor while its reader is held up.
BACKLOG = 4000

# A best-effort reader hears every writer, and a reliable writer reaches every reader.
FROM_SENSORS = QoSProfile(depth=BACKLOG, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=100)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
FROM_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@cache
def message_class(type_name: str) -> Any:
    package, kind, name = type_name.split("/")
    try:
        return getattr(import_module(f"{package}.{kind}"), name)
    except (ImportError, AttributeError) as error:
        raise ConfigError(
            f"the ROS package {package} is missing: build or install it, and source its setup file"
        ) from error


def make(type_name: str, **fields: Any) -> Message:
    """The factory for `Encoder`. Fields that are left out keep their defaults."""
    for name in _sequence_fields(type_name):
        values = fields.get(name)
        if isinstance(values, np.ndarray):  # rclpy would check and copy it one element at a time.
            fields[name] = array.array(values.dtype.char, values.tobytes())
    return message_class(type_name)(**fields)


@cache
def _sequence_fields(type_name: str) -> tuple[str, ...]:
    types = message_class(type_name).get_fields_and_field_types()
    return tuple(name for name, kind in types.items() if kind.startswith("sequence"))
