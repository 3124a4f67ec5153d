import math
import struct

import numpy as np
import pytest
from support.frames import decode, readings
from support.wire import WALL, beams, dive, vehicle, wire_up

from auv_slam_drivers.emulation.faults import Fault
from auv_slam_drivers.ping360 import codec
from auv_slam_drivers.ping360.codec import Id


def requests(run):
    return [message for message in decode("ping360", run.port.written) if message.kind != Id.GENERAL_REQUEST]


def test_device_data_in_si_units():
    payload = struct.pack("<BBHHHHHH", 1, 0, 50, 32, 800, 750, 3, 3) + b"\x07\x08\x09"
    [beam] = readings("ping360", codec.encode(Id.DEVICE_DATA, payload))
    assert (beam.angle, beam.first_range, beam.bin_size) == pytest.approx((3 * math.pi / 4, 0.0075, 0.015))
    assert beam.intensities.tolist() == [7, 8, 9]
    [turned] = readings("ping360", codec.encode(Id.DEVICE_DATA, payload), zero=0, clockwise=False)
    assert turned.angle == pytest.approx(math.pi / 4)


@pytest.mark.parametrize(("reach", "bins"), [(1, 1200), (2, 1200), (30, 600), (200, 200)])
def test_its_settings_stay_within_the_devices_limits(reach, bins):
    acoustics = codec.acoustics(vehicle("ping360", range=reach, bins=bins).ping360)
    assert acoustics.period in codec.PERIODS
    assert 5 <= acoustics.pulse <= 500


@pytest.mark.parametrize(("position", "degrees"), [(200, 0), (300, -90), (100, 90)])
def test_200_gradians_is_ahead_and_they_rise_clockwise(position, degrees):
    payload = codec.DEVICE_DATA.pack(1, 0, position, 32, 800, 750, 1, 1) + b"\0"
    [beam] = readings("ping360", codec.encode(Id.DEVICE_DATA, payload))
    assert math.degrees(beam.angle) == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("options", "request_kind"),
    [
        ({}, Id.AUTO_TRANSMIT),
        ({"can_break": False}, Id.AUTO_TRANSMIT),
        ({"port": "udp://127.0.0.1:9092"}, Id.AUTO_TRANSMIT),
        ({"sector": 90}, Id.AUTO_TRANSMIT),
        ({"sector": 90, "sector_centre": 180}, Id.TRANSDUCER),
        ({"older": True}, Id.TRANSDUCER),
    ],
)
def test_it_sweeps_by_itself_unless_it_is_old_or_the_sector_crosses_its_zero(options, request_kind):
    run = dive("ping360", 2, **options)
    assert {message.kind for message in requests(run)} == {request_kind, Id.MOTOR_OFF}
    assert run.readings
    assert not run.emulator.active


def test_motor_off_ends_a_sweep_where_there_is_no_break(monkeypatch):
    run = wire_up("ping360", beams(8), can_break=False, carries_break=False)
    write = run.port.write
    monkeypatch.setattr(run.port, "write", lambda data: data == b"U" or write(data))
    run.run(3).port.sleep(1.0)
    assert run.readings
    assert (run.emulator.active, run.emulator.next_due) == (False, math.inf)


@pytest.mark.parametrize(("cable", "chosen"), [(3_000_000, 2_000_000), (500_000, 460800), (115200, 115200)])
def test_it_takes_the_fastest_line_that_works_and_a_slow_one_slows_the_sweep(cable, chosen):
    run = wire_up("ping360", beams(15), bins=1200)
    run.emulator.fastest_baud = cable
    found = run.run(10).readings[-30:]
    assert run.session.decoder.framer.seconds_per_byte == 10 / chosen
    assert run.session.decoder.rejected == 0
    period = max(0.1, 0.04 + 1230 * 10 / chosen)
    assert np.diff([beam.time for beam in found]) == pytest.approx(period, abs=0.001)
    assert np.abs(np.diff(np.unwrap([beam.angle for beam in found]))) == pytest.approx(math.radians(1.8))


def test_the_beams_of_another_program_are_warned_of():
    run = wire_up("ping360", beams(5))
    foreign = codec.encode(Id.DEVICE_DATA, codec.DEVICE_DATA.pack(1, 0, 0, 32, 80, 750, 1, 1) + b"\0")
    assert not run.run(1).session.state.warning
    run, waiting = wire_up("ping360", beams(5)), [foreign]
    run.run(2, lambda elapsed: elapsed > 1 and waiting and run.port._cable.write(waiting.pop()))
    assert "Ping Viewer" in run.session.state.warning


def test_a_polled_sector_across_the_heads_zero_goes_to_and_fro():
    run = dive("ping360", 30, older=True, sector=36, step=9, zero=0, clockwise=False)
    angles = np.degrees([beam.angle for beam in run.readings])
    assert angles[:10] == pytest.approx([-18, -9, 0, 9, 18, 9, 0, -9, -18, -9])
    beam = run.readings[-1]
    assert beam.first_range + beam.intensities.argmax() * beam.bin_size == pytest.approx(WALL, abs=0.1)


def test_a_lost_packet_stalls_a_polled_sweep_for_a_moment_only():
    run = dive("ping360", 10, [Fault(5, "ping360", "silence", 0.15)], older=True)
    assert 0.2 < np.diff(run.times()).max() < 0.7
    assert run.session.state.restarts == 0


@pytest.mark.parametrize("kind", ["unplug", "power-cycle"])
def test_a_polled_sweep_recovers(kind):
    assert len(dive("ping360", 15, [Fault(3, "ping360", kind, 5)], older=True).times(10, 15)) > 40


def test_a_refusal_is_reported_in_the_sonars_words(monkeypatch):
    monkeypatch.setattr(codec, "SAMPLES", range(1))
    run = dive("ping360", 2)
    assert (run.readings, run.session.state.fault) == ([], "the sonar refuses its settings: 'out of range'")
