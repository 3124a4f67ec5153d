import math
import struct

import numpy as np
import pytest
from support.frames import contents, decode, readings
from support.wire import WALL, beams, dive, vehicle, wire_up

from auv_slam_drivers.emulation.faults import Fault
from auv_slam_drivers.tritech import codec
from auv_slam_drivers.tritech.codec import Id


def scan_line(samples=b"\x01\x02", bearing=3200, control=0x2307, status=0, interval=208):
    """Laid out by offset, without the codec."""
    payload = bytearray(31) + samples
    fields = {13: len(payload), 16: status, 18: control, 33: interval, 40: bearing, 42: len(samples)}
    for offset, value in fields.items():
        struct.pack_into("<H", payload, offset - 13, value)
    return bytes(payload)


def packet(payload, number=0x80):
    frame = bytearray(codec.encode(Id.HEAD_DATA, payload, codec.SONAR))
    frame[11] = number
    return bytes(frame)


@pytest.mark.parametrize(
    ("bearing", "degrees"), [(3200, 0), (1600, 90), (4800, -90), (0, -180), (6399, -179.94375)]
)
def test_bearing_3200_is_ahead_and_it_rises_clockwise(bearing, degrees):
    [beam] = readings("tritech", packet(scan_line(bearing=bearing)))
    assert math.degrees(beam.angle) == pytest.approx(degrees)


def test_the_zero_and_the_sense_of_the_head_are_parameters():
    [beam] = readings("tritech", packet(scan_line(bearing=800)), zero=0, clockwise=False)
    assert beam.angle == pytest.approx(math.pi / 4)


def test_a_bin_is_half_the_distance_that_sound_travels():
    [beam] = readings("tritech", packet(scan_line(interval=1000)), sound_speed=1450)
    assert beam.bin_size == pytest.approx(640e-6 * 1450 / 2)


def test_four_bit_samples_come_high_nibble_first_on_the_full_scale():
    [beam] = readings("tritech", packet(scan_line(b"\xf0\x18", control=0x2306)))
    assert beam.intensities.tolist() == [255, 0, 17, 136]


def test_packets_are_joined_and_a_message_that_lacks_one_is_dropped():
    payload = scan_line(bytes(range(200)))
    first, second, last = packet(payload[:100], 0), packet(payload[100:200], 1), packet(payload[200:], 0x82)
    whole = contents(readings("tritech", packet(payload)))
    assert contents(readings("tritech", first, second, last)) == whole
    assert contents(readings("tritech", first, last, second, last, first, packet(payload))) == whole


@pytest.mark.parametrize(("status", "warning"), [(2, codec.LOST_SYNC), (1, codec.WAS_RESET)])
def test_a_line_whose_bearing_cannot_be_trusted_is_no_beam(status, warning):
    [message] = decode("tritech", packet(scan_line(status=status)))
    assert (message.reading, message.warning) == (None, warning)


@pytest.mark.parametrize(
    "payload", [scan_line()[:-1], scan_line() + b"\0", scan_line(bearing=7000), scan_line(b"")]
)
def test_impossible_lines_are_dropped(payload):
    assert decode("tritech", packet(payload)) == []


def test_the_command_for_a_sector():
    settings = vehicle("tritech", range=50, bins=500, sector=90, gain=100, four_bit=True).tritech
    frame = codec.encode(Id.HEAD_COMMAND, codec.HEAD_COMMAND.pack(*codec.head_command(settings)))
    assert (len(frame), frame[9], frame[13], frame[43], frame[50]) == (66, 0x37, 1, 210, 32)
    offsets = {14: 0x2304, 35: 500, 37: 2400, 39: 4000, 51: 208, 53: 500}
    assert {offset: struct.unpack_from("<H", frame, offset)[0] for offset in offsets} == offsets


def test_the_whole_handshake_and_nothing_that_could_erase_the_head():
    kinds = list(
        dict.fromkeys(message.kind for message in decode("tritech", dive("tritech", 3).port.written))
    )
    assert kinds == [Id.SEND_VERSION, Id.SEND_USER_SETTINGS, Id.HEAD_COMMAND, Id.SEND_DATA, Id.REBOOT]


@pytest.mark.parametrize(("half_duplex", "replies"), [(False, 2), (True, 1)])
def test_it_asks_as_often_as_the_head_needs(half_duplex, replies):
    run = dive("tritech", 20, older=half_duplex)
    requests = sum(message.kind == Id.SEND_DATA for message in decode("tritech", run.port.written))
    assert requests == pytest.approx(len(run.readings) / replies, abs=2)


def test_a_four_bit_sector_off_the_bow():
    run = dive("tritech", 25, four_bit=True, sector=90, sector_centre=90, range=20, bins=201)
    angles = np.degrees([beam.angle for beam in run.readings])
    assert (angles.min(), angles.max()) == pytest.approx((45, 135), abs=1.9)
    beam = run.readings[0]
    assert set(beam.intensities % 17) == {0}
    assert beam.first_range + beam.intensities.argmax() * beam.bin_size == pytest.approx(WALL, abs=0.1)


@pytest.mark.parametrize("length", [0.1, 5.0])
def test_a_slipped_motor_gives_no_rotated_beam_and_is_set_right(length):
    run = dive("tritech", 20, [Fault(5, "tritech", "lost-sync", length)])
    assert run.session.state.warning == codec.LOST_SYNC
    assert len(run.times(15.02, 19.02)) == 40
    for beam in run.readings:
        assert beam.time == pytest.approx(run.source_of(beam).time, abs=0.3)


def test_a_head_that_takes_a_while_to_accept_its_parameters_is_sent_them_once(monkeypatch):
    run, pending = wire_up("tritech", beams(15)), []
    accept, send_alive = run.emulator._accept, run.emulator._send_alive

    def slowly():
        send_alive()
        if pending and run.port.now() > pending[-1][0] + 1.5:  # Each command starts the wait afresh.
            accept(pending.pop()[1])

    monkeypatch.setattr(run.emulator, "_accept", lambda command: pending.append((run.port.now(), command)))
    monkeypatch.setattr(run.emulator, "_send_alive", slowly)
    assert len(run.run(10).times(7.02, 9.02)) == 20
    assert [message.kind for message in decode("tritech", run.port.written)].count(Id.HEAD_COMMAND) == 1


def test_a_micron_is_addressed_as_one():
    run = dive("tritech", 4, model="micron")
    [command] = (each.payload for each in decode("tritech", run.port.written) if each.kind == Id.HEAD_COMMAND)
    assert (len(command), command[0], command[16 - 13]) == (52, 0x01, 0x11)
    assert run.readings
