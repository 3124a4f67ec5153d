"""`auv-slam convert`: any recording as a ROS 2 bag on our topics, with its vehicle file inside."""

import argparse
from pathlib import Path

from auv_slam_tools.commands import options
from auv_slam_tools.commands.progress import with_progress
from auv_slam_tools.recordings import STORAGES, write_bag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input_arguments(parser)
    parser.add_argument("bag", type=Path, metavar="BAG", help="the bag's folder, which must be new")
    parser.add_argument("--storage", choices=STORAGES, default=STORAGES[0], help="default: %(default)s")


def main(arguments: argparse.Namespace) -> int:
    recording = options.open_input(arguments)
    measurements = with_progress(recording.measurements(), "Converting", lambda: recording.progress)
    write_bag(
        arguments.bag, measurements, recording.config, recording.truth(), arguments.storage, keep_order=True
    )
    options.print_warnings(recording.warnings)
    print(f"Wrote {arguments.bag}")
    return 0
