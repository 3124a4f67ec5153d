"""Topics that have a sensor's type and are not that sensor, and files that are no recording."""

import numpy as np
import pytest
from support.bags import BagMaker

from auv_slam_common.errors import InputError
from auv_slam_common.records import Beam, DepthSample, Detections, DvlReport, ImuSample, Odometry
from auv_slam_tools.recordings import open_recording

TIMES = (1000 + np.arange(10.0)).tolist()
BEAMS = [Beam(time, 0.0, 0.1, 0.1, np.zeros(9, np.uint8)) for time in TIMES]
ATTITUDES = [ImuSample(time, (0.0, 0.0, 0.0, 1.0)) for time in TIMES]
SCANS = [Detections(time, *np.ones((3, 4)), np.zeros(4), np.ones(4)) for time in TIMES]
HULL, AIRSPEED = "/mavros/imu/static_pressure", "/mavros/imu/diff_pressure"
WATER = np.linspace(101e3, 130e3, 10)


def with_pressures(path, pressures, asked=(), others=()):
    maker = BagMaker().add_records([*BEAMS, *ATTITUDES, *others])
    for topic, values in pressures.items():
        for time, value in zip(TIMES, np.broadcast_to(values, 10), strict=True):
            header = maker.encoder.header(time, "base_link")
            maker.add(
                topic,
                time,
                maker.make("sensor_msgs/msg/FluidPressure", header=header, fluid_pressure=value, variance=0),
            )
    recording = open_recording(maker.write(path / "bag"), asked)
    list(recording.measurements())
    return recording


def poses(speed):
    return [Odometry(t, np.r_[speed * t, 0, -3, 0, 0, t], np.zeros(6), np.eye(6), np.eye(6)) for t in TIMES]


@pytest.mark.parametrize("hull", [98500, np.linspace(97e3, 101e3, 10), 985])
def test_neither_of_the_autopilots_own_pressures_is_depth(tmp_path, hull):
    recording = with_pressures(tmp_path, {HULL: hull, AIRSPEED: 0})
    assert DepthSample not in recording.sources
    (concern,) = recording.concerns
    assert f"{HULL} stays near 9" in concern
    assert f"{AIRSPEED} stays at zero" in concern


def test_that_is_no_concern_if_the_dvl_gives_the_depth(tmp_path):
    assert not with_pressures(tmp_path, {HULL: 98500}, others=[DvlReport(1005, depth=3)]).concerns


@pytest.mark.parametrize(
    ("pressures", "chosen"),
    [
        ({HULL: 98500, AIRSPEED: 0, "/bar30": WATER}, "/bar30"),
        ({HULL: 98500, "/bar30": 101400}, "/bar30"),
        ({HULL: 98500, AIRSPEED: WATER}, AIRSPEED),
        ({"/one": 98500, "/two": WATER}, "/two"),
        ({"/pressure": 101400}, "/pressure"),
    ],
)
def test_the_waters_pressure_is_found(tmp_path, pressures, chosen):
    recording = with_pressures(tmp_path, pressures)
    assert recording.sources[DepthSample] == chosen
    assert not recording.concerns


def test_a_barometer_that_is_asked_for_is_used_under_protest(tmp_path):
    recording = with_pressures(tmp_path, {HULL: 98500}, [HULL])
    assert recording.sources[DepthSample] == HULL
    assert "barometer" in recording.concerns[0]


def test_odometry_that_never_moves_does_not_replace_the_imu(tmp_path):
    still = open_recording(BagMaker().add_records(BEAMS + ATTITUDES + poses(0)).write(tmp_path / "still"))
    assert set(still.sources) == {Beam, ImuSample}
    assert not still.missing_for_slam()
    assert "/auv/nav/odom never changes its x and y" in still.warnings[0]
    assert still.odometry_topics == ["/auv/nav/odom"]
    moving = open_recording(BagMaker().add_records(BEAMS + ATTITUDES + poses(1)).write(tmp_path / "moving"))
    assert set(moving.sources) == {Beam, Odometry}
    assert list(moving.replaced_measurements()) == ATTITUDES
    alone = open_recording(BagMaker().add_records(BEAMS + poses(0)).write(tmp_path / "alone"))
    assert "never changes" in alone.concerns[0]


def test_beams_are_preferred_to_ready_made_scans_unless_those_are_asked_for(tmp_path):
    file = BagMaker().add_records(BEAMS + ATTITUDES + SCANS).write(tmp_path / "bag")
    assert set(open_recording(file).sources) == {Beam, ImuSample}
    recording = open_recording(file, ["/auv/sonar/detections"])
    assert set(recording.sources) == {Detections, ImuSample}
    assert not recording.missing_for_slam()
    assert sum(isinstance(each, Detections) for each in recording.measurements()) == len(SCANS)


def test_a_refusal_lists_the_topics_and_says_what_is_wrong_with_them(tmp_path):
    maker = BagMaker(
        definitions={"acoustic_msgs/msg/ProjectedSonarImage": "uint8 gain", "nortek/msg/NortekDvl": "uint8 x"}
    )
    cloud = maker.encoder.encode(SCANS[0])
    cloud.header.frame_id = "map"
    maker.add_records(ATTITUDES).add("/slam/map", 1000, cloud)
    maker.add("/fls", 1000, maker.make("acoustic_msgs/msg/ProjectedSonarImage", gain=1))
    maker.add("/speed", 1000, maker.make("nortek/msg/NortekDvl", x=1))
    recording = open_recording(maker.write(tmp_path / "bag"))
    refusal = recording.missing_for_slam()
    assert "/slam/map is in the frame map" in refusal
    assert "ProjectedSonarImage) is a sonar image" in refusal
    assert "topics are /auv/imu/data (sensor_msgs/msg/Imu), /fls" in refusal
    assert "without a DVL, since /speed" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "format"),
    [
        ("00000042.BIN", b"\xa3\x95\x80\x80\x59FMT", "ArduPilot dataflash"),
        ("dive.V4LOG", b"\x01", "Tritech Seanet"),
        ("dive", b"PK\x03\x04", "ZIP archive"),
        ("dive.mcap", b"version https://git-lfs.github.com/spec/v1", "Git LFS pointer"),
    ],
)
def test_a_format_that_cannot_be_read_is_named(tmp_path, name, content, format):
    (tmp_path / name).write_bytes(content)
    for path in (tmp_path / name, tmp_path):
        with pytest.raises(InputError, match=format):
            open_recording(path)
