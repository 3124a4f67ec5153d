import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.frames import contents, damaged, decode, readings
from support.wire import dive, reports, vehicle, wire_up

from auv_slam_common.errors import ConfigError
from auv_slam_drivers.devices import new_decoder
from auv_slam_drivers.emulation.faults import Fault
from auv_slam_drivers.waterlinked import codec

TCP = "tcp://127.0.0.1:16171"
either_link = pytest.mark.parametrize("port", ["", TCP])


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


def line(**changes):
    entries = {"time": 100.0, "vx": 0.1, "vy": 0.2, "vz": 0.3, "altitude": 4.5, "velocity_valid": True}
    beams = [{"id": k, "velocity": 0.0, "beam_valid": True} for k in range(2)]
    return json.dumps(entries | {"transducers": beams, "format": "json_v1"} | changes).encode() + b"\r\n"


VERSION_3 = {
    "format": "json_v3.1",
    "type": "velocity",
    "covariance": [[1, 0, 0], [0, 2, 0], [0, 0, 3]],
    "time_of_validity": 5_000_000,
    "time_of_transmission": 5_190_000,
}


@pytest.mark.parametrize("version", [{}, {"format": "json_v2", "type": "velocity"}, VERSION_3])
def test_each_version_of_its_json(version):
    position = codec.encode_json(type="position_local", x=1.0, y=2.0, z=3.0, format="json_v3")
    lost = line(velocity_valid=False, status=1, **version)
    locked, _, unlocked = decode("waterlinked", line(**version) + position + lost)
    assert (locked.reading.bottom_velocity, locked.reading.altitude) == ((0.1, 0.2, 0.3), 4.5)
    assert locked.reading.bottom_covariance == ((1, 0, 0, 0, 2, 0, 0, 0, 3) if version is VERSION_3 else None)
    assert (unlocked.reading.bottom_velocity, unlocked.warning) == (None, codec.OVERHEATING)


def test_a_steady_velocity_is_no_repeated_line():
    decoder = new_decoder("waterlinked", vehicle("waterlinked", port=TCP))
    messages = [decoder.feed(line(), time)[0] for time in (1.0, 1.001, 1.1)]
    assert [bool(message.reading) for message in messages] == [True, False, True]


@given(st.integers(0, len(line(**VERSION_3)) - 3), st.integers(1, 50), st.sampled_from([b"", b"\n"]))
def test_a_json_line_cut_anywhere_costs_only_itself_in_any_chunks(size, chunk, ending):
    stream = line(**VERSION_3)[:size] + ending + line(vx=1.0) + line(vx=2.0)
    found = readings("waterlinked", *(stream[k : k + chunk] for k in range(0, len(stream), chunk)))
    assert [report.bottom_velocity[0] for report in found] == [1.0, 2.0]


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from([10**400, "nan", "x", -1]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("speed_of_sound"), inner),
    max_leaves=4,
)


@given(
    st.dictionaries(st.sampled_from([*json.loads(line(**VERSION_3)), "status"]), ANY_JSON, max_size=2),
    ANY_JSON,
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 3), st.binary(max_size=3)), max_size=1),
)
def test_any_json_neither_crashes_nor_gives_a_non_finite_value(changes, settings, damage):
    stream = codec.encode_json(response_to="get_config", result=settings) + line(**VERSION_3 | changes)
    for report in contents(readings("waterlinked", damaged(stream, damage), axes="housing")):
        assert all(np.isfinite(value).all() for value in report.values() if value is not None)


@pytest.mark.parametrize("start", [b'{"a":' * 5000, b'{"a":"' + b"x" * 30_000], ids=["nested", "long"])
def test_json_past_the_limit_is_skipped(start):
    decoder = new_decoder("waterlinked", vehicle("waterlinked"))
    decoder.feed(start)
    assert decoder.framer.buffered <= 8192
    assert [bool(each.reading) for each in decoder.feed(b"\n" + line()) + decoder.finish()] == [True]


