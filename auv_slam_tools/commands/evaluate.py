"""`auv-slam evaluate`: the error of a trajectory against a recording's reference, or another trajectory."""

import argparse
import json
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError
from auv_slam_tools.commands import options
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Reference, open_recording
from auv_slam_tools.recordings.logs import LOG_NAME
from auv_slam_tools.recordings.table import Table

_RUN_TRAJECTORY = "trajectory.tum"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "reference", type=Path, metavar="REFERENCE", help="a recording with GPS or truth, or a TUM file"
    )
    parser.add_argument(
        "trajectory", type=Path, metavar="TRAJECTORY", help="a TUM file, or the folder of a run"
    )
    options.add_topic_argument(parser)
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def main(arguments: argparse.Namespace) -> int:
    reference_path, trajectory_path = arguments.reference, arguments.trajectory
    if _is_trajectory(reference_path) and trajectory_path.exists() and not _is_trajectory(trajectory_path):
        reference_path, trajectory_path = trajectory_path, reference_path  # Only one order makes sense.
    poses = _read_tum(trajectory_path)
    reference = _reference(reference_path, arguments.topic)
    errors = score(poses[:, 0], poses[:, 1:3], reference)
    if not errors:
        end = min(reference.times[-1], reference.until)
        raise InputError(
            f"{trajectory_path} ({poses[0, 0]:.1f} to {poses[-1, 0]:.1f} s) shares no time with "
            f"{reference_path} ({reference.times[0]:.1f} to {end:.1f} s)"
        )
    print(json.dumps(errors.figures()) if arguments.json else errors)
    return 0


def _is_trajectory(path: Path) -> bool:
    if path.is_dir():
        return (path / _RUN_TRAJECTORY).is_file()
    return path.suffix.lower() in (".tum", ".txt", ".csv") and not LOG_NAME.fullmatch(path.name)


def _reference(path: Path, topics: list[str]) -> Reference:
    if _is_trajectory(path):
        poses = _read_tum(path)
        return Reference(path.name, poses[:, 0], poses[:, 1:3])
    recording = open_recording(path, topics)
    reference = recording.reference()
    options.print_warnings(recording.warnings)
    if not reference:
        raise InputError(
            f"{path} has no reference to compare with: neither GPS fixes nor a topic named truth"
        )
    return reference


def _read_tum(path: Path) -> Array:
    """Rows of t x y z qx qy qz qw, in ascending time."""
    table = Table(path / _RUN_TRAJECTORY if path.is_dir() else path, range(8, 9))
    poses = np.concatenate([rows.reals for rows in table])
    options.print_warnings(filter(None, [table.damage()]))
    ordered: Array = poses[np.argsort(poses[:, 0], kind="stable")]
    return ordered
