import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support.bags import BagMaker
from support.dives import assert_same

from auv_slam_common.errors import InputError
from auv_slam_common.records import Beam, DepthSample, DvlReport
from auv_slam_tools.recordings import open_recording

ECHO, DVL = "ping360_sonar_msgs/msg/SonarEcho", "marine_acoustic_msgs/msg/Dvl"
BEAM, LINKQUEST, DEPTH = (f"caves/msg/{name}" for name in ("RangeImageBeam", "LinkquestDvl", "Depth"))
A50, OLD_A50, STONEFISH = "dvl_msgs/msg/DVL", "waterlinked_a50_ros_driver/msg/DVL", "stonefish_ros2/msg/DVL"
# Each type's fields after its header, as "name type", in the order of its package's definition.
FIELDS = {
    ECHO: "angle float32, gain uint8, number_of_samples uint16, transmit_frequency uint16, "
    "speed_of_sound uint16, range uint8, intensities uint8[]",
    DVL: "velocity_mode uint8, dvl_type uint8, velocity geometry_msgs/Vector3, velocity_covar float64[9], "
    "altitude float64, course_gnd float64, speed_gnd float64, num_good_beams uint8, sound_speed float32, "
    "beam_ranges_valid bool, beam_velocities_valid bool, beam_unit_vec geometry_msgs/Vector3[4], "
    "range float64[4], range_covar float32[4], beam_quality float32[4], beam_velocity float32[4], "
    "beam_velocity_covar float32[4]",
    BEAM: "angle_grad float64, angle_rad float64, nbins int32, max_range int32, beam_data int32[]",
    LINKQUEST: "errCode string, dataGood int32[4], altitudeBeam float64[4], bottomVelocityBeam float64[4], "
    "waterVelocityBeam float64[4], waterVelocityCredit float64[4], velocityInst float64[3], "
    "velocityInstFlag int32, velocityEarth float64[3], velocityEarthFlag int32, "
    "waterVelocityInst float64[3], waterVelocityInstFlag int32, waterVelocityEarth float64[3], "
    "waterVelocityEarthFlag int32, roll float64, pitch float64, heading float64, altitude float64, "
    "temperature float64, pressure float64, salinity float64, soundSpeed float64, rawData string",
    DEPTH: "depth float64",
    A50: "time float64, velocity geometry_msgs/Vector3, fom float64, covariance float64[], altitude float64, "
    "beams DVLBeam[], velocity_valid bool, status int64, time_of_validity int64, time_of_transmission int64, "
    "form string",
    OLD_A50: "time float64, velocity geometry_msgs/Vector3, fom float64, altitude float64, beams DVLBeam[], "
    "velocity_valid bool, status int64, form string",
    STONEFISH: "velocity geometry_msgs/Vector3, velocity_covariance float64[9], altitude float64, "
    "beams DVLBeam[]",
}
A50_BEAM = {
    "id": "int64",
    "velocity": "float64",
    "distance": "float64",
    "rssi": "float64",
    "nsd": "float64",
    "valid": "bool",
}
TYPES = {name: dict(field.split() for field in fields.split(", ")) for name, fields in FIELDS.items()}


class ForeignBag(BagMaker):
    def __init__(self, container):
        lines = {
            name: [f"{kind} {field}" for field, kind in fields.items()] for name, fields in TYPES.items()
        }
        texts = {name: "\n".join(["std_msgs/Header header", *each]) for name, each in lines.items()}
        beam = "\n".join(f"{kind} {field}" for field, kind in A50_BEAM.items())
        texts |= {f"{name}Beam": beam for name in (A50, OLD_A50, STONEFISH)}
        super().__init__(container == "ros1", definitions=texts)
        self.container = container

    def put(self, name, time, /, **values):
        fields = {field: self._value(kind, values.get(field)) for field, kind in TYPES[name].items()}
        self.add(f"/{name[-4:]}", time, self.make(name, header=self.encoder.header(time, "sensor"), **fields))

    def open(self, folder):
        file = self.write(folder / "dive.bag" if self.ros1 else folder / "dive", "sqlite3")
        if self.container == "humble":
            with closing(sqlite3.connect(file)) as database:
                database.executescript("DELETE FROM message_definitions")
        return open_recording(file)

    def _value(self, kind, value):
        base, _, size = kind.rstrip("]").partition("[")
        if base.endswith("Vector3"):
            vector = self.encoder.vector(value or (0, 0, 0))
            return [vector] * int(size) if size else vector
        if base == "DVLBeam":
            return value or []
        if "[" in kind:
            return np.array(value or [0] * int(size or 0), base)
        return value or ("" if kind == "string" else 0)


