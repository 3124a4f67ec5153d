"""What the launch files share: from the values of their arguments to the nodes' parameters."""

from collections.abc import Mapping
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.errors import ConfigError

_PARAMETER_OF = {
    "estimator": "slam.estimator",
    "map": "slam.map",
    "localize": "slam.localize",
    "initial_pose": "slam.initial_pose",
    "use_gps": "gps.use",
    "out": "ros.map_folder",
}


def is_set(values: Mapping[str, str], name: str) -> bool:
    word = values[name].lower()
    if word not in ("true", "1", "false", "0"):
        raise ConfigError(f"{name} must be true or false, not '{values[name]}'")
    return word in ("true", "1")


def vehicle_config(values: Mapping[str, str]) -> Config:
    """The configuration that the nodes will have."""
    file = values["vehicle"]
    return override(load_vehicle(Path(file).expanduser(), Config()) if file else Config(), _changes(values))


def node_parameters(values: Mapping[str, str]) -> dict[str, object]:
    """An empty argument sets nothing, so that a parameter file or an including launch file can."""
    parameters: dict[str, object] = {"vehicle": values["vehicle"]} if values.get("vehicle") else {}
    if values.get("use_sim_time"):
        parameters["use_sim_time"] = is_set(values, "use_sim_time")
    return parameters | _changes(values)


def _changes(values: Mapping[str, str]) -> dict[str, str]:
    return {parameter: values[name] for name, parameter in _PARAMETER_OF.items() if values.get(name)}
