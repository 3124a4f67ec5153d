import numpy as np
from support import voyage

from auv_slam_common.records import Detections
from auv_slam_nav.pipeline import run_pipeline


def test_it_says_that_it_needs_raw_beams():
    angles, zeros = np.linspace(-1, 1, 50), np.zeros(50)
    scans = [
        Detections(voyage.START + time, angles, zeros, 9 / np.cos(angles), zeros, zeros + 200)
        for time in (2, 8, 14)
    ]
    readings = voyage.merged(voyage.true_odometry(voyage.path(), 16), scans)
    result = run_pipeline(readings, voyage.configured(slam__estimator="lines"))
    assert "needs the sonar's raw beams" in " ".join(result.warnings)
