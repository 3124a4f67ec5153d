"""A node's ROS parameters: `vehicle`, which names a vehicle file, and every entry of that file."""

from pathlib import Path

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import Spec, Value, describe, is_in_tree, override
from auv_slam_common.config.vehicle_file import MAX_BYTES, parse_vehicle
from auv_slam_common.text import read_text


class Settings:
    """The node must have been made with `automatically_declare_parameters_from_overrides`.

    Parameters outside our groups are left alone: a shared file gives every node those of all the others.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        defaults = Config()
        self._given = {
            name: parameter.value
            for name, parameter in node.get_parameters_by_prefix("").items()
            if name == "vehicle" or is_in_tree(defaults, name)
        }
        for name in self._given:
            node.undeclare_parameter(name)
        self.vehicle = str(self._given.pop("vehicle", ""))
        self._text = read_text(Path(self.vehicle).expanduser(), MAX_BYTES) if self.vehicle else ""
        self._declare(self.over(defaults))

    def file_over(self, base: Config) -> Config:
        return parse_vehicle(self._text, base, self.vehicle) if self.vehicle else base

    def over(self, base: Config) -> Config:
        """The vehicle file laid over `base`, and the parameters given to the node over both."""
        return override(self.file_over(base), self._given)

    def show(self, config: Config) -> None:
        """Lets `ros2 param` tell the values in force."""
        for name, _, value in describe(config):
            if self._node.get_parameter(name).value != _ros_value(value):
                descriptor = self._node.describe_parameter(name)
                descriptor.read_only = False  # rclpy has no other way for a node to change its own.
                self._node.set_parameters([Parameter(name, value=_ros_value(value))])
                self._node.describe_parameter(name).read_only = True

    def _declare(self, config: Config) -> None:
        declarations = [
            (name, _ros_value(value), _descriptor(spec)) for name, spec, value in describe(config)
        ]
        declarations.append(("vehicle", self.vehicle, _descriptor(Spec("", "The vehicle file"))))
        self._node.declare_parameters("", declarations, ignore_override=True)


def _ros_value(value: Value) -> object:
    return [float(item) for item in value] if isinstance(value, tuple) else value


def _descriptor(spec: Spec) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=spec.meaning + (f" ({spec.unit})" if spec.unit else ""),
        additional_constraints=", ".join(spec.choices),
        read_only=True,
    )
    if spec.limits:
        low, high = spec.limits
        descriptor.additional_constraints = f"from {low:g} to {high:g}"  # A list has no other kind of range.
        if isinstance(spec.default, float):
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(low), to_value=float(high))
            ]
        elif isinstance(spec.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high), step=1)]
    return descriptor
