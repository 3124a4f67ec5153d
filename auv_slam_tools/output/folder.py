"""The folder that a run leaves. docs/formats.md describes each file."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import dump_vehicle
from auv_slam_common.errors import InputError, OutputError
from auv_slam_common.geometry import so3
from auv_slam_common.text import read_text
from auv_slam_nav.maps import exports
from auv_slam_nav.maps.grid import OccupancyGrid, draw_grid
from auv_slam_nav.maps.map_file import save_map
from auv_slam_nav.pipeline import Result
from auv_slam_nav.slam.estimator import Estimate
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.output.staging import check_writable, staged
from auv_slam_tools.output.summary import Summary
from auv_slam_tools.recordings import Recording

_MAP, _SUMMARY = "map.auvmap", "summary.json"
_NOT_FROM_EVERY_RUN = (
    *("report.html", "mosaic.png", "mosaic.pgw", "mosaic.png.aux.xml"),
    *("walls.csv", "landmarks.csv", "map.geojson"),
)


def check_outputs(folder: Path, report: bool) -> None:
    """Says before a long run what would stop `write_outputs` after it."""
    check_writable(folder)
    if report and not find_spec("matplotlib"):
        raise OutputError("the report needs matplotlib: install it, or pass --no-report")


def write_outputs(
    folder: Path, result: Result, recording: Recording, config: Config, report: bool
) -> Summary:
    """All files, or none. The report reads the recording once more."""
    grid = draw_grid(result.estimate.views, config.grid)
    reference = recording.reference()
    warnings = [*result.warnings, *recording.warnings, *grid.warnings]
    summary = Summary.of(recording.path, config, result, reference, warnings)
    with staged(folder, obsolete=_left_by_an_earlier_run(folder)) as stage:
        _write(stage, _result_files(result, grid))
        _write(stage, [("config.yaml", dump_vehicle(config))])
        given = Path(config.slam.map).expanduser()
        if not config.slam.localize:
            save_map(stage / _MAP, result.map)
        elif not ((folder / _MAP).exists() and given.samefile(folder / _MAP)):
            shutil.copyfile(given, stage / _MAP)
        if report:
            from auv_slam_tools.report.files import report_files

            _write(stage, report_files(summary, grid, recording).items())
        _write(stage, [(_SUMMARY, summary.to_json({*os.listdir(stage), _MAP, _SUMMARY}))])
    return summary


def _write(folder: Path, files: Iterable[tuple[str, str | bytes]]) -> None:
    for name, content in files:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def _left_by_an_earlier_run(folder: Path) -> list[str]:
    """A file of the same name that its summary does not list is the user's."""
    try:
        listed = json.loads(read_text(folder / _SUMMARY, limit=1 << 22))["files"]
        return [name for name in _NOT_FROM_EVERY_RUN if name in listed]
    except (InputError, ValueError, TypeError, KeyError, RecursionError):
        return []


def _result_files(result: Result, grid: OccupancyGrid) -> Iterator[tuple[str, str | bytes]]:
    estimate = result.estimate
    yield "trajectory.tum", _tum(result.trajectory)
    yield "online.tum", _tum(result.online)
    yield "dead_reckoning.tum", _tum(result.dead_reckoning)
    yield "poses.csv", _poses_csv(estimate)
    yield "map.yaml", exports.nav2_description(grid, "map.pgm")
    yield "map.pgm", exports.nav2_image(grid)
    yield "points.ply", exports.ply(exports.map_points(estimate.views))
    if len(estimate.walls):
        yield "walls.csv", "x1,y1,x2,y2\n" + _lines("%.3f,%.3f,%.3f,%.3f", estimate.walls)
    if len(estimate.landmarks):
        yield "landmarks.csv", "x,y\n" + _lines("%.3f,%.3f", estimate.landmarks)
    if estimate.origin is not None:
        track = result.trajectory.poses[:, :2]
        yield "map.geojson", exports.geojson(estimate.origin, track, estimate.walls, grid)


def _tum(track: Trajectory) -> str:
    # Three turns multiplied column by column, which is many times quicker than scipy's Rotation.
    halves = track.poses[:, 3:].T / 2
    roll, pitch, yaw = np.concatenate(
        [np.eye(3)[..., None] * np.sin(halves), np.cos(halves)[:, None]], axis=1
    )
    table = np.column_stack([track.times, track.poses[:, :3], *so3.multiply(yaw, so3.multiply(pitch, roll))])
    return _lines("%.6f %.4f %.4f %.4f %.7f %.7f %.7f %.7f", table)


def _poses_csv(estimate: Estimate) -> str:
    table = np.column_stack(
        [estimate.times, estimate.poses, estimate.covariances[:, (0, 0, 1, 2), (0, 1, 1, 2)]]
    )
    return "t,x,y,yaw,var_x,cov_xy,var_y,var_yaw\n" + _lines("%.6f,%.4f,%.4f,%.6f,%.9g,%.9g,%.9g,%.9g", table)


def _lines(layout: str, rows: Array) -> str:
    """A thousand rows at a time is quick, and takes little memory."""
    blocks = np.array_split(rows, 1 + len(rows) // 1000)
    return "".join((layout + "\n") * len(block) % tuple(block.ravel().tolist()) for block in blocks)
