"""Writing measurements as a folder of Ictineu logs."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import numpy as np

from auv_slam_common.errors import OutputError
from auv_slam_common.geometry import so3
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample, Measurement
from auv_slam_tools.recordings import logs
from auv_slam_tools.recordings.staging import new_folder

_HEADERS: dict[type, str] = {
    Beam: "time (s), sensor time (ms), head angle (rad, clockwise), intensities",
    DvlReport: "time (s), then the 31 columns of an Argonaut's METRIC record",
    ImuSample: "time (s), roll, pitch, yaw (deg), rates (rad/s), specific force (m/s2); north-east-down",
    GpsFix: "time (s), latitude, longitude (ddmm.mmmm), status, then six columns that are not used",
}
_WORDS = np.array([str(value) for value in range(256)], dtype=object)


def write_logs(folder: Path, measurements: Iterable[Measurement], name: str = "dive") -> None:
    """The logs hold no mounts: they are read as the Ictineu's, unless a vehicle file is given."""
    with new_folder(folder) as staged, ExitStack() as stack:
        staged.mkdir()
        files: dict[type, TextIO] = {}
        first_beams: list[Beam] = []
        depth = None
        for record in measurements:
            kind = type(record)
            if isinstance(record, DepthSample):
                depth = record.depth
            if kind not in logs.LOGS:
                continue
            if kind not in files:
                files[kind] = stack.enter_context((staged / f"{name}_{logs.LOGS[kind]}.log").open("w"))
                files[kind].write(f"% {_HEADERS[kind]}\n")
            if isinstance(record, Beam) and len(first_beams) < 2:
                first_beams.append(record)
            if columns := _columns(record, first_beams, depth):
                files[kind].write(f"{record.time:.6f} {columns}\n")
        if first_beams:
            first, step = (
                first_beams[0],
                abs(math.remainder(first_beams[-1].angle - first_beams[0].angle, math.tau)),
            )
            setup = f"{len(first.intensities) * first.bin_size:.12g} {first.bin_size:.12g} {step:.12g}\n"
            (staged / f"{name}_SETUP.log").write_text(setup)


def _columns(record: Measurement, first_beams: list[Beam], depth: float | None) -> str:
    if isinstance(record, Beam):
        return _beam(record, first_beams[0])
    if isinstance(record, DvlReport):
        return _dvl(record, depth if record.depth is None else record.depth)
    if isinstance(record, ImuSample) and record.orientation:
        roll, pitch, yaw = map(math.degrees, so3.rpy_from_quaternion(record.orientation))
        (p, q, r), (x, y, z) = record.angular_velocity or (0, 0, 0), record.acceleration or (0, 0, 0)
        return _joined([roll, -pitch, math.remainder(90 - yaw, 360), p, -q, -r, x, -y, -z])
    if isinstance(record, GpsFix):
        return f"{_ddmm(record.latitude):.7f} {_ddmm(record.longitude):.7f} 2 0 0 0 0 0 0"
    return ""


def _beam(beam: Beam, first: Beam) -> str:
    if (beam.bin_size, len(beam.intensities)) != (first.bin_size, len(first.intensities)):
        raise OutputError("the sonar's range changes during the dive, which a folder of logs cannot hold")
    # In a log, bin k lies at k + 1 bin lengths.
    bins = np.arange(len(beam.intensities))
    shifted = np.interp(bins + 1 - beam.first_range / beam.bin_size, bins, beam.intensities)
    intensities = " ".join(_WORDS[shifted.round().astype(int)])
    return f"{round(beam.time % 86400 * 1000)} {-beam.angle % math.tau:.6f} {intensities}"


def _dvl(report: DvlReport, depth: float | None) -> str:
    row = [0.0] * logs.DVL_COLUMNS
    for columns, velocity in ((logs.WATER, report.water_velocity), (logs.BOTTOM, report.bottom_velocity)):
        row[columns] = [*(100 * part for part in velocity), 1] if velocity else [*[logs.NO_VELOCITY] * 3, 0]
    row[logs.RANGES] = [report.altitude or 0.0] * 3
    row[logs.PRESSURE] = 0 if depth is None else depth / logs.METRES_PER_COUNT + logs.SURFACE_COUNTS
    return _joined(row[1:])


def _joined(numbers: Iterable[float]) -> str:
    return " ".join(f"{number:.8g}" for number in numbers)


def _ddmm(degrees: float) -> float:
    whole, minutes = divmod(round(abs(degrees) * 60, 7), 60)
    return math.copysign(100 * whole + minutes, degrees)
