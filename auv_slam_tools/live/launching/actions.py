"""Plans as actions of the ROS 2 launch system.

All is checked before the first action is returned: after an exception, launch fails to stop the processes
that it was about to start. An exception is also the only way to make a launch exit with 1.
"""

import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    GroupAction,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    TimerAction,
)
from launch.event_handlers import OnProcessIO
from launch.events import Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from auv_slam_common.diagnostics.health import SILENCE
from auv_slam_common.errors import AuvSlamError
from auv_slam_tools.live.launching import plan as plans
from auv_slam_tools.live.launching.arguments import Arguments
from auv_slam_tools.live.launching.endings import Ending, after_exit
from auv_slam_tools.live.launching.parameter_files import read_sections
from auv_slam_tools.live.launching.plan import Parent, Plan
from auv_slam_tools.live.launching.requirements import check_installed

Actions = list[Any]

_LAST_SWEEP_TIME = SILENCE + 2  # s, for the nodes to notice the end of a replay and use what they hold
_SAVING_TIME = "30"  # s between SIGINT and SIGTERM
_ENVIRONMENT = {"AUV_SLAM_LAUNCHED": "1"}  # Our programs then take Ctrl-C for a clean end.


def description(arguments: Arguments, start: Callable[[Any], Actions]) -> Any:
    def begin(context: Any) -> Actions:
        warnings = plans.misspelt_arguments(list(context.launch_configurations), list(arguments))
        return [*(LogInfo(msg=warning) for warning in warnings), *start(context)]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=begin)])


def slam(context: Any) -> Actions:
    plan = plans.plan_slam(context.launch_configurations, _parent(context))
    check_installed(plan, _prefix_of)
    if plan.config_of("pose_slam").ros.map_folder:
        plans.make_folder(plan)
    return _nodes(plan)


def vehicle(context: Any, emulated: Path | None = None) -> Actions:
    plan = plans.plan_vehicle(context.launch_configurations, _parent(context), emulated)
    check_installed(plan, _prefix_of)
    plan.notes.append(f"This dive's folder is {plans.make_folder(plan)}")
    return _nodes(plan)


def replay(context: Any) -> Actions:
    plan = plans.plan_replay(context.launch_configurations, _parent(context))
    check_installed(plan, _prefix_of)
    folder = plans.make_folder(plan, "replay_")
    plan.notes.append(f"This replay's folder is {folder}")
    has_played = []

    def finish(context: Any) -> Actions:
        has_played.append(True)
        return [EmitEvent(event=Shutdown(reason="the recording has ended"))]

    def after_playing(event: Any, context: Any) -> Actions:
        if _judge("the player", event, context) is Ending.STOP and not plan.rviz:
            return [TimerAction(period=_LAST_SWEEP_TIME, actions=[OpaqueFunction(function=finish)])]
        return []

    def require_a_map() -> None:
        if has_played and not (plan.config_of("pose_slam").slam.localize or (folder / "map.auvmap").exists()):
            raise AuvSlamError("the replay made no map: see the errors above, or try `auv-slam check`")

    player = _node(plan, "auv-slam", arguments=plan.player, on_exit=after_playing)
    return [*_nodes(plan, require_a_map), player]


def emulated(context: Any) -> Actions:
    values = dict(context.launch_configurations)
    ports = tempfile.TemporaryDirectory(prefix="auv_slam_ports_")  # It goes with the handlers that hold it.
    arguments = plans.emulator_arguments(values, Path(ports.name))
    trial = plans.plan_vehicle(values, _parent(context), needs_devices=False)
    check_installed(trial, _prefix_of)

    def dive(context: Any) -> Actions:
        context.launch_configurations.update(values)  # The scope of an including launch file has ended.
        return vehicle(context, Path(ports.name, "vehicle.yaml"))

    def dive_when_ready(event: Any) -> Actions:
        return [GroupAction([OpaqueFunction(function=dive)])] if b"ready:" in event.text else []

    emulator = ExecuteProcess(
        cmd=[ExecutableInPackage("auv-slam", "auv_slam"), *arguments],
        name="emulator",
        additional_env=_ENVIRONMENT,
        output="both",
        on_exit=lambda event, context: _stop_if(_judge("the emulator", event, context)),
    )
    return [RegisterEventHandler(OnProcessIO(target_action=emulator, on_stdout=dive_when_ready)), emulator]


def _nodes(plan: Plan, after_saving: Callable[[], None] = lambda: None) -> Actions:
    # Under each node's full name, so that an argument also wins over that node's section of a file.
    overrides = tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="auv_slam_", suffix=".yaml")  # noqa: SIM115
    sections = {f"{plan.namespace}/{name}": {"ros__parameters": plan.parameters} for name in plan.nodes}
    json.dump(sections, overrides, ensure_ascii=False, indent=1)
    overrides.flush()
    files = [plan.params_file] * bool(plan.params_file) + [Path(overrides.name)] * bool(plan.parameters)
    began = time.monotonic()

    def process(executable: str, names: list[str]) -> Any:
        def on_exit(event: Any, context: Any) -> Actions:
            overrides.flush()  # The file lives as long as this handler, for every respawn.
            ending = _judge(executable, event, context, plan.respawn, time.monotonic() - began)
            if "pose_slam" in names:
                after_saving()
            return _stop_if(ending)

        return _node(
            plan,
            executable,
            arguments=names if plan.one_process else [],
            parameters=files,
            respawn=plan.respawn,
            respawn_delay=1.0,
            sigterm_timeout=_SAVING_TIME,
            on_exit=on_exit,
        )

    programs = {"all_nodes": plan.nodes} if plan.one_process else {name: [name] for name in plan.nodes}
    notes = [LogInfo(msg=note) for note in plan.notes]
    return [*notes, *map(process, programs, programs.values()), *([_rviz(plan)] if plan.rviz else [])]


def _node(plan: Plan, executable: str, package: str = "auv_slam", **options: Any) -> Any:
    return Node(
        package=package,
        executable=executable,
        namespace=plan.namespace or "/",
        remappings=plan.remaps,
        additional_env=_ENVIRONMENT,
        output="both",
        **options,
    )


def _rviz(plan: Plan) -> Any:
    layout = Path(get_package_share_directory("auv_slam"), "config", "auv_slam.rviz")
    clock = {name: value for name, value in plan.parameters.items() if name == "use_sim_time"}
    arguments = ["-d", str(layout), "-f", plan.config_of("pose_slam").ros.map_frame]
    return _node(plan, "rviz2", "rviz2", arguments=arguments, parameters=[clock] if clock else [])


def _judge(name: str, event: Any, context: Any, respawn: bool = False, seconds: float = 0.0) -> Ending:
    ending = after_exit(event.returncode, respawn, context.is_shutdown, seconds)
    if ending is Ending.FAIL:
        raise AuvSlamError(f"{name} ended with status {event.returncode}: its message is above")
    return ending


def _stop_if(ending: Ending) -> Actions:
    return [EmitEvent(event=Shutdown(reason="a process has ended"))] if ending is Ending.STOP else []


def _parent(context: Any) -> Parent:
    """launch_ros keeps what PushRosNamespace, SetParameter and SetParametersFromFile say in these two."""
    values, sections = context.launch_configurations, []
    for entry in values.get("global_params") or ():
        sections += [("/**", dict([entry]))] if isinstance(entry, tuple) else read_sections(Path(entry))
    return Parent(values.get("ros_namespace") or "", sections)


def _prefix_of(package: str) -> Path | None:
    try:
        return Path(get_package_prefix(package))
    except PackageNotFoundError:
        return None
