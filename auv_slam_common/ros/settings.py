"""A node's ROS parameters: `vehicle`, which names a vehicle file, and every entry of that file."""

from pathlib import Path

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import Spec, Value, describe, override
from auv_slam_common.config.vehicle_file import MAX_BYTES, parse_vehicle
from auv_slam_common.text import read_text

_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class Settings:
    """The node must have been made with `automatically_declare_parameters_from_overrides`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._given = {
            name: parameter.value
            for name, parameter in node.get_parameters_by_prefix("").items()
            if not name.startswith(_OWNED_BY_ROS)
        }
        for name in self._given:
            node.undeclare_parameter(name)
        self.vehicle = str(self._given.pop("vehicle", ""))
        self._text = read_text(Path(self.vehicle).expanduser(), MAX_BYTES) if self.vehicle else ""
        self._showing = False
        self._declare(self.over(Config()))

    def file_over(self, base: Config) -> Config:
        return parse_vehicle(self._text, base, self.vehicle) if self.vehicle else base

    def over(self, base: Config) -> Config:
        """The vehicle file laid over `base`, and the parameters given to the node over both."""
        return override(self.file_over(base), self._given)

    def show(self, config: Config) -> None:
        """Lets `ros2 param` tell the values in force."""
        self._showing = True
        self._node.set_parameters_atomically(
            [Parameter(name, value=_ros_value(value)) for name, _, value in describe(config)]
        )
        self._showing = False

    def _declare(self, config: Config) -> None:
        declarations = [
            (name, _ros_value(value), _descriptor(spec)) for name, spec, value in describe(config)
        ]
        declarations.append(("vehicle", self.vehicle, ParameterDescriptor(description="The vehicle file")))
        self._node.declare_parameters("", declarations, ignore_override=True)
        self._node.add_on_set_parameters_callback(self._judge)

    def _judge(self, parameters: list[Parameter]) -> SetParametersResult:
        allowed = self._showing or all(parameter.name.startswith(_OWNED_BY_ROS) for parameter in parameters)
        reason = "" if allowed else "parameters are read at start-up: restart the node to change one"
        return SetParametersResult(successful=allowed, reason=reason)


def _ros_value(value: Value) -> object:
    return [float(item) for item in value] if isinstance(value, tuple) else value


def _descriptor(spec: Spec) -> ParameterDescriptor:
    limits = "from {:g} to {:g}".format(*spec.limits) if spec.limits else ", ".join(spec.choices)
    unit = f" ({spec.unit})" if spec.unit else ""
    return ParameterDescriptor(description=spec.meaning + unit, additional_constraints=limits)
