import numpy as np
import pytest

from auv_slam_nav.slam.estimator import PoseEstimate, Status
from auv_slam_nav.slam.scan_evidence import ScanEvidence
from auv_slam_nav.slam.verdict import Judge, Verdict

FITS = ScanEvidence(saw_walls=True, fit=0.9, distance=5.0), Status.TRACKING
MISFITS = ScanEvidence(saw_walls=True, misfit=True, fit=0.1, distance=5.0), Status.TRACKING
CARRIED = ScanEvidence(saw_walls=True, misfit=True, fit=0.1, has_velocity=True), Status.DEAD_RECKONING
OPEN_WATER = ScanEvidence(distance=5.0), Status.DEAD_RECKONING


def judged(scans, confirmed=True):
    judge = Judge()
    for evidence, status in scans:
        judge.add(estimate := PoseEstimate(np.zeros(3), np.eye(3), status, evidence, confirmed))
    return judge, judge.widened(estimate)


@pytest.mark.parametrize(
    ("scans", "verdict", "words"),
    [
        ([FITS] * 40 + [MISFITS] * 2, Verdict.GOOD, ""),
        ([FITS] * 40 + [MISFITS] * 6, Verdict.DOUBTFUL, "In 6 of 46 scans"),
        ([FITS] * 30 + [CARRIED] * 10, Verdict.GOOD, ""),
        ([FITS, CARRIED] * 10, Verdict.DOUBTFUL, "In 10 of 20 scans"),
        ([FITS, MISFITS] * 10, Verdict.BAD, "did not fit"),
        ([(ScanEvidence(True, fit=0.2), Status.TRACKING)] * 9, Verdict.DOUBTFUL, "Only 20 %"),
        ([(ScanEvidence(True, ambiguous=True), Status.TRACKING), FITS], Verdict.DOUBTFUL, "repeats itself"),
        (
            [FITS, (ScanEvidence(True, contradicts_map=True), Status.TRACKING)],
            Verdict.DOUBTFUL,
            "do not agree",
        ),
        ([(ScanEvidence(), Status.LOST)] * 3, Verdict.BAD, "not found itself"),
    ],
)
def test_the_verdict_of_a_dive(scans, verdict, words):
    judgement = judged(scans)[0].whole_dive
    assert judgement.verdict is verdict
    assert words in " ".join(judgement.reasons)
    assert bool(judgement.reasons) == (verdict is not Verdict.GOOD)


def test_a_place_that_the_map_has_not_confirmed_is_doubtful():
    assert judged([FITS] * 3, confirmed=False)[0].present.verdict is Verdict.DOUBTFUL


def test_misfits_end_tracking_and_widen_the_covariance_until_loops_close():
    _, good = judged([FITS] * 10)
    np.testing.assert_array_equal(good.covariance, np.eye(3))
    judge, bad = judged([FITS] * 10 + [MISFITS] * 8)
    assert (judge.present.verdict, bad.status) == (Verdict.BAD, Status.DEAD_RECKONING)
    assert bad.covariance[0, 0] > 25

    closing = ScanEvidence(True, closed_loop=True), Status.TRACKING
    judge, mended = judged([FITS] * 10 + [MISFITS] * 8 + [closing] * 16)
    assert (judge.present.verdict, mended.status) == (Verdict.GOOD, Status.TRACKING)
    assert mended.covariance[0, 0] < 1.1


def uncertainty(judge, covariance, east=0.0):
    found = judge.of_uncertainty(np.zeros(1), np.array([[east, 0, 0]]), covariance[None], in_hindsight=True)
    return {str(each.kind): each.severity.value for each in found}


@pytest.mark.parametrize(("seen", "unseen", "is_uncertain"), [(40, 10, False), (40, 50, True), (4, 10, True)])
def test_a_way_that_the_sonar_did_not_see_adds_to_the_uncertainty(seen, unseen, is_uncertain):
    judge, _ = judged([FITS] * seen + [OPEN_WATER] * unseen)
    assert bool(uncertainty(judge, 1e-4 * np.eye(3))) == is_uncertain


def test_the_shape_and_north_are_judged_apart():
    judge, turn = judged([FITS])[0], np.radians(30) * np.array([0, 100, 1])
    assert uncertainty(judge, 1e-4 * np.eye(3) + np.outer(turn, turn), 100) == {"north_uncertain": "doubtful"}
    assert uncertainty(judge, np.diag([9, 1, 1e-4])) == {"position_uncertain": "doubtful"}
    assert uncertainty(judge, np.diag([9, 1, 1e-4]), 100) == {}
    assert uncertainty(judge, np.diag([66**2, 1, 1e-4])) == {"position_uncertain": "bad"}
