"""The graph estimator, step by step. docs/graph.md states its cost function."""

from dataclasses import replace

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_common.records import GpsFix
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.gps import GpsModel
from auv_slam_nav.graph.factors.north import CompassModel, Reading
from auv_slam_nav.graph.front_end.registration import Registration
from auv_slam_nav.graph.front_end.scan_to_graph import LOCAL_HOPS, FrontEnd
from auv_slam_nav.graph.front_end.tracking import SweepTracker
from auv_slam_nav.graph.live_frame import LiveFrame
from auv_slam_nav.graph.loops import Closure, LoopCloser
from auv_slam_nav.graph.loops.slips import SlipFinder
from auv_slam_nav.graph.map.keyframes import Keyframes
from auv_slam_nav.graph.map.prior_map import PriorMap
from auv_slam_nav.graph.map.pruning import Pruner
from auv_slam_nav.graph.map.relocalization import ANYWHERE
from auv_slam_nav.graph.solver.factors import Factors, Kind
from auv_slam_nav.graph.solver.smoother import OUTLIER_WEIGHT, Smoother
from auv_slam_nav.graph.uncertainty import with_unobservable_errors
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.slam.estimator import (
    Estimate,
    Estimator,
    Hint,
    PoseEstimate,
    Status,
    Step,
)
from auv_slam_nav.slam.scan_evidence import ScanEvidence

CONVERGED = 5.0  # in range sigmas; a smaller step leaves nothing that the next scan's solve will not finish
LOOP_SCANS = 25  # a match across more scans than this is shown as a loop closure
NOTABLE_BLINDNESS = 60.0  # s
LEAST_SCALE_FREEDOM = 0.05  # of its prior's σ, which is all that the scale has without a good velocity


