"""SLAM on a recording, with one verdict. Where that is not good, the diagnosis looks for the cause."""

from dataclasses import replace

from auv_slam_common.config import Config
from auv_slam_common.errors import InputError
from auv_slam_common.records import GpsFix
from auv_slam_nav.pipeline import Result, run_pipeline
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_tools.checks.finding import Finding, mending_flags, mending_lines
from auv_slam_tools.checks.mounts import sweeps_vertically
from auv_slam_tools.checks.plausibility import judge, overrules_dead_reckoning
from auv_slam_tools.commands.progress import Watcher
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Recording, Reference

_GROSS_ERROR = 2.0  # m, on average, between a track and the one that its mends give


def require_sensors(recording: Recording, config: Config) -> None:
    if missing := recording.missing_for_slam():
        raise InputError(". ".join([f"{recording.path}: {missing}", *recording.warnings]))
    if config.gps.use and GpsFix not in recording.sources:
        absence = recording.absence(GpsFix)
        raise InputError(f"{recording.path}: GPS is asked for, but has no source ({absence})")


def run_recording(recording: Recording, config: Config, watch: Watcher | None = None) -> Result:
    """The result holds every warning and the final verdict, whose reasons begin with the causes found."""
    require_sensors(recording, config)
    readings = recording.measurements()
    result = run_pipeline(watch(readings, "SLAM") if watch else readings, config)
    return assess(result, recording, config, watch)


def assess(result: Result, recording: Recording, config: Config, watch: Watcher | None = None) -> Result:
    """The same, for a result that has been computed already."""
    judgement, warnings = judge(result, recording.concerns), [*result.warnings, *recording.warnings]
    if judgement.verdict is not Verdict.GOOD or sweeps_vertically(config) or overrules_dead_reckoning(result):
        # Imported late, since a good run has no use for them.
        from auv_slam_tools.checks.health import health_findings
        from auv_slam_tools.checks.investigation import investigate

        found = investigate(recording, config, result, watch)
        findings = [*found.diagnosis.findings]
        if judgement.reasons:  # A sensor's poor health may explain a verdict, but does not lower it.
            findings += health_findings(recording, found.evidence)
        causes = [_with_mend(finding, found.diagnosis.config) for finding in findings]
        symptoms = found.unexplained(judgement.reasons)
        judgement = Judgement(judgement.verdict).lowered(Verdict.DOUBTFUL, [*causes, *symptoms])
        judgement = judgement.lowered(Verdict.BAD, _gross_error(result, found.mended_result))
        warnings = found.unexplained(warnings)
    return replace(result, judgement=judgement, warnings=list(dict.fromkeys([*judgement.reasons, *warnings])))


def _with_mend(finding: Finding, mended: Config) -> str:
    if not finding.changes:
        return finding.text
    lines = " and ".join(f"`{line}`" for line in mending_lines(finding.changes, mended))
    return f"{finding.text} Set {lines} in the vehicle file, or add {mending_flags(finding.changes, mended)}"


def _gross_error(result: Result, mended: Result | None) -> list[str]:
    if not mended:
        return []
    reference = Reference("mended", mended.trajectory.times, mended.trajectory.poses[:, :2])
    errors = score(result.trajectory.times, result.trajectory.poses, reference)
    if not errors or errors.anchored.mean() < _GROSS_ERROR:
        return []
    return [f"Once mended, the walls fit, and the track moves by {errors.anchored.mean():.0f} m on average."]
