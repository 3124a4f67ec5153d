"""SLAM on a recording, with one verdict. Where that is not good, the diagnosis looks for the cause."""

from dataclasses import replace

from auv_slam_common.config import Config
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Finding, Setup
from auv_slam_common.records import GpsFix
from auv_slam_nav.pipeline import Result, run_pipeline
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_tools.checks.mends import settings_in
from auv_slam_tools.checks.mounts import sweeps_vertically
from auv_slam_tools.checks.plausibility import overrules_dead_reckoning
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
    judgement = result.judgement.with_findings(recording.findings)
    if judgement.verdict is not Verdict.GOOD or sweeps_vertically(config) or overrules_dead_reckoning(result):
        # Imported late, since a good run has no use for them.
        from auv_slam_tools.checks.health import health_findings
        from auv_slam_tools.checks.investigation import investigate

        found = investigate(recording, config, result, watch)
        causes = [_with_final_settings(each, found.diagnosis.config) for each in found.diagnosis.findings]
        if judgement.reasons:  # A sensor's poor health may explain a verdict, but does not lower it.
            causes += health_findings(recording, found.evidence)
        symptoms = [each for each in result.findings if not found.explains(each)]
        findings = [*causes, *symptoms, *recording.findings, *_gross_error(result, found.mended_result)]
        judgement = Judgement.of(findings, judgement.is_on_earth)
    warnings = [*judgement.reasons, *(each.sentence for each in judgement.findings)]
    return replace(result, judgement=judgement, warnings=list(dict.fromkeys(warnings)))


def _with_final_settings(finding: Finding, mended: Config) -> Finding:
    """Where two findings change one parameter, both give the value that mends both."""
    return replace(finding, settings=settings_in(finding.settings, mended))


def _gross_error(result: Result, mended: Result | None) -> list[Finding]:
    if not mended:
        return []
    reference = Reference("mended", mended.trajectory.times, mended.trajectory.poses[:, :2])
    errors = score(result.trajectory.times, result.trajectory.poses, reference)
    if not errors or errors.anchored.mean() < _GROSS_ERROR:
        return []
    return [Setup.TRACK_MOVES_ONCE_MENDED.found(metres=float(errors.anchored.mean()))]
