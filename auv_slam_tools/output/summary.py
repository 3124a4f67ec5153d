"""A run in figures: what summary.json holds, and what the report and the terminal show."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.findings.exchange import as_dict
from auv_slam_common.text import printable
from auv_slam_nav.pipeline import Result
from auv_slam_tools.output.dive_time import dive_times, in_dive_time
from auv_slam_tools.output.earlier_run import SUMMARY, summary_checksum
from auv_slam_tools.output.scoring import Score, score
from auv_slam_tools.recordings import Reference

VERSION = 1

_REJECTION = re.compile(r"reject|dropped|invalid|repeated|wild|\blate\b")


@dataclass(frozen=True, eq=False)
class Summary:
    source: Path
    config: Config
    result: Result
    reference: Reference | None
    scores: Mapping[str, Score]  # of each track that the reference covers
    warnings: Sequence[str]
    report: Path | None = None  # where the page is written, if there is one

    @classmethod
    def of(
        cls,
        source: Path,
        config: Config,
        result: Result,
        reference: Reference | None,
        warnings: Sequence[str],
    ) -> "Summary":
        tracks = {
            "trajectory": result.trajectory,
            "online": result.online,
            "dead_reckoning": result.dead_reckoning,
        }
        scores = {
            name: errors
            for name, track in tracks.items()
            if reference and (errors := score(track.times, track.poses, reference))
        }
        if reference and not scores:
            warnings = [
                *warnings,
                f"The reference ({reference.name}) does not cover the dive: errors are unknown.",
            ]
        return cls(source, config, result, reference, scores, list(dict.fromkeys(warnings)))

    @property
    def start(self) -> float:
        return float(self.result.trajectory.times[0])

    @property
    def duration(self) -> float:
        return float(np.ptp(dive_times(self.result.trajectory.times, self.result.clock_steps)))

    @property
    def distance(self) -> float:
        """In steps of several seconds, since jitter lengthens a finer track."""
        track = in_dive_time(self.result).trajectory
        moments = np.linspace(
            track.times[0], track.times[-1], 2 + min(len(track.times), int(self.duration / 8))
        )
        return float(np.linalg.norm(np.diff(track.planar(moments)[:, :2], axis=0), axis=1).sum())

    @property
    def rejections(self) -> dict[str, int]:
        counts = sorted(self.result.counts.items())
        return {name: count for name, count in counts if _REJECTION.search(name)}

    def to_json(self, files: Iterable[str], checksums: Mapping[str, str] | None = None) -> str:
        """`checksums` let a later run tell which files are still as a run wrote them."""
        estimate, origin = self.result.estimate, self.result.estimate.origin
        errors = {name: errors.figures() for name, errors in self.scores.items()}
        content = {
            "version": VERSION,
            "verdict": self.result.judgement.verdict.value,
            "reasons": self.result.judgement.reasons,
            "trust": self.result.judgement.trust,
            "findings": [as_dict(each) for each in self.result.findings],
            "input": str(self.source),
            "vehicle": self.config.name,
            "estimator": self.config.slam.estimator,
            "map": self.config.slam.map or None,
            "start": self.start,
            "duration": self.duration,
            "distance": self.distance,
            "scans": len(estimate.times),
            "loop_closures": len(estimate.loops),
            "origin": origin and {"latitude": origin[0], "longitude": origin[1]},
            "reference": self.reference and self.reference.name,
            "errors": errors or None,
            "calibration": {name: asdict(found) for name, found in estimate.calibration.items()},
            "warnings": self.warnings,
            "rejections": self.rejections,
            "counts": dict(sorted(self.result.counts.items())),
            "timings": self.result.timings,
            "files": sorted(files),
        }
        content = _strict(content)
        content["sha256"] = dict(sorted((checksums or {}).items())) | {SUMMARY: summary_checksum(content)}
        return json.dumps(content, indent=2, allow_nan=False) + "\n"


def _strict(value: Any) -> Any:
    """Plain types only, with null for what is not finite."""
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        return _strict(value.item())
    if isinstance(value, str):
        return printable(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
