"""The graph estimator alone, on the steps of a simulated dive. Recording them once keeps tests quick."""

from dataclasses import dataclass
from functools import cache
from unittest.mock import patch

import numpy as np
from support.missions import Dive, dive

from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.estimator import GraphEstimator
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.slam.estimator import Hint


@dataclass
class Recorded(Dive):
    steps: list


@cache
def recorded(**scenario):
    with patch.object(GraphEstimator, "update", autospec=True, side_effect=GraphEstimator.update) as update:
        run = dive({"gps.use": "gps" in scenario}, **scenario)
    return Recorded(run.mission, run.result, [call.args[1] for call in update.call_args_list])


class Replay:
    """Errors and given poses are in the frame of the map that `founder` began; by default its own."""

    def __init__(self, recording, changes=None, saved=None, founder=None):
        self.recording, self.founder, self.fixes = recording, founder or recording, []
        self.estimator = GraphEstimator(override(recording.mission.config, changes or {}))
        if saved:
            self.estimator.resume(saved)

    def run(self, steps=None):
        for step in self.recording.steps[len(self.fixes) :][:steps]:
            self.fixes.append(self.estimator.update(step))
        return self

    def give_pose(self, miss=(0, 0), sigma=0.0):
        step = self.recording.steps[len(self.fixes)]
        truth = self.recording.mission.poses(np.array([step.scan.time]))[0]
        pose = np.append(truth[:2] + miss - self.founder.mission.truth[0, 1:3], truth[-1])
        self.estimator.suggest(Hint(se2.compose(pose, se2.inverse(step.track.planar(step.scan.time))), sigma))
        return self

    @property
    def statuses(self):
        return [fix.status for fix in self.fixes]

    @property
    def errors(self):
        """Of each scan's pose, as it was known then."""
        times = np.array([step.scan.time for step in self.recording.steps[: len(self.fixes)]])
        poses = np.array([fix.pose for fix in self.fixes])
        return np.hypot(*self.recording.errors(times, poses, self.founder).T)

    @property
    def map(self):
        estimate = self.estimator.estimate()
        return SavedMap(estimate.views, estimate.origin, estimate.state)
