import math
import struct

import numpy as np
import pytest
from support.frames import decode, readings
from support.wire import WALL, dive, vehicle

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


def test_it_sweeps_by_itself_only_where_a_break_can_stop_it():
    assert [message.kind for message in requests(dive("ping360", 2))] == [Id.AUTO_TRANSMIT, Id.MOTOR_OFF]
    for options in {"older": True}, {"can_break": False}:
        run = dive("ping360", 2, **options)
        assert {message.kind for message in requests(run)} == {Id.TRANSDUCER, Id.MOTOR_OFF}
        assert not run.emulator.active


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
