"""What the checks need of a recording, from one pass: as it was recorded but for steps of the clocks."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.records import (
    Beam,
    DepthSample,
    Detections,
    DvlReport,
    GpsFix,
    ImuSample,
    Measurement,
    Odometry,
)
from auv_slam_common.validation.conditioning import Conditioner
from auv_slam_common.validation.timeline import Timeline
from auv_slam_sonar.segmentation import Segmenter
from auv_slam_tools.recordings import Recording, Reference

STUDIED = 2 * 3600.0  # s from each sensor's start. Only the stamps of later readings are kept.

_SPACING = 0.09  # s; quicker navigation sensors are thinned
_BLOCK = 200  # beams segmented together
_ECHO_RATE = 50  # a second, at most, of ready-made scans
_STEEPEST = math.radians(35)  # of their rays that can have met a wall
_WILD = 1e10  # in no unit a true value
_UNKNOWN = (math.nan,) * 3


@dataclass(frozen=True, eq=False)
class Evidence:
    """Each table's first column is the stamp."""

    stamps: dict[type, Array]
    delays: dict[type, float]  # in a bag: how long after its stamp a message usually arrived
    locked: Array  # (n,) whether each DVL report had bottom lock
    imu: list[ImuSample]
    velocities: Array  # (n, 4) of bottom track
    depths: dict[type, Array]  # (n, 2) from the DVL and from the depth sensor
    odometry: Array  # (n, 4) x, y and yaw
    angles: Array  # (n,) of the sonar's head
    echoes: Array  # (n, 3) head angle and range
    gps: Reference | None
    warnings: list[str]  # about values that no run could use
    heights: Array = field(default_factory=lambda: np.empty((0, 2)))  # (n, 2) z of the odometry


def gather(recording: Recording, measurements: Iterable[Measurement]) -> Evidence:
    collector = _Collector(recording.config)
    for reading in Timeline(recording.config, collector.tally, live=False).mended(measurements):
        collector.add(reading)
    for reading in recording.replaced_measurements():
        collector.add_displaced(reading)
    collector.segment()
    tables = collector.tables
    odometry = _table(tables["odometry"], 5)
    return Evidence(
        stamps={kind: np.array(stamps) for kind, stamps in collector.stamps.items()},
        delays=recording.delays,
        locked=np.array(collector.locked, bool),
        imu=sorted(collector.imu, key=lambda sample: sample.time),
        velocities=_table(tables["velocities"], 4),
        depths={kind: _table(tables[kind.__name__], 2) for kind in (DepthSample, DvlReport)},
        odometry=odometry[:, :4],
        angles=np.array(tables["angles"]),
        echoes=_table(tables["echoes"], 3),
        gps=recording.gps_reference("GPS", collector.fixes),
        warnings=list(collector.tally.warnings.values()),
        heights=odometry[:, [0, 4]],
    )


class _Collector:
    def __init__(self, config: Config) -> None:
        self.stamps: dict[type, array[float]] = defaultdict(lambda: array("d"))
        self.tables: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self.locked = bytearray()
        self.imu: list[ImuSample] = []
        self.fixes: list[GpsFix] = []
        self.tally = Tally()
        self._condition = Conditioner(config, self.tally)
        self._segmenter = Segmenter(config)
        self._block: list[Beam] = []
        self._kept: dict[type, float] = {}

    def add(self, reading: Measurement) -> None:
        kind, time = type(reading), reading.time
        self.stamps[kind].append(time)
        usable = self._condition(reading) is not None
        if isinstance(reading, DvlReport):
            self.locked.append(reading.bottom_velocity is not None)
        if not usable or abs(time - self.stamps[kind][0]) > STUDIED:
            return
        if isinstance(reading, Beam):
            self._add_beam(reading)
        elif isinstance(reading, Detections):
            self._add_detections(reading)
        elif abs(time - self._kept.get(kind, -math.inf)) >= _SPACING:
            self._kept[kind] = time
            self._add_navigation(reading)

    def add_displaced(self, reading: Measurement) -> None:
        """From a sensor whose place odometry has taken. Its gyro still tells which way the vehicle turns."""
        if isinstance(reading, ImuSample) and abs(reading.time - self._kept.get(ImuSample, 0)) >= _SPACING:
            self._kept[ImuSample] = reading.time
            self.imu.append(reading)

    def segment(self) -> None:
        beams, self._block = self._block, []
        if len(beams) >= _BLOCK // 10:
            intensities = np.stack([beam.intensities for beam in beams])
            echoes = self._segmenter.find(intensities, beams[0].first_range, beams[0].bin_size)
            pings = np.array([(beam.time, beam.angle) for beam in beams])[echoes.beams]
            self.tables["echoes"].extend(np.column_stack([pings, echoes.ranges]).ravel())

    def _add_beam(self, beam: Beam) -> None:
        if abs(beam.angle) > _WILD:
            return
        if self._block and (len(self._block) == _BLOCK or _layout(beam) != _layout(self._block[0])):
            self.segment()
        self._block.append(beam)
        self.tables["angles"].append(beam.angle)

    def _add_detections(self, scan: Detections) -> None:
        interval = abs(scan.time - self._kept.get(Detections, -math.inf))
        if interval < 1:
            return
        self._kept[Detections] = scan.time
        rays = np.flatnonzero(np.isfinite(scan.ranges) & (np.abs(scan.elevations) < _STEEPEST))
        rays = rays[:: 1 + int(len(rays) / (_ECHO_RATE * min(interval, 60)))]
        columns = scan.time + scan.offsets, scan.angles, scan.ranges * np.cos(scan.elevations)
        self.tables["echoes"].extend(np.column_stack(columns)[rays].ravel())

    def _add_navigation(self, reading: Measurement) -> None:
        if isinstance(reading, ImuSample):
            self.imu.append(reading)
        elif isinstance(reading, GpsFix):
            self.fixes.append(reading)
        elif isinstance(reading, Odometry):
            self.tables["odometry"].extend((reading.time, *reading.pose[[0, 1, 5, 2]]))
        if isinstance(reading, DvlReport):
            self.tables["velocities"].extend((reading.time, *(reading.bottom_velocity or _UNKNOWN)))
        if isinstance(reading, DvlReport | DepthSample) and reading.depth is not None:
            self.tables[type(reading).__name__].extend((reading.time, reading.depth))


def _layout(beam: Beam) -> tuple[float, ...]:
    return len(beam.intensities), round(beam.bin_size, 5)


def _table(values: "array[float]", columns: int) -> Array:
    """The finite rows, in ascending time."""
    rows = np.reshape(values, (-1, columns))
    rows = rows[(np.abs(rows) < _WILD).all(axis=1)]
    ordered: Array = rows[np.argsort(rows[:, 0], kind="stable")]
    return ordered
