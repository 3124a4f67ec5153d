"""The node pose_slam: scans and odometry in; the corrected pose, map→odom and the map out."""

import sys
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import rclpy.task
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from std_msgs.msg import String
from std_srvs.srv import Trigger

from auv_slam_common.diagnostics.health import Health
from auv_slam_common.errors import OutputError
from auv_slam_common.geometry.geodesy import to_geodetic
from auv_slam_common.messages import decoding, topics
from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.topics import Topic
from auv_slam_common.records import DvlReport, Measurement, Odometry, Scan
from auv_slam_common.ros import wire
from auv_slam_common.ros.core_node import CoreNode
from auv_slam_common.ros.process import run_node
from auv_slam_common.ros.tf import MovingFrame
from auv_slam_common.text import excerpt
from auv_slam_common.validation.intake import JUMP
from auv_slam_nav.nodes.mapper import DISPLAY_TOPICS, Mapper
from auv_slam_nav.slam.estimator import Status
from auv_slam_sonar.sweeps import MAX_DURATION

FIX = Topic("slam/fix", topics.GPS.type)
STATUS = Topic("slam/status", "std_msgs/msg/String")
INITIAL_POSE = Topic("initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped")
SAVE_MAP = "slam/save_map"


class PoseSlam(CoreNode):
    def __init__(self) -> None:
        super().__init__("pose_slam")
        self._tf = MovingFrame(self)
        self._pose, self._fix = self.advertise(topics.POSE), self.advertise(FIX)
        self._status = self.advertise(STATUS, wire.LATCHED)
        self._displays = {topic: self.advertise(topic, wire.LATCHED) for topic in DISPLAY_TOPICS}
        self._thread = ThreadPoolExecutor(1)
        self._job: Future[None] | None = None
        self._told_status: Status | None = None
        self.create_subscription(
            wire.message_class(INITIAL_POSE.type), INITIAL_POSE.name, self._suggest_pose, wire.RELIABLE
        )
        # In a group of its own, so that the timers run on while it waits.
        self.create_service(
            Trigger, SAVE_MAP, self._save_map, callback_group=MutuallyExclusiveCallbackGroup()
        )
        self.begin()

    def start(self) -> None:
        if self._job:
            self._finish_work()
        self._mapper = Mapper(self, self._displays)
        self._slam = self._mapper.slam
        self.tally = self._slam.tally
        self.listen(topics.ODOMETRY)
        self.listen(topics.SCAN, patience=1.5 * MAX_DURATION)
        for kind in self._slam.wants:
            self.listen(topics.OF_RECORD[kind], required=False, patience=np.inf)
        if DvlReport in self._slam.wants:
            self.listen(topics.DVL_TWIST, required=False, patience=np.inf)

    def receive_message(self, topic: Topic, message: Message) -> None:
        if topic == topics.ODOMETRY and message.header.frame_id != self.config.ros.odom_frame:
            self.tally.warn(
                "odometry in another frame",
                f"nav/odom is in the frame {excerpt(message.header.frame_id)}: set ros.odom_frame to that.",
            )
        super().receive_message(topic, message)

    def receive(self, record: Measurement | Scan) -> None:
        if isinstance(record, Scan):
            self._add_scan(record)
        elif isinstance(record, Odometry):
            if self._slam.add_odometry(record) and not self._slam.intake.rewinds:
                self._publish_pose(record)
        elif isinstance(record, self._slam.wants):
            self._slam.add_measurement(record)
        if self._slam.intake.rewinds:
            self.start()
            self.receive(record)

    def tick(self) -> None:
        status, history, frames = self._slam.status, self._slam.history, self.config.ros
        if status is not Status.LOST:
            x, y, yaw = self._slam.map_T_odom.tolist()
            now = self.now() or (history.latest.time if history else 0.0)
            self._tf.send(now, frames.map_frame, frames.odom_frame, (x, y, 0, 0, 0, yaw))
        if status is not self._told_status:
            self._told_status = status
            self._status.publish(String(data=status.value))
        if self._job is None or self._job.done():
            if self._job:
                self._job.result()  # What went wrong on the other thread is raised here.
            if (step := self._slam.next_step()) or self._mapper.has_chores:
                self._job = self._thread.submit(self._mapper.work, step)

    def diagnose(self, health: Health) -> None:
        status, estimate = self._slam.status, self._mapper.estimate
        scans = {each: self.tally.counts[f"scans {each.value}"] for each in Status}
        health.summary = health.values["status"] = status.value
        super().diagnose(health)
        health.values["match rate"] = scans[Status.TRACKING] / max(sum(scans.values()), 1)
        health.values.update(estimate.counts)
        for name, found in estimate.calibration.items():
            health.values[f"{name} ({found.unit})"] = f"{found.value:.3g} ± {found.sigma:.2g}"
        if status is Status.LOST:
            health.errors.append("lost: the vehicle has not found itself in the map yet")
        elif status is Status.DEAD_RECKONING and scans[status] > 1:  # The first scan has nothing to match.
            health.warnings.append("the sonar sees nothing that it can match: dead reckoning")
        if self._mapper.save_error:
            health.errors.append(self._mapper.save_error)

    def close(self) -> None:
        if self._job and not self._job.exception():  # A map that a fault has damaged must not be saved.
            self._finish_work()
            if self._mapper.save_error:
                raise OutputError(self._mapper.save_error)

    def _finish_work(self) -> None:
        self._thread.submit(lambda: None).result()
        if self._mapper.folder and self._mapper.is_changed:
            self._mapper.save(with_grid=True)

    def _add_scan(self, scan: Scan) -> None:
        # A scan is built only once odometry covers it. One from before a rewind would block all the others.
        if self._slam.history and scan.time > self._slam.history.latest.time + JUMP:
            self.tally.warn("scans ahead", "A scan was stamped later than the odometry, and was dropped.")
        else:
            self._slam.add_scan(scan)

    def _publish_pose(self, odometry: Odometry) -> None:
        if self._slam.status is Status.LOST:
            return
        corrected = self._slam.corrected(odometry)
        self._pose.publish(self.encoder.odometry(corrected, self.config.ros.map_frame))
        if origin := self._mapper.estimate.origin:
            east, north, up = corrected.pose[:3].tolist()
            place = (*to_geodetic(origin, east, north), up)
            covariance = corrected.pose_covariance[:3, :3]
            self._fix.publish(self.encoder.fix(corrected.time, self.config.ros.base_frame, place, covariance))

    def _suggest_pose(self, message: Message) -> None:
        pose, frame = decoding.pose(message.pose.pose)[[0, 1, 5]], self.config.ros.map_frame
        if message.header.frame_id.lstrip("/") in ("", frame) and np.isfinite(pose).all():
            self._slam.suggest_pose(pose)
        else:
            self.get_logger().warning(f"An initial pose must be finite and in the frame {frame}; ignored.")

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
            saved = rclpy.task.Future()
            self._thread.submit(mapper.save, with_grid=True).add_done_callback(saved.set_result)
            (await saved).result()
            response.success = not mapper.save_error
            response.message = mapper.save_error or str(mapper.folder.file)
        return response


def main() -> int:
    return run_node(PoseSlam)


if __name__ == "__main__":
    sys.exit(main())
