"""Other drivers' sonar, DVL and depth messages as records.

They are known by the last part of their type's name, since forks rename the package.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import so3
from auv_slam_common.messages.decoding import seconds, vector
from auv_slam_common.messages.encoding import Message
from auv_slam_common.records import Beam, DepthSample, DvlReport, Measurement

# The fields on the wire, for bags that hold no definitions.
LAYOUTS = {
    "SonarEcho": "std_msgs/Header header, float32 angle, uint8 gain, uint16 number_of_samples, "
    "uint16 transmit_frequency, uint16 speed_of_sound, uint8 range, uint8[] intensities",
    "Dvl": "std_msgs/Header header, uint8 velocity_mode, uint8 dvl_type, geometry_msgs/Vector3 velocity, "
    "float64[9] velocity_covar, float64 altitude, float64 course_gnd, float64 speed_gnd, "
    "uint8 num_good_beams, float32 sound_speed, bool beam_ranges_valid, bool beam_velocities_valid, "
    "geometry_msgs/Vector3[4] beam_unit_vec, float64[4] range, float32[4] range_covar, "
    "float32[4] beam_quality, float32[4] beam_velocity, float32[4] beam_velocity_covar",
    "RangeImageBeam": "std_msgs/Header header, float64 angle_grad, float64 angle_rad, int32 nbins, "
    "int32 max_range, int32[] beam_data",
    "LinkquestDvl": "std_msgs/Header header, string error, int32[4] good, float64[16] beam_values, "
    "float64[3] velocity_inst, int32 velocity_inst_flag, float64[3] earth, int32 earth_flag, "
    "float64[3] water_velocity_inst, int32 water_velocity_inst_flag, float64[3] water_earth, "
    "int32 water_earth_flag, float64[3] attitude, float64 altitude, float64[4] water, string raw",
    "Depth": "std_msgs/Header header, float64 depth",
}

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
        raise ValueError("it has no intensity for each point")
    near, middle, far = (complex(message.points[k].x, message.points[k].y) for k in (0, count // 2, -1))
    step = (far - near) / (count - 1)
    if not max(abs(near + count // 2 * step - middle), abs(near - far * abs(near / far))) < abs(step) / 2:
        raise ValueError("its points are not the bins of one beam")
    return Beam(_time(message), math.atan2(far.imag, far.real), abs(near), abs(step), _bytes(values))


def _marine_dvl(message: Message) -> DvlReport:
    velocity = vector(message.velocity) if message.num_good_beams >= _LEAST_BEAMS else None
    if message.velocity_mode == _WATER_MODE:
        return DvlReport(_time(message), water_velocity=velocity)
    covariance = tuple(message.velocity_covar.tolist())
    stated = covariance if velocity and min(covariance[::4]) > 0 else None
    return DvlReport(_time(message), velocity, None, _altitude(message, velocity), bottom_covariance=stated)


def _linkquest_dvl(message: Message) -> DvlReport:
    """A flag of 2 says that the first velocity is through the water. ROS 2 ports spell in lower case."""
    fields = {name.lower().replace("_", ""): value for name, value in vars(message).items()}
    first, second = (tuple(fields[name].tolist()) for name in ("velocityinst", "watervelocityinst"))
    bottom = first if fields["velocityinstflag"] == 1 else None
    water = (
        second if fields["watervelocityinstflag"] > 0 else first if fields["velocityinstflag"] == 2 else None
    )
    return DvlReport(_time(message), bottom, water, _altitude(message, bottom))


def _depth(message: Message) -> DepthSample:
    return DepthSample(_time(message), float(message.depth))


def _beam(message: Message, angle: float, reach: float, intensities: Any) -> Beam:
    """With the last bin at the full range."""
    size = reach / len(intensities)
    return Beam(_time(message), angle, size, size, _bytes(intensities))


def _bytes(intensities: Any) -> Array:
    values = np.asarray(intensities)
    return values if values.dtype == np.uint8 else np.nan_to_num(values).clip(0, 255).round().astype(np.uint8)


def _altitude(message: Message, bottom: so3.Vector | None) -> float | None:
    return float(message.altitude) if bottom and message.altitude > 0 else None


def _time(message: Message) -> float:
    return seconds(message.header.stamp)


DECODERS: dict[str, tuple[type, Callable[[Message], Measurement]]] = {
    "SonarEcho": (Beam, _ping360_echo),
    "RangeImageBeam": (Beam, _range_image_beam),
    "ScanLine": (Beam, _scan_line),
    "PointCloud": (Beam, _point_cloud),
    "Dvl": (DvlReport, _marine_dvl),
    "LinkquestDvl": (DvlReport, _linkquest_dvl),
    "Depth": (DepthSample, _depth),
}
