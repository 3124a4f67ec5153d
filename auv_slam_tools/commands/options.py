"""The flags that several subcommands share."""

import argparse
import logging
import sys
from collections.abc import Iterable
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.diagnostics.tally import log
from auv_slam_common.errors import ConfigError
from auv_slam_common.text import printable
from auv_slam_tools.recordings import Recording, open_recording


def add_vehicle_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--vehicle", type=Path, metavar="FILE", help="vehicle file: mounts and parameters")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a parameter; may be repeated"
    )


def add_topic_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--topic",
        action="append",
        default=[],
        metavar="NAME",
        help="the topic to read where a bag has several that fit; may be repeated",
    )


def add_input_arguments(
    parser: argparse.ArgumentParser,
    kinds: str = "a ROS 1 or 2 bag, or a folder of logs (Ping Viewer and .tlog, or Ictineu)",
) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help=kinds)
    add_vehicle_arguments(parser)
    add_topic_argument(parser)


def configure(arguments: argparse.Namespace, base: Config) -> Config:
    """`base`, changed by --vehicle and then by --set."""
    if arguments.vehicle:
        base = load_vehicle(arguments.vehicle, base)
    for setting in arguments.set:
        name, equals, value = setting.partition("=")
        if not equals:
            raise ConfigError(f"--set needs KEY=VALUE, not '{setting}'")
        base = override(base, {name.strip(): value.strip()})
    return base


def open_input(arguments: argparse.Namespace) -> Recording:
    """The recording, with the flags applied to its configuration."""
    configure(arguments, Config())  # A mistyped flag should not wait for a large bag to open.
    recording = open_recording(arguments.input, arguments.topic)
    recording.config = configure(arguments, recording.config)
    return recording


def hold_back_log() -> None:
    """The core logs each warning as it arises. A command prints them together, at its end."""
    if not log.handlers:
        log.addHandler(logging.NullHandler())


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        print(f"warning: {printable(warning)}", file=sys.stderr)
