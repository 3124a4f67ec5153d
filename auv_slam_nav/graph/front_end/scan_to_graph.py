"""The front end: it turns each scan into a node, a keyframe, a motion factor and match factors."""

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.motion_factor import GIVEN
from auv_slam_nav.graph.factors.motion_model import MotionModel
from auv_slam_nav.graph.factors.north import Reading
from auv_slam_nav.graph.factors.preintegration import Increment
from auv_slam_nav.graph.factors.revision import RecentMotionFactors
from auv_slam_nav.graph.front_end.match_factors import match_factors
from auv_slam_nav.graph.front_end.registration import Registration
from auv_slam_nav.graph.front_end.scan_matcher import ScanMatcher, measured_motion
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.scans.attached import AttachedEchoes
from auv_slam_nav.graph.scans.local_map import LocalMap
from auv_slam_nav.graph.scans.surfels import surfels_of_scan
from auv_slam_nav.graph.solver.smoother import Smoother
from auv_slam_nav.slam.estimator import Step
from auv_slam_nav.slam.gyro_path import GyroPath

LOCAL_HOPS = 2  # keyframes so few factors away make up the local map
CLEAR_WALLS = 20.0  # surfels' worth; a scan with fewer may well match nothing


class FrontEnd:
    """Its steps are called in the order in which they stand here, once for each scan."""

    def __init__(self, config: Config, smoother: Smoother, keyframes: Keyframes, tally: Tally) -> None:
        self._config, self._smoother, self._keyframes, self._tally = config, smoother, keyframes, tally
        self.motion = MotionModel(config)
        self._motion_factors = RecentMotionFactors(smoother, self.motion.noise)
        self._attached = AttachedEchoes()
        self.matcher = ScanMatcher()
        self.saw_walls = False  # whether the last scan had clear walls, and keyframes to compare them with
        self.fits: dict[int, float] = {}  # by node: how well its scan fitted those before it
        self._has_compass = False
        self._path: GyroPath
        self._increment: Increment | None = None  # from the previous node, unless a new chain begins
        self._prior_covariance: Array

    def start(self, step: Step, pose: Array, position_sigma: float | None) -> int:
        """Adds a node that begins a chain of motion."""
        self._path, self._increment = GyroPath(step.track), None
        node = self._smoother.add_nodes(np.append(pose, np.zeros(3)))
        self._motion_factors.add(self.motion.start(step, self._path, node, pose, position_sigma))
        return node

    def predict(self, step: Step, covariance: Array, compass: Reading | None) -> int:
        """Adds a node where dead reckoning puts it. `covariance` is of the last one and the shared values."""
        smoother, self._has_compass = self._smoother, compass is not None
        self._path = GyroPath(step.track, turn_bias=smoother.shared.item(v.GYRO_BIAS))
        self._increment = self.motion.increment(step, self._path, self.motion.last)
        values, self._prior_covariance = self.motion.relative(self._increment, smoother.shared).predicted(
            smoother.nodes[-1], smoother.shared, covariance[GIVEN], alike=True
        )
        # Where no gyro followed a turn, the compass knows better where ICP should start.
        if compass and self._prior_covariance[2, 2] > 4 * compass.variance:
            miss = se2.wrap(compass.heading + smoother.shared[v.COMPASS_OFFSET] - values[2])
            column = self._prior_covariance[:, 2].copy()
            gain = column / (column[2] + 4 * compass.variance)
            values, self._prior_covariance = (
                values + gain * miss,
                self._prior_covariance - np.outer(gain, column),
            )
        return smoother.add_nodes(values)

    def add_keyframe(self, step: Step, node: int) -> None:
        bias, latency = self._smoother.nodes[node, v.BIAS], self._smoother.shared.item(v.LATENCY)
        scan = surfels_of_scan(step, self._path, self._config.sonar, bias, self.motion.mean_velocity, latency)
        height = np.interp(step.scan.time, step.track.times, step.track.poses[:, 2])
        nodes, vehicle = (
            self._smoother.nodes,
            self._path.seen_from(step.scan.time, step.scan.time + scan.offsets),
        )
        variance = float(self._prior_covariance[:2, :2].trace()) if self._increment else np.inf
        is_attached = self._attached.find(
            scan, vehicle, se2.between(nodes[node - 1, :3], nodes[node, :3]), variance
        )
        self._tally.count("echoes that travel with the vehicle", int(is_attached.sum()))
        self._keyframes.add(node, scan[~is_attached] if is_attached.any() else scan, float(height))

    def register(self, node: int) -> Registration | None:
        smoother, keyframes = self._smoother, self._keyframes
        local_map = self.local_map(node, node - 1) if self._increment and node in keyframes.walls else None
        self.saw_walls = bool(local_map and keyframes.walls[node].sharpness.sum() >= CLEAR_WALLS)
        if not (local_map and self._increment):
            return None
        prior = smoother.nodes[node].copy(), self._prior_covariance
        match = self.matcher.match(
            keyframes.walls[node],
            local_map,
            prior,
            smoother.shared,
            keyframes.reach,
            self._increment.interval,
            self._increment.second.has_gyro or self._has_compass,
        )
        self.fits[node] = match.fit if match else 0.0
        self._tally.count("matches" if match else "matches rejected")
        if match:
            smoother.nodes[node] = match.node
            smoother.add(match_factors(match, node, smoother.shared))
        return match

    def add_motion_factor(self, node: int, match: Registration | None, shared_sigmas: Array) -> None:
        """Its noise includes what this very match has shown of dead reckoning's errors."""
        if self._increment is None:
            return
        smoother, bias_covariance = self._smoother, self._prior_covariance[v.BIAS, v.BIAS]
        measured = measured_motion(match, smoother.nodes[node - 1], bias_covariance) if match else None
        self.motion.learn(self._increment, measured, smoother.shared, shared_sigmas)
        increment = self._increment
        self._motion_factors.add(
            lambda: self.motion.relative(increment, smoother.shared).factor((node - 1, node)),
            match is not None,
        )
        self.motion.advance(self._increment)

    def local_map(self, node: int, around: int) -> LocalMap | None:
        """For the scan of `node`, from the keyframes that are well connected to the node `around`."""
        keyframes = self._keyframes
        candidates = keyframes.connected_to(around, LOCAL_HOPS).nonzero()[0].tolist()
        pose = self._smoother.nodes[node, v.POSE]
        return keyframes.local_map(node, pose, [each for each in candidates if each in keyframes.walls])
