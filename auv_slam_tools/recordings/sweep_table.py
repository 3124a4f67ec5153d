"""A Ping360 sweep saved as a table: on each line an angle in gradians, and then the intensities."""

import math
from collections.abc import Iterator
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Files
from auv_slam_common.records import Beam, Measurement
from auv_slam_tools.recordings.base import Recording
from auv_slam_tools.recordings.table import Table

_USUAL_BINS, _LEAST_BINS = 1200, 100
_BIN_SIZE, _INTERVAL = 0.01, 0.05  # m and s: the table states neither


class SweepTable(Recording):
    def __init__(self, path: Path) -> None:
        super().__init__(path, Config())
        self._table = Table(path, range(1, 2), _USUAL_BINS)
        if self._table.layout.bins < _LEAST_BINS or abs(next(iter(self._table)).reals).max() > 400:
            raise InputError(f"{path} is not a table of Ping360 beams")
        self.sources[Beam] = path.name
        self.report(Files.RANGE_UNKNOWN.found(file=path.name, centimetres=_BIN_SIZE * 100))

    def measurements(self) -> Iterator[Measurement]:
        for rows in self._table:
            self.progress = self._table.progress
            for line, (gradians,), bins in zip(
                rows.lines.tolist(), rows.reals.tolist(), rows.intensities, strict=True
            ):
                yield Beam(line * _INTERVAL, gradians * math.pi / 200, _BIN_SIZE, _BIN_SIZE, bins)
        if damage := self._table.damage():
            self.warn(damage)

    def reference(self) -> None:
        return None

    def absence(self, kind: type) -> str:
        return "the table holds beams alone"
