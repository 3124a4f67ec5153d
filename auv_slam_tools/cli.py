"""The `auv-slam` command. Only the chosen subcommand is imported, to keep start-up short."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NoReturn

from auv_slam_common.errors import AuvSlamError
from auv_slam_common.text import printable

_COMMANDS = {
    "run": "SLAM on a recording, without ROS",
    "check": "Say what is wrong with a recording or a vehicle file",
    "evaluate": "Measure a trajectory's error against a reference",
    "convert": "Write a recording as a ROS 2 bag",
    "play": "Publish a recording on the ROS topics",
    "simulate": "Make a simulated mission, with its truth",
    "emulate": "Serve emulated devices on pseudo-terminals",
    "decode": "Print a raw serial capture as JSON",
}
_DESKTOP_LIBRARIES = {
    **dict.fromkeys(("rosbags", "lz4", "backports"), "rosbags lz4 backports.zstd"),
    "matplotlib": "matplotlib",
    "tqdm": "tqdm",
}
_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    _tune_process()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")  # for terminals without ° and file names in another encoding
    try:
        arguments = _parser(words[0] if words else "").parse_args(words or ["--help"])
        status: int = arguments.main(arguments)
        sys.stdout.flush()
    except AuvSlamError as error:
        print(f"auv-slam: {printable(str(error))}", file=sys.stderr)
        return _BAD_INPUT
    except ModuleNotFoundError as error:  # A colcon build installs none of them.
        if (library := str(error.name).partition(".")[0]) not in _DESKTOP_LIBRARIES:
            raise
        print(f"auv-slam: this needs {library}: pip install {_DESKTOP_LIBRARIES[library]}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return status


def _tune_process() -> None:
    # The matrices are small, so more threads only spin. This must come before numpy is imported.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    # Once glibc has freed a block this large, it stops handing numpy's temporaries back to the kernel.
    bytes(1 << 24)
    # Readings are made by the thousand and form no cycles, so frequent collections would find nothing.
    gc.set_threshold(50_000)


def _imported(command: str) -> ModuleType:
    """Importing makes many objects and no garbage, so the collector would only cost time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return import_module(f"auv_slam_tools.commands.{command}")
    finally:
        gc.freeze()  # Nor need it go through them again and again afterwards.
        if was_enabled:
            gc.enable()


def _version() -> str:
    """package.xml is the one place that states it, and pip copies it from there."""
    from importlib import metadata
    from xml.etree import ElementTree

    root = Path(__file__).parents[1]
    # The manifest lies beside a checkout's sources, and under the prefix of a colcon install.
    installed = [prefix / "share" / "auv_slam" / "package.xml" for prefix in list(root.parents)[:4]]
    for manifest in filter(Path.is_file, [root / "package.xml", *installed]):
        package = ElementTree.parse(manifest)
        if package.findtext("name") == "auv_slam":
            return f"auv-slam {package.findtext('version')}"
    return f"auv-slam {metadata.version('auv-slam')}"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise AuvSlamError(f"{message} (see '{self.prog} --help')")


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = _Parser(prog="auv-slam", description="Sonar SLAM for underwater vehicles.")
    parser.add_argument("--version", action="version", version=_version() if chosen.startswith("--v") else "")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary}.", allow_abbrev=False)
        if name == chosen:
            module = _imported(name)
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser
