import pytest
from support.frames import decode, readings
from support.wire import dive, vehicle

from auv_slam_drivers.devices import new_decoder
from auv_slam_drivers.waterlinked import codec


def current(x, valid_at=0, sent_at=0, valid="y"):
    return codec.encode(f"wrz,{x},0.2,0.3,{valid},4.5,0.01,1;0;0;0;2;0;0;0;3,{valid_at},{sent_at},100.00,0")


def old(x, status=",0"):
    return codec.encode(f"wrx,100.00,{x},0.2,0.3,0.01,4.5,y{status}")


def test_the_crc_check_value():
    assert codec.crc8(b"123456789") == 0xF4


@pytest.mark.parametrize("ending", [b"\n", b"\r", b"\r\n"])
def test_any_line_end_and_the_old_sentence_without_a_status(ending):
    decoder = new_decoder("waterlinked", vehicle("waterlinked"))
    messages = decoder.feed((old(0.1, status="").rstrip() + ending) * 2)
    assert [message.reading.bottom_velocity for message in messages] == [(0.1, 0.2, 0.3)] * 2
    assert decoder.rejected == 0


def test_a_sentence_without_its_checksum_is_not_believed():
    assert decode("waterlinked", old(0.1).partition(b"*")[0] + b"\r\n") == []


@pytest.mark.parametrize("order", [(current, old), (old, current)])
def test_a_ping_reported_twice_counts_once(order):
    found = readings("waterlinked", *(sentence(x) for x in (0.1, 0.1, 0.5, 0.9) for sentence in order))
    assert [report.bottom_velocity[0] for report in found] == [0.1, 0.1, 0.5, 0.9]
    assert found[-1].bottom_covariance == (1, 0, 0, 0, 2, 0, 0, 0, 3)


def test_without_lock_nothing_is_reported():
    [report] = readings("waterlinked", current(0.1, valid="n"))
    assert (report.bottom_velocity, report.altitude, report.bottom_covariance) == (None, None, None)


def test_a_covariance_of_zeros_is_none():
    assert {report.bottom_covariance for report in dive("waterlinked", 2).readings} == {None}


def test_the_stamp_is_the_time_of_validity_however_late_the_sentence_is_read():
    decoder = new_decoder("waterlinked", vehicle("waterlinked"))
    first, second = current(0.1, 5_000_000, 5_190_000), current(0.1, 5_200_000, 5_300_000)
    [prompt], [late] = decoder.feed(first, 100 + len(first) / 11520), decoder.feed(second, 100.6)
    assert (prompt.reading.time, late.reading.time) == pytest.approx((99.81, 100.01), abs=1e-4)


def test_it_changes_only_the_acoustics():
    commands = [line[:-3] for line in dive("waterlinked", 2, sound_speed=1482).port.written.split()]
    assert [command for command in commands if command.startswith(b"wcs")] == [
        b"wcs,,,y,,,",
        b"wcs,,,n,,,",
    ]


def test_the_earliest_firmware_works_with_a_notice():
    run = dive("waterlinked", older=True)
    assert len(run.times(1.2, 9.2)) == 16
    assert "sound speed is not set" in run.session.state.notice
