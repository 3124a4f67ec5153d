"""Recognises lost bottom lock in the variances of a DVL's messages, whatever their type."""

from auv_slam_common.records import DvlReport

HUGE_VARIANCE = 100.0  # m²/s²: a standard deviation of 10 m/s, which is faster than any vehicle


class LockFromVariance:
    """Judges the reports of one topic, in order.

    A variance that is negative or NaN means "no lock" in some drivers and "unknown" in others. It is taken
    for lost lock if the velocity is zero, or if the same topic has also stated possible variances.
    """

    def __init__(self) -> None:
        self._states_variances = False

    def __call__(self, report: DvlReport) -> DvlReport:
        covariance, velocity = report.bottom_covariance, report.bottom_velocity
        if covariance is None or velocity is None:
            return report
        xx, yy = covariance[0], covariance[4]  # Sources of a level velocity may mark z alone as unknown.
        if 0 <= xx < HUGE_VARIANCE and 0 <= yy < HUGE_VARIANCE:
            self._states_variances = True
            return report
        is_huge = xx >= HUGE_VARIANCE and yy >= HUGE_VARIANCE
        if is_huge or self._states_variances or not any(velocity):
            return DvlReport(report.time, None, report.water_velocity, None, report.depth)
        return report
