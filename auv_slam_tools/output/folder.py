"""The folder that a run leaves. docs/formats.md describes each file."""

import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import dump_vehicle
from auv_slam_common.errors import OutputError
from auv_slam_common.geometry import so3
from auv_slam_nav.maps import exports
from auv_slam_nav.maps.grid import OccupancyGrid, draw_grid
from auv_slam_nav.maps.map_file import save_map
from auv_slam_nav.pipeline import Result
from auv_slam_nav.slam.estimator import Estimate
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.output.destination import MAP, Destination
from auv_slam_tools.output.earlier_run import SUMMARY, EarlierRun, checksum
from auv_slam_tools.output.fixed_point import fixed_point_lines
from auv_slam_tools.output.staging import check_writable, staged
from auv_slam_tools.output.summary import Summary
from auv_slam_tools.recordings import Recording

_MOSAIC = "mosaic.png", "mosaic.pgw", "mosaic.png.aux.xml"
_REPORT = "report.html"


def check_outputs(folder: Path, report: bool) -> None:
    """Says before a long run what would stop `write_outputs` after it."""
    check_writable(folder)
    EarlierRun.in_folder(folder)
    if report and not find_spec("matplotlib"):
        raise OutputError("the report needs matplotlib: install it, or pass --no-report")


def write_outputs(
    folder: Path,
    result: Result,
    recording: Recording,
    config: Config,
    report: bool,
    inputs: Iterable[Path] = (),
) -> Summary:
    """All files, or none. The report reads the recording once more. `inputs` are never replaced."""
    grid = draw_grid(result.estimate.views, config.grid)
    reference = recording.reference()
    warnings = [*result.warnings, *recording.warnings, *grid.warnings]
    summary = Summary.of(recording.path, config, result, reference, warnings)

    # Choose every name first, so that the report and the summary can say what was left alone.
    given = [Path(config.slam.map).expanduser()] if config.slam.map else []
    destination = Destination(folder, [recording.path, *given, *inputs])
    files = {name: _encoded(content) for name, content in _result_files(result, grid, config)}
    present = [name for name, content in files.items() if destination.holds(name, content)]
    files = {destination.names(name)[0]: content for name, content in files.items() if name not in present}
    map_name, description_name, image_name = destination.map_names(summary)
    files[description_name] = _encoded(exports.nav2_description(grid, image_name))
    files[image_name] = exports.nav2_image(grid)
    report_names = [*destination.names(_REPORT), *destination.names(*_MOSAIC)] if report else []
    summary = replace(
        summary,
        warnings=[*summary.warnings, *destination.warnings],
        report=folder / report_names[0] if report else None,
    )

    with staged(folder, obsolete=destination.replaceable) as stage:
        if not config.slam.localize:
            save_map(stage / map_name, result.map)
        elif map_name in destination.replaceable or not (folder / map_name).exists():
            shutil.copyfile(given[0], stage / map_name)
        if report:
            from auv_slam_tools.report.files import report_files

            names = dict(zip([_REPORT, *_MOSAIC], report_names, strict=True))
            made = report_files(summary, grid, recording)
            files |= {names[name]: _encoded(content) for name, content in made.items()}
        for name, content in files.items():
            (stage / name).write_bytes(content)
        checksums = {
            name: checksum(folder / name) for name in destination.earlier.files - destination.replaceable
        }
        checksums |= {path.name: checksum(path) for path in stage.iterdir()}
        (stage / SUMMARY).write_bytes(
            summary.to_json({*files, *present, map_name, SUMMARY}, checksums).encode()
        )
        if destination.backup:
            shutil.copy2(folder / MAP, stage / destination.backup)
    return summary


def _encoded(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _result_files(result: Result, grid: OccupancyGrid, config: Config) -> Iterator[tuple[str, str | bytes]]:
    estimate = result.estimate
    yield "config.yaml", dump_vehicle(config)
    yield "trajectory.tum", _tum(result.trajectory)
    yield "online.tum", _tum(result.online)
    yield "dead_reckoning.tum", _tum(result.dead_reckoning)
    yield "poses.csv", _poses_csv(estimate)
    yield "points.ply", exports.ply(exports.map_points(estimate.views))
    if len(estimate.walls):
        yield "walls.csv", "x1,y1,x2,y2\n" + _lines("%.3f,%.3f,%.3f,%.3f", estimate.walls)
    if len(estimate.landmarks):
        yield "landmarks.csv", "x,y\n" + _lines("%.3f,%.3f", estimate.landmarks)
    if estimate.origin is not None:
        track = result.trajectory.poses[:, :2]
        yield "map.geojson", exports.geojson(estimate.origin, track, estimate.walls, grid)


def _tum(track: Trajectory) -> bytes:
    # Three turns multiplied column by column, which is many times quicker than scipy's Rotation.
    halves = track.poses[:, 3:].T / 2
    roll, pitch, yaw = np.concatenate(
        [np.eye(3)[..., None] * np.sin(halves), np.cos(halves)[:, None]], axis=1
    )
    table = np.column_stack([track.times, track.poses[:, :3], *so3.multiply(yaw, so3.multiply(pitch, roll))])
    return fixed_point_lines(table, decimals=(6, 4, 4, 4, 7, 7, 7, 7))


def _poses_csv(estimate: Estimate) -> str:
    table = np.column_stack(
        [estimate.times, estimate.poses, estimate.covariances[:, (0, 0, 1, 2), (0, 1, 1, 2)]]
    )
    return "t,x,y,yaw,var_x,cov_xy,var_y,var_yaw\n" + _lines("%.6f,%.4f,%.4f,%.6f,%.9g,%.9g,%.9g,%.9g", table)


def _lines(layout: str, rows: Array) -> str:
    """A thousand rows at a time is quick, and takes little memory."""
    blocks = np.array_split(rows, 1 + len(rows) // 1000)
    return "".join((layout + "\n") * len(block) % tuple(block.ravel().tolist()) for block in blocks)
