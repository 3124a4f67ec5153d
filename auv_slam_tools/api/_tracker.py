"""Live navigation without ROS: readings in, poses out."""

from dataclasses import dataclass

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import OutputError
from auv_slam_common.records import DepthSample, DvlReport, GpsFix, ImuSample, Measurement, Odometry
from auv_slam_nav.maps.map_file import save_map
from auv_slam_nav.pipeline import NO_DEPTH, Pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_nav.slam.verdict import Verdict
from auv_slam_sonar.sweeps import MAX_DURATION
from auv_slam_tools.api._readings import own_copy
from auv_slam_tools.api._settings import FilePath, Settings, Vehicle, as_path, configure

_MAX_SILENCE = 10.0  # s without any reading of a sensor
_DEPTH_WAIT = 2.0  # s for which the first poses are left out, rather than given without a depth
_MAX_CORRECTION_AGE = 2 * MAX_DURATION  # s; even the slowest sweep gives a newer one
_SONAR, _DVL, _IMU = "sonar", "DVL", "attitude sensor"
_SENSORS_OF: dict[type, tuple[str, ...]] = {
    DvlReport: (_DVL,),
    ImuSample: (_IMU,),
    Odometry: (_DVL, _IMU),  # It takes the place of both.
    DepthSample: (),
    GpsFix: (),
}
_RESTARTED = "The clock jumped, and tracking began again as a new dive."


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
        self._heard = {_SONAR}  # since the last odometry. The sonar is missed even if it never speaks.
        self._heard_at: dict[str, float] = {}

    @property
    def is_lost(self) -> bool:
        """True while it searches for the vehicle in a given map, and so gives no poses."""
        return self._pipeline.slam.status is Status.LOST

    @property
    def warnings(self) -> list[str]:
        """One sentence for each kind of trouble so far."""
        sentences = (sentence for tally in self._pipeline.tallies for sentence in tally.warnings.values())
        return list(dict.fromkeys(sentences))

    def add(self, reading: Measurement) -> Pose | None:
        """Takes one reading. Gives the new pose, or None if this reading did not lead to one."""
        reading = own_copy(reading)
        self._pipeline.add(reading)
        if self._pipeline.rewound:
            self._start()
            tally = self._pipeline.slam.tally
            (tally.concern if self._has_given_poses else tally.warn)("restarts", _RESTARTED)
            return None
        self._heard.update(_SENSORS_OF.get(type(reading), (_SONAR,)))

        odometry = self._pipeline.odometry
        if odometry is None or odometry is self._odometry:
            return None
        self._odometry = odometry
        # Silence is timed by the odometry, because a sensor's own clock may be wrong.
        self._heard_at.update(dict.fromkeys(self._heard, odometry.time))
        self._heard.clear()
        if self.is_lost or self._awaits_depth(odometry.time):
            return None
        return self._pose(self._pipeline.predicted() or odometry)

    def save_map(self, path: FilePath) -> None:
        """Writes the map so far, atomically. A later dive takes it as the parameter `slam.map`."""
        slam = self._pipeline.slam
        if self._config.slam.localize:
            raise OutputError("there is no map to save: localising leaves the map as it is")
        estimate = slam.estimate()
        if not estimate.views:
            raise OutputError("there is no map to save: no scan has been added yet")
        saved = slam.saved_map(estimate)
        if saved.last_fix:
            time, map_T_odom = saved.last_fix
            saved.last_fix = time + self._pipeline.timeline.offset, map_T_odom
        save_map(as_path(path), saved)

    def _awaits_depth(self, now: float) -> bool:
        return not self._pipeline.has_depth and now < self._pipeline.slam.history.start + _DEPTH_WAIT

    def _pose(self, odometry: Odometry) -> Pose:
        self._has_given_poses = True
        slam, now = self._pipeline.slam, odometry.time
        silent = [sensor for sensor, time in self._heard_at.items() if now - time > _MAX_SILENCE]
        concerns = [sentence for tally in self._pipeline.tallies for sentence in tally.concerns.values()]
        concerns += [f"No readings are coming from the {sensor}." for sensor in sorted(silent)]
        if not self._pipeline.has_depth:
            concerns.append(NO_DEPTH)
        judgement = slam.judgement.lowered(Verdict.DOUBTFUL, concerns)
        is_stale = slam.correction is not None and now - slam.correction.time > _MAX_CORRECTION_AGE
        status = Status.DEAD_RECKONING if is_stale or _SONAR in silent else slam.status
        corrected = slam.corrected(odometry)
        return Pose(
            time=now + self._pipeline.timeline.offset,
            position=corrected.pose[:3].copy(),
            rpy=corrected.pose[3:].copy(),
            covariance=corrected.pose_covariance.copy(),
            twist=corrected.twist.copy(),
            status=status.value,
            verdict=judgement.verdict.value,
            reasons=judgement.reasons,
        )
