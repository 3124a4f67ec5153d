"""Prints docs/parameters.md, from the parameters' declarations."""

import sys
from itertools import groupby

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import Spec, describe
from auv_slam_common.config.vehicle_file import spell

_INTRODUCTION = """\
# Parameters

A parameter is set in a [vehicle file](formats.md#vehicle-file), or on the command line as in
`--set sonar.rpy=0,0,180`. Ranges include their ends, and hold for each element of a list.

This page is generated: `python -m auv_slam_tools.parameter_reference > docs/parameters.md`
"""


def reference_page() -> str:
    lines = [_INTRODUCTION]
    for group, members in groupby(describe(Config()), key=lambda entry: entry[0].rpartition(".")[0]):
        lines += [
            f"## {group or 'General'}",
            "",
            "| Name | Default | Unit | Values | Meaning |",
            "|---" * 5 + "|",
        ]
        for name, spec, default in members:
            cells = f"`{name}`", f"`{spell(default)}`", spec.unit, _allowed(spec), spec.meaning
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join(lines)


def _allowed(spec: Spec) -> str:
    if spec.choices:
        return ", ".join(f"`{choice}`" for choice in spec.choices)
    if isinstance(spec.default, bool):
        return "`true`, `false`"
    if isinstance(spec.default, str):
        return "text"
    span = f"{spec.limits[0]:g} to {spec.limits[1]:g}" if spec.limits else "any number"
    return f"{span}, whole" if isinstance(spec.default, int) else span


if __name__ == "__main__":
    sys.stdout.buffer.write(reference_page().encode())
