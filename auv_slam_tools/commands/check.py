"""`auv-slam check`: what is wrong with a recording or a vehicle file, and the lines that mend it."""

import argparse
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path

from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import MAX_BYTES, load_vehicle
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Finding
from auv_slam_common.text import printable, read_text
from auv_slam_tools.checks.diagnosis import Diagnosis
from auv_slam_tools.checks.health import describe_sensors, health_findings, health_warnings
from auv_slam_tools.checks.investigation import investigate, slam_findings
from auv_slam_tools.checks.mends import mending_flags, mending_lines
from auv_slam_tools.checks.mounts import mount_findings
from auv_slam_tools.commands import options
from auv_slam_tools.commands.progress import watcher
from auv_slam_tools.recordings.formats import names_a_recording

_WIDTH = 100
_ENTRY = re.compile(r"^[ \t]*[a-z][\w.]*[ \t]*:(\s|$)", re.MULTILINE | re.IGNORECASE)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input_arguments(parser, "a recording, or a vehicle file")


def main(arguments: argparse.Namespace) -> int:
    options.hold_back_log()
    is_vehicle_file = _is_vehicle_file(arguments.input)
    diagnosis = _check_vehicle(arguments) if is_vehicle_file else _check_recording(arguments)
    if count := len(diagnosis.findings):
        _print_findings(diagnosis.findings, diagnosis.config)
        raise InputError(f"{arguments.input} has {count} problem{'s' * (count > 1)}")
    if is_vehicle_file:
        print("No mistake found in the file itself. Only a recording can show whether it fits the vehicle.")
    else:
        print("Not all could be tested; the rest is in order." if diagnosis.untested else "No mistake found.")
    return 0


def _is_vehicle_file(path: Path) -> bool:
    """By its name, or else by being a short text with entries."""
    if names_a_recording(path):
        return False
    if path.suffix.lower() in (".yaml", ".yml"):
        return True
    text = read_text(path, MAX_BYTES) if path.stat().st_size <= MAX_BYTES else ""
    return "\0" not in text and bool(_ENTRY.search(text))


def _check_vehicle(arguments: argparse.Namespace) -> Diagnosis:
    diagnosis = Diagnosis(options.configure(arguments, load_vehicle(arguments.input, Config())))
    diagnosis.add(mount_findings(diagnosis.config))
    return diagnosis


def _check_recording(arguments: argparse.Namespace) -> Diagnosis:
    recording = options.open_input(arguments)
    found = investigate(recording, recording.config, watch=watcher(recording))
    evidence, diagnosis = found.evidence, found.diagnosis
    diagnosis.findings[:0] = health_findings(recording, evidence)
    diagnosis.add(slam_findings(found, recording.concerns))
    print(printable("\n".join(describe_sensors(recording, evidence))))
    if (offset := diagnosis.sonar_offset) is not None:
        print(f"Clock offset: {offset:+.1f} s on the sonar's stamps gives the sharpest picture")
    result = found.mended_result or found.result
    if result and not diagnosis.findings:  # Any reason that is left is a lack of walls.
        diagnosis.untested += result.judgement.reasons
    for sentence in diagnosis.untested:
        print(sentence)
    warnings = [*recording.warnings, *(result or evidence).warnings, *health_warnings(evidence)]
    listed = {finding.sentence for finding in diagnosis.findings}
    for warning in dict.fromkeys(found.unexplained(each for each in warnings if each not in listed)):
        print(f"warning: {printable(warning)}")
    print()
    return diagnosis


def _print_findings(findings: Sequence[Finding], mended: Config) -> None:
    """Where two findings change one parameter, both show the value that mends both."""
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
        for line in mending_lines(finding.changes, mended):
            print(f"     {line}")
    if names := [name for finding in findings for name in finding.changes]:
        print(f"\nOr add to the command: {mending_flags(names, mended)}")
