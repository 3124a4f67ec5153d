"""The standard parameters `qos_overrides.TOPIC.publisher.POLICY` and `….subscription.POLICY`."""

import copy
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSPolicyKind, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions

from auv_slam_common.errors import ConfigError


def create_with_overrides(
    node: Node, role: str, topic: str, qos: QoSProfile, create: Callable[..., Any]
) -> Any:
    """Calls `create(qos, **options)`, which makes a publisher or a subscription, as `role` says."""
    prefix = f"qos_overrides.{node.resolve_topic_name(topic)}.{role}"
    if not (policies := node.get_parameters_by_prefix(prefix)):
        return create(qos)
    if unknown := [policy for policy in policies if policy.upper() not in QoSPolicyKind.__members__]:
        raise ConfigError(f"{prefix}.{unknown[0]} names no policy, such as reliability, durability or depth")
    options = QoSOverridingOptions([QoSPolicyKind[policy.upper()] for policy in policies])
    try:
        return create(copy.copy(qos), qos_overriding_options=options)  # rclpy changes the profile in place.
    except (RuntimeError, TypeError, ValueError, AttributeError, AssertionError) as error:
        given = ", ".join(f"{policy}: {parameter.value}" for policy, parameter in policies.items())
        raise ConfigError(f"cannot use {prefix} ({given})") from error
