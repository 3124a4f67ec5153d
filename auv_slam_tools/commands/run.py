"""`auv-slam run`: SLAM on a recording, through the same core as the nodes."""

import argparse
import sys
from pathlib import Path
from typing import NoReturn

from auv_slam_common.config import Config
from auv_slam_common.config.navigation import ESTIMATORS
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError
from auv_slam_common.text import printable
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_tools.checks.assessment import run_recording
from auv_slam_tools.commands import options
from auv_slam_tools.commands.progress import watcher
from auv_slam_tools.output.folder import check_outputs, write_outputs
from auv_slam_tools.output.summary import Summary
from auv_slam_tools.recordings import Recording

_NOT_GOOD = 1  # the exit status with --strict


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
    parser.add_argument("--strict", action="store_true", help="exit with 1 unless the verdict is good")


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
    if recording.is_sonar_only():
        _refuse_with_a_picture(recording, arguments.out)
    result = run_recording(recording, config, watcher(recording))
    inputs = [arguments.vehicle] if arguments.vehicle else []
    summary = write_outputs(arguments.out, result, recording, config, not arguments.no_report, inputs)
    # On a terminal both streams meet, and the verdict's reasons would stand there twice.
    shown_below = result.judgement.reasons if sys.stdout.isatty() else ()
    options.print_warnings(each for each in summary.warnings if each not in shown_below)
    _print_summary(summary, summary.report or arguments.out)
    _print_verdict(result.judgement)
    return _NOT_GOOD if arguments.strict and result.judgement.verdict is not Verdict.GOOD else 0


def _refuse_with_a_picture(recording: Recording, out: Path) -> NoReturn:
    from auv_slam_tools.output.sonar_picture import save_sonar_picture

    picture = f"The sonar's picture is in {save_sonar_picture(recording, out)}"
    raise InputError(
        ". ".join([f"{recording.path}: {recording.missing_for_slam()}", picture, *recording.warnings])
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


def _print_verdict(judgement: Judgement) -> None:
    if judgement.reasons:
        print("\nWhy this run cannot be trusted:")
    for reason in judgement.reasons:
        print(f"- {printable(reason)}")
    print(f"Trust: {', '.join(f'{aspect} {trust}' for aspect, trust in judgement.trust.items())}")
    print(f"Verdict: {judgement.verdict.value}")
