"""Signs in a result that the vehicle's set-up is wrong, which call for a diagnosis."""

from collections.abc import Iterable

import numpy as np

from auv_slam_common.arrays import regular_times
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_nav.pipeline import Result
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_tools.output.dive_time import in_dive_time

# A lack of walls makes a run less sure, but it is nobody's mistake.
OF_THE_SITE = {
    Estimation.NOTHING_TO_MATCH,
    Estimation.POSITION_UNCERTAIN,
    Estimation.NORTH_UNCERTAIN,
    Estimation.SITE_REPEATS,
}

_LEG = 30.0  # s over which the estimate's motion is compared with dead reckoning's
_USUAL_SHIFT, _USUAL_TURN = 0.25, 4.0  # share of the distance, and degrees in a leg


def judge(result: Result, concerns: Iterable[str] = ()) -> Judgement:
    """The run's judgement, lowered by other `concerns`."""
    return result.judgement.lowered(Verdict.DOUBTFUL, concerns)


def is_misfit(finding: Finding) -> bool:
    """Whether it tells of measurements that disagree, and not of the site or of a fault found on entry."""
    return finding.is_concern and isinstance(finding.kind, Estimation) and finding.kind not in OF_THE_SITE


def misfits(result: Result) -> list[str]:
    return [each.sentence for each in result.findings if is_misfit(each)]


def overrules_dead_reckoning(result: Result) -> bool:
    """Rightly after an outage, say. But the graph also bends that far to fit a mirrored sonar."""
    shift, turn = _departure(result)
    return shift > _USUAL_SHIFT or turn > _USUAL_TURN


def turns_with_the_gyro(result: Result, or_as_well_as: Result | None = None) -> bool:
    """A mirrored sonar sees every turn go the other way."""
    disturbed = 1.2 * _departure(or_as_well_as)[1] if or_as_well_as else 0.0  # by a poor compass, say
    return _departure(result)[1] <= min(max(disturbed, _USUAL_TURN), 2 * _USUAL_TURN)


def _departure(result: Result) -> tuple[float, float]:
    """The RMS differences of the two tracks' legs: of their ends, over their length, and of their turns."""
    result = in_dive_time(result)
    moments = regular_times(result.trajectory.times, _LEG)
    if len(moments) < 4:
        return 0.0, 0.0
    ends = (track.planar(moments) for track in (result.trajectory, result.dead_reckoning))
    estimated, reckoned = (se2.between(poses[:-1], poses[1:]) for poses in ends)
    turns = se2.wrap(estimated[:, 2] - reckoned[:, 2])
    turn = np.degrees(np.sqrt(np.mean((turns - np.median(turns)) ** 2)))  # The median is the gyro's bias.
    # As complex numbers, the DVL's calibrated yaw and scale are one factor, found by least squares.
    by_graph, by_dvl = estimated[:, :2] @ (1, 1j), reckoned[:, :2] @ (1, 1j)
    if (length := np.linalg.norm(by_dvl)) < np.sqrt(len(by_dvl)):  # under a metre a leg: at rest, or no DVL
        return 0.0, float(turn)
    calibration = np.vdot(by_dvl, by_graph) / length**2
    return float(np.linalg.norm(by_graph - calibration * by_dvl) / length), float(turn)