def test_pd6():
    def report(status):
        return b":SA, +0.00, +0.00,  0.00\r\n:BI,  +250,  -100,   +20,    +1,%b\r\n" % status

    distances = b":BD,       +0.00,       +0.00,       +0.00,   7.25,  0.00\r\n"
    stream = report(b"A") + distances + report(b"V") + distances + report(b"A")[:-12] + distances
    locked, lost = readings("waterlinked", *(bytes([byte]) for byte in stream))
    assert (locked.bottom_velocity, locked.altitude) == ((0.25, -0.1, 0.02), 7.25)
    assert (lost.bottom_velocity, lost.altitude) == (None, None)


@either_link
def test_water_track_is_a_water_velocity_and_no_silence(port):
    run = wire_up("waterlinked", reports(15), port=port)
    run.emulator.stored["range_mode"] = "wt"
    last = run.run(10).readings[-1]
    assert (last.bottom_velocity, run.session.state.restarts) == (None, 0)
    assert last.water_velocity == pytest.approx(run.source_of(last).water_velocity)


def test_the_state_of_its_clock_is_no_water_track():
    assert [each.reading for each in decode("waterlinked", codec.encode("wrs,1776409079,0,,"))] == [None]


@either_link
@pytest.mark.parametrize("acoustics", [True, False])
def test_it_is_left_as_it_was_found_even_through_a_dropped_link(port, acoustics):
    faults = [Fault(2, "waterlinked", "unplug", 1)]
    run = wire_up("waterlinked", reports(10), faults, port=port, sound_speed=1520, axes="housing")
    run.emulator.stored |= {"acoustic_enabled": acoustics, "mounting_rotation_offset": 30.0}
    found = dict(run.emulator.stored)
    assert len(run.run(7).times(4.1, 6.1)) == 4
    assert run.emulator.stored == found
    assert (b"wcs" in run.port.written or b"set_config" in run.port.written) != acoustics
    for report in run.readings:
        source = run.source_of(report)
        assert report.time == pytest.approx(source.time, abs=0.003)
        assert report.bottom_velocity == pytest.approx(source.bottom_velocity, abs=0.001)
        assert report.altitude == pytest.approx(source.altitude, abs=0.006)


def test_the_stored_sound_speed_and_mounting_offset_are_allowed_for():
    """With its LED to starboard, going ahead is going to the housing's left."""
    stream = codec.encode("wrc,1400,90,y,n,auto,y") + line(vx=1.0, vy=0.0, vz=0.0, **VERSION_3)
    [reported], [housing] = (readings("waterlinked", stream, **own) for own in ({}, {"axes": "housing"}))
    assert reported.bottom_velocity == (1, 0, 0)
    assert housing.bottom_velocity == pytest.approx((0, -1, 0))
    assert housing.bottom_covariance[::4] == pytest.approx((2, 1, 3))
    [scaled] = readings("waterlinked", stream, sound_speed=1540)
    assert (scaled.bottom_velocity[0], scaled.altitude) == pytest.approx((1.1, 4.95))
    with pytest.raises(ConfigError, match="0 or at least 1000"):
        decode("waterlinked", sound_speed=1.5)


def test_a_recording_in_which_the_sound_speed_was_written_is_not_rescaled():
    stream = codec.encode("wrc,1475,0,y,n,auto,y") + codec.encode("wra") + current(0.1)
    assert readings("waterlinked", stream, sound_speed=1500)[0].bottom_velocity == (0.1, 0.2, 0.3)


def test_one_refusal_is_not_taken_for_old_firmware(monkeypatch):
    run, refusals = wire_up("waterlinked", reports(5), sound_speed=1500), [["wrn"]]
    answer = run.emulator._answer
    monkeypatch.setattr(
        run.emulator, "_answer", lambda *words: refusals.pop() if refusals else answer(*words)
    )
    assert (run.run(2).session.decoder.stored.sound_speed, run.session.state.notice) == (1475, "")


def test_a_serial_output_that_is_off_is_named(monkeypatch):
    run = wire_up("waterlinked", reports(8))
    monkeypatch.setattr(run.emulator, "_report", lambda _: None)
    assert "set the serial output" in run.run(6).session.state.fault


@either_link
def test_the_earliest_firmware_works_with_a_notice(port):
    run = dive("waterlinked", older=True, sound_speed=1500, port=port)
    assert len(run.times(1.2, 9.2)) == 16
    assert "does not state its settings" in run.session.state.notice
