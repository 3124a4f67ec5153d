"""The node nav_ekf: dead reckoning from the DVL, the attitude sensor and depth."""

import sys
import time
from collections.abc import Iterable

from auv_slam_common.diagnostics.health import SILENCE, Health
from auv_slam_common.messages import topics
from auv_slam_common.records import DepthSample, DvlReport, ImuSample, Measurement, Odometry, Scan
from auv_slam_common.ros.core_node import CoreNode
from auv_slam_common.ros.process import run_node
from auv_slam_common.ros.tf import MovingFrame
from auv_slam_nav.dead_reckoning.extrapolation import pose_at
from auv_slam_nav.dead_reckoning.navigator import IMU_SILENCE, Navigator


class NavEkf(CoreNode):
    sensors = ("dvl", "imu")

    def __init__(self) -> None:
        super().__init__("nav_ekf")
        self.advertise_records(Odometry)
        self._tf = MovingFrame(self)
        self.begin()

    def start(self) -> None:
        self._navigator = Navigator(self.config)
        self.tally = self._navigator.tally
        self._latest: Odometry | None = None
        self._dvl: DvlReport | None = None
        self._locked_at = -SILENCE
        self.listen(topics.IMU)
        self.listen(topics.DVL)
        self.listen(topics.DVL_TWIST, required=False)
        self.listen(topics.PRESSURE, required=False)

    def receive(self, record: Measurement | Scan) -> None:
        assert isinstance(record, ImuSample | DvlReport | DepthSample)
        if isinstance(record, DvlReport):
            self._dvl = record
            if record.bottom_velocity:
                self._locked_at = time.monotonic()
        self._publish_all(self._navigator.add(record))

    def tick(self) -> None:
        if self.streams[topics.IMU].age(time.monotonic()) > IMU_SILENCE:
            self._publish_all(self._navigator.flush())
        if self._latest:
            now, frames = self.now() or self._latest.time, self.config.ros
            self._tf.send(now, frames.odom_frame, frames.base_frame, pose_at(self._latest, now))

    def diagnose(self, health: Health) -> None:
        self.streams[topics.DVL].required = not self.streams[topics.DVL_TWIST].count
        super().diagnose(health)
        locked = time.monotonic() - self._locked_at < SILENCE
        health.values["bottom lock"] = locked
        if self._dvl and not self._dvl.bottom_velocity and not locked:
            health.warnings.append("the DVL has no bottom lock")
        if self._dvl and self._dvl.altitude is not None:
            health.values["altitude (m)"] = self._dvl.altitude

    def _publish_all(self, states: Iterable[Odometry]) -> None:
        for state in states:
            self._latest = state
            self.publish(state)


def main() -> int:
    return run_node(NavEkf)


if __name__ == "__main__":
    sys.exit(main())