@pytest.mark.parametrize("container", ["ros1", "jazzy", "humble"])
def test_ping360_and_marine_dvl(tmp_path, container):
    bag, covariance = ForeignBag(container), (1e-4, 0, 0, 0, 2e-4, 0, 0, 0, 3e-4)
    bag.put(ECHO, 10, angle=0.5, number_of_samples=4, range=2, intensities=[1, 2, 3, 250])
    moving = {"velocity": (1, 2, 3), "altitude": 4, "velocity_mode": 1}
    bag.put(DVL, 11, **moving, num_good_beams=4, velocity_covar=covariance)
    bag.put(DVL, 12, **moving, num_good_beams=3, velocity_covar=[-1] * 9)
    bag.put(DVL, 13, **moving, num_good_beams=2)
    bag.put(DVL, 14, velocity=(1, 2, 3), velocity_mode=2, num_good_beams=4)
    recording = bag.open(tmp_path)
    expected = [
        Beam(10, 0.5, 0.5, 0.5, np.array([1, 2, 3, 250])),
        DvlReport(11, (1, 2, 3), None, 4, None, covariance),
        DvlReport(12, (1, 2, 3), None, 4),
        DvlReport(13),
        DvlReport(14, None, (1, 2, 3)),
    ]
    assert_same(recording.measurements(), expected)
    assert recording.config.dvl.rpy == (180, 0, 0)


@pytest.mark.parametrize("container", ["ros1", "humble"])
def test_the_girona_caves(tmp_path, container):
    bag = ForeignBag(container)
    bag.put(BEAM, 10, angle_rad=1.5, nbins=4, max_range=20, beam_data=[0, 9, 255, 300])
    tracks = {"velocityInst": (1, 2, 3), "waterVelocityInst": (4, 5, 6), "altitude": 7}
    for time, bottom, water in ((11, 1, 1), (12, 0, 1), (13, 1, 0), (14, 2, 0)):
        bag.put(LINKQUEST, time, **tracks, velocityInstFlag=bottom, waterVelocityInstFlag=water)
    bag.put(DEPTH, 15, depth=12.5)
    expected = [
        Beam(10, 1.5, 5, 5, np.array([0, 9, 255, 255])),
        DvlReport(11, (1, 2, 3), (4, 5, 6), 7),
        DvlReport(12, None, (4, 5, 6)),
        DvlReport(13, (1, 2, 3), None, 7),
        DvlReport(14, None, (1, 2, 3)),
        DepthSample(15, 12.5),
    ]
    assert_same(bag.open(tmp_path).measurements(), expected)


@pytest.mark.parametrize("container", ["ros1", "humble"])
@pytest.mark.parametrize("name", [A50, OLD_A50, STONEFISH])
def test_the_messages_called_dvl(tmp_path, name, container):
    bag, covariance = ForeignBag(container), (1e-4, 0, 0, 0, 2e-4, 0, 0, 0, 3e-4)
    beams = [] if name == STONEFISH else 4 * [bag.make(f"{name}Beam", **dict.fromkeys(A50_BEAM, 1))]
    values = {
        "velocity": (1, 2, 3),
        "covariance": covariance,
        "velocity_covariance": covariance,
        "beams": beams,
    }
    bag.put(name, 11, **values, altitude=4, velocity_valid=True, form="json_v3")
    bag.put(name, 12, **values, altitude=-1, velocity_valid=False, form="json_v3")
    recording = bag.open(tmp_path)
    locked = DvlReport(11, (1, 2, 3), None, 4, None, None if name == OLD_A50 else covariance)
    assert_same(recording.measurements(), [locked, DvlReport(12)])
    assert recording.config.dvl.rpy == (180, 0, 0)


def test_a_point_cloud_that_is_no_beam_is_not_taken_for_one(tmp_path):
    maker = BagMaker()
    points = [maker.encoder.vector((math.cos(k), math.sin(k), 0), "Point32") for k in range(9)]
    channel = maker.make("sensor_msgs/msg/ChannelFloat32", name="intensity", values=np.ones(9, np.float32))
    cloud = maker.make(
        "sensor_msgs/msg/PointCloud", header=maker.encoder.header(9, ""), points=points, channels=[channel]
    )
    with pytest.raises(InputError, match=r"/cloud .* not the bins of one beam"):
        open_recording(maker.add("/cloud", 9, cloud).write(tmp_path / "bag"))


@pytest.mark.parametrize(
    ("name", "count", "bins", "reach", "step"),
    [
        ("micron_tank.bag", 553, 396, 10, 1.8),
        ("micron_shore.bag", 2028, 200, 10, 1.8),
        ("ping360_tank.csv", 101, 1200, 12, 0.9),
    ],
)
def test_real_recordings(data, name, count, bins, reach, step):
    recording = open_recording(data / "beams" / name)
    beams = list(recording.measurements())
    assert recording.is_sonar_only()
    assert (len(beams), len(beams[0].intensities)) == (count, bins)
    assert beams[0].first_range + (bins - 1) * beams[0].bin_size == pytest.approx(reach, rel=1e-3)
    assert np.degrees(np.median(np.abs(np.diff([beam.angle for beam in beams])))) == pytest.approx(
        step, rel=0.01
    )
