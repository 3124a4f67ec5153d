"""Findings as JSON: in summary.json, and between the nodes."""

import json
from collections.abc import Iterable
from typing import Any

from auv_slam_common.errors import InputError
from auv_slam_common.findings.finding import Finding, FindingKind, Remark, Severity

VERSION = 1
MAX_LENGTH = 1_000_000  # characters


def as_dict(finding: Finding) -> dict[str, Any]:
    return {
        "kind": str(finding.kind),
        "severity": finding.severity.value,
        "aspect": finding.kind.aspect.value,
        "span": finding.span,
        "figures": dict(finding.figures),
        "settings": dict(finding.settings),
        "text": finding.text,
    }


def write_findings(source: str, findings: Iterable[Finding]) -> str:
    return json.dumps({"version": VERSION, "source": source, "findings": list(map(as_dict, findings))})


def read_findings(text: str) -> tuple[str, list[Finding]]:
    """The source's name, and its findings. One of a kind that this release does not know keeps its text."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than the limit of {MAX_LENGTH} characters")
    try:
        content = json.loads(text)
        return str(content["source"]), [_from_dict(each) for each in content["findings"]]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"it is no list of findings ({error!r})") from None


def _from_dict(content: dict[str, Any]) -> Finding:
    kinds = {str(kind): kind for group in FindingKind.__subclasses__() for kind in group}
    severity, span = Severity(content["severity"]), None
    if content["span"]:
        first, last = map(float, content["span"])
        span = first, last
    if content["kind"] not in kinds:
        return Finding(Remark.CONCERN, severity, span, {"sentence": str(content["text"])})
    finding = Finding(
        kinds[content["kind"]], severity, span, dict(content["figures"]), dict(content["settings"])
    )
    _ = finding.sentence  # Figures that do not suit the kind must fail here, and not when it is shown.
    return finding
