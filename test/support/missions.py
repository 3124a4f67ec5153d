"""Whole simulated dives through the pipeline, and their errors against the truth."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from auv_slam_common.config.parameters import override
from auv_slam_nav.pipeline import Result, run_pipeline
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import Reference
from auv_slam_tools.simulation import Mission, Scenario, simulate


@dataclass
class Dive:
    mission: Mission
    result: Result

    def score(self, trajectory=None):
        trajectory, truth = trajectory or self.result.trajectory, self.mission.truth
        return score(trajectory.times, trajectory.poses, Reference("truth", truth[:, 0], truth[:, 1:3]))

    def errors(self, times, poses, founder=None):
        """(n, 2) in the frame of the map that `founder` began; by default its own."""
        return poses[:, :2] + (founder or self).mission.truth[0, 1:3] - self.mission.poses(times)[:, :2]

    def online_errors(self, founder=None):
        return np.hypot(*self.errors(self.result.online.times, self.result.online.poses, founder).T)


def dive(changes=None, spoil=iter, **scenario):
    mission = simulate(Scenario(**scenario))
    return Dive(mission, run_pipeline(spoil(mission.measurements()), override(mission.config, changes or {})))


plain_dive = cache(dive)
