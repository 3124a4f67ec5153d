"""Other drivers' sonar, DVL and depth messages as records, in bags and live.

They are known by the last part of their type's name, since forks rename the package.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from auv_slam_common.errors import InputError
from auv_slam_common.geometry import so3
from auv_slam_common.messages.encoding import Message
from auv_slam_common.messages.fields import stated_covariance, time_of, vector
from auv_slam_common.messages.ready_made import as_bytes
from auv_slam_common.records import Beam, DepthSample, DvlReport, Measurement

_WATER_MODE = 2
_LEAST_BEAMS = 3  # for a velocity in three dimensions


def _ping360_echo(message: Message) -> Beam:
    return _beam(message, message.angle, message.range, message.intensities)


def _range_image_beam(message: Message) -> Beam:
    bins = message.beam_data
    return _beam(message, message.angle_rad, message.max_range, bins[: message.nbins or len(bins)])


def _scan_line(message: Message) -> Beam:
    intensities = [one.intensity for one in message.bins]
    return _beam(
        message, math.radians(message.angle), message.bin_distance_step * len(intensities), intensities
    )


def _point_cloud(message: Message) -> Beam:
    """One point a bin, evenly spaced along a ray."""
    values = next((one.values for one in message.channels if one.name.lower().startswith("intensit")), ())
    count = len(message.points)
    if count < 3 or len(values) != count:
        raise InputError("it has no intensity for each point")
    near, middle, far = (complex(message.points[k].x, message.points[k].y) for k in (0, count // 2, -1))
    step = (far - near) / (count - 1)
    if not max(abs(near + count // 2 * step - middle), abs(near - far * abs(near / far))) < abs(step) / 2:
        raise InputError("its points are not the bins of one beam")
    return Beam(time_of(message), math.atan2(far.imag, far.real), abs(near), abs(step), as_bytes(values))


def _marine_dvl(message: Message) -> DvlReport:
    velocity = vector(message.velocity) if message.num_good_beams >= _LEAST_BEAMS else None
    if message.velocity_mode == _WATER_MODE:
        return DvlReport(time_of(message), water_velocity=velocity)
    is_unknown = velocity and any(velocity) and message.velocity_covar[0] == -1  # as this message defines
    return _bottom_track(message, velocity, () if is_unknown else message.velocity_covar)


def _a50_or_stonefish_dvl(message: Message) -> DvlReport:
    """Two families of messages share the name DVL."""
    velocity = vector(message.velocity)
    if hasattr(message, "velocity_valid"):  # Water Linked's own, and dvl_msgs, which may add a covariance
        covariance = getattr(message, "covariance", ())
        return _bottom_track(message, velocity if message.velocity_valid else None, covariance)
    # Stonefish and UUV Simulator mark lost lock by a negative altitude, or by a variance of -1.
    has_lock = not (message.altitude < 0 or message.velocity_covariance[0] < 0)
    return _bottom_track(message, velocity if has_lock else None, message.velocity_covariance)


def _linkquest_dvl(message: Message) -> DvlReport:
    """A flag of 2 says that the first velocity is through the water. ROS 2 ports spell in lower case."""
    message_class: type = type(message)
    first, first_flag, second, second_flag = (
        getattr(message, name) for name in _linkquest_fields(message_class)
    )
    first, second = tuple(first.tolist()), tuple(second.tolist())
    bottom = first if first_flag == 1 else None
    water = second if second_flag > 0 else first if first_flag == 2 else None
    return DvlReport(time_of(message), bottom, water, _altitude(message, bottom))


@cache
def _linkquest_fields(message_class: type) -> list[str]:
    names = [*dir(message_class), *getattr(message_class, "__annotations__", ())]
    spelt = {name.lower().replace("_", ""): name for name in names if not name.startswith("_")}
    return [
        spelt[name]
        for name in ("velocityinst", "velocityinstflag", "watervelocityinst", "watervelocityinstflag")
    ]


def _depth(message: Message) -> DepthSample:
    return DepthSample(time_of(message), float(message.depth))


def _beam(message: Message, angle: float, reach: float, intensities: Any) -> Beam:
    """With the last bin at the full range."""
    if not len(intensities):
        raise InputError("it has no intensities")
    size = reach / len(intensities)
    return Beam(time_of(message), angle, size, size, as_bytes(intensities))


def _bottom_track(message: Message, velocity: so3.Vector | None, covariance: Any) -> DvlReport:
    stated = stated_covariance(covariance) if velocity and len(covariance) == 9 else None
    return DvlReport(time_of(message), velocity, None, _altitude(message, velocity), None, stated)


def _altitude(message: Message, bottom: so3.Vector | None) -> float | None:
    return float(message.altitude) if bottom and message.altitude > 0 else None


DECODERS: dict[str, tuple[type, Callable[[Message], Measurement]]] = {
    "SonarEcho": (Beam, _ping360_echo),
    "RangeImageBeam": (Beam, _range_image_beam),
    "ScanLine": (Beam, _scan_line),
    "PointCloud": (Beam, _point_cloud),
    "Dvl": (DvlReport, _marine_dvl),
    "DVL": (DvlReport, _a50_or_stonefish_dvl),
    "LinkquestDvl": (DvlReport, _linkquest_dvl),
    "Depth": (DepthSample, _depth),
}


def conventional_rpy(type_name: str) -> tuple[float, float, float] | None:
    """The mount, in degrees, that a type's own axes imply. These DVLs have z pointing at the bottom."""
    return (180.0, 0.0, 0.0) if type_name.rpartition("/")[2] in ("Dvl", "DVL") else None
