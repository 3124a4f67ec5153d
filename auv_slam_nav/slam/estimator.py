"""The one interface behind which every estimator sits."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import ClassVar

import numpy as np

from auv_slam_common.arrays import Array, outer, propagate
from auv_slam_common.config import Config
from auv_slam_common.errors import ConfigError
from auv_slam_common.findings import Finding
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import Measurement, PartialScan, Scan
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.maps.view import View
from auv_slam_nav.slam.prediction import OdometryErrors, OdometryFit
from auv_slam_nav.slam.scan_evidence import ScanEvidence


@dataclass(slots=True, eq=False)
class Step:
    """One sweep, with all that happened since the one before."""

    scan: Scan  # its motion always starts at the previous step's scan
    track: Track  # from the previous scan's time, or this sweep's start, to this sweep's end
    measurements: Sequence[Measurement] = ()  # of the types in `wants`, in order, up to this sweep's end
    bridging: bool = False  # the sonar was silent: the scan is empty, and only marks a time

    @property
    def partial(self) -> bool:
        """Whether it holds only the newest beams of an unfinished sweep, which add nothing to the map."""
        return isinstance(self.scan, PartialScan)


@dataclass(frozen=True, eq=False)
class Hint:
    """Where the track is thought to lie in an earlier map."""

    map_T_track: Array  # (3,)
    sigma: float  # of the vehicle's position
    continues: bool = False  # it follows from the map's last scan, and shares that scan's error


class Status(Enum):
    TRACKING = "tracking"  # the sonar corrected this pose
    DEAD_RECKONING = "dead reckoning"  # it saw nothing that it could use
    LOST = "lost"  # the place in the given map is not known yet


@dataclass(slots=True, eq=False)
class PoseEstimate:
    """Where the vehicle was at the latest scan's time."""

    pose: Array  # (3,) map_T_base
    covariance: Array  # (3, 3)
    status: Status
    evidence: ScanEvidence | None = None  # for the verdict; without it, that goes by the status
    confirmed: bool = True  # false while a given place in a saved map awaits the sonar's word
    odometry_errors: OdometryErrors | None = None  # without them, odometry is followed as it is
    is_on_earth: bool = False  # whether the map has a latitude and a longitude


@dataclass(frozen=True)
class Calibration:
    value: float
    sigma: float
    unit: str
    parameter: str = ""  # the vehicle file's entry that it corrects, if any
    corrected: str = ""  # what that entry should read


@dataclass(slots=True, eq=False)
class Estimate:
    """The best present knowledge of the whole dive. Later updates do not change it."""

    times: Array  # (k,) of every scan so far
    poses: Array  # (k, 3) map_T_base
    covariances: Array  # (k, 3, 3)
    views: Sequence[View]  # the map: it may leave scans out, and hold those of earlier dives
    loops: Array = field(default_factory=lambda: np.empty((0, 2, 2)))  # both ends of each closure
    walls: Array = field(default_factory=lambda: np.empty((0, 2, 2)))  # both ends of each line
    landmarks: Array = field(default_factory=lambda: np.empty((0, 2)))
    calibration: Mapping[str, Calibration] = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)
    warnings: Sequence[str] = ()  # the sentences of the estimator's `findings`
    origin: tuple[float, float] | None = None  # latitude and longitude of the map's (0, 0), in degrees
    state: Mapping[str, Array] = field(default_factory=dict)  # what else the estimator needs to resume
    odometry_fit: OdometryFit | None = None  # gives the way between the scans; without it, odometry does
    turn: float = 0.0  # by which all but `state` has been turned about the origin, to give the live frame

    def turned(self, angle: float) -> "Estimate":
        if not angle:
            return self
        poses, covariances = turned_about_origin(self.poses, self.covariances, angle)
        turn = np.array([0, 0, angle])
        return replace(
            self,
            poses=poses,
            covariances=covariances,
            views=[replace(view, pose=se2.compose(turn, view.pose)) for view in self.views],
            loops=se2.rotate(angle, self.loops),
            turn=self.turn + angle,
        )

    @classmethod
    def empty(cls) -> "Estimate":
        return cls(np.empty(0), np.empty((0, 3)), np.empty((0, 3, 3)), [])


class Estimator(ABC):
    """The map frame is the track's frame at the first scan, unless an earlier map sets it."""

    wants: ClassVar[tuple[type, ...]] = ()  # kinds of raw measurement that it needs beside the scans
    bridges_silence: ClassVar[bool] = False  # whether it takes steps while the sonar is silent too
    pieces = 1  # into how many parts a sweep should be cut, for `track`

    def __init__(self, config: Config) -> None:
        self.config = config

    @abstractmethod
    def update(self, step: Step) -> PoseEstimate: ...

    @abstractmethod
    def estimate(self) -> Estimate: ...

    def track(self, step: Step) -> PoseEstimate | None:
        """The pose at a partial scan, if the estimator can use one."""
        return None

    def findings(self) -> list[Finding]:
        """What it has to say of the dive so far. It is asked after every scan."""
        return []

    def finished(self) -> Estimate:
        """What `estimate` would give after `finish`. It changes nothing, so the dive can go on."""
        return self.estimate()

    def finish(self) -> None:  # noqa: B027
        """The dive is over, so the map may be turned in ways that a steering vehicle must not see."""

    def pause_mapping(self, paused: bool) -> None:
        """While it is paused the vehicle is tracked, and no new scan stays in the map."""
        raise ConfigError(f"only the graph estimator can pause mapping, not {self.config.slam.estimator}")

    def resume(self, saved: SavedMap) -> None:
        """Takes on an earlier map, in which the vehicle's place is not known yet."""
        raise ConfigError(f"only the graph estimator can use a map, not {self.config.slam.estimator}")

    def suggest(self, hint: Hint) -> None:  # noqa: B027
        """Without a map there is nothing to do."""


def view_of(step: Step, pose: Array) -> View:
    """The step's scan, unchanged, at a pose."""
    height = float(step.track.interpolate(step.track.poses[:, 2], step.scan.time))
    return View(pose, step.scan.points, step.scan.origins, height)


def turned_about_origin(poses: Array, covariances: Array, angle: float) -> tuple[Array, Array]:
    rotation = np.eye(3)
    rotation[:2, :2] = se2.rotation(angle)
    return se2.compose(np.array([0, 0, angle]), poses), propagate(rotation, covariances)


def north_covariance(poses: Array, start: Array, sigma: float) -> Array:
    """(..., 3, 3) A filter averages the compass, but an error in all of its readings turns the whole map."""
    turn = np.ones_like(poses)
    turn[..., :2] = se2.perpendicular(poses[..., :2] - start[..., :2])
    return outer(sigma * turn)


def arc_covariance(poses: Array, start: Array, covariances: Array) -> Array:
    """(..., 3, 3) A large error of heading moves a point along an arc, and so also toward the start."""
    inward_variance: Array = np.minimum(covariances[..., 2:, 2:], 1) ** 2
    return inward_variance * outer((poses - start) * (1, 1, 0))
