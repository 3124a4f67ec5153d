"""What lowers the estimator's own verdict without another look at the recording."""

from collections.abc import Iterable, Iterator

from auv_slam_nav.pipeline import Result
from auv_slam_nav.slam.verdict import Judgement, Verdict

# A calibration past these limits is no workshop tolerance. The graph has absorbed some other mistake.
_CALIBRATION_LIMITS = {
    "dvl_yaw": (12.0, "The DVL and the sonar disagree by {:.0f}° on the direction of travel."),
    "sonar_scale_over_dvl": (10.0, "The DVL and the sonar disagree by {:.0f} % on the distance travelled."),
}


def judge(result: Result, concerns: Iterable[str] = ()) -> Judgement:
    """The estimator's judgement, lowered by an implausible calibration and by other `concerns`."""
    return result.judgement.lowered(Verdict.DOUBTFUL, [*_implausible_calibration(result), *concerns])


def misfits(result: Result) -> list[str]:
    """The reasons that come from matching scans, and not from a fault that was found on entry."""
    on_entry = set(result.warnings) - set(result.estimate.warnings)
    return [reason for reason in judge(result).reasons if reason not in on_entry]


def _implausible_calibration(result: Result) -> Iterator[str]:
    for name, (limit, sentence) in _CALIBRATION_LIMITS.items():
        found = result.estimate.calibration.get(name)
        if found and abs(found.value) - found.sigma > limit:
            yield sentence.format(abs(found.value))
