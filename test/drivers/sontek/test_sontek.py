import pytest
from support.frames import contents, decode, readings
from support.wire import dive

from auv_slam_common.records import DvlReport
from auv_slam_drivers.emulation.faults import Fault
from auv_slam_drivers.sontek import codec
from auv_slam_tools.recordings import open_recording


def record(water="10.0 -20.0 -0.00 1", bottom="30.5 40.0 -5.0 1", ranges="2.0 2.1 2.5", pressure="1940"):
    line = f"2024 5 6 7 8 9 {water} {bottom} {ranges} 140 141 142 100 90.0 1.0 -1.0 15.0 {pressure}"
    return line.encode() + b" 12.6 0.5 1.5 3.0 4.0\r\n"


@pytest.mark.parametrize(
    "line", [record(), record().replace(b" ", b"\t"), b"  " + record()[:-2] + b" \n", record()[:-2]]
)
def test_a_record_in_si_units(line):
    [report] = readings("sontek", line)
    assert report.water_velocity == pytest.approx((0.1, -0.2, 0))
    assert report.bottom_velocity == pytest.approx((0.305, 0.4, -0.05))
    assert (report.altitude, report.depth) == pytest.approx((2.2, 500 * 0.00377225))


@pytest.mark.parametrize("lost", ["32767 32767 32767 0", "0.0 0.0 0.0 0", "32767 32767 32767 1"])
def test_each_track_has_its_own_flag(lost):
    no_bottom, no_water = readings("sontek", record(bottom=lost), record(water=lost))
    assert (no_bottom.bottom_velocity, no_bottom.altitude, no_water.water_velocity) == (None, None, None)
    assert no_bottom.water_velocity
    assert no_water.bottom_velocity


def test_depth_follows_the_calibration_and_is_withheld_where_that_cannot_fit():
    in_dbar = record(pressure="12.5")
    [message] = decode("sontek", in_dbar)
    assert message.reading.depth is None
    assert "sontek.pressure_zero" in message.warning
    assert readings("sontek", in_dbar, pressure_scale=0.99, pressure_zero=0)[0].depth == pytest.approx(12.375)
    assert readings("sontek", record(), pressure_scale=0)[0].depth is None


@pytest.mark.parametrize(
    "line",
    [record(ranges="2.0 2.1"), record(ranges="2 2 2 2"), record(bottom="1 2 3 7"), record(pressure="nan")],
)
def test_a_line_with_its_columns_out_of_place_is_no_record(line):
    assert decode("sontek", line) == []


def test_the_marina_rows_decode_as_the_log_reader_reads_them(data):
    rows = next((data / "marina").glob("*_DVL.log")).read_bytes().splitlines()
    wire = b"\r\n".join(row.split(None, 1)[1] for row in rows if row[:1].isdigit())
    found = contents(readings("sontek", wire))
    logged = contents(
        each for each in open_recording(data / "marina").measurements() if isinstance(each, DvlReport)
    )
    assert (len(found), sum(each["bottom_velocity"] is None for each in found)) == (5045, 84)
    for ours, theirs in zip(found, logged, strict=True):
        assert [ours.pop(name) for name in ("altitude", "depth")] == pytest.approx(
            [theirs.pop("altitude"), theirs.pop("depth")]
        )
        assert ours == theirs


def test_the_set_up_and_both_tracks():
    run = dive("sontek")
    assert run.port.written.split(b"\r\n") == [*codec.SET_UP, b""]
    source = run.source_of(report := run.readings[-1])
    assert (*report.water_velocity, report.depth) == pytest.approx(
        (*source.water_velocity, source.depth), abs=1e-4
    )


@pytest.mark.parametrize("line", [{"carries_break": False}, {"can_break": False, "carries_break": False}])
def test_pluses_wake_it_where_a_break_does_not(line):
    run = dive("sontek", 15, [Fault(6, "sontek", "unplug", 1)], **line)
    assert run.times(7)[0] < 9
    assert not run.emulator.active


def test_listening_only_sends_nothing():
    run = dive("sontek", 20, [Fault(5, "sontek", "power-cycle", 8)], listen_only=True)
    assert run.port.written == b""
    assert len(run.times(0.2, 4.2)) == len(run.times(15.2, 19.2)) == 8
    assert run.emulator.active
