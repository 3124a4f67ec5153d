"""`auv-slam run`: SLAM on a recording, through the same core as the nodes."""

import argparse
import gc
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.config.navigation import ESTIMATORS
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError
from auv_slam_common.records import GpsFix
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools.commands import options
from auv_slam_tools.commands.progress import with_progress
from auv_slam_tools.output.folder import check_outputs, write_outputs
from auv_slam_tools.output.summary import Summary
from auv_slam_tools.recordings import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument(
        "--estimator", metavar="NAME", help=f"{', '.join(ESTIMATORS)}; default: {Config().slam.estimator}"
    )
    options.add_input_arguments(parser)
    parser.add_argument("--no-report", action="store_true", help="leave out report.html and the mosaic")
    parser.add_argument("--use-gps", action="store_true", help="let GPS fixes correct the estimate")
    parser.add_argument("--map", metavar="FILE", help="continue this map.auvmap")
    parser.add_argument("--localize", action="store_true", help="navigate in that map without changing it")


def main(arguments: argparse.Namespace) -> int:
    options.hold_back_log()
    recording = options.open_input(arguments)
    flags = {
        "slam.estimator": arguments.estimator,
        "slam.map": arguments.map,
        "slam.localize": arguments.localize or None,
        "gps.use": arguments.use_gps or None,
    }
    config = override(recording.config, {name: value for name, value in flags.items() if value is not None})
    check_outputs(arguments.out, report=not arguments.no_report)
    _require_sensors(recording, config, arguments.out)
    gc.freeze()  # The collector need not go through the imported modules again and again.
    result = run_pipeline(with_progress(recording.measurements(), "SLAM", lambda: recording.progress), config)
    summary = write_outputs(arguments.out, result, recording, config, report=not arguments.no_report)
    options.print_warnings(summary.warnings)
    _print_summary(summary, arguments.out / ("" if arguments.no_report else "report.html"))
    return 0


def _require_sensors(recording: Recording, config: Config, out: Path) -> None:
    if missing := recording.missing_for_slam():
        message = f"{recording.path}: {missing}"
        if recording.is_sonar_only():
            from auv_slam_tools.output.sonar_picture import save_sonar_picture

            message += f". The sonar's picture is in {save_sonar_picture(recording, out)}"
        raise InputError(". ".join([message, *recording.warnings]))
    if config.gps.use and GpsFix not in recording.sources:
        raise InputError(
            f"{recording.path}: GPS is asked for, but has no source ({recording.absence(GpsFix)})"
        )


def _print_summary(summary: Summary, written: Path) -> None:
    estimate = summary.result.estimate
    print(
        f"{summary.config.slam.estimator}: {summary.distance:.0f} m in {summary.duration / 60:.1f} min, "
        f"{len(estimate.times)} scans, {len(estimate.loops)} loop closures"
    )
    if summary.reference and summary.scores:
        print(f"{f'Error against {summary.reference.name} (m)':26}anchored mean    max   fitted mean    max")
    for name, errors in summary.scores.items():
        _, anchored, anchored_max, fitted, fitted_max = errors.figures().values()
        print(
            f"  {name.replace('_', ' '):24}{anchored:13.2f}{anchored_max:7.2f}{fitted:14.2f}{fitted_max:7.2f}"
        )
    print(f"Wrote {written}")
