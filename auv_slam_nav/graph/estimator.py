"""The graph estimator, step by step."""

from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array, outer
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_common.records import GpsFix
from auv_slam_nav.graph import storage
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.compass import compass_factor, side_with_majority
from auv_slam_nav.graph.factors import Factors, Kind
from auv_slam_nav.graph.gps import GpsModel
from auv_slam_nav.graph.keyframes import Keyframes
from auv_slam_nav.graph.loops import LoopCloser
from auv_slam_nav.graph.motion import MotionModel, predicted
from auv_slam_nav.graph.placement import ANYWHERE, Placement
from auv_slam_nav.graph.pruning import Pruner
from auv_slam_nav.graph.registration import register
from auv_slam_nav.graph.smoother import DROPPED, Smoother
from auv_slam_nav.graph.surfels import rigid_surfels, surfels_of_scan
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.slam.estimator import Estimate, Estimator, Hint, PoseEstimate, Status, Step, view_of

TIED_HOPS = 2
SETTLED = 0.5  # m; a smaller step leaves nothing that the next scan's solve will not finish
MIN_OVERLAP = 0.15
LOOP_SCANS = 25  # a match across more scans than this is shown as a loop closure
NOTABLE_BLINDNESS = 60.0  # s
SOUND_SPEED_SIGMA = 0.007  # the error of scale that the DVL and the sonar have in common
BLAME_SIGMA = 1 / 3  # of what they disagree by: either of the two may be the one at fault


