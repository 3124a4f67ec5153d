"""Tells the files that an earlier run left in a folder from those that the user made or edited."""

import hashlib
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from auv_slam_common.errors import InputError, OutputError
from auv_slam_common.text import read_text

SUMMARY = "summary.json"

_STEMS = "trajectory|online|dead_reckoning|poses|config|map|points|report|mosaic|walls|landmarks"
_OUTPUT_NAME = re.compile(rf"({_STEMS})(\.[a-z0-9]+)+")
_LARGEST_SUMMARY = 1 << 24
_WRITING_TIME = 3600.0  # s; the files of one run are no older than its summary by more
_COPYING_TIME = 0.05  # s; nor newer by more, in a folder that was copied


@dataclass(frozen=True)
class EarlierRun:
    summary: Mapping[str, Any] = field(default_factory=dict)
    files: frozenset[str] = frozenset()  # those that are still as a run wrote them
    had_map: bool = False  # it was given one, so its own holds more than its recording

    @classmethod
    def in_folder(cls, folder: Path) -> "EarlierRun":
        """Refuses a folder with another summary.json, which a script would take for this run's."""
        path = folder / SUMMARY
        if not os.path.lexists(path):
            return cls()
        if (summary := _read_summary(path)) is None:
            raise OutputError(
                f"{path} is not as a run wrote it, and will not be replaced: move it, or choose another --out"
            )
        try:
            if "sha256" in summary:
                listed = summary["sha256"]
                files = [name for name in listed if _is_output(folder, name)]
                unchanged = [name for name in files if checksum(folder / name) == listed[name]]
                return cls(summary, frozenset(unchanged), bool(summary.get("map")))
            return cls._without_checksums(folder, summary)
        except OSError as error:
            raise OutputError(f"cannot read {error.filename}: {error.strerror}") from error

    @classmethod
    def _without_checksums(cls, folder: Path, summary: Mapping[str, Any]) -> "EarlierRun":
        """Release 0.1.0 wrote none. It wrote its summary last, so a newer file has been edited."""
        finished = (folder / SUMMARY).stat().st_mtime
        unchanged = {
            name
            for name in summary["files"]
            if _is_output(folder, name)
            and -_WRITING_TIME <= (folder / name).stat().st_mtime - finished <= _COPYING_TIME
        }
        config = folder / "config.yaml"
        had_map = not (config.is_file() and b"  map: ''" in config.read_bytes())
        return cls(summary, frozenset(unchanged), had_map)


def checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def summary_checksum(summary: Mapping[str, Any]) -> str:
    """Of all that it holds beside the checksums."""
    content = {key: value for key, value in summary.items() if key != "sha256"}
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _read_summary(path: Path) -> Mapping[str, Any] | None:
    try:
        summary: dict[str, Any] = json.loads(read_text(path, _LARGEST_SUMMARY)) if path.is_file() else {}
        is_whole = "sha256" not in summary or summary["sha256"][SUMMARY] == summary_checksum(summary)
        return summary if is_whole and SUMMARY in summary["files"] and "estimator" in summary else None
    except (InputError, ValueError, TypeError, KeyError, RecursionError):
        return None


def _is_output(folder: Path, name: object) -> bool:
    """A run writes no link, and nothing outside its folder."""
    if not (isinstance(name, str) and _OUTPUT_NAME.fullmatch(name)):
        return False
    return (folder / name).is_file() and not (folder / name).is_symlink()
