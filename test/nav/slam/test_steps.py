from dataclasses import replace

import numpy as np
import pytest

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.odometry.history import OdometryHistory
from auv_slam_common.records import Scan
from auv_slam_nav.slam.steps import StepQueue

POINTS, COVARIANCES = np.ones((2, 2)), np.array([np.eye(2), [[2, -1], [-1, 1]]])
SCAN = Scan(5.0, 2.0, POINTS, COVARIANCES, np.zeros(2), 0 * POINTS, np.ones(2), 3.0, np.zeros(3), np.eye(3))


def is_refused(scan):
    tally = Tally()
    StepQueue(OdometryHistory(Config(), tally), tally, bridges_silence=False).add_scan(scan)
    return "scans invalid" in tally.warnings


def test_a_covariance_is_refused_exactly_if_an_eigenvalue_is_not_positive():
    for xx, xy, yy in [(0, 0, 0), (1, 1, 1), *np.random.default_rng(0).normal(0.3, 1, (100, 3))]:
        covariance = np.array([[xx, xy], [xy, yy]])
        scan = replace(SCAN, covariances=np.array([np.eye(2), covariance]))
        assert is_refused(scan) == (np.linalg.eigvalsh(covariance)[0] <= 0)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize(
    "name", ["points", "covariances", "offsets", "origins", "motion", "motion_covariance"]
)
def test_one_impossible_number_anywhere_refuses_the_scan(name, value):
    spoilt = getattr(SCAN, name).copy()
    spoilt.flat[-1] = value
    assert not is_refused(SCAN)
    assert is_refused(replace(SCAN, **{name: spoilt}))
