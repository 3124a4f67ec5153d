"""The graph estimator, step by step."""

from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array, outer
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_common.records import GpsFix
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.compass import compass_factor, side_with_majority
from auv_slam_nav.graph.factors import Factors, Kind
from auv_slam_nav.graph.gps import GpsModel
from auv_slam_nav.graph.keyframes import Keyframes
from auv_slam_nav.graph.loops import Closure, LoopCloser
from auv_slam_nav.graph.motion import MotionModel, predicted
from auv_slam_nav.graph.prior_map import PriorMap
from auv_slam_nav.graph.pruning import Pruner
from auv_slam_nav.graph.registration import register
from auv_slam_nav.graph.relocalization import ANYWHERE
from auv_slam_nav.graph.smoother import OUTLIER_WEIGHT, Smoother
from auv_slam_nav.graph.surfels import surfels_of_scan
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.slam.estimator import Estimate, Estimator, Hint, PoseEstimate, Status, Step, view_of

LOCAL_HOPS = 2
CONVERGED = 0.5  # m; a smaller step leaves nothing that the next scan's solve will not finish
MIN_OVERLAP = 0.15
LOOP_SCANS = 25  # a match across more scans than this is shown as a loop closure
NOTABLE_BLINDNESS = 60.0  # s
SOUND_SPEED_SIGMA = 0.007  # the error of scale that the DVL and the sonar have in common
SCALE_SHARE_SIGMA = 1 / 3  # of what they disagree by: either of the two may be the one at fault


