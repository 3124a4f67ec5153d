"""A RawHeading travels as the reading of a level attitude sensor at the vehicle's origin."""

from auv_slam_common.geometry import so3
from auv_slam_common.records import ImuSample, RawHeading


def as_sample(time: float, raw: RawHeading) -> ImuSample:
    orientation = None if raw.compass is None else so3.quaternion_from_rpy(0, 0, raw.compass)
    return ImuSample(time, orientation, None if raw.turn_rate is None else (0.0, 0.0, raw.turn_rate))


def from_sample(sample: ImuSample) -> RawHeading:
    orientation, rates = sample.orientation, sample.angular_velocity
    return RawHeading(
        so3.rpy_from_quaternion(orientation)[2] if orientation else None, rates[2] if rates else None
    )
