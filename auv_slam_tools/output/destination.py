"""Chooses the names of a run's files, so that it replaces no file of the user's and loses no map."""

import filecmp
import os
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from auv_slam_nav.slam.verdict import Verdict
from auv_slam_tools.output.earlier_run import EarlierRun
from auv_slam_tools.output.summary import Summary

MAP = "map.auvmap"
GRID = "map.yaml", "map.pgm"


class Destination:
    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self._folder = folder
        self.earlier = EarlierRun.in_folder(folder)
        self.warnings: list[str] = []
        self.backup: str | None = None  # the name under which the folder's present map is to be kept
        inputs = [path for path in inputs if path.exists()]
        # What is in here goes, whether or not a new file takes its place.
        self.replaceable = {
            name for name in self.earlier.files if not any(map((folder / name).samefile, inputs))
        }
        if self._earlier_verdict() != "bad":  # A numbered map, as map.1.auvmap, is mapping too.
            self.replaceable -= {name for name in self.replaceable if name.endswith(".auvmap")} - {MAP}

    def holds(self, name: str, content: bytes) -> bool:
        """Whether the file is there already, as it would be written. It is then left alone."""
        path = self._folder / name
        if found := path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content:
            self.replaceable.discard(name)
        return found

    def names(self, *group: str) -> list[str]:
        """For files that belong together: their usual names, or else numbered ones, as config.1.yaml."""
        if not (taken := [name for name in group if not self._is_free(name)]):
            return list(group)
        self.replaceable -= set(group)
        names = self._numbered(*group)
        self.warnings.append(
            f"{self._folder / taken[0]} is left as it is, because it is an input or not as a run wrote it. "
            f"This run wrote {' and '.join(names)} instead."
        )
        return names

    def map_names(self, summary: Summary) -> list[str]:
        """Of the map and of its grid's two files. An earlier map gives way only if nothing is lost by it."""
        present, options = self._folder / MAP, summary.config.slam
        given = Path(options.map).expanduser() if options.map else None
        is_continued = bool(given and present.is_file() and filecmp.cmp(given, present, shallow=False))
        if is_continued and options.localize:
            self.replaceable.discard(MAP)
            return [MAP, *self.names(*GRID)]
        if not (is_continued or MAP in self.replaceable):
            return [*self.names(MAP), *self.names(*GRID)]
        was_bad = MAP in self.earlier.summary.get("files", ()) and self._earlier_verdict() == "bad"
        if summary.result.judgement.verdict is Verdict.BAD and (is_continued or not was_bad):
            self.replaceable -= {MAP, *GRID}
            names = self._numbered(MAP, *GRID)
            self.warnings.append(
                f"This run is bad, so {present} is left as it is. Its own map is {names[0]}."
            )
            return names
        if is_continued or not self._is_repeated_by(summary):
            self._back_up(present)
        return [MAP, *self.names(*GRID)]

    def _is_repeated_by(self, summary: Summary) -> bool:
        """Whether the earlier run mapped the same readings, and no better."""
        earlier, estimator = self.earlier.summary, summary.config.slam.estimator
        if self.earlier.had_map or summary.config.slam.localize or MAP not in earlier["files"]:
            return False
        dive = str(summary.source), summary.start
        if dive != (earlier.get("input"), earlier.get("start")):
            return False
        return self._earlier_verdict() == "bad" or (
            len(summary.result.estimate.times) == earlier.get("scans")
            and estimator in ("graph", earlier["estimator"])
            and summary.result.judgement.verdict.value in ("good", self._earlier_verdict())
        )

    def _earlier_verdict(self) -> object:
        return self.earlier.summary.get("verdict")

    def _back_up(self, present: Path) -> None:
        for path in (self._folder / f"map-{number}.auvmap" for number in count(1)):
            if not os.path.lexists(path):
                self.backup = path.name
                self.warnings.append(f"The map that was in {present} is kept as {path.name}.")
                return
            if path.is_file() and filecmp.cmp(path, present, shallow=False):
                return

    def _is_free(self, name: str) -> bool:
        return name in self.replaceable or not os.path.lexists(self._folder / name)

    def _numbered(self, *group: str) -> list[str]:
        candidates = ([name.replace(".", f".{number}.", 1) for name in group] for number in count(1))
        return next(names for names in candidates if all(map(self._is_free, names)))
