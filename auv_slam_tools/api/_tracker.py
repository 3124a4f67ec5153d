"""Live navigation without ROS: readings in, poses out."""

from dataclasses import dataclass, field, replace

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import OutputError
from auv_slam_common.findings import Entry, Severity
from auv_slam_common.records import Measurement, Odometry
from auv_slam_nav.maps.map_file import save_map
from auv_slam_nav.pipeline import Pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_tools.api._readings import own_copy
from auv_slam_tools.api._settings import FilePath, Settings, Vehicle, as_path, configure

_DEPTH_WAIT = 2.0  # s for which the first poses are left out, rather than given without a depth


@dataclass(frozen=True, eq=False)
class Pose:
    """Where the vehicle is in the map frame, and how far that can be trusted."""

    time: float
    position: Array  # (3,) east, north and up
    rpy: Array  # (3,) roll, pitch and yaw; yaw runs anticlockwise from east
    covariance: Array  # (6, 6) of the position and then the angles
    twist: Array  # (6,) linear and angular velocity in the vehicle's axes
    status: str  # "tracking" or "dead reckoning"
    verdict: str  # "good", "doubtful" or "bad"
    reasons: tuple[str, ...]  # why the verdict is not "good"
    trust: dict[str, str] = field(default_factory=dict)  # in the shape, north, the depth and the earth


class Tracker:
    """Runs the core of the nodes in the caller's thread. It keeps the map, but no history of poses."""

    def __init__(self, vehicle: Vehicle = None, settings: Settings = None) -> None:
        """`vehicle` is a vehicle file or a recording's `config`, and `settings` changes parameters of it."""
        self._config = configure(Config(), vehicle, settings)
        self._has_given_poses = False
        self._start()

    def _start(self) -> None:
        self._pipeline = Pipeline(self._config)
        self._odometry: Odometry | None = None

    @property
    def is_lost(self) -> bool:
        """True while it searches for the vehicle in a given map, and so gives no poses."""
        return self._pipeline.slam.status is Status.LOST

    @property
    def warnings(self) -> list[str]:
        """One sentence for each kind of trouble, past or present."""
        return list(dict.fromkeys(each.sentence for each in self._pipeline.slam.judgement.findings))

    def add(self, reading: Measurement) -> Pose | None:
        """Takes one reading. Gives the new pose, or None if this reading did not lead to one."""
        reading = own_copy(reading)
        self._pipeline.add(reading)
        if self._pipeline.rewound:
            self._start()
            restart = Entry.TRACKING_RESTARTED.found()
            self._pipeline.slam.tally.add(
                restart if self._has_given_poses else replace(restart, severity=Severity.NOTE)
            )
            return None

        odometry = self._pipeline.odometry
        if odometry is None or odometry is self._odometry:
            return None
        self._odometry = odometry
        if self.is_lost or self._awaits_depth(odometry.time):
            return None
        return self._pose(self._pipeline.predicted() or odometry)

    def save_map(self, path: FilePath) -> None:
        """Writes the map so far, atomically. A later dive takes it as the parameter `slam.map`."""
        slam = self._pipeline.slam
        if self._config.slam.localize:
            raise OutputError("there is no map to save: localising leaves the map as it is")
        estimate = slam.final_estimate()
        if not estimate.views:
            raise OutputError("there is no map to save: no scan has been added yet")
        save_map(as_path(path), slam.saved_map(estimate))

    def _awaits_depth(self, now: float) -> bool:
        return not self._pipeline.has_depth and now < self._pipeline.slam.history.start + _DEPTH_WAIT

    def _pose(self, odometry: Odometry) -> Pose:
        self._has_given_poses = True
        slam, now = self._pipeline.slam, odometry.time
        judgement = slam.judgement
        corrected = slam.corrected(odometry)
        return Pose(
            time=now + self._pipeline.timeline.offset,
            position=corrected.pose[:3].copy(),
            rpy=corrected.pose[3:].copy(),
            covariance=corrected.pose_covariance.copy(),
            twist=corrected.twist.copy(),
            status=slam.status.value,
            verdict=judgement.verdict.value,
            reasons=judgement.reasons,
            trust=judgement.trust,
        )
