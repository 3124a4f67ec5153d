"""From a launch file's arguments to what it must start. Mistakes are raised here, before anything runs."""

import difflib
import math
import os
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.config.launching import is_set, node_parameters
from auv_slam_common.config.parameters import is_in_tree, override
from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.errors import ConfigError, InputError, OutputError
from auv_slam_common.messages import topics
from auv_slam_common.records import Odometry
from auv_slam_tools.live.launching.parameter_files import Section, parameters_of, read_sections

Values = Mapping[str, str]

_SENSORS = "sonar", "dvl", "imu"
_RATES = 0.01, 1000.0
_PLAYER_PATIENCE = 60  # s
_NAME = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_INPUTS = [topic.name for topic in (*topics.SENSOR_OF, topics.ODOMETRY)]


@dataclass(frozen=True)
class Parent:
    """What an including launch file has set for all its nodes."""

    namespace: str = ""
    sections: Sequence[Section] = ()


@dataclass
class Plan:
    namespace: str  # in full, without a slash at the end
    params_file: Path | None
    remaps: list[tuple[str, str]]
    parameters: dict[str, object]  # for every node, over all files
    sections: list[Section]
    respawn: bool
    rviz: bool
    one_process: bool
    nodes: list[str]
    player: list[str] = field(default_factory=list)  # the arguments of `auv-slam`
    notes: list[str] = field(default_factory=list)

    def config_of(self, node: str) -> Config:
        given = parameters_of(f"{self.namespace}/{node}", self.sections) | self.parameters
        file, config = str(given.pop("vehicle", "")), Config()
        ours = {name: value for name, value in given.items() if is_in_tree(config, name)}
        return override(load_vehicle(Path(file).expanduser(), config) if file else config, ours)


def plan_slam(values: Values, parent: Parent) -> Plan:
    plan = _plan(values, parent)
    _check(plan)
    return plan


def plan_vehicle(
    values: Values, parent: Parent, emulated: Path | None = None, needs_devices: bool = True
) -> Plan:
    """`emulated` is the emulator's vehicle file, whose devices no other file may replace by real ones."""
    plan = _plan(values, parent)
    if emulated:
        plan.parameters |= _devices_of(emulated)
    for sensor in _SENSORS:
        if getattr(plan.config_of(f"{sensor}_driver"), sensor).driver != "none":
            plan.nodes.append(f"{sensor}_driver")
    if needs_devices and not (values["vehicle"] or any(name.endswith("_driver") for name in plan.nodes)):
        raise ConfigError("give the vehicle file, as vehicle:=my_vehicle.yaml")
    if is_set(values, "record"):
        plan.nodes.append("recorder")
        plan.parameters["record_odometry"] = "nav_ekf" not in plan.nodes
    _check(plan)
    return plan


def plan_replay(values: Values, parent: Parent) -> Plan:
    plan = _plan({**values, "use_sim_time": "true", "respawn": "false"}, parent)
    _check_rate(values["rate"])
    _check(plan)
    bag = Path(values["bag"]).expanduser().absolute()
    chosen, plays_odometry = _choose_topics(bag, _words(values["topics"]), "nav_ekf" not in plan.nodes)
    if plays_odometry:
        plan.nodes = [name for name in plan.nodes if name != "nav_ekf"]
        plan.notes.append("The recording's own odometry is played, in the place of nav_ekf's.")
    elif "nav_ekf" not in plan.nodes:
        plan.notes.append("The recording has no odometry, so another node must publish nav/odom.")
    plan.player = ["play", str(bag), "--rate", values["rate"], "--wait", str(_PLAYER_PATIENCE)]
    plan.player += [f"--topic={name}" for name in chosen]
    if values["vehicle"]:
        plan.player.append(f"--vehicle={os.path.expanduser(values['vehicle'])}")
    ros = plan.config_of("pose_slam").ros
    for name in "odom_frame", "base_frame", "publish_odom_tf":
        if getattr(ros, name) != getattr(Config().ros, name):
            plan.player.append(f"--set=ros.{name}={getattr(ros, name)}")
    return plan


def emulator_arguments(values: Values, ports: Path) -> list[str]:
    arguments = ["emulate", "--out", str(ports)]
    if values["input"]:
        if not (recording := Path(values["input"]).expanduser().absolute()).exists():
            raise InputError(f"{recording} does not exist")
        arguments.append(str(recording))
    arguments += [
        f"--{name}={os.path.expanduser(values[name])}" for name in ("vehicle", *_SENSORS) if values[name]
    ]
    return arguments + [f"--fault={fault}" for fault in values["faults"].split()]


