import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.bags import BagMaker

from auv_slam_common.errors import InputError
from auv_slam_common.messages import decoding, point_clouds
from auv_slam_common.records import Beam, Detections

T = 1_700_000_000.0
MAKER = BagMaker()
HEADER = MAKER.encoder.header(T, "sonar")
DATATYPES = {"u1": 2, "u2": 4, "u4": 6, "f4": 7, "f8": 8}


def laser_scan(ranges, intensities=(), **fields):
    usual = {"angle_min": -1, "angle_max": 1, "angle_increment": 0.25, "time_increment": 0, "range_min": 0.5}
    fields = usual | {"range_max": 30} | fields
    return SimpleNamespace(header=HEADER, ranges=np.float32(ranges), intensities=intensities, **fields)


def cloud(order="<", height=1, padding=0, **columns):
    """Each column is a numpy type and values. Three bytes lie unused after each."""
    layout = [part for name, (kind, _) in columns.items() for part in ((name, order + kind), ("", "V3"))]
    points = np.zeros(len(columns["x"][1]), layout)
    for name, (_, values) in columns.items():
        points[name] = values
    rows = np.pad(points.view(np.uint8).reshape(height, -1), ((0, 0), (0, padding)))
    fields = [
        SimpleNamespace(name=name, offset=points.dtype.fields[name][1], datatype=DATATYPES[kind])
        for name, (kind, _) in columns.items()
    ]
    sizes = {"width": len(points) // height, "point_step": points.itemsize, "row_step": rows.shape[1]}
    return SimpleNamespace(
        header=HEADER, height=height, fields=fields, is_bigendian=order == ">", data=rows.ravel(), **sizes
    )


@pytest.mark.parametrize("step", [0.5, -0.5])
def test_a_laser_scan_has_a_time_for_each_ray_and_no_echo_outside_its_limits(step):
    scan = decoding.laser_scan(laser_scan([2, 0, 0.4, 30, math.inf, math.nan, 29], time_increment=step))
    assert_allclose(scan.ranges, [2, *5 * [math.nan], 29])
    assert_allclose(scan.angles, np.arange(-1, 0.6, 0.25))
    assert_allclose(scan.time + scan.offsets - T, step * np.arange(7))
    assert scan.offsets.max() == 0


@pytest.mark.parametrize("step", [100, math.nan])
def test_an_impossible_time_increment_is_named(step):
    with pytest.raises(InputError, match="time_increment"):
        decoding.laser_scan(laser_scan([2, 3, 4, 5], time_increment=step))


def test_samples_along_one_ray_are_a_beam():
    ranges, bins = 0.5 * np.arange(1, 21), np.arange(20) * 10
    x, y = ranges * math.cos(1), ranges * math.sin(1)
    for beam in (
        decoding.laser_scan(laser_scan(ranges, bins, angle_min=1, angle_max=1, angle_increment=0)),
        decoding.point_cloud(cloud(x=("f4", x), y=("f4", y), intensity=("u1", bins))),
    ):
        assert isinstance(beam, Beam)
        assert (beam.angle, beam.first_range, beam.bin_size) == pytest.approx((1, 0.5, 0.5))
        assert beam.intensities.tolist() == bins.tolist()


@pytest.mark.parametrize(
    "times",
    [
        {"time": ("f4", [0, 1, 2, 3])},
        {"t": ("u4", [0, 1e9, 2e9, 3e9])},
        {"timestamp": ("f8", T + np.arange(4))},
        {"timestamp": ("f8", 1e9 * (T + np.arange(4)))},
    ],
)
@pytest.mark.parametrize("layout", [("<", 1, 0), (">", 2, 5)])
def test_a_cloud_is_read_in_any_layout(layout, times):
    x, y, z = ("f8", [3, 0, 4, math.nan]), ("f4", [4, 2, 0, 0]), ("f4", [0, 0, 3, 0])
    scan = decoding.point_cloud(cloud(*layout, intensity=("u2", [0, 510, 1020, 0]), z=z, x=x, y=y, **times))
    assert_allclose(scan.ranges, [5, 2, 5, math.nan])
    assert_allclose(scan.angles[:3], [math.atan2(4, 3), math.pi / 2, 0])
    assert_allclose(scan.elevations[:3], [0, 0, math.atan2(3, 4)])
    assert_allclose(scan.strengths, [0, 127.5, 255, 0])
    assert_allclose(scan.time + scan.offsets - T, np.arange(4), atol=1e-5)


def test_detections_survive_the_wire():
    columns = [1, -2, 0.5], [0.1, -0.3, 0], [5, 9, math.nan], [-2, -1, 0], [10, 255, 0]
    sent = MAKER.encoder.encode(Detections(T, *np.array(columns, float)))
    kind = sent.__msgtype__
    scan = decoding.point_cloud(MAKER.store.deserialize_cdr(MAKER.store.serialize_cdr(sent, kind), kind))
    assert scan.time == T
    assert_allclose([scan.angles[:2], scan.elevations[:2]], np.array(columns)[:2, :2], atol=1e-6)
    assert_allclose([scan.ranges, scan.offsets, scan.strengths], columns[2:], atol=1e-6)


def test_a_cloud_past_the_limit_is_refused():
    message = cloud(x=("f4", [1]), y=("f4", [1]))
    message.width = point_clouds.MAX_POINTS + 1
    with pytest.raises(InputError, match="over the limit"):
        decoding.point_cloud(message)


@pytest.mark.filterwarnings("error")
@given(st.binary(max_size=200), st.lists(st.integers(0, 20), min_size=8, max_size=8))
def test_any_cloud_is_read_or_refused(data, numbers):
    message = cloud(x=("f4", [1]), y=("f8", [1]), intensity=("f4", [1]), time=("f4", [0]))
    message.data, message.height = np.frombuffer(data, np.uint8), numbers[0] % 3
    message.width, message.point_step, message.row_step = numbers[1:4]
    for field, offset in zip(message.fields, numbers[4:], strict=True):
        field.offset = offset // 2
    try:
        scan = decoding.point_cloud(message)
    except InputError:
        return
    assert len(scan.ranges) == message.height * message.width
    assert ((scan.strengths >= 0) & (scan.strengths <= 255.001)).all()


def test_stonefish_sends_the_farthest_bin_first():
    beam = decoding.laser_scan(laser_scan(np.linspace(10, 1, 10), np.arange(10), angle_min=1, angle_max=1))
    assert (beam.first_range, beam.bin_size, beam.intensities[0]) == (1, 1, 9)


def test_the_turns_of_the_ping360_driver_last_from_one_stamp_to_the_next():
    decode, scans = decoding.decoder_for("sensor_msgs/msg/LaserScan"), []
    for stamp in (0, 20, 40, 60, 100):  # One message is lost.
        message = laser_scan([5, 0, 5, 5], range_min=0.75, time_increment=1e-4, angle_increment=math.pi / 100)
        message.header = MAKER.encoder.header(T + stamp, "sonar")
        scans.append(decode(message))
    assert scans[0] is None
    assert [scan.time - T for scan in scans[1:]] == [20, 40, 60, 100]
    assert_allclose([scan.offsets for scan in scans[1:]], 4 * [[-15, -10, -5, 0]])
