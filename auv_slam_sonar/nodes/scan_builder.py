"""The node scan_builder: sonar beams or ready-made scans, and odometry, in, undistorted scans out."""

import math
import sys
import time
from collections.abc import Iterable

import numpy as np

from auv_slam_common.diagnostics.health import SILENCE, Health
from auv_slam_common.geometry import se2
from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import MAX_STAMP
from auv_slam_common.records import Beam, Detections, Measurement, Odometry, PartialScan, Scan
from auv_slam_common.ros.clouds import cloud, cloud_topic
from auv_slam_common.ros.core_node import CoreNode
from auv_slam_common.ros.process import run_node
from auv_slam_common.validation.foreign_odometry import upright
from auv_slam_sonar.scan_builder import ScanBuilder
from auv_slam_sonar.sweeps import MAX_DURATION, MAX_SILENCE

BEAM_POINTS = cloud_topic("sonar/beam_points")
SCAN_POINTS = cloud_topic("sonar/points")

_PERIOD = 0.2  # s; nothing here is urgent, and fewer looks at the inbox cost less
_READY_MADE = topics.DETECTIONS, topics.LASER_SCAN
_ODOMETRY_STEP = 1.0  # s; the last beams of a recording may lie this far past its last odometry


class ScanBuilderNode(CoreNode):
    sensors = ("sonar",)
    odometry_witnesses = (topics.PRESSURE,)

    def __init__(self) -> None:
        super().__init__("scan_builder")
        self.period = _PERIOD
        self.advertise_records(Scan)
        self.advertise_records(PartialScan)
        self._are_beams_watched = False
        self._beam_points = self.advertise(BEAM_POINTS)
        self._scan_points = self.advertise(SCAN_POINTS)
        self.begin()

    def start(self) -> None:
        config = self.config  # Only the graph estimator can use partial scans.
        pieces = config.graph.corrections_per_sweep if config.slam.estimator == "graph" else 1
        self._builder = ScanBuilder(upright(config), pieces=pieces)
        self.tally, self.intakes = self._builder.tally, (self._builder.intake,)
        self._unfinished_until: float | None = None  # the last beam's time, while a sweep may be open
        self._echoes = 0
        self.listen(topics.BEAM)
        self.listen(topics.ODOMETRY)
        for topic in _READY_MADE:
            self.listen(topic, required=False, patience=1.5 * MAX_DURATION)

    def receive(self, record: Measurement | Scan) -> None:
        if isinstance(record, Odometry):
            self._publish_all(self._builder.add_odometry(record))
        elif isinstance(record, Beam):
            self._unfinished_until = record.time + self.config.sonar.time_offset
            self._publish_all(self._builder.add_beam(record))
            if self._are_beams_watched:
                self._show_beam(record)
        elif isinstance(record, Detections):
            self._publish_all(self._builder.add_detections(record))

    def tick(self) -> None:
        """When the sonar stops, no further beam will end its sweep. A pause must end it only as offline."""
        self._are_beams_watched = bool(self._beam_points.get_subscription_count())
        history, now = self._builder.history, time.monotonic()
        if self._unfinished_until is None or not history or self.streams[topics.BEAM].age(now) <= SILENCE:
            return
        has_all_ended = self.streams[topics.ODOMETRY].age(now) > SILENCE / 2
        if history.latest.time - self._unfinished_until > (-_ODOMETRY_STEP if has_all_ended else MAX_SILENCE):
            self._unfinished_until = None
            self._publish_all(self._builder.flush())

    def diagnose(self, health: Health) -> None:
        self.streams[topics.BEAM].required = not any(self.streams[topic].count for topic in _READY_MADE)
        health.values.update({"beams dropped": 0, "echoes in the last scan": self._echoes})
        super().diagnose(health)

    def _publish_all(self, scans: Iterable[Scan]) -> None:
        for scan in scans:
            self.publish(self.timeline.restamped(scan))
            if isinstance(scan, PartialScan):
                continue
            self._echoes = len(scan.points)
            if self._scan_points.get_subscription_count():
                self._show_scan(scan)

    def _show_beam(self, beam: Beam) -> None:
        sonar, bins = self.config.sonar, len(beam.intensities)
        angle = beam.angle * sonar.angle_scale + math.radians(sonar.angle_offset)
        measured = beam.time + sonar.time_offset + self.timeline.offset
        if 0 < measured < MAX_STAMP and math.isfinite(angle + beam.first_range + beam.bin_size):
            ranges = beam.first_range + beam.bin_size * np.arange(bins)
            places = np.outer(ranges, (math.cos(angle), math.sin(angle), 0))
            header = self.encoder.header(measured, sonar.frame)
            self._beam_points.publish(cloud(header, np.column_stack([places, beam.intensities])))

    def _show_scan(self, scan: Scan) -> None:
        """In the odometry's frame, at the sweep's end: the middle of a slow one has left TF's buffer."""
        history = self._builder.history
        track = history.track(scan.time, scan.time)
        points = se2.transform(se2.between(history.track_T_odom, track.planar(scan.time)), scan.points)
        heights = np.full(len(points), track.interpolate(track.poses[:, 2], scan.time))
        end = scan.time + scan.duration / 2 + self.timeline.offset
        header = self.encoder.header(end, self.config.ros.odom_frame)
        self._scan_points.publish(cloud(header, np.column_stack([points, heights, scan.strengths])))


def main() -> int:
    return run_node(ScanBuilderNode)


if __name__ == "__main__":
    sys.exit(main())
