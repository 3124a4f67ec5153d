"""One verdict on a run, from the estimator's own evidence and from what else is known."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from auv_slam_common.config import Config
from auv_slam_common.records import Measurement
from auv_slam_nav.pipeline import Result, run_pipeline
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_tools.recordings import Recording

# Wraps each pass over the recording, and is told its title: a way to show progress.
Watcher = Callable[[Iterable[Measurement], str], Iterable[Measurement]]

# A calibration past these limits is no workshop tolerance. The graph has absorbed some other mistake.
_CALIBRATION_LIMITS = {
    "dvl_yaw": (12.0, "The DVL and the sonar disagree by {:.0f}° on the direction of travel."),
    "sonar_scale_over_dvl": (10.0, "The DVL and the sonar disagree by {:.0f} % on the distance travelled."),
}


def run_recording(recording: Recording, config: Config, watch: Watcher | None = None) -> Result:
    """SLAM on a recording. The result holds every warning, and the final verdict."""
    readings = recording.measurements()
    result = run_pipeline(watch(readings, "SLAM") if watch else readings, config)
    warnings = list(dict.fromkeys([*result.warnings, *recording.warnings]))
    return replace(result, warnings=warnings, judgement=judge(result))


def judge(result: Result, concerns: Iterable[str] = ()) -> Judgement:
    """The estimator's judgement, lowered by an implausible calibration and by the reader's `concerns`."""
    return result.judgement.lowered(Verdict.DOUBTFUL, [*_implausible_calibration(result), *concerns])


def _implausible_calibration(result: Result) -> Iterator[str]:
    for name, (limit, sentence) in _CALIBRATION_LIMITS.items():
        found = result.estimate.calibration.get(name)
        if found and abs(found.value) - found.sigma > limit:
            yield sentence.format(abs(found.value))
