"""`auv-slam check`: what is wrong with a recording or a vehicle file, and the lines that mend it."""

import argparse
import textwrap
from collections.abc import Sequence

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import describe
from auv_slam_common.config.vehicle_file import load_vehicle, spell
from auv_slam_common.errors import InputError
from auv_slam_common.text import printable
from auv_slam_tools.checks.diagnosis import Diagnosis, diagnose
from auv_slam_tools.checks.evidence import gather
from auv_slam_tools.checks.finding import Finding
from auv_slam_tools.checks.health import describe_sensors, health_findings, health_warnings
from auv_slam_tools.checks.mounts import mount_findings
from auv_slam_tools.commands import options
from auv_slam_tools.commands.progress import with_progress
from auv_slam_tools.recordings.formats import names_a_recording

_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input_arguments(parser, "a ROS 1 or 2 bag, a folder of logs, or a vehicle file")


def main(arguments: argparse.Namespace) -> int:
    options.hold_back_log()
    is_recording = names_a_recording(arguments.input)
    diagnosis = _check_recording(arguments) if is_recording else _check_vehicle(arguments)
    if not diagnosis.findings:
        print("No mistake found.")
        return 0
    _print_findings(diagnosis.findings, diagnosis.config)
    count = len(diagnosis.findings)
    raise InputError(f"{arguments.input} has {count} problem{'s' * (count > 1)}")


def _check_vehicle(arguments: argparse.Namespace) -> Diagnosis:
    diagnosis = Diagnosis(options.configure(arguments, load_vehicle(arguments.input, Config())))
    diagnosis.add(mount_findings(diagnosis.config))
    return diagnosis


def _check_recording(arguments: argparse.Namespace) -> Diagnosis:
    recording = options.open_input(arguments)
    evidence = gather(
        recording, with_progress(recording.measurements(), "Reading", lambda: recording.progress)
    )
    diagnosis = diagnose(evidence, recording.config)
    diagnosis.findings[:0] = health_findings(recording, evidence)
    print(printable("\n".join(describe_sensors(recording, evidence))))
    if diagnosis.sonar_offset is None:
        print("Axes and clock offsets are untested: that takes a few minutes under way among walls.")
    else:
        print(
            f"Clock offset: {diagnosis.sonar_offset:+.1f} s on the sonar's stamps gives the sharpest picture"
        )
    for warning in (*recording.warnings, *evidence.warnings, *health_warnings(evidence)):
        print(f"warning: {printable(warning)}")
    print()
    return diagnosis


def _print_findings(findings: Sequence[Finding], mended: Config) -> None:
    """Where two findings change one parameter, both show the value that mends both."""
    values = {name: value for name, _, value in describe(mended)}
    for number, finding in enumerate(findings, 1):
        print(
            textwrap.fill(
                printable(finding.text),
                _WIDTH,
                initial_indent=f"{number}. ",
                subsequent_indent="   ",
                break_on_hyphens=False,
                break_long_words=False,
            )
        )
        if finding.changes:
            print("   In the vehicle file, set:")
        for name in finding.changes:
            print(f"     {name}: {spell(values[name])}")
    if names := dict.fromkeys(name for finding in findings for name in finding.changes):
        flags = (f"--set {name}={spell(values[name]).strip('[]').replace(' ', '')}" for name in names)
        print(f"\nOr add to the command: {' '.join(flags)}")
