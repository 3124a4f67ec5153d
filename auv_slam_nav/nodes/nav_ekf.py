"""The node nav_ekf: dead reckoning from the attitude sensor, the DVL and depth."""

import math
import sys
import time
from collections.abc import Iterable

from auv_slam_common.diagnostics.freshness import MAX_AGE, Freshness
from auv_slam_common.diagnostics.health import SILENCE, Health
from auv_slam_common.messages import cdr, raw_heading, topics
from auv_slam_common.records import DepthSample, DvlReport, ImuSample, Measurement, Odometry, Scan
from auv_slam_common.ros.core_node import PERIOD, CoreNode
from auv_slam_common.ros.odometry_topics import heading_topic, settled_topic
from auv_slam_common.ros.process import run_node
from auv_slam_common.ros.tf import MovingFrame
from auv_slam_nav.dead_reckoning.extrapolation import pose_at
from auv_slam_nav.dead_reckoning.navigator import IMU_SILENCE, Navigator


class NavEkf(CoreNode):
    sensors = ("dvl", "imu")

    def __init__(self) -> None:
        super().__init__("nav_ekf")
        # By this topic the other nodes know the odometry for ours, so they must discover it first.
        self._settled_odometry = self.advertise(settled_topic(self))
        self._odometry = self.advertise(topics.ODOMETRY)
        self._raw_headings = self.advertise(heading_topic(self))
        self._tf = MovingFrame(self)
        self.begin()

    def start(self) -> None:
        self._navigator = Navigator(self.config)
        self.tally, self.intakes = self._navigator.tally, (self._navigator.intake,)
        self._predicts = self.config.ros.odometry_rate > 0
        self.period = 1 / self.config.ros.odometry_rate if self._predicts else PERIOD
        self._heard = -math.inf  # the time of the latest reading that moved the state on
        self._freshness = Freshness()
        self._predicted_until = -math.inf
        self._dvl: DvlReport | None = None
        self._locked_at = -SILENCE
        self.listen(topics.IMU)
        self.listen(topics.DVL, required=False)
        self.listen(topics.DVL_TWIST, required=False)
        self.listen(topics.PRESSURE, required=False)

    def receive(self, record: Measurement | Scan) -> None:
        assert isinstance(record, ImuSample | DvlReport | DepthSample)
        if isinstance(record, DvlReport):
            self._dvl = record
            if record.bottom_velocity:
                self._locked_at = time.monotonic()
        self._publish_settled(self._navigator.add(record))
        if self.is_time_simulated and self._predicts:
            self._predict_until(self._navigator.latest_time)

    def tick(self) -> None:
        if self.streams[topics.IMU].age(time.monotonic()) > IMU_SILENCE:
            self._publish_settled(self._navigator.flush())
        now, steady = self.now(), self.steady_time()
        if (heard := self._navigator.latest_time) != self._heard:
            self._heard = heard
            self._freshness.note(now - heard - self.timeline.offset, steady)
        age = self._freshness.age(steady)
        if age > MAX_AGE or (present := self._navigator.predict(heard + age)) is None:
            return
        if self._predicts and not -MAX_AGE < present.time - self._predicted_until < self.period / 4:
            self._publish_prediction(present)
        if self.config.ros.publish_odom_tf:
            self._broadcast(present, now)

    def diagnose(self, health: Health) -> None:
        reports, twists = self.streams[topics.DVL], self.streams[topics.DVL_TWIST]
        is_expected = self.config.dvl.driver != "none" or reports.count or self.inputs.publishers(topics.DVL)
        reports.required = bool(is_expected) and not twists.count
        if not (reports.required or twists.count):
            health.summary = "running without a DVL"
        super().diagnose(health)
        locked = time.monotonic() - self._locked_at < SILENCE
        health.values["bottom lock"] = locked
        if self._dvl and not self._dvl.bottom_velocity and not locked:
            health.warnings.append("the DVL has no bottom lock")
        if self._dvl and self._dvl.altitude is not None:
            health.values["altitude (m)"] = self._dvl.altitude

    def _predict_until(self, end: float) -> None:
        """A fast replay passes several periods between two ticks, and must give a pose for each of them."""
        moment = self._predicted_until + self.period if abs(end - self._predicted_until) < MAX_AGE else end
        while moment <= end and (state := self._navigator.predict(moment)):
            self._publish_prediction(state)
            moment += self.period

    def _publish_prediction(self, state: Odometry) -> None:
        self._predicted_until = state.time
        self._odometry.publish(self._encoded(state))

    def _publish_settled(self, states: Iterable[Odometry]) -> None:
        for state in states:
            if state.raw:  # It goes first, so that it is there when the state arrives.
                sample = raw_heading.as_sample(state.time + self.timeline.offset, state.raw)
                self._raw_headings.publish(cdr.SENSOR_WRITERS[ImuSample](self._plain_encoder.encode(sample)))
            (self._settled_odometry if self._predicts else self._odometry).publish(self._encoded(state))

    def _encoded(self, state: Odometry) -> bytes:
        frames = self.config.ros
        return cdr.write_odometry(self.timeline.restamped(state), frames.odom_frame, frames.base_frame)

    def _broadcast(self, present: Odometry, now: float) -> None:
        """By the node's clock, whatever the sensors' says, unless theirs is merely a little ahead."""
        ros, stamp = self.config.ros, present.time + self.timeline.offset
        if now and not 0 <= stamp - now <= MAX_AGE:
            stamp = now
        pose = pose_at(present, present.time + ros.transform_tolerance)
        self._tf.send(stamp + ros.transform_tolerance, ros.odom_frame, ros.base_frame, pose)


def main() -> int:
    return run_node(NavEkf)


if __name__ == "__main__":
    sys.exit(main())