class GraphEstimator(Estimator):
    wants = (GpsFix,)
    bridges_silence = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._tally = Tally()
        self._smoother = Smoother(v.WIDTH, v.prior_sigmas(config))
        self._keyframes = Keyframes(self._smoother, config.graph.local_map_scans)
        self._motion = MotionModel(config)
        self._loops = LoopCloser(self._smoother, self._keyframes, self._tally)
        self._pruner = Pruner(self._smoother, self._keyframes, config.graph.keyframe_radius)
        self._gps = GpsModel(config.gps, self._smoother, self._tally)
        self._map = PriorMap(config, self._smoother, self._keyframes, self._gps, self._tally, self._pruner)
        self._nodes: list[int] = []
        self._times: list[float] = []
        self._covariance: Array = np.empty((0, 0))  # of the newest node and the shared values
        self._blind_time = 0.0
        self._unmatched_walls = False

    def update(self, step: Step) -> PoseEstimate:
        # Predict the scan's pose from dead reckoning, which also gives the motion factor.
        node, prior_covariance = self._predict(step)
        # Deskew the scan, and estimate a normal at each of its points.
        self._add_keyframe(step, node)
        # Register it against the recent keyframes, point to line.
        matched = prior_covariance is not None and self._register(node, prior_covariance)
        # Optimise the graph with these factors and the compass's.
        self._optimize(step, node)
        # Look for a loop closure among the keyframes that are far away in the graph.
        connected = self._keyframes.connected_to(node, LOCAL_HOPS + 1)
        closure = self._close_loop(node, connected)
        # Add GPS fixes, if the user asked for them.
        self._add_gps(step, node)
        # Confirm or refute the vehicle's place in a saved map.
        self._map.relocalizer.review(step, node, closure.factors if closure else [], self._covariance)
        # Marginalise scans that add nothing to the map.
        self._pruner.review(
            node, connected, keep=prior_covariance is None or bool(closure and closure.searched)
        )
        return self._pose_estimate(step, node, tracked=matched or closure is not None)

    def estimate(self) -> Estimate:
        smoother, estimate = self._smoother, Estimate.empty()
        if self._nodes:
            poses, covariances = self._pruner.poses(self._nodes)
            estimate = replace(
                estimate,
                times=np.array(self._times),
                poses=poses,
                covariances=self._with_scale_error(poses, covariances),
                loops=smoother.nodes[self._loop_closures(smoother.weights > OUTLIER_WEIGHT).keys, :2],
                calibration=v.calibration(self.config, smoother.shared, self._shared_sigmas()),
                counts=self._counts(),
                warnings=self._warnings(),
            )
        return self._map.with_map(estimate, self._shared_sigmas())

    def resume(self, saved: SavedMap) -> None:
        self._map.resume(saved)

    def suggest(self, hint: Hint) -> None:
        self._map.suggest(hint)

    def _predict(self, step: Step) -> tuple[int, Array | None]:
        """Adds the scan's node where dead reckoning puts it, with its covariance relative to the last."""
        smoother, node, prior_covariance = self._smoother, len(self._smoother.nodes), None
        pose, hint = step.track.planar(step.scan.time), self._map.take_hint()
        # A hint that overrules a confirmed place cuts the chain of motion, which would pull the vehicle back.
        if self._nodes and not (hint and self._map.relocalizer.confirmed):
            factor = self._motion.advance(step, (node - 1, node), smoother.shared[v.DVL_YAW])
            values, prior_covariance = predicted(
                factor, smoother.nodes[-1], smoother.shared, self._covariance[3:, 3:]
            )
        else:
            values = np.append(se2.compose(hint.map_T_track, pose) if hint else pose, np.zeros(3))
            factor = self._motion.start(
                step, node, values[v.POSE], ANYWHERE if self._keyframes.nodes else None
            )
        smoother.add_nodes(values)
        smoother.add(factor)
        if hint:
            self._map.relocalizer.hint(hint, node, pose)
        self._nodes.append(node)
        self._times.append(step.scan.time)
        return node, prior_covariance

    def _add_keyframe(self, step: Step, node: int) -> None:
        latency = self._smoother.shared[v.LATENCY]
        scan = surfels_of_scan(step, self.config.sonar, self._motion.mean_velocity, latency)
        self._keyframes.add(node, scan, view_of(step, np.zeros(3)).height)

    def _register(self, node: int, prior_covariance: Array) -> bool:
        smoother, keyframes = self._smoother, self._keyframes
        self._unmatched_walls = False
        if node not in keyframes.walls:
            return False
        connected = keyframes.connected_to(node - 1, LOCAL_HOPS)
        prior = smoother.nodes[node]
        local_map = keyframes.local_map(
            node, prior[v.POSE], [other for other in keyframes.walls if connected[other]]
        )
        match = local_map and register(
            keyframes.walls[node], local_map, prior, prior_covariance, smoother.shared
        )
        if not match or match.overlap < MIN_OVERLAP:
            self._unmatched_walls = bool(local_map)
            self._tally.count("matches rejected", bool(local_map))
            return False
        self._tally.count("matches")
        smoother.nodes[node] = match.node
        smoother.add(match.factors(node, smoother.shared))
        return True

    def _optimize(self, step: Step, node: int) -> None:
        self._smoother.add(compass_factor(step, node, blind=node not in self._keyframes.walls))
        side_with_majority(self._smoother)
        self._smoother.solve(CONVERGED)
        self._covariance = self._smoother.covariance([node])

    def _close_loop(self, node: int, connected: Array) -> Closure | None:
        """The closure, if one was found and the graph agrees with it."""
        if not (self.config.graph.close_loops or self.config.slam.map):
            return None
        closure = self._loops.close(node, connected, self._nodes, self._covariance, self._map.relocalizer)
        if closure is None:
            return None
        accepted = self._smoother.try_factors(closure.factors, CONVERGED, closure.chi2_threshold)
        self._covariance = self._smoother.covariance([node])
        return closure if accepted else None

    def _add_gps(self, step: Step, node: int) -> None:
        if fixes := self._gps.factors(step, node):
            self._smoother.add(*fixes)
            self._smoother.solve(CONVERGED)
            self._covariance = self._smoother.covariance([node])

    def _pose_estimate(self, step: Step, node: int, tracked: bool) -> PoseEstimate:
        pose = se2.compose(np.zeros(3), self._smoother.nodes[node, v.POSE])
        status = Status.TRACKING if tracked and self._map.relocalizer.confirmed else Status.DEAD_RECKONING
        if not tracked and not step.bridging:
            self._blind_time += step.scan.time - step.scan.previous_time
        covariance = self._with_scale_error(pose, self._covariance[:3, :3])
        status = Status.LOST if self._map.relocalizer.lost else status
        return PoseEstimate(pose, covariance, status, unmatched_walls=self._unmatched_walls and not tracked)

    def _with_scale_error(self, poses: Array, covariances: Array) -> Array:
        sigma = np.hypot(SOUND_SPEED_SIGMA, SCALE_SHARE_SIGMA * self._smoother.shared[v.SCALE])
        travelled = (poses - self._smoother.nodes[1, v.POSE]) * (1, 1, 0)
        widened: Array = covariances + outer(sigma * travelled)
        return widened

    def _shared_sigmas(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self._covariance)[v.WIDTH :]))

    def _loop_closures(self, among: Array) -> Factors:
        factors = self._smoother.factors
        return factors[among & (factors.kinds == Kind.MATCH) & (np.diff(factors.keys)[:, 0] > LOOP_SCANS)]

    def _counts(self) -> dict[str, int]:
        inliers = self._smoother.weights > OUTLIER_WEIGHT
        return {
            **self._tally.counts,
            "loop closures": len(self._loop_closures(inliers)),
            "loop closures dropped": len(self._loop_closures(~inliers)),
            "compass headings rejected": int(
                np.sum(~inliers & (self._smoother.factors.kinds == Kind.COMPASS))
            ),
            "scans in the map": len(self._keyframes.nodes),
        }

    def _warnings(self) -> list[str]:
        warnings = list(self._tally.warnings.values())
        if self._blind_time > NOTABLE_BLINDNESS:
            warnings.append(
                f"For {self._blind_time:.0f} s the sonar saw nothing to match, as in open water: "
                "there the estimate is dead reckoning."
            )
        warnings += self._map.warnings()
        if self.config.gps.use and not self._tally.counts["gps fixes used"]:
            warnings.append("GPS was asked for, but there was no usable fix.")
        return warnings
