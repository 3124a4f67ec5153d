"""The frame that the vehicle steers by, which holds still when the graph turns its map to a better north."""

from dataclasses import replace
from math import degrees, radians

from auv_slam_common.config import Config
from auv_slam_common.findings import Estimation, Finding
from auv_slam_common.geometry import se2
from auv_slam_nav.graph.uncertainty import with_wrong_north
from auv_slam_nav.slam.estimator import PoseEstimate, turned_about_origin

MAX_SWING = 2.0  # σ of the compass; by so much the live frame may follow the map
NOTABLE_TURN = radians(6.0)


class LiveFrame:
    def __init__(self, config: Config) -> None:
        self.turn = 0.0  # about the origin, from the map's frame to this one
        self._max_swing = MAX_SWING * radians(config.imu.heading_sigma)
        self._first_heading: float | None = None  # of the first scan, as it was first known
        self._swing = 0.0  # of this frame since then

    def follow(self, first_heading: float, is_refinement: bool) -> None:
        """The first scan now has this heading in the map. Only a refinement may turn this frame too."""
        if self._first_heading is None:
            self._first_heading = first_heading
        swing = se2.wrap(first_heading + self.turn - self._first_heading)
        if is_refinement:
            self._swing = min(max(swing, -self._max_swing), self._max_swing)
        self.turn = se2.wrap(self.turn + (self._swing - swing)) if swing != self._swing else self.turn

    def showing(self, estimate: PoseEstimate) -> PoseEstimate:
        if not self.turn:
            return estimate
        pose, covariance = turned_about_origin(estimate.pose, estimate.covariance, self.turn)
        return replace(estimate, pose=pose, covariance=with_wrong_north(pose, covariance, self.turn))

    def findings(self) -> list[Finding]:
        is_notable = abs(self.turn) > NOTABLE_TURN
        return [Estimation.LIVE_FRAME_TURNED.found(degrees=abs(degrees(self.turn)))] if is_notable else []
