"""A short simulated dive and its result, for tests of what a run writes."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from auv_slam_common.config.parameters import override
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_nav.slam.estimator import Calibration
from auv_slam_tools.recordings import Recording, Reference
from auv_slam_tools.simulation import Scenario, simulate


class ListedRecording(Recording):
    def __init__(self, config, readings, truth=None, path=Path("dive")):
        super().__init__(path, config)
        self.readings, self.truth = readings, truth

    def measurements(self):
        return iter(self.readings)

    def reference(self):
        return self.truth

    def absence(self, kind):
        return "not in the list"


@cache
def short_dive():
    """Its recording and its result, by dead reckoning. Neither may be changed."""
    mission = simulate(Scenario(duration=90, outage=(30, 60)))
    config = override(mission.config, {"slam.estimator": "dead-reckoning"})
    truth = Reference("truth", mission.truth[:, 0], mission.truth[:, 1:3])
    recording = ListedRecording(config, list(mission.measurements()), truth)
    return recording, run_pipeline(recording.measurements(), config)


def with_estimate(result, **changes):
    return replace(result, estimate=replace(result.estimate, **changes))


def with_everything(result):
    """Adds what only some estimators find."""
    pairs = result.estimate.poses[:4, :2].reshape(2, 2, 2)
    return with_estimate(
        result,
        loops=pairs,
        walls=np.array([[[0.0, 9.0], [20.0, 9.5]]]),
        landmarks=np.array([[3.0, 4.0]]),
        origin=(42.2, 3.1),
        calibration={
            "dvl yaw": Calibration(np.float32(5.0), 0.2, "deg", "dvl.rpy", "[0, 0, -55]"),
            "sonar latency": Calibration(0.01, 0.2, "s", "sonar.time_offset", "-0.01"),
            "gyro bias": Calibration(0.1, float("inf"), "deg/s"),
        },
    )
