"""The way in and out of every format. The bag library is slow to import, so only bags pay for it."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import InputError
from auv_slam_common.records import Measurement
from auv_slam_common.text import unreadable
from auv_slam_tools.recordings.base import Recording
from auv_slam_tools.recordings.logs import LOG_NAME, LogFolder
from auv_slam_tools.recordings.signatures import first_bytes, unreadable_format
from auv_slam_tools.recordings.sweep_table import SweepTable

STORAGES = ("mcap", "sqlite3")

_BAG_NAME = re.compile(r".*\.(bag(\.active)?|(mcap|db3)(\.zstd?)?)", re.IGNORECASE)
_BAG_MAGICS = (b"#ROSBAG V2", b"\x89MCAP")
_TABLES = (".csv", ".csv.gz")
_PILOT_SUFFIXES = (".bin", ".tlog")
_KINDS = (
    "a ROS bag (.mcap, .db3 or .bag), a Ping Viewer log (.bin) with a telemetry log (.tlog), "
    "or Ictineu logs (*_IS.log, *_DVL.log, *_MTi.log, *_SETUP.log)"
)
_LOOKED_AT = 200  # files of a folder


def open_recording(path: Path | str, topics: Sequence[str] = ()) -> Recording:
    """`topics` decides where several topics of a bag fit one sensor."""
    path = Path(path)
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist")
        if path.name.lower() == "metadata.yaml":
            path = path.parent
        recording = _open_folder(path, topics) if path.is_dir() else _open_file(path, topics)
    except OSError as error:
        raise unreadable(path, error) from error
    if topics and not recording.has_topics:
        raise InputError(f"--topic is for bags, and {path} is not one")
    return recording


def names_a_recording(path: Path) -> bool:
    """Rather than a vehicle file. What does not exist counts as one."""
    name = path.name.lower()
    known = (
        name == "metadata.yaml"
        or name.endswith(_TABLES + _PILOT_SUFFIXES)
        or LOG_NAME.fullmatch(name)
        or _BAG_NAME.fullmatch(name)
    )
    return bool(known) or not os.path.isfile(path)


def write_bag(
    path: Path,
    measurements: Iterable[Measurement],
    config: Config,
    truth: Array | None = None,
    storage: str = "mcap",
    keep_order: bool = False,
) -> None:
    """`truth` has rows of time, x, y, z, roll, pitch and yaw.

    Messages play in the order of their stamps, or with `keep_order` as given, even across steps of a clock.
    """
    from auv_slam_tools.recordings.bags.writer import write

    write(path, measurements, config, truth, storage, keep_order)


def _open_folder(folder: Path, topics: Sequence[str]) -> Recording:
    files = _files(folder)
    if any(LOG_NAME.fullmatch(file.name) for file in files):
        return LogFolder(folder, files)
    # A crash while a file is being compressed leaves it beside a part of its copy.
    bags = [file for file in files if _BAG_NAME.fullmatch(file.name) and file.with_suffix("") not in files]
    if bags:
        return _open_bag(folder, bags, topics)
    if logs := _open_pilot_logs(folder, [file for file in files if file.suffix.lower() in _PILOT_SUFFIXES]):
        return logs
    inside = [child.name for child in sorted(folder.iterdir()) if _holds_recording(child)]
    hint = f". Did you mean {folder / inside[0]}?" if inside else ""
    others = (
        f". {file.name} is {other}" for file in files[:_LOOKED_AT] if (other := unreadable_format(file))
    )
    raise InputError(f"{folder} holds no recording: it should be {_KINDS}{hint or next(others, '')}")


def _open_file(path: Path, topics: Sequence[str]) -> Recording:
    if not path.is_file():
        raise InputError(f"{path} is neither a folder nor a regular file")
    if dive := LOG_NAME.fullmatch(path.name):
        matches = {file: LOG_NAME.fullmatch(file.name) for file in _files(path.parent)}
        return LogFolder(
            path.parent, [file for file, match in matches.items() if match and match[1] == dive[1]]
        )
    if _BAG_NAME.fullmatch(path.name) or first_bytes(path).startswith(_BAG_MAGICS):
        return _open_bag(path, [path], topics)
    if path.name.lower().endswith(_TABLES):
        return SweepTable(path)
    if logs := _open_pilot_logs(path, [path]):
        return logs
    if other := unreadable_format(path):
        raise InputError(f"{path} is {other}")
    raise InputError(f"{path} is not a recording: it should be {_KINDS}")


def _open_bag(path: Path, files: Sequence[Path], topics: Sequence[str]) -> Recording:
    from auv_slam_tools.recordings.bags.reader import Bag

    return Bag(path, files, topics)


def _open_pilot_logs(path: Path, files: Sequence[Path]) -> Recording | None:
    """Those of the files whose content is that of a Ping Viewer log or of a telemetry log."""
    from auv_slam_drivers.mavlink.tlog import is_tlog
    from auv_slam_drivers.ping360.viewer_log import is_ping_viewer_log
    from auv_slam_tools.recordings.pilot.reader import PilotLogs

    sonar_logs = [file for file in files if is_ping_viewer_log(file)]
    others = [file for file in files if file not in sonar_logs and not unreadable_format(file)]
    telemetry_logs = [file for file in others if is_tlog(file)]
    broken = [file for file in others if file.suffix.lower() == ".tlog" and file not in telemetry_logs]
    if broken and not telemetry_logs:
        raise InputError(f"{broken[0]} holds no MAVLink telemetry")
    return PilotLogs(path, sonar_logs, telemetry_logs) if sonar_logs or telemetry_logs else None


def _files(folder: Path) -> list[Path]:
    """Without the shadows that macOS leaves on other file systems."""
    return sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("._"))


def _holds_recording(folder: Path) -> bool:
    with suppress(OSError):
        return any(
            LOG_NAME.fullmatch(file.name) or _BAG_NAME.fullmatch(file.name) or file.suffix == ".tlog"
            for file in folder.iterdir()
        )
    return False
