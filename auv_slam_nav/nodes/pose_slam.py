"""The node pose_slam: scans and odometry in; the corrected pose, map→odom and the map out."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np
import rclpy.task
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger

from auv_slam_common.config.parameters import override
from auv_slam_common.diagnostics.freshness import MAX_AGE, Freshness
from auv_slam_common.diagnostics.health import Health
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.errors import ConfigError, InputError, OutputError
from auv_slam_common.findings import Entry, Estimation, Finding, Remark
from auv_slam_common.findings.exchange import read_findings
from auv_slam_common.geometry.geodesy import to_geodetic
from auv_slam_common.messages import cdr, decoding, topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.topics import Topic
from auv_slam_common.odometry.history import TOP_SPEED
from auv_slam_common.records import DvlReport, Measurement, Odometry, Scan
from auv_slam_common.ros import wire
from auv_slam_common.ros.core_node import CONCERNS, FINDINGS, CoreNode
from auv_slam_common.ros.process import run_node
from auv_slam_common.ros.tf import MovingFrame
from auv_slam_common.validation.conditioning import Conditioner
from auv_slam_common.validation.foreign_odometry import upright
from auv_slam_common.validation.intake import JUMP
from auv_slam_common.validation.timeline import HOLD
from auv_slam_nav.nodes.mapper import DISPLAY_TOPICS, Mapper
from auv_slam_nav.slam.estimator import Status, Step
from auv_slam_nav.slam.verdict import Verdict
from auv_slam_sonar.sweeps import MAX_DURATION

FIX = Topic("slam/fix", topics.GPS.type)
STATUS = Topic("slam/status", "std_msgs/msg/String")
INITIAL_POSE = Topic("initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped")
SAVE_MAP = "slam/save_map"
SAVE_MAP_AS = "slam/save_map_as"
RESET = "slam/reset"
PAUSE_MAPPING = "slam/pause_mapping"

T = TypeVar("T")

_TF_SPACING = 0.03  # s; odometry may come much faster than map→odom is worth sending
_CHORES_PERIOD = 0.5  # s
_HICCUP = 0.5  # s of real time; in a fast replay, a stall this short spans MAX_AGE


class PoseSlam(CoreNode):
    wants_predictions = wants_headings = True
    odometry_witnesses = topics.IMU, topics.PRESSURE

    def __init__(self) -> None:
        super().__init__("pose_slam")
        self._tf = MovingFrame(self)
        self._pose, self._fix = self.advertise(topics.POSE), self.advertise(FIX)
        self._status = self.advertise(STATUS, wire.LATCHED)
        self._displays = {topic: self.advertise(topic, wire.LATCHED) for topic in DISPLAY_TOPICS}
        self._thread = ThreadPoolExecutor(1)
        self._job: Future[None] | None = None
        self._told_status: Status | None = None
        self._is_paused = self._was_reset = False
        self._findings_of: dict[str, list[Finding]] = {}  # each of the other nodes
        self._concerns_of: dict[str, list[Finding]] = {}  # and of any other program
        self._next_transform = self._next_chores = 0.0
        self._waker = self.create_guard_condition(lambda: None)
        self._offer_interfaces()
        self.begin()

    def start(self) -> None:
        if self._job:
            self._finish_work()
        config = upright(self.config)
        if self._was_reset:
            config = override(
                config, {"slam.initial_pose": "", "slam.map": config.slam.map * config.slam.localize}
            )
        self._mapper = Mapper(self, self._displays, config)
        self._slam = self._mapper.slam
        if self._is_paused and config.slam.estimator == "graph":
            self._slam.pause_mapping(True)
        self.tally, self.intakes = self._slam.tally, (self._slam.intake,)
        self._slam.clock_offset = lambda: self.timeline.offset
        self._slam.listen_to("other nodes", self._findings_of_others)
        self._condition = Conditioner(config, Tally())
        self._settled_state: Odometry | None = None
        self._freshness = Freshness()
        self.listen(topics.ODOMETRY)
        self.listen(topics.SCAN, patience=1.5 * MAX_DURATION)
        self.listen(topics.PARTIAL_SCAN, required=False, patience=np.inf)
        for kind in self._slam.wants:
            self.listen(topics.OF_RECORD[kind], required=False, patience=np.inf)
        if DvlReport in self._slam.wants:
            self.listen(topics.DVL_TWIST, required=False, patience=np.inf)

    def receive(self, record: Measurement | Scan) -> None:
        if isinstance(record, Scan):
            self._add_scan(record)
        elif isinstance(record, Odometry):
            if self._slam.add_odometry(record) and not self._slam.intake.rewinds:
                self._settled_state = record
                self._freshness.note(self.now() - record.time - self.timeline.offset, self.steady_time())
                if not self.is_odometry_settled:
                    self._publish_pose(record)
        elif isinstance(record, self._slam.wants):
            self._slam.add_measurement(record)
        if self._slam.intake.rewinds:
            self.start_again()
            self.receive(record)

    def note_odometry(self, odometry: Odometry) -> None:
        """After a longer gap its source may have restarted, so only `receive` can end the staleness."""
        if not self._freshness.is_stale(steady := self.steady_time()):
            self._freshness.note(self.now() - odometry.time, steady)

    def receive_prediction(self, odometry: Odometry) -> None:
        """One that does not follow from the last settled state is in a frame that we do not know yet."""
        if (settled := self._settled_state) is None:
            return
        if self.timeline.offset:
            odometry = replace(odometry, time=odometry.time - self.timeline.offset)
        lead = abs(odometry.time - settled.time)
        distance = math.dist(odometry.pose[:2].tolist(), settled.pose[:2].tolist())
        longest = MAX_AGE + self.config.nav.reorder_window
        if lead > longest and not self._freshness.is_stale(self.steady_time()):
            longest += HOLD
        if lead <= longest and distance <= 1 + TOP_SPEED * lead:
            self._publish_pose(odometry)

    def tick(self) -> None:
        now, status = time.monotonic(), self._present_status()
        if status is not Status.LOST and now >= self._next_transform:
            self._next_transform = now + _TF_SPACING
            self._broadcast()
        if status is not self._told_status:
            self._told_status = status
            self._status.publish(String(data=status.value))
        if self._job is None or self._job.done():
            self._hand_out_work(now)

    def diagnose(self, health: Health) -> None:
        status, estimate, judgement = self._present_status(), self._mapper.estimate, self._slam.judgement
        scans = {each: self.tally.counts[f"scans {each.value}"] for each in Status}
        health.summary = health.values["status"] = status.value
        verdict = Verdict.BAD if status is Status.LOST else judgement.verdict
        health.values |= {"verdict": verdict.value, "mapping paused": self._is_paused}
        health.values |= {f"trust in {aspect}": trust for aspect, trust in judgement.trust.items()}
        super().diagnose(health)
        health.values["match rate"] = scans[Status.TRACKING] / max(sum(scans.values()), 1)
        health.values.update(estimate.counts)
        for name, found in estimate.calibration.items():
            health.values[f"{name} ({found.unit})"] = f"{found.value:.3g} ± {found.sigma:.2g}"
        if self._slam.status is Status.LOST:
            health.errors.append("lost: the vehicle has not found itself in the map yet")
        else:
            for finding in judgement.findings:
                if finding.is_concern:
                    health.add(finding)
        if self._is_without_odometry():
            health.errors.append(f"lost: the odometry is more than {MAX_AGE:g} s old")
        elif status is Status.DEAD_RECKONING and scans[status] > 1:  # The first scan has nothing to match.
            health.warnings.append("the sonar sees nothing that it can match: dead reckoning")
        if self._mapper.save_error:
            health.errors.append(self._mapper.save_error)

    def close(self) -> None:
        if self._job and not self._job.exception():  # A map that a fault has damaged must not be saved.
            self._finish_work()
            if self._mapper.save_error:
                raise OutputError(self._mapper.save_error)

    def _present_status(self) -> Status:
        return Status.LOST if self._is_without_odometry() else self._slam.status

    def _is_without_odometry(self) -> bool:
        if self._settled_state is None or not self._freshness.is_stale(self.steady_time()):
            return False
        return not self.is_time_simulated or self.streams[topics.ODOMETRY].age(time.monotonic()) > _HICCUP

    def _broadcast(self) -> None:
        """Also before the first odometry, so that the frame map exists from the start."""
        ros, state = self.config.ros, self._settled_state
        is_stale = self.streams[topics.ODOMETRY].count and self._freshness.is_stale(self.steady_time())
        now = self.now() or (state.time + self.timeline.offset if state else 0.0)
        if ros.publish_map_tf and now and not is_stale:
            x, y, yaw = self._slam.map_T_odom.tolist()
            self._tf.send(now + ros.transform_tolerance, ros.map_frame, ros.odom_frame, (x, y, 0, 0, 0, yaw))

    def _publish_pose(self, odometry: Odometry) -> None:
        if self._slam.status is Status.LOST or (conditioned := self._condition(odometry)) is None:
            return
        corrected, frames = self.timeline.restamped(self._slam.corrected(conditioned)), self.config.ros
        if not math.isfinite(sum(corrected.pose.tolist())):
            self.tally.report(Estimation.POSES_NOT_FINITE)
            return
        self._pose.publish(cdr.write_odometry(corrected, frames.map_frame, frames.base_frame))
        if (origin := self._mapper.estimate.origin) and self._fix.get_subscription_count():
            east, north, up = corrected.pose[:3].tolist()
            place = (*to_geodetic(origin, east, north), up)
            covariance = corrected.pose_covariance[:3, :3]
            self._fix.publish(self.encoder.fix(corrected.time, frames.base_frame, place, covariance))

    def _add_scan(self, scan: Scan) -> None:
        # A scan is built only once odometry covers it. One from before a rewind would block all the others.
        if self._slam.history and scan.time > self._slam.history.latest.time + JUMP:
            self.tally.report(Entry.SCANS_AHEAD)
        else:
            self._slam.add_scan(scan)

    def _hand_out_work(self, now: float) -> None:
        if self._job:
            self._job.result()  # What went wrong on the other thread is raised here.
        steps = list(iter(self._slam.next_step, None))
        if not steps and now < self._next_chores:
            return
        self._next_chores = now + _CHORES_PERIOD
        if steps or self._mapper.has_chores:
            self._job = self._thread.submit(_work, self._mapper, steps)

    def _finish_work(self) -> None:
        """Also maps the scans that are still waiting."""
        steps = list(iter(self._slam.next_step, None)) if self._mapper.folder else []
        self._thread.submit(_work, self._mapper, steps).result()
        if self._mapper.folder and self._mapper.is_changed:
            self._mapper.save(with_grid=True)

    def _offer_interfaces(self) -> None:
        self.create_subscription(
            wire.message_class(INITIAL_POSE.type), INITIAL_POSE.name, self._suggest_pose, wire.RELIABLE
        )
        self.create_subscription(String, CONCERNS.name, self._note_concerns, wire.FROM_LATCHED)
        self.create_subscription(String, FINDINGS.name, self._note_findings, wire.FROM_LATCHED)
        one_at_a_time = MutuallyExclusiveCallbackGroup()  # Not the default group, whose timers must run on.
        self.create_service(Trigger, SAVE_MAP, self._save_map, callback_group=one_at_a_time)
        self.create_service(Trigger, RESET, self._reset, callback_group=one_at_a_time)
        self.create_service(SetBool, PAUSE_MAPPING, self._pause_mapping, callback_group=one_at_a_time)
        try:
            kind = wire.message_class("auv_slam/srv/SaveMap")
        except ConfigError:  # A workspace with linked sources was updated, and not built again.
            self.warn_once(f"{SAVE_MAP_AS} is not offered until auv_slam has been built again.")
        else:
            self.create_service(kind, SAVE_MAP_AS, self._save_map_as, callback_group=one_at_a_time)

    def _suggest_pose(self, message: Message) -> None:
        pose, frame = decoding.pose(message.pose.pose)[[0, 1, 5]], self.config.ros.map_frame
        if message.header.frame_id.lstrip("/") in ("", frame) and np.isfinite(pose).all():
            self._slam.suggest_pose(pose)
        else:
            self.get_logger().warning(f"An initial pose must be finite and in the frame {frame}; ignored.")

    def _note_findings(self, message: Message) -> None:
        try:
            node, self._findings_of[node] = read_findings(message.data)
        except InputError as error:
            self.tally.report(Entry.MESSAGES_MALFORMED, topic=FINDINGS.name, cause=str(error))

    def _note_concerns(self, message: Message) -> None:
        node, *sentences = message.data.split("\n")
        self._concerns_of[node] = [Remark.CONCERN.found(sentence=each) for each in sentences]

    def _findings_of_others(self) -> list[Finding]:
        """Our own nodes send both, and their findings say more."""
        return [each for findings in (self._concerns_of | self._findings_of).values() for each in findings]

    async def _between_scans(self, work: Callable[[], T]) -> T:
        """Waits for the mapper's thread to do it, while the poses flow on."""
        done = rclpy.task.Future()

        def wake(future: Future[T]) -> None:
            done.set_result(future)
            self._waker.trigger()

        future = self._thread.submit(work)
        future.add_done_callback(wake)
        await done
        return future.result()

    async def _save_map(self, request: Message, response: Message) -> Message:
        mapper = self._mapper
        if mapper.folder is None:
            localizing = self.config.slam.localize
            response.message = (
                "localising leaves the map as it is" if localizing else "ros.map_folder is not set"
            )
        elif not mapper.is_changed:
            response.message = "no scan has been added to the map yet"
        else:
            await self._between_scans(lambda: mapper.save(with_grid=True))
            response.success = not mapper.save_error
            response.message = mapper.save_error or str(mapper.folder.file)
        return response

    async def _save_map_as(self, request: Message, response: Message) -> Message:
        mapper = self._mapper
        try:
            file = await self._between_scans(lambda: mapper.save_as(request.name, request.overwrite))
        except (OutputError, OSError, RuntimeError) as error:  # pathlib raises the last for an unknown ~user.
            response.message = str(error)
        else:
            response.success, response.message = True, str(file)
        return response

    async def _pause_mapping(self, request: Message, response: Message) -> Message:
        slam = self._slam
        try:
            await self._between_scans(lambda: slam.pause_mapping(request.data))
        except ConfigError as refusal:
            response.message = str(refusal)
            return response
        self._is_paused = request.data
        response.success, response.message = True, "mapping is paused" if request.data else "mapping goes on"
        return response

    def _reset(self, request: Message, response: Message) -> Message:
        """The old map is saved and renamed first. If that fails, it stays in use."""
        try:
            self._finish_work()
            if self._mapper.save_error:
                raise OutputError(self._mapper.save_error)
            kept = self._mapper.folder.set_aside() if self._mapper.folder else None
        except OutputError as error:
            response.message = str(error)
            return response
        self._job, self._was_reset, self._is_paused = None, True, False
        self.start_again()
        self._mapper.redraw()
        response.success, response.message = True, f"the old map is now {kept}" if kept else "started afresh"
        return response


def _work(mapper: Mapper, steps: Sequence[Step]) -> None:
    for step in steps:
        mapper.work(step)
    if not steps:
        mapper.work(None)


def main() -> int:
    return run_node(PoseSlam)


if __name__ == "__main__":
    sys.exit(main())
