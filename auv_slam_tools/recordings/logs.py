"""A folder of logs in the format of the Ictineu AUV. Its units and north-east-down axes end here."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import ictineu
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Files
from auv_slam_common.geometry import so3
from auv_slam_common.records import Beam, DvlReport, GpsFix, ImuSample, Measurement
from auv_slam_common.validation.conditioning import MAX_BINS, MAX_RANGE
from auv_slam_common.validation.intake import MAX_TIME
from auv_slam_tools.recordings.base import Recording, Reference
from auv_slam_tools.recordings.merging import Block, merged, timed_blocks
from auv_slam_tools.recordings.stamps import StampFilter
from auv_slam_tools.recordings.table import Rows, Table

LOGS: dict[type, str] = {Beam: "IS", DvlReport: "DVL", ImuSample: "MTi", GpsFix: "DGPS"}
LOG_NAME = re.compile(r"(?:(.*)[_ -])?(SETUP|IS|DVL|MTi|DGPS)\.(?:log|txt|csv)(?:\.gz)?", re.IGNORECASE)

# Columns of the DVL log. A track is three velocities in cm/s and a status.
WATER, BOTTOM, RANGES, PRESSURE, DVL_COLUMNS = slice(7, 11), slice(11, 15), slice(15, 18), 26, 32
NO_VELOCITY = 32767
METRES_PER_COUNT, SURFACE_COUNTS = 0.00377225, 1440

_COLUMNS: dict[type, range] = {
    Beam: range(3, 4),
    DvlReport: range(DVL_COLUMNS, DVL_COLUMNS + 1),
    ImuSample: range(10, 11),
    GpsFix: range(4, 11),
}
_LEAST_LINES = 20  # by which a clock is judged


class LogFolder(Recording):
    def __init__(self, folder: Path, files: Iterable[Path]) -> None:
        super().__init__(folder, ictineu())
        self._files = _by_kind(folder, files)
        self._tables: dict[type, Table] = {}
        self._bin_size = 0.0
        for kind, name in LOGS.items():
            if path := self._files.get(name.upper()):
                self._open(kind, path)

    def measurements(self) -> Iterator[Measurement]:
        return merged([self._timed_blocks(kind) for kind in self._tables])

    def reference(self) -> Reference | None:
        if GpsFix not in self._tables:
            return None
        if self.last_beam is None and Beam in self._tables:
            for _ in self._timed_blocks(Beam):
                pass
        fixes = chain.from_iterable(self._blocks(GpsFix))
        return self.gps_reference("DGPS", (fix for fix in fixes if isinstance(fix, GpsFix)))

    def absence(self, kind: type) -> str:
        if kind not in LOGS:
            return "Ictineu logs have no file for it"
        if path := self._files.get(LOGS[kind].upper()):
            return f"{path.name} cannot be read"
        return f"no file named *_{LOGS[kind]}.log"

    def _open(self, kind: type, path: Path) -> None:
        try:
            table = self._open_sonar(path) if kind is Beam else Table(path, _COLUMNS[kind])
            _check_clock(table)
        except InputError as error:
            if kind is not GpsFix:
                raise
            self.report(Files.GPS_LOG_UNREADABLE.found(cause=str(error)))
            return
        self._tables[kind], self.sources[kind] = table, path.name

    def _open_sonar(self, path: Path) -> Table:
        setup = self._files.get("SETUP")
        if not setup:
            raise InputError(f"{self.path} has no file named *_SETUP.log, which gives the sonar's bin length")
        reach, self._bin_size, _ = next(iter(Table(setup, range(3, 4)))).reals[0].tolist()
        if not 0 < self._bin_size < reach <= MAX_RANGE:
            raise InputError(
                f"{setup} must give a range of up to {MAX_RANGE:g} m and then a shorter bin length, "
                f"not {reach:g} and {self._bin_size:g}"
            )
        if reach > (MAX_BINS + 0.5) * self._bin_size:
            raise InputError(f"{setup} gives {reach / self._bin_size:.6g} bins, over the limit of {MAX_BINS}")
        bins = round(reach / self._bin_size)
        table = Table(path, _COLUMNS[Beam], bins)
        if table.layout.bins != bins:
            names = {"setup": setup.name, "file": path.name}
            self.report(
                Files.BINS_NOT_AS_STATED.found(
                    stated=bins, size=self._bin_size, found=table.layout.bins, **names
                )
            )
        return table

    def _timed_blocks(self, kind: type) -> Iterator[Block]:
        offset, block = self.time_offset(kind), None
        for block in timed_blocks(self._blocks(kind), offset):
            yield block
        if kind is Beam and block:
            self.last_beam = float(block[0][-1]) - offset

    def _blocks(self, kind: type) -> Iterator[list[Measurement]]:
        table = self._tables[kind]
        stamps = StampFilter[tuple[int, Measurement]](
            str(table.path), lambda item: table.skip(item[0], "a time stamp far from its neighbours'")
        )
        for rows in chain(table, [None]):
            if kind is next(iter(self._tables)):
                self.progress = table.progress
            if rows is None:
                records = [record for _, record in stamps.flush()]
            else:
                rows = _with_fix(rows) if kind is GpsFix else rows
                records = self._records(kind, rows)
                if not stamps.add_if_smooth(rows.reals[:, 0]):
                    items = zip(rows.lines.tolist(), records, strict=True)
                    records = [record for item in items for _, record in stamps.add(item[1].time, item)]
            yield records
        if damage := table.damage():
            self.warn(damage, table.path.name)

    def _records(self, kind: type, rows: Rows) -> list[Measurement]:
        if kind is Beam:
            (times, _, angles), size = (rows.reals * (1, 1, -1)).T.tolist(), repeat(self._bin_size)
            return list(map(Beam, times, angles, size, size, rows.intensities))
        if kind is ImuSample:
            return _imu_samples(rows.reals)
        return list(map(_dvl_report if kind is DvlReport else _gps_fix, rows.reals.tolist()))


def _by_kind(folder: Path, files: Iterable[Path]) -> dict[str, Path]:
    """A plain log is preferred to its own compressed copy."""
    found: dict[str, Path] = {}
    for path in sorted(files):
        if not (match := LOG_NAME.fullmatch(path.name)):
            continue
        other = found.setdefault(match[2].upper(), path)
        if path.name not in (other.name, f"{other.name}.gz"):
            raise InputError(
                f"{folder} has two {match[2]} logs, {other.name} and {path.name}. "
                "Give each dive its own folder, or name one of the dive's logs as INPUT"
            )
    return found


def _check_clock(table: Table) -> None:
    times = next(iter(table)).reals[:, 0]
    if np.median(times) >= MAX_TIME:
        raise InputError(f"{table.path}: the first column must be in seconds, not {np.median(times):.15g}")
    if len(times) < _LEAST_LINES:
        return
    if np.ptp(times) == 0:
        raise InputError(
            f"{table.path}: the first {len(times)} lines all have the time {times[0]:.15g}. "
            "A spreadsheet may have rounded the first column"
        )
    if np.mean(np.diff(times) < 0) > 0.25:
        raise InputError(f"{table.path}: the first column must be the time, but it does not rise")


def _dvl_report(row: list[float]) -> DvlReport:
    bottom = _velocity(*row[BOTTOM])
    altitude = sum(row[RANGES]) / 3 if bottom and min(row[RANGES]) > 0 else None
    depth = METRES_PER_COUNT * (row[PRESSURE] - SURFACE_COUNTS) if row[PRESSURE] else None
    return DvlReport(row[0], bottom, _velocity(*row[WATER]), altitude, depth)


def _velocity(x: float, y: float, z: float, status: float) -> so3.Vector | None:
    return (x / 100, y / 100, z / 100) if status == 1 and x != NO_VELOCITY else None


def _imu_samples(rows: Array) -> list[Measurement]:
    """From north-east-down and forward-right-down to east-north-up and forward-left-up."""
    halves = np.radians(rows[:, 1:4] * (1, -1, -1) + (0, 0, 90)).T / 2
    (sr, sp, sy), (cr, cp, cy) = np.sin(halves), np.cos(halves)
    attitude = np.transpose(so3.multiply((0, 0, sy, cy), so3.multiply((0, sp, 0, cp), (sr, 0, 0, cr))))
    vectors = attitude, rows[:, 4:7] * (1, -1, -1), rows[:, 7:10] * (1, -1, -1)
    orientations, rates, forces = (zip(*vector.T.tolist(), strict=True) for vector in vectors)
    return list(map(ImuSample, rows[:, 0].tolist(), orientations, rates, forces))


def _with_fix(rows: Rows) -> Rows:
    fixed = (rows.reals[:, 3] > 0) & rows.reals[:, 1:3].any(axis=1)
    return Rows(rows.lines[fixed], rows.reals[fixed], rows.intensities[fixed])


def _gps_fix(row: list[float]) -> GpsFix:
    return GpsFix(row[0], _degrees(row[1]), _degrees(row[2]))


def _degrees(ddmm: float) -> float:
    degrees, minutes = divmod(abs(ddmm), 100)
    return math.copysign(degrees + minutes / 60, ddmm)
