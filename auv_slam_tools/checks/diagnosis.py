"""The checks in order. Each sees the recording as the findings before it would mend it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import ConfigError
from auv_slam_common.findings import Finding, Setup
from auv_slam_tools.checks import axes, clocks, cross_checks, lost_steps, units
from auv_slam_tools.checks.evidence import Evidence
from auv_slam_tools.checks.mends import mended
from auv_slam_tools.checks.mounts import mount_findings, sweeps_vertically
from auv_slam_tools.checks.trial import Trial

_Check = Callable[[Trial, Config], Iterable[Finding]]

_FIRST: tuple[_Check, ...] = (
    units.sonar_angles,
    units.attitude_angles,
    units.gyro_rates,
    clocks.clock_offsets,
    units.dvl_speed,
)
_LAST: tuple[_Check, ...] = (cross_checks.gyro_sign, cross_checks.vertical_sign, cross_checks.heading_zero)
_MIRROR_SHOWS = 0.03  # share of the cells by which a mirrored picture must be worse


@dataclass
class Diagnosis:
    config: Config  # with every finding mended
    findings: list[Finding] = field(default_factory=list)
    sonar_offset: float | None = None  # what is left of it, where the sonar's picture could judge
    untested: list[str] = field(default_factory=list)  # whole sentences

    def add(self, findings: Iterable[Finding]) -> None:
        for finding in list(findings):
            try:
                self.config = mended(self.config, [finding])
                self.findings.append(finding)
            except ConfigError as error:
                self.findings.append(Setup.CANNOT_BE_MENDED.found(mistake=finding.text, cause=str(error)))


def diagnose(evidence: Evidence, config: Config) -> Diagnosis:
    trial, diagnosis = Trial(evidence), Diagnosis(config)
    diagnosis.add(mount_findings(config))
    for check in _FIRST:
        diagnosis.add(check(trial, diagnosis.config))
    if sweeps_vertically(diagnosis.config):
        diagnosis.add([Setup.SWEEPS_VERTICALLY.found()])
    if all(finding.changes for finding in diagnosis.findings):
        _judge_by_the_sonar(trial, diagnosis)
        for check in _LAST:
            diagnosis.add(check(trial, diagnosis.config))
    diagnosis.untested += _untested(trial, diagnosis)
    return diagnosis


def _judge_by_the_sonar(trial: Trial, diagnosis: Diagnosis) -> None:
    """Wrong axes, a wrong clock and a wrong scale can pass for each other. The best fit goes first."""
    searches = [axes.wrong_axes, clocks.hidden_offset, units.dvl_scale]
    proposals = {search: search(trial, diagnosis.config) for search in searches}
    rivals = (mended(diagnosis.config, findings) for _, findings in proposals.values())
    if slipping := lost_steps.changing_alignment(trial, diagnosis.config, rivals):
        diagnosis.add(slipping)
        return
    while proposing := [search for search in searches if proposals[search][1]]:
        best = max(proposing, key=lambda search: proposals[search][0])
        diagnosis.add(proposals[best][1])
        searches.remove(best)
        proposals = {search: search(trial, diagnosis.config) for search in searches}
    if trial.can_judge(diagnosis.config):
        diagnosis.sonar_offset = clocks.sonar_offset(trial, diagnosis.config)


def _untested(trial: Trial, diagnosis: Diagnosis) -> list[str]:
    config = diagnosis.config
    if not all(finding.changes for finding in diagnosis.findings):
        return []  # The finding stands in the way, and says enough.
    if diagnosis.sonar_offset is None:
        needs = "a few minutes under way among walls" if trial.path(config) else "a velocity and a heading"
        return [f"Axes and clock offsets are untested: that takes {needs}."]
    mirrored = override(config, {"sonar.angle_scale": -config.sonar.angle_scale})
    if trial.smear(config).sum() > (1 - _MIRROR_SHOWS) * trial.smear(mirrored).sum():
        return ["Whether the sonar is mirrored is untested: that takes some turns among walls."]
    return []
