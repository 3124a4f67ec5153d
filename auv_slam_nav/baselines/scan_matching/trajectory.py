"""Trajectory-based SLAM (Burguera, Oliver and González, 2010): the state is the motions between scans."""

from copy import copy, deepcopy

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_nav.baselines.scan_matching.motion_chain import Loop, MotionChain, chain
from auv_slam_nav.baselines.scan_matching.scan_filter import MAX_CANDIDATES, ScanFilter
from auv_slam_nav.slam.estimator import Estimate, Step
from auv_slam_sonar.matching.association import icp, spic

_MATCHERS = {"icp": icp, "spic": spic}
_ITERATIONS = {"ekf": 1, "iekf": 10}


class TrajectoryEkf(ScanFilter):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._state = MotionChain()
        self._stored: list[Loop] = []

    def estimate(self) -> Estimate:
        """With the stored loops closed, in a copy, so that asking does not change what follows."""
        if not self._stored:
            return super().estimate()
        closed = copy(self)
        closed._state = deepcopy(self._state)
        closed._close_loops()
        return closed.estimate()

    def _predict(self, step: Step) -> None:
        motion = step.scan.motion, step.scan.motion_covariance
        self._state.append(*(motion if len(self._state) else self._first_pose(step)))

    def _correct(self) -> None:
        options, latest = self.config.trajectory, len(self._state) - 1
        for slot in self._history.candidates(self._poses(), options.radius, MAX_CANDIDATES):
            match = self._match(slot, *self._state.between(slot, latest), _MATCHERS[options.matcher])
            if match is not None:
                self._stored.append(Loop(slot, latest, match.pose, match.covariance))
        if self._stored and len(self._history.times) % options.close_every == 0:
            self._close_loops()

    def _close_loops(self) -> None:
        self._state.close(self._stored, _ITERATIONS[self.config.trajectory.filter])
        self._stored = []

    def _trim(self) -> None:
        if not self._stored:  # They name slots, which must stay as they are.
            super()._trim()

    def _forget(self, slot: int) -> None:
        self._state.merge(slot)

    def _poses(self) -> Array:
        return chain(self._state.means)

    def _covariances(self) -> Array:
        return self._state.marginals()