class GraphEstimator(Estimator):
    wants = (GpsFix,)
    bridges_silence = True

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.pieces = config.graph.corrections_per_sweep
        self._tally = tally = Tally()
        self._smoother = smoother = Smoother(v.WIDTH, v.prior_sigmas(config))
        self._keyframes = keyframes = Keyframes(smoother, config)
        self._front_end = FrontEnd(config, smoother, keyframes, tally)
        self._compass = CompassModel(config, smoother)
        self._loops = LoopCloser(smoother, keyframes, tally)
        self._slips = SlipFinder(smoother, keyframes)
        self._pruner = Pruner(smoother, keyframes, config.graph.keyframe_radius)
        self._gps = GpsModel(config.gps, smoother, tally)
        self._map = PriorMap(config, smoother, keyframes, self._gps, tally, self._pruner)
        self._converged = CONVERGED * config.sonar.range_sigma
        self._scale_sigma = smoother.shared_sigmas.item(v.SCALE)
        self._nodes: list[int] = []
        self._times: list[float] = []
        self._covariance: Array = np.empty((0, 0))  # of the newest node and the shared values
        self._latest: PoseEstimate | None = None
        self._tracker: SweepTracker | None = None
        self._blind_time = 0.0
        self._live = LiveFrame(config)
        self._has_saved_map = False

    def update(self, step: Step) -> PoseEstimate:
        self._tally.now = step.scan.time
        # Predict the scan's pose from dead reckoning.
        compass = self._compass.reading(step)
        node, starts_chain = self._predict(step, compass)
        # Deskew the scan, estimate a normal at each point, and leave out what travels with the vehicle.
        self._front_end.add_keyframe(step, node)
        # Register it against the recent keyframes, point to line.
        match = self._front_end.register(node)
        # Learn from that how good dead reckoning is, and add it as a factor.
        self._front_end.add_motion_factor(node, match, self._shared_sigmas())
        # Add the compass, and optimise the graph.
        if compass:
            self._compass.add(step, node, compass, match is not None, blind=node not in self._keyframes.walls)
        self._optimize(node)
        # Look for a loop closure among the keyframes that are far away in the graph.
        connected = self._keyframes.connected_to(node, LOCAL_HOPS + 1)
        closure = self._close_loop(node, connected)
        # Add GPS fixes, if the user asked for them.
        self._add_gps(step, node)
        # Turn the map, if most of the compass's readings now say that north is elsewhere.
        self._review_north(node)
        # Confirm or refute the vehicle's place in a saved map.
        self._map.relocalizer.review(step, node, closure.factors if closure else [], self._covariance)
        # Marginalise the scans that add nothing to the map.
        self._pruner.review(node, connected, keep=starts_chain or bool(closure and closure.searched))
        return self._pose_estimate(step, node, match, closure)

    def track(self, step: Step) -> PoseEstimate | None:
        smoother, latest, motion = self._smoother, self._latest, self._front_end.motion
        if latest is None or latest.status is Status.LOST:
            return None
        if self._tracker is None:
            node = self._nodes[-1]
            local_map, values = self._front_end.local_map(node, node), smoother.nodes[node].copy()
            self._tracker = SweepTracker(self.config.sonar, motion, local_map, values, self._covariance)
        tracker = self._tracker
        if not tracker.add(step, smoother.shared):
            return None
        pose = se2.compose(np.zeros(3), tracker.node[v.POSE])
        lever = np.eye(3)
        lever[:2, 2] = se2.perpendicular(pose[:2] - latest.pose[:2])
        covariance = lever.dot(latest.covariance).dot(lever.T) + tracker.covariance
        errors = motion.errors(tracker.window, tracker.node[v.BIAS], tracker.bias_covariance, smoother.shared)
        return self._live.showing(replace(latest, pose=pose, covariance=covariance, odometry_errors=errors))

    def estimate(self) -> Estimate:
        return self.finished().turned(self._live.turn)

    def finished(self) -> Estimate:
        smoother, estimate = self._smoother, Estimate.empty()
        if self._nodes:
            poses, covariances = self._pruner.poses(self._nodes)
            estimate = replace(
                estimate,
                times=np.array(self._times),
                poses=poses,
                covariances=self._published(poses, covariances),
                loops=smoother.nodes[self._loop_closures(smoother.weights > OUTLIER_WEIGHT).keys, :2],
                calibration=v.calibration(self.config, smoother.shared, self._shared_sigmas()),
                counts=self._counts(),
                warnings=[each.sentence for each in self.findings()],
                odometry_fit=self._front_end.motion.fit(smoother.nodes[self._nodes, v.BIAS], smoother.shared),
            )
        return self._map.with_map(estimate, self._shared_sigmas())

    def findings(self) -> list[Finding]:
        findings = [*self._tally.findings.values(), *self._map.findings(), *self._gps.findings()]
        if self._blind_time > NOTABLE_BLINDNESS:
            findings.append(Estimation.NOTHING_TO_MATCH.found(seconds=self._blind_time))
        findings += [*self._compass.findings(), *self._live.findings()]
        if self._nodes:
            findings += v.disagreements(self._smoother.shared, self._shared_sigmas())
        return findings

    def finish(self) -> None:
        self._live.turn = 0.0

    def resume(self, saved: SavedMap) -> None:
        self._map.resume(saved)
        self._has_saved_map = True
        self._scale_sigma = self._smoother.shared_sigmas.item(v.SCALE)

    def suggest(self, hint: Hint) -> None:
        self._map.suggest(hint)

    def pause_mapping(self, paused: bool) -> None:
        self._pruner.paused = paused

    def _predict(self, step: Step, compass: Reading | None) -> tuple[int, bool]:
        """The scan's node, and whether it begins a new chain of motion."""
        pose, hint = step.track.planar(step.scan.time), self._map.take_hint()
        # A hint that overrules a confirmed place cuts the chain, which would pull the vehicle back.
        starts_chain = not self._nodes or bool(hint and self._map.relocalizer.confirmed)
        if starts_chain:
            start = se2.compose(hint.map_T_track, pose) if hint else pose
            node = self._front_end.start(step, start, ANYWHERE if self._keyframes.nodes else None)
            self._compass.start(node, step.scan.time)
        else:
            node = self._front_end.predict(step, self._covariance, compass)
        if hint:
            self._map.relocalizer.hint(hint, node, pose)
        self._nodes.append(node)
        self._times.append(step.scan.time)
        return node, starts_chain

    def _optimize(self, node: int) -> None:
        # With nothing to measure it against, least squares would shrink the map to shrink its residuals.
        freedom = max(self._front_end.motion.trusted_share, LEAST_SCALE_FREEDOM)
        self._smoother.shared_sigmas[v.SCALE] = freedom * self._scale_sigma
        self._solve(node)

    def _close_loop(self, node: int, connected: Array) -> Closure | None:
        """The closure, if one was found and the graph agrees with it."""
        if not (self.config.graph.close_loops or self.config.slam.map):
            return None
        closure = self._loops.close(node, connected, self._nodes, self._covariance, self._map.relocalizer)
        if closure is None:
            return None
        accepted = self._smoother.try_factors(closure.factors, self._converged, closure.chi2_threshold)
        if not accepted and closure.pose is not None:
            # Several searches agree against the graph. Without a slip to blame, the whole loop must bend.
            count, anchor = sum(map(len, closure.factors)), closure.factors[0].keys.item(0)
            is_closure = np.arange(len(self._smoother.factors)) >= len(self._smoother.factors) - count
            self._tally.count(
                "slips mended", self._slips.cut(anchor, node, closure.pose, self._front_end.fits)
            )
            self._smoother.solve(self._converged, trusting=is_closure)
            accepted = True
        self._covariance = self._smoother.covariance([node])
        return closure if accepted else None

    def _add_gps(self, step: Step, node: int) -> None:
        if fixes := self._gps.factors(step, node):
            self._smoother.try_factors(fixes, self._converged, 3 * fixes[0].chi2_thresholds.item(0))
            self._gps.reconsider(self._converged)
            self._covariance = self._smoother.covariance([node])

    def _review_north(self, node: int) -> None:
        smoother, compass, before = self._smoother, self._compass, self._smoother.nodes.item(1, 2)
        is_held = self._has_saved_map or self._gps.origin  # These have their own say in where north is.
        turn = compass.review()
        if turn and is_held:
            smoother.attempt(lambda: compass.turn_dive(turn), self._converged)
        elif turn:
            compass.turn_dive(turn)
        if turn or smoother.nodes.item(1, 2) != before:
            self._solve(node)
        if is_held:
            self._live.turn = 0.0
        else:
            self._live.follow(smoother.nodes.item(1, 2), is_refinement=not turn and compass.is_steady)

    def _solve(self, node: int) -> None:
        self._smoother.solve(self._converged)
        self._covariance = self._smoother.covariance([node])

    def _pose_estimate(
        self, step: Step, node: int, match: Registration | None, closure: Closure | None
    ) -> PoseEstimate:
        tracked = bool(match or closure)
        relocalizer, motion = self._map.relocalizer, self._front_end.motion
        values = self._smoother.nodes[node]
        if not tracked and not step.bridging and not self._front_end.saw_walls:
            self._blind_time += step.scan.time - step.scan.previous_time
        status = Status.TRACKING if tracked and relocalizer.confirmed else Status.DEAD_RECKONING
        pose, bias_covariance = se2.compose(np.zeros(3), values[v.POSE]), self._covariance[v.BIAS, v.BIAS]
        self._tracker = None
        self._latest = PoseEstimate(
            pose,
            self._published(pose, self._covariance[:3, :3]),
            Status.LOST if relocalizer.lost else status,
            evidence=self._evidence(step, pose, match, closure),
            confirmed=relocalizer.confirmed,
            is_on_earth=self._gps.origin is not None,
            odometry_errors=motion.errors(
                motion.last, values[v.BIAS], bias_covariance, self._smoother.shared
            ),
        )
        return self._live.showing(self._latest)

    def _evidence(
        self, step: Step, pose: Array, match: Registration | None, closure: Closure | None
    ) -> ScanEvidence:
        front_end, nodes = self._front_end, self._smoother.nodes
        forward, sideways, _ = np.sqrt(front_end.motion.noise.error_variances).tolist()
        is_placed = self._map.relocalizer.confirmed
        return ScanEvidence(
            saw_walls=front_end.saw_walls,
            misfit=front_end.saw_walls and front_end.matcher.misfit and not closure,
            fit=match.fit if match else 0.0,
            velocity_error=max(forward, sideways),
            direction_error=self._smoother.shared.item(v.DVL_YAW),
            distance=float(np.hypot(*(pose[:2] - nodes[self._nodes[-2:][0], :2]))) * is_placed,
            interval=step.scan.time - step.scan.previous_time,
            closed_loop=closure is not None,
            ambiguous=front_end.matcher.is_ambiguous,
            has_velocity=front_end.motion.is_velocity_trusted,
            time=step.scan.time,
            contradicts_map=self._loops.is_map_contradicted,
        )

    def _published(self, poses: Array, covariances: Array) -> Array:
        return with_unobservable_errors(poses, covariances, self._smoother, self._compass.north_error)

    def _shared_sigmas(self) -> Array:
        return np.asarray(np.sqrt(np.diag(self._covariance)[v.WIDTH :]))

    def _loop_closures(self, among: Array) -> Factors:
        factors = self._smoother.factors
        return factors[among & (factors.kinds == Kind.MATCH) & (np.diff(factors.keys)[:, 0] > LOOP_SCANS)]

    def _counts(self) -> dict[str, int]:
        inliers, kinds = self._smoother.weights > OUTLIER_WEIGHT, self._smoother.factors.kinds
        return {
            **self._tally.counts,
            **self._gps.counts(),
            "loop closures": len(self._loop_closures(inliers)),
            "loop closures dropped": len(self._loop_closures(~inliers)),
            "compass headings rejected": int(np.sum(~inliers & (kinds == Kind.COMPASS))),
            "scans in the map": len(self._keyframes.nodes),
        }