class GraphEstimator(Estimator):
    wants = (GpsFix,)
    bridges_silence = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._tally = Tally()
        self._smoother = Smoother(v.WIDTH, v.prior_sigmas(config))
        self._keyframes = Keyframes(self._smoother)
        self._motion = MotionModel(config)
        self._loops = LoopCloser(self._smoother, self._keyframes, self._tally)
        self._pruner = Pruner(self._smoother, self._keyframes)
        self._gps = GpsModel(config.gps, self._smoother, self._tally)
        self._placement = Placement(self._smoother, self._keyframes, self._tally)
        self._saved: SavedMap | None = None
        self._hint: Hint | None = None
        self._nodes: list[int] = []
        self._times: list[float] = []
        self._covariance: Array = np.empty((0, 0))  # of the newest node and the shared values
        self._blind_time = 0.0

    def update(self, step: Step) -> PoseEstimate:
        smoother, keyframes = self._smoother, self._keyframes
        node, doubt = self._predict(step)
        scan = surfels_of_scan(step, self.config.sonar, self._motion.cruise, smoother.shared[v.LATENCY])
        keyframes.add(node, scan, view_of(step, np.zeros(3)).height)
        matched = doubt is not None and self._match(node, doubt)
        smoother.add(compass_factor(step, node, blind=node not in keyframes.walls))
        side_with_majority(smoother)
        smoother.solve(SETTLED)

        tied = keyframes.tied_to(node, TIED_HOPS + 1)
        self._covariance = smoother.covariance([node])
        closure = self._loops.close(node, tied, self._nodes, self._covariance, self._placement.lost)
        closed = closure is not None and smoother.try_factors(closure.factors, SETTLED, closure.worth)
        if positions := self._gps.factors(step, node):
            smoother.add(*positions)
            smoother.solve(SETTLED)
        if closure or positions:
            self._covariance = smoother.covariance([node])

        self._placement.review(node, closure.factors if closure and closed else [], self._covariance)
        self._pruner.review(node, tied, keep=doubt is None or bool(closure and closed and closure.searched))
        return self._fix(step, node, tracked=matched or closed)

    def estimate(self) -> Estimate:
        smoother, estimate = self._smoother, Estimate.empty()
        if self._nodes:
            poses, covariances = self._pruner.poses(self._nodes)
            estimate = replace(
                estimate,
                times=np.array(self._times),
                poses=poses,
                covariances=self._with_scale_error(poses, covariances),
                loops=smoother.nodes[self._loop_closures(smoother.weights > DROPPED).ends, :2],
                calibration=v.calibration(self.config, smoother.shared, self._shared_sigmas()),
                counts=self._counts(),
                warnings=self._warnings(),
            )
        if self._saved and (self._placement.lost or self.config.slam.localize or not self._nodes):
            origin = self._saved.origin or (None if self._placement.lost else self._gps.origin)
            return replace(estimate, views=self._saved.views, origin=origin, state=self._saved.state)
        nodes = self._keyframes.nodes
        state = storage.state_of(smoother, nodes, self._shared_sigmas(), self.config) if nodes else {}
        views = [self._keyframes.view(node) for node in nodes]
        return replace(estimate, views=views, origin=self._gps.origin, state=state)

    def resume(self, saved: SavedMap) -> None:
        self._saved = saved
        storage.restore(saved, self._smoother, self.config)
        for node, view in enumerate(saved.views, start=1):
            self._keyframes.add(
                node, rigid_surfels(view.points, view.origins, self.config.sonar), view.height
            )
        self._gps.origin = saved.origin
        self._placement = Placement(self._smoother, self._keyframes, self._tally)

    def suggest(self, hint: Hint) -> None:
        if self._saved and self._saved.views:
            self._hint = hint

    def _predict(self, step: Step) -> tuple[int, Array | None]:
        """Adds the scan's node where dead reckoning puts it, with its covariance relative to the last."""
        smoother, node, doubt = self._smoother, len(self._smoother.nodes), None
        pose, hint = step.track.planar(step.scan.time), self._hint
        # A hint that overrules a confirmed place cuts the chain of motion, which would pull the vehicle back.
        if self._nodes and not (hint and self._placement.confirmed):
            factor = self._motion.advance(step, (node - 1, node), smoother.shared[v.DVL_YAW])
            values, doubt = predicted(factor, smoother.nodes[-1], smoother.shared, self._covariance[3:, 3:])
        else:
            values = np.append(se2.compose(hint.map_T_track, pose) if hint else pose, np.zeros(3))
            factor = self._motion.start(
                step, node, values[v.POSE], ANYWHERE if self._keyframes.nodes else None
            )
        smoother.add_nodes(values)
        smoother.add(factor)
        if hint:
            self._placement.hint(hint, node, pose)
            self._hint = None
        self._nodes.append(node)
        self._times.append(step.scan.time)
        return node, doubt

    def _match(self, node: int, doubt: Array) -> bool:
        smoother, keyframes = self._smoother, self._keyframes
        if node not in keyframes.walls:
            return False
        tied = keyframes.tied_to(node - 1, TIED_HOPS)
        prior = smoother.nodes[node]
        local_map = keyframes.local_map(
            node, prior[v.POSE], [other for other in keyframes.walls if tied[other]]
        )
        match = local_map and register(keyframes.walls[node], local_map, prior, doubt, smoother.shared)
        if not match or match.overlap < MIN_OVERLAP:
            self._tally.count("matches rejected", bool(local_map))
            return False
        self._tally.count("matches")
        smoother.nodes[node] = match.node
        smoother.add(match.factors(node, smoother.shared))
        return True

    def _fix(self, step: Step, node: int, tracked: bool) -> PoseEstimate:
        pose = se2.compose(np.zeros(3), self._smoother.nodes[node, v.POSE])
        status = Status.TRACKING if tracked else Status.DEAD_RECKONING
        if not tracked and not step.bridging:
            self._blind_time += step.scan.time - step.scan.previous_time
        covariance = self._with_scale_error(pose, self._covariance[:3, :3])
        return PoseEstimate(pose, covariance, Status.LOST if self._placement.lost else status)

    def _with_scale_error(self, poses: Array, covariances: Array) -> Array:
        sigma = np.hypot(SOUND_SPEED_SIGMA, BLAME_SIGMA * self._smoother.shared[v.SCALE])
        travelled = (poses - self._smoother.nodes[1, v.POSE]) * (1, 1, 0)
        widened: Array = covariances + outer(sigma * travelled)
        return widened

    def _shared_sigmas(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self._covariance)[v.WIDTH :]))

    def _loop_closures(self, among: Array) -> Factors:
        factors = self._smoother.factors
        return factors[among & (factors.kinds == Kind.MATCH) & (np.diff(factors.ends)[:, 0] > LOOP_SCANS)]

    def _counts(self) -> dict[str, int]:
        believed = self._smoother.weights > DROPPED
        return {
            **self._tally.counts,
            "loop closures": len(self._loop_closures(believed)),
            "loop closures dropped": len(self._loop_closures(~believed)),
            "compass headings rejected": int(
                np.sum(~believed & (self._smoother.factors.kinds == Kind.COMPASS))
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
        if self._placement.lost:
            warnings.append(
                "The vehicle is lost: it did not find itself in the map. "
                "The map is unchanged, and the track is not in its frame."
            )
        if self.config.gps.use and not self._tally.counts["gps fixes used"]:
            warnings.append("GPS was asked for, but there was no usable fix.")
        return warnings
