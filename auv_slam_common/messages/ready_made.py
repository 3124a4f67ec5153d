"""Ready-made scans, as sensor_msgs/LaserScan and PointCloud2, into records."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.errors import InputError
from auv_slam_common.messages import point_clouds
from auv_slam_common.messages.fields import time_of
from auv_slam_common.records import Beam, Detections

MAX_DURATION = 300.0  # s, from a scan's first ray to its last

_FULL_SCALE = 255.0
_TIME_FIELDS = ("time", "t", "timestamp", "time_offset", "offset_time")
_INTENSITY_FIELDS = ("intensity", "intensities", "i")
_LEAST_BINS = 8  # that make a row of samples along one ray a beam
_PING360_BLIND_RANGE = 0.75  # m
_PING360_LONGEST_PULSE = 501e-6  # s


class LaserScans:
    """Decodes the laser scans of one topic, in order.

    The ROS 2 driver of the Ping360 stamps a scan when its turn ends, and gives the length of the pulse as
    `time_increment`. Its rays are spread evenly over the time since the scan before; the first has no time.
    """

    def __init__(self) -> None:
        self._previous_stamp = -math.inf
        self._turn_durations = [math.inf, math.inf]

    def __call__(self, scan: Any) -> Beam | Detections | None:
        stamp = time_of(scan)
        record = from_laser_scan(stamp, scan)
        if isinstance(record, Beam) or not (stamp and _is_from_ping360_driver(scan)):
            return record
        duration, self._previous_stamp = stamp - self._previous_stamp, stamp
        earlier = self._turn_durations
        self._turn_durations = [earlier[1], duration if 0 < duration <= MAX_DURATION else math.inf]
        if not 0 < duration < 1.5 * max(earlier):  # A message was lost, or the clock has stepped.
            duration = min(earlier)
        if duration > MAX_DURATION:
            return None
        count = len(record.ranges)
        return replace(record, time=stamp, offsets=duration * (np.arange(1, count + 1) / max(count, 1) - 1))


def from_laser_scan(stamp: float, scan: Any) -> Beam | Detections:
    """Ray k is at `angle_min + k * angle_increment` and at the time `stamp + k * time_increment`."""
    ranges, intensities = np.asarray(scan.ranges, float), np.asarray(scan.intensities, float)
    point_clouds.check_size(len(ranges))
    has_intensities = len(intensities) == len(ranges)
    if has_intensities and scan.angle_min == scan.angle_max and _are_bins(ranges):
        return _beam(stamp, scan.angle_min, ranges, intensities)
    indices = np.arange(len(ranges))
    if not abs(scan.time_increment) * len(ranges) <= MAX_DURATION:
        raise InputError(
            f"its time_increment of {scan.time_increment:g} s makes it last longer than "
            f"the limit of {MAX_DURATION:g} s"
        )
    # Many drivers send range_max, or zero, for a ray without an echo. Some leave range_max unset.
    reach = scan.range_max if scan.range_max > 0 else math.inf
    is_echo = (ranges >= scan.range_min) & (ranges > 0) & (ranges < reach)
    return _detections(
        stamp,
        scan.angle_min + indices * scan.angle_increment,
        np.zeros(len(ranges)),
        np.where(is_echo, ranges, math.nan),
        indices * scan.time_increment,
        intensities if has_intensities else None,
    )


def from_point_cloud(stamp: float, cloud: Any) -> Beam | Detections:
    fields = point_clouds.read_fields(cloud)
    if not cloud.height * cloud.width:
        return Detections(stamp, *np.empty((5, 0)))
    if not {"x", "y"} <= set(fields):
        raise InputError("it has no fields x and y")
    with np.errstate(invalid="ignore", over="ignore"):
        x, y, z = (fields.get(axis, np.zeros(len(fields["x"]))).astype(float) for axis in "xyz")
        level_ranges = np.hypot(x, y)
        angles, elevations, ranges = np.arctan2(y, x), np.arctan2(z, level_ranges), np.hypot(level_ranges, z)
        intensities = next((fields[name].astype(float) for name in _INTENSITY_FIELDS if name in fields), None)
        if intensities is not None and _lie_along_one_ray(x, y, ranges):
            return _beam(stamp, float(angles[ranges.argmax()]), ranges, intensities)
        return _detections(stamp, angles, elevations, ranges, _delays(stamp, fields), intensities)


def as_bytes(intensities: Any) -> Array:
    values = np.asarray(intensities)
    return values if values.dtype == np.uint8 else np.nan_to_num(values).clip(0, 255).round().astype(np.uint8)


def _is_from_ping360_driver(scan: Any) -> bool:
    gradians = abs(scan.angle_increment) * 200 / math.pi
    return bool(
        scan.range_min == _PING360_BLIND_RANGE
        and 0 < scan.time_increment < _PING360_LONGEST_PULSE
        and 0.5 < gradians < 100
        and abs(gradians - round(gradians)) < 1e-3
    )


def _beam(stamp: float, angle: float, ranges: Array, intensities: Array) -> Beam:
    if ranges[0] > ranges[-1]:  # Stonefish puts the farthest bin first.
        ranges, intensities = ranges[::-1], intensities[::-1]
    bin_size = (ranges[-1] - ranges[0]) / (len(ranges) - 1)
    return Beam(stamp, angle, float(ranges[0]), float(bin_size), as_bytes(intensities))


def _detections(
    stamp: float, angles: Array, elevations: Array, ranges: Array, delays: Array, intensities: Array | None
) -> Detections:
    last = float(delays.max()) if len(delays) else 0.0
    strengths = np.full(len(ranges), _FULL_SCALE)
    if intensities is not None:
        strengths = np.where(np.isfinite(intensities), intensities, 0).clip(0)
        strengths *= _FULL_SCALE / strengths.max(initial=_FULL_SCALE)
    time = stamp + last if stamp else 0.0  # An unset stamp stays unset.
    return Detections(time, angles, elevations, ranges, delays - last, strengths)


def _delays(stamp: float, fields: dict[str, Array]) -> Array:
    """Each point's time after the stamp.

    No standard covers that field. Drivers write seconds or nanoseconds, from the stamp or from the epoch.
    """
    name = next((name for name in _TIME_FIELDS if name in fields), None)
    if name is None:
        return np.zeros(len(fields["x"]))
    times = fields[name].astype(float)
    for unit in (1.0, 1e-9) if fields[name].dtype.kind == "f" else (1e-9,):
        for origin in (stamp, 0.0) if fields[name].dtype.itemsize == 8 else (0.0,):
            delays = times * unit - origin
            if (np.abs(delays) <= MAX_DURATION).all() and (
                not origin or abs(delays).max() < abs(times).max()
            ):
                return delays
    raise InputError(f"its field '{name}' holds times more than {MAX_DURATION:g} s from its stamp")


def _are_bins(ranges: Array) -> bool:
    """Whether the ranges rise, or fall, in even steps."""
    if len(ranges) < _LEAST_BINS or not np.isfinite(ranges).all():
        return False
    steps = np.diff(ranges) * np.sign(ranges[-1] - ranges[0])
    return bool(steps.min() > 0.9 * steps.max() > 0)


def _lie_along_one_ray(x: Array, y: Array, ranges: Array) -> bool:
    far = ranges.argmax()
    return _are_bins(ranges) and np.abs(x * y[far] - y * x[far]).max() < 1e-4 * ranges[far] ** 2
