import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.frames import contents, damaged
from support.wire import START, depths, reports, samples

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError
from auv_slam_common.records import DepthSample, DvlReport, GpsFix, ImuSample
from auv_slam_drivers.mavlink.frames import Sender
from auv_slam_drivers.mavlink.tlog import TelemetryLog, encode_tlog, is_tlog

SENT = sorted(
    [*samples(1), *depths(1), *reports(1), GpsFix(START + 0.51, 42.2, -3.1, 2.0)], key=lambda m: m.time
)
RECORDS = list(encode_tlog(SENT))
WHOLE = b"".join(RECORDS)


@pytest.fixture(scope="module")
def log_of(tmp_path_factory):
    path = tmp_path_factory.mktemp("tlog") / "dive.tlog"

    def log_of(content):
        path.write_bytes(content)
        return TelemetryLog(path)

    return log_of


def of_kind(measurements, kind):
    return [each for each in measurements if isinstance(each, kind)]


def delayed(record, seconds):
    return struct.pack(">Q", struct.unpack_from(">Q", record)[0] + round(seconds * 1e6)) + record[8:]


def test_what_is_written_is_read(log_of):
    log = log_of(b"".join(encode_tlog(SENT, clock_offset=7.0)))
    found = list(log.measurements(Config()))
    assert (len(found), log.rejected) == (len(SENT), 0)
    for kind, names in {
        ImuSample: ["angular_velocity"],
        DepthSample: ["depth"],
        DvlReport: ["bottom_velocity", "altitude"],
        GpsFix: ["latitude", "longitude", "sigma"],
    }.items():
        for read, sent in zip(of_kind(found, kind), of_kind(SENT, kind), strict=True):
            assert read.time == pytest.approx(sent.time + 7, abs=1e-3)
            assert all(getattr(read, name) == pytest.approx(getattr(sent, name), abs=1e-5) for name in names)


def test_late_parameters_and_a_jittery_link_leave_no_trace(log_of):
    """The first half second arrives in one burst, and the parameters come last."""
    stamp = RECORDS[len(RECORDS) // 2][:8]
    records = [max(record[:8], stamp) + record[8:] for record in RECORDS[4:]]
    records += [RECORDS[-1][:8] + record[8:] for record in RECORDS[:4]]
    found = list(log_of(b"".join(records)).measurements(Config()))
    for kind in ImuSample, DepthSample:
        times = [each.time for each in of_kind(SENT, kind)]
        assert [each.time for each in of_kind(found, kind)] == pytest.approx(times, abs=1e-3)
    assert of_kind(found, DepthSample)[0].depth == pytest.approx(2.0013, abs=1e-4)


def test_an_autopilot_that_restarts_keeps_to_the_logs_clock(log_of):
    later = [replace(each, time=each.time + 30) for each in samples(1)]
    found = of_kind(log_of(WHOLE + b"".join(encode_tlog(later, 5))).measurements(Config()), ImuSample)
    assert [each.time for each in found[20:]] == pytest.approx([each.time + 5 for each in later], abs=1e-3)


def test_velocities_are_turned_into_the_axes_of_a_housing_that_points_backwards(log_of):
    config = override(Config(), {"dvl.rpy": (180, 0, 180), "waterlinked.axes": "housing"})
    last = of_kind(log_of(WHOLE).measurements(config), DvlReport)[-1]
    assert last.bottom_velocity == pytest.approx((-0.005, 0.25, 0.05))


def test_its_clocks(log_of):
    stamp = RECORDS[-1][:8]
    now = struct.unpack(">Q", stamp)[0]
    told = [
        Sender(*who).pack("SYSTEM_TIME", now + ahead, 0)
        for who, ahead in (((1, 1), 3 * 10**6), ((255, 190), 0))
    ]
    clocks = log_of(WHOLE + b"".join(stamp + frame for frame in told)).clocks
    assert (clocks.start, clocks.end - START) == (START, pytest.approx(0.95))
    assert (clocks.autopilot_offset, clocks.station_offset) == pytest.approx((3, 0))
    assert log_of(WHOLE).clocks.station_offset is None
    with pytest.raises(InputError, match="holds no MAVLink telemetry"):
        _ = log_of(b"Dear diary").clocks


@given(st.integers(0, len(WHOLE)))
def test_a_cut_log_gives_every_whole_record(log_of, size):
    whole_records = np.count_nonzero(np.cumsum([len(record) for record in RECORDS]) <= size)
    assert len(list(log_of(WHOLE[:size]).messages(Config().mavlink))) == whole_records


@given(st.integers(sum(map(len, RECORDS[:4])), len(WHOLE)), st.integers(0, 20), st.binary(max_size=40))
def test_damage_costs_only_the_records_that_it_touches_and_invents_nothing(
    log_of, place, length, replacement
):
    whole = contents(of_kind(log_of(WHOLE).measurements(Config()), ImuSample | DepthSample))
    log = log_of(damaged(WHOLE, [(place, length, replacement)]))
    found = contents(of_kind(log.measurements(Config()), ImuSample | DepthSample))
    assert len(found) >= len(whole) - 2
    assert all(each in whole for each in found)


@pytest.mark.parametrize("error", [-1e6, -1.5, 1.5, 1e6])
def test_one_wild_stamp_shifts_no_clock(log_of, error):
    records = [delayed(record, error * (index == 20)) for index, record in enumerate(RECORDS)]
    found = of_kind(log_of(b"".join(records)).measurements(Config()), ImuSample)
    assert [each.time for each in found] == pytest.approx([each.time for each in samples(1)], abs=0.06)


def test_it_is_told_from_a_bare_stream_by_its_content(log_of):
    bare = b"".join(record[8:] for record in RECORDS)
    for content, expected in (
        (WHOLE, True),
        (WHOLE[50:], True),
        (RECORDS[0], True),
        (bare, False),
        (b"", False),
    ):
        assert is_tlog(log_of(content).path) == expected
