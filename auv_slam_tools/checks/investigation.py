"""The whole diagnosis of a recording. The quick checks propose mends, and SLAM itself confirms them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Entry, Estimation, Finding, Setup, Severity
from auv_slam_common.records import Measurement
from auv_slam_nav.pipeline import Result, run_pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_tools.checks.axes import sonar_mistakes
from auv_slam_tools.checks.diagnosis import Diagnosis, diagnose
from auv_slam_tools.checks.evidence import Evidence, gather
from auv_slam_tools.checks.mends import mended
from auv_slam_tools.checks.mounts import sweeps_vertically
from auv_slam_tools.checks.plausibility import OF_THE_SITE, is_misfit, judge, misfits, turns_with_the_gyro
from auv_slam_tools.commands.progress import Watcher
from auv_slam_tools.recordings import Recording

_PLAIN_SLAM = {"slam.estimator": "graph", "slam.map": "", "slam.localize": False, "slam.initial_pose": ""}
_LEAST_TRACKED = 0.8  # of the scans that were tracked before a mend
_FEWEST_TRACKED = 3
_SCREENED = 20_000  # readings: some five to ten minutes
_GUESSES = Estimation.NOTHING_TO_MATCH, Entry.SWEEPS_FAR_FROM_LEVEL  # at a cause, made without a diagnosis


@dataclass(frozen=True, eq=False)
class Investigation:
    evidence: Evidence
    diagnosis: Diagnosis
    result: Result | None  # of SLAM as configured, unless it was refused
    mended_result: Result | None  # of SLAM with the mends, if there are any and they were confirmed
    refusal: str = ""

    def explains(self, finding: Finding) -> bool:
        """Whether it is only a symptom of what the diagnosis found, or sets the same parameter."""
        diagnosis = self.diagnosis
        if any(finding.settings.keys() & each.settings.keys() for each in diagnosis.findings):
            return True
        if sweeps_vertically(diagnosis.config):
            return finding.kind in (*_GUESSES, *OF_THE_SITE) or is_misfit(finding)
        if not self.mended_result:
            return False
        is_cured = finding.kind not in {each.kind for each in self.mended_result.findings}
        return finding.kind in _GUESSES or (is_cured and not is_misfit(finding))

    def unexplained(self, sentences: Iterable[str]) -> list[str]:
        """Without the sentences of the findings that it explains."""
        results = filter(None, (self.result, self.mended_result))
        explained = {each.sentence for result in results for each in result.findings if self.explains(each)}
        return [each for each in sentences if each not in explained]


def investigate(
    recording: Recording, config: Config, result: Result | None = None, watch: Watcher | None = None
) -> Investigation:
    """`result` is that of SLAM with `config`, if it has been run already."""
    trials = _Trials(recording, config, watch)
    if result and config == override(config, _PLAIN_SLAM):
        trials.as_configured = result
    evidence = gather(recording, trials.read("Checking"))
    diagnosis, mended_result = diagnose(evidence, config), None
    if diagnosis.config != config:
        mended_result = trials.confirm(diagnosis.config)
        if not mended_result:
            diagnosis = _without_inferences(diagnosis, config)
    if not mended_result and diagnosis.sonar_offset is None and _only_slam_can_tell(diagnosis, trials):
        mended_result = _try_usual_mistakes(diagnosis, trials, has_dvl=len(evidence.velocities) > 0)
    result = result or trials.as_configured
    return Investigation(evidence, diagnosis, result, mended_result, trials.refusal)


def slam_findings(investigation: Investigation, concerns: Sequence[str]) -> Iterator[Finding]:
    """What the checks on entry and the estimator found, and the mends leave unexplained."""
    result = investigation.mended_result or investigation.result
    if not result:
        if not investigation.diagnosis.findings:
            yield Setup.SLAM_REFUSED.found(cause=investigation.refusal)
        return
    for finding in judge(result, concerns).findings:
        is_mistake = finding.severity is not Severity.NOTE and finding.kind not in OF_THE_SITE
        if is_mistake and not investigation.explains(finding):
            yield finding


class _Trials:
    """Runs of the graph estimator, without a saved map."""

    def __init__(self, recording: Recording, config: Config, watch: Watcher | None) -> None:
        self._recording, self._config, self._watch = recording, config, watch
        self.refusal = ""

    def read(self, title: str) -> Iterable[Measurement]:
        readings = self._recording.measurements()
        return self._watch(readings, title) if self._watch else readings

    @cached_property
    def as_configured(self) -> Result | None:
        try:
            return self._run(self._config, "SLAM")
        except InputError as error:
            self.refusal = str(error)
            return None

    def confirm(self, config: Config) -> Result | None:
        """The result with this configuration, if the walls then fit the map."""
        result, before = self._fitting(config), self.as_configured
        if result and before and _tracked(result) < _LEAST_TRACKED * _tracked(before):
            return None
        return result if result and turns_with_the_gyro(result, before) else None

    def screen(self, config: Config) -> Result | None:
        """The same for a mere guess, more strictly, from the start of the dive alone."""
        result = self._fitting(config, _SCREENED)
        return result if result and turns_with_the_gyro(result) else None

    def _fitting(self, config: Config, readings: int | None = None) -> Result | None:
        try:
            result = self._run(config, "Trying a mend", readings)
        except InputError:
            return None
        return result if _tracked(result) >= _FEWEST_TRACKED and not misfits(result) else None

    def _run(self, config: Config, title: str, readings: int | None = None) -> Result:
        if missing := self._recording.missing_for_slam():
            raise InputError(missing)
        own, self._recording.config = self._recording.config, config  # Its time offsets order the readings.
        try:
            return run_pipeline(islice(self.read(title), readings), override(config, _PLAIN_SLAM))
        finally:
            self._recording.config = own


def _tracked(result: Result) -> int:
    return sum(each.fix.status is Status.TRACKING for each in result.corrections)


def _without_inferences(diagnosis: Diagnosis, config: Config) -> Diagnosis:
    """A mend that sharpens the picture without making it right is a guess, and is not offered."""
    certain = [finding for finding in diagnosis.findings if not finding.inferred]
    if len(certain) == len(diagnosis.findings):
        return diagnosis
    remaining = Diagnosis(config, untested=["No setting that was tried makes the sonar's picture right."])
    remaining.add(certain)
    return remaining


def _only_slam_can_tell(diagnosis: Diagnosis, trials: _Trials) -> bool:
    """As without a DVL or a heading, where dead reckoning draws no picture."""
    is_mendable = all(finding.changes for finding in diagnosis.findings)
    before = trials.as_configured
    return is_mendable and before is not None and (bool(misfits(before)) or not turns_with_the_gyro(before))


def _try_usual_mistakes(diagnosis: Diagnosis, trials: _Trials, has_dvl: bool) -> Result | None:
    config, mistakes = diagnosis.config, sonar_mistakes(diagnosis.config)
    if has_dvl:
        findings = next((each for each in mistakes if trials.screen(mended(config, each))), None)
    else:
        findings = _mirror_that_fits(config, mistakes, trials)
    if findings and (result := trials.confirm(mended(config, findings))):
        diagnosis.add(replace(finding, inferred=True) for finding in findings)
        return result
    return None


def _mirror_that_fits(config: Config, mistakes: list[list[Finding]], trials: _Trials) -> list[Finding] | None:
    """Without a DVL every zero of the head fits alike. The vehicle is then taken to move bow first."""
    mirrors = [each for each in mistakes if each[0].kind is Setup.SONAR_MIRRORED]
    if not (mirrors and (result := trials.screen(mended(config, mirrors[0])))):
        return None
    poses = result.trajectory.poses
    travel = np.sum(np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(-1j * poses[1:, 5]))

    def headway(findings: list[Finding]) -> float:
        turn = np.radians(mended(config, findings).sonar.angle_offset - config.sonar.angle_offset)
        return float((travel * np.exp(1j * turn * np.sign(config.sonar.rotation[2, 2]))).real)

    return max(mirrors, key=headway)
