"""The classic mistakes, planted in a stream of measurements, and a recording held in memory."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import so3
from auv_slam_common.records import Beam, DvlReport, ImuSample
from auv_slam_common.validation.conditioning import Conditioner
from auv_slam_tools.recordings import Recording

ROLLED_OVER = (1.0, 0.0, 0.0, 0.0)


class InMemory(Recording):
    def __init__(self, records, config):
        super().__init__(Path("memory"), config)
        self.records = records
        self.sources = {type(record): "memory" for record in records}

    def measurements(self):
        return iter(self.records)

    def reference(self):
        return None

    def absence(self, kind):
        return "not in memory"


def _only(kind, change):
    return lambda record: change(record) if isinstance(record, kind) else record


def _times(vector, *factors):
    return vector and tuple(part * factor for part, factor in zip(vector, factors, strict=True))


def _angle(change):
    return _only(Beam, lambda beam: replace(beam, angle=change(beam.angle)))


def _velocity(change):
    def both(report):
        bottom, water = (v and change(*v) for v in (report.bottom_velocity, report.water_velocity))
        return replace(report, bottom_velocity=bottom, water_velocity=water)

    return _only(DvlReport, both)


def _euler(change):
    def turned(sample):
        angles = change(*so3.rpy_from_quaternion(sample.orientation))
        return replace(sample, orientation=so3.quaternion_from_rpy(*angles))

    return _only(ImuSample, turned)


def _rates(*factors):
    return _only(ImuSample, lambda s: replace(s, angular_velocity=_times(s.angular_velocity, *factors)))


def _z_down(sample):
    rates, force = (_times(vector, 1, -1, -1) for vector in (sample.angular_velocity, sample.acceleration))
    return ImuSample(sample.time, so3.multiply(sample.orientation, ROLLED_OVER), rates, force)


def _ned_world(sample):
    return replace(sample, orientation=so3.enu_from_ned(sample.orientation))


def _late(kind, seconds):
    return _only(kind, lambda record: replace(record, time=record.time + seconds))


def _in_radians(roll, pitch, yaw):
    heading = math.remainder(math.pi / 2 - yaw, math.tau)
    return math.radians(roll), math.radians(pitch), math.pi / 2 - math.radians(heading)


# What is done to each record, and a word that the finding must hold.
MISTAKES = {
    "north-east-down": (_only(ImuSample, lambda sample: _ned_world(_z_down(sample))), "north-east-down"),
    "north-east-down world only": (_only(ImuSample, _ned_world), "north-east-down"),
    "compass heading as yaw": (_euler(lambda r, p, y: (r, p, math.pi / 2 - y)), "north-east-down"),
    "attitude sensor upside down": (_only(ImuSample, _z_down), "upside down"),
    "attitude in radians": (_euler(_in_radians), "radians"),
    "gyro in degrees": (_rates(*[math.degrees(1)] * 3), "degrees"),
    "gyro reversed": (_rates(-1, -1, -1), "gyro"),
    "sonar mirrored": (_angle(lambda angle: -angle), "mirrored"),
    "sonar reversed": (_angle(lambda angle: angle + math.pi), "reversed"),
    "sonar in degrees": (_angle(math.degrees), "degrees"),
    "DVL in cm/s": (_velocity(lambda *v: _times(v, 100, 100, 100)), "cm/s"),
    "DVL divided twice": (_velocity(lambda *v: _times(v, 0.01, 0.01, 0.01)), "cm/s"),
    "DVL reversed": (_velocity(lambda x, y, z: (-x, -y, -z)), "sign"),
    "DVL forward-right-down": (_velocity(lambda x, y, z: (x, -y, -z)), "y axis"),
    "DVL axes swapped": (_velocity(lambda x, y, z: (y, x, z)), "swapped"),
    "sonar half a minute late": (_late(Beam, 30), "clock"),
    "DVL an hour ahead": (_late(DvlReport, 3600), "clock"),
    "attitude sensor 10 s early": (_late(ImuSample, -10), "clock"),
}


def as_the_vehicle_sees(records, config):
    """What a run would take from some of the readings: time, and a horizontal direction or velocity."""
    condition, rows = Conditioner(config, Tally()), []
    for reading in map(condition, records[::37]):
        if isinstance(reading, Beam):
            vector = config.sonar.rotation @ (math.cos(reading.angle), math.sin(reading.angle), 0)
        elif isinstance(reading, DvlReport):
            vector = config.dvl.rotation @ (reading.bottom_velocity or np.zeros(3))
        elif isinstance(reading, ImuSample):
            world_R_sensor = so3.matrix_from_rpy(*so3.rpy_from_quaternion(reading.orientation))
            vector = world_R_sensor @ config.imu.rotation[0]
            vector[0] += (config.imu.rotation @ (reading.angular_velocity or np.ones(3)))[2]
        else:
            continue
        rows.append((reading.time, *vector[:2]))
    return np.array(rows)