def make_folder(plan: Plan, prefix: str = "") -> Path:
    """The one that was asked for, or a new one: without it, a respawned pose_slam could not resume."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros", "auv_slam").expanduser().absolute()
    if asked := plan.config_of("pose_slam").ros.map_folder:
        folder = Path(asked).expanduser().absolute()
    else:
        name = prefix + time.strftime("%Y-%m-%d_%H-%M-%S")
        folders = (home / (f"{name}_{number}" if number > 1 else name) for number in count(1))
        folder = next(each for each in folders if not each.exists())
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot keep the map in {folder}: {error.strerror}") from error
    if not os.access(folder, os.W_OK):
        raise OutputError(f"cannot keep the map in {folder}: it is not writable")
    plan.parameters["ros.map_folder"] = str(folder)
    return folder


def misspelt_arguments(given: Sequence[str], declared: Sequence[str]) -> list[str]:
    """Warnings only, because the arguments of an including launch file reach us too."""
    unknown = [name for name in given if name not in declared and not name.startswith("ros_")]
    return [
        f"The argument {name} is not one of ours, and is ignored. Did you mean {close[0]}?"
        for name in unknown
        if (close := difflib.get_close_matches(name, declared, n=1, cutoff=0.8))
    ]


def _plan(values: Values, parent: Parent) -> Plan:
    namespace = values["namespace"].rstrip("/")
    if namespace and not _NAME.fullmatch(namespace):
        raise ConfigError(f"namespace must be of letters, digits and underscores, not '{namespace}'")
    file = Path(values["params_file"]).expanduser().absolute() if values["params_file"] else None
    return Plan(
        namespace=str(Path("/", parent.namespace, values["namespace"])).rstrip("/"),
        params_file=file,
        remaps=list(map(_remap, _words(values["remap"]))),
        parameters=node_parameters(values),
        sections=[*parent.sections, *(read_sections(file) if file else ())],
        respawn=is_set(values, "respawn"),
        rviz=is_set(values, "rviz"),
        one_process=is_set(values, "one_process"),
        nodes=["nav_ekf"] * is_set(values, "nav_ekf") + ["scan_builder", "pose_slam"],
    )


def _check(plan: Plan) -> None:
    for node in plan.nodes:
        plan.config_of(node)
    config = plan.config_of("pose_slam")
    slam = config.slam
    if slam.map or slam.localize or slam.initial_pose or config.gps.use:
        # These are slow to import, and most launches need not wait for them.
        from auv_slam_nav.maps.map_file import load_map
        from auv_slam_nav.slam.system import Slam

        kept = Path(config.ros.map_folder, "map.auvmap").expanduser()
        resumes = config.ros.map_folder and kept.exists() and not (slam.map or slam.localize)
        Slam(config, load_map(kept) if resumes else None)


def _words(text: str) -> list[str]:
    return [word.strip("'\"") for word in text.strip("[] ").replace(",", " ").split()]


def _remap(rule: str) -> tuple[str, str]:
    old, _, new = rule.partition(":=")
    if not (_NAME.fullmatch(old) and _NAME.fullmatch(new)):
        raise ConfigError(f"remap needs OURS:=YOURS, as in imu/data:=/mavros/imu/data, not '{rule}'")
    if old.lstrip("/") in _INPUTS:
        return old.lstrip("/"), new  # With its slash, it would match nothing in a namespace.
    known = [each.name.lstrip("/") for each in vars(topics).values() if isinstance(each, topics.Topic)]
    known += ["initialpose", "map", "sonar/points", "sonar/beam_points"]
    if old.lstrip("/") not in known and not old.lstrip("/").startswith("slam/"):
        raise ConfigError(f"remap: {old} is not a topic of ours. The inputs are {', '.join(_INPUTS)}")
    return old, new


def _devices_of(vehicle_file: Path) -> dict[str, object]:
    config = load_vehicle(vehicle_file, Config())
    drivers = {f"{sensor}.driver": getattr(config, sensor).driver for sensor in _SENSORS}
    ports = {f"{name}.port": getattr(config, name).port for name in drivers.values() if name != "none"}
    return {"vehicle": str(vehicle_file), **drivers, **ports}


def _check_rate(text: str) -> None:
    try:
        rate = float(text)
    except ValueError:
        rate = math.nan
    if not _RATES[0] <= rate <= _RATES[1]:
        raise ConfigError(f"rate must be from {_RATES[0]:g} to {_RATES[1]:g}, not '{text}'")


def _choose_topics(bag: Path, chosen: list[str], wants_odometry: bool) -> tuple[list[str], bool]:
    """The topics to ask the player for, and whether it will then play odometry."""
    try:
        from auv_slam_tools.recordings import open_recording

        recording = open_recording(bag, chosen)
        if wants_odometry and Odometry not in recording.sources and (found := recording.odometry_topics):
            if len(found) > 1:
                raise InputError(
                    f"{bag} has the odometry {', '.join(found)}: choose, as in --topic {found[0]}"
                )
            chosen = [*chosen, *found]
            recording = open_recording(bag, chosen)
    except ModuleNotFoundError as error:
        raise ConfigError(f"a replay needs {error.name}: run `rosdep install`, or pip install it") from error
    except InputError as error:
        raise InputError(str(error).replace("--topic ", "topics:=")) from error
    if missing := recording.missing_for_slam():
        raise InputError(f"{bag}: {missing}")
    return chosen, Odometry in recording.sources
