"""What flows between the parts. SI units, right-handed axes, an east-north-up world, time in seconds.

Records are never changed once made. They are not frozen only because that triples the cost of making one.
"""

from dataclasses import dataclass

from auv_slam_common.arrays import Array
from auv_slam_common.geometry.so3 import Quaternion, Vector


@dataclass(slots=True, eq=False)
class Beam:
    """One ping of a scanning sonar. Bin k is centred at `first_range + k * bin_size`."""

    time: float
    angle: float  # from the sonar's x axis, anticlockwise about its z axis
    first_range: float
    bin_size: float
    intensities: Array  # (bins,) uint8


@dataclass(slots=True, eq=False)
class Detections:
    """A ready-made scan: the echoes that another program has found, as rays in the sonar's frame.

    Several rays may share a direction. A ray that found no echo has a range of NaN.
    """

    time: float  # of the last ray, when the scan was complete
    angles: Array  # (n,) from the sonar's x axis, anticlockwise about its z axis
    elevations: Array  # (n,) from its x-y plane, toward its z axis
    ranges: Array  # (n,)
    offsets: Array  # (n,) when each ray was measured, relative to `time`; zero or negative
    strengths: Array  # (n,) echo intensity, 0 to 255


@dataclass(slots=True)
class DvlReport:
    """The DVL's own velocity in its own axes. None means no lock, or not measured."""

    time: float
    bottom_velocity: Vector | None = None
    water_velocity: Vector | None = None
    altitude: float | None = None
    depth: float | None = None  # positive down
    bottom_covariance: tuple[float, ...] | None = None  # nine values by rows, where the device states them


@dataclass(slots=True)
class DepthSample:
    """From a pressure sensor that is not part of the DVL. Positive down."""

    time: float
    depth: float


@dataclass(slots=True)
class ImuSample:
    """In the sensor's axes, as REP 145 asks. None means not reported."""

    time: float
    orientation: Quaternion | None = None  # world_q_sensor
    angular_velocity: Vector | None = None
    acceleration: Vector | None = None  # specific force: +g on the upward axis at rest


@dataclass(slots=True)
class GpsFix:
    time: float
    latitude: float  # degrees, WGS 84
    longitude: float
    sigma: float | None = None  # of east and of north, where the receiver states it


@dataclass(slots=True)
class RawHeading:
    """What the attitude sensor said of the heading, before the navigation filter chose what to believe."""

    compass: float | None  # the vehicle's yaw
    turn_rate: float | None  # about the vertical, with the gyro's bias; the mean since the last odometry


@dataclass(slots=True, eq=False)
class Odometry:
    """The vehicle's state, laid out as in nav_msgs/Odometry."""

    time: float
    pose: Array  # (6,) x, y, z, roll, pitch, yaw
    twist: Array  # (6,) linear and angular velocity in the vehicle's axes
    pose_covariance: Array  # (6, 6)
    twist_covariance: Array  # (6, 6)
    raw: RawHeading | None = None  # only from our own navigation filter


@dataclass(slots=True, eq=False)
class Scan:
    """One sweep, undistorted, in the levelled vehicle frame at `time`, the middle of the sweep."""

    time: float
    duration: float  # from the first beam to the last
    points: Array  # (n, 2)
    covariances: Array  # (n, 2, 2) of the sensor and of the motion relative to `time`
    offsets: Array  # (n,) when each point was measured, relative to `time`; ascending
    origins: Array  # (n, 2) where the sonar was then
    strengths: Array  # (n,) echo intensity, 0 to 255
    previous_time: float  # of the scan before; equal to `time` for the first
    motion: Array  # (3,) previous_T_this, by dead reckoning
    motion_covariance: Array  # (3, 3)


@dataclass(slots=True, eq=False)
class PartialScan(Scan):
    """The newest part of an unfinished sweep, or a ready-made scan between two keyframes.

    It serves to track the pose, and is not added to the map. `previous_time` is the last whole scan's.
    """


Measurement = Beam | Detections | DvlReport | DepthSample | ImuSample | GpsFix | Odometry
