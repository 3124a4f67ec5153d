"""No split, truncation or noise may crash a decoder, cost a good frame, or grow a buffer."""

import itertools
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.frames import contents, data_frames, readings
from support.wire import vehicle

from auv_slam_drivers.clock import DeviceClock
from auv_slam_drivers.devices import DRIVERS, new_decoder
from auv_slam_drivers.framing import STALL, byte_time
from auv_slam_drivers.mavlink.frames import dialect
from auv_slam_drivers.ping360 import codec as ping360
from auv_slam_drivers.tritech import codec as tritech
from auv_slam_drivers.waterlinked import codec as waterlinked
from auv_slam_drivers.xsens import codec as xsens

every_device = pytest.mark.parametrize("device", DRIVERS)

# The starts of long frames that never come.
LURES = {
    "tritech": b"@0FF0\xf0\x0f\x02\xff\x00\x02\x80\x02",
    "sontek": b"2007 3 16 13 0 56 ",
    "xsens": b"\xfa\xff\x36\xff\x1f\xff",
    "ping360": b"BR\xff\x0f\xfc\x08",
    "waterlinked": b"wrz,0.1,",
    "mavlink": b"\xfd\xff\0\0\0\x01\x01\x1e\0\0",
}
LARGEST_BUFFER = 17_000


def garbage(device):
    pieces = st.binary(max_size=30) | st.integers(1, 20).map(lambda size: LURES[device][:size])
    return st.lists(pieces, max_size=4).map(b"".join)


def pieces_of(stream, cuts):
    edges = [0, *sorted(cut % (len(stream) + 1) for cut in cuts), len(stream)]
    return [stream[start:end] for start, end in itertools.pairwise(edges)]


@every_device
@given(data=st.data())
def test_any_garbage_and_any_split_give_every_frame(device, data):
    frames = data_frames(device)[:4]
    stream = b"".join(data.draw(garbage(device)) + frame for frame in frames) + data.draw(garbage(device))
    chunks = pieces_of(stream, data.draw(st.lists(st.integers(0, 10_000), max_size=20)))
    assert contents(readings(device, *chunks)) == contents(readings(device, *frames))


@every_device
def test_a_byte_at_a_time(device):
    stream = b"".join(data_frames(device))
    found = readings(device, *(bytes([byte]) for byte in stream))
    assert len(found) == 8
    assert contents(found) == contents(readings(device, stream))


@every_device
def test_a_frame_cut_at_any_byte_costs_only_itself(device):
    first, *rest = data_frames(device)[:4]
    whole, expected = contents(readings(device, first, *rest)), contents(readings(device, *rest))
    for size in range(len(first)):
        assert contents(readings(device, first[:size] + b"".join(rest))) in (expected, whole)


def test_a_cut_scan_line_is_not_completed_by_the_next_one():
    """With no checksum, only a 0x0A among the next frame's samples is needed for that."""
    frame = data_frames("tritech")[0]
    frame = frame[:44] + b"\n" * (len(frame) - 44)
    for size in range(44, len(frame) - 45):
        assert contents(readings("tritech", frame[:size] + frame)) == contents(readings("tritech", frame))


def test_a_frame_within_the_samples_of_another_is_not_taken_out():
    frame, inner = data_frames("tritech")[0], tritech.encode(tritech.Id.ALIVE, bytes(8), tritech.SONAR)
    [beam] = readings("tritech", frame[:100] + inner + frame[100 + len(inner) :])
    assert inner in beam.intensities.tobytes()


@pytest.mark.parametrize("device", ["xsens", "ping360", "waterlinked", "mavlink"])
def test_any_flipped_bit_is_caught_where_there_is_a_checksum(device):
    first, second = data_frames(device)[:2]
    expected = contents(readings(device, second))
    for index in range(len(first.rstrip(b"\r\n")) - 2):
        damaged = bytearray(first)
        damaged[index] ^= 1 << index % 8
        assert contents(readings(device, bytes(damaged) + second)) == expected


@every_device
def test_no_stream_grows_the_buffer(device):
    decoder = new_decoder(device, vehicle(device))
    noise = random.Random(0).randbytes(100_000)
    for stream in noise, LURES[device] * 3000, LURES[device] + b"1" * 100_000:
        for start in range(0, len(stream), 997):
            assert not any(message.reading for message in decoder.feed(stream[start : start + 997]))
            assert decoder.framer.buffered < LARGEST_BUFFER
    decoder.finish()
    assert decoder.framer.buffered == 0


def sealed_attitude(frame, payload):
    body = bytes([len(payload)]) + frame[2:10] + payload
    checksum = dialect().x25crc(body + bytes([dialect().MAVLink_attitude_message.crc_extra])).crc
    return frame[:1] + body + checksum.to_bytes(2, "little")


SEALS = {
    "mavlink": sealed_attitude,
    "tritech": lambda frame, payload: tritech.encode(tritech.Id.HEAD_DATA, payload, tritech.SONAR),
    "ping360": lambda frame, payload: ping360.encode(ping360.split(frame)[0], payload),
    "xsens": lambda frame, payload: (
        xsens.encode(xsens.Id.DATA_2, payload) + xsens.encode(xsens.Id.DATA, payload)
    ),
    "waterlinked": lambda frame, payload: b"%b*%02x" % (payload, waterlinked.crc8(payload)),
    "sontek": lambda frame, payload: payload,
}
PAYLOADS = {
    "mavlink": lambda frame: frame[10:-2],
    "tritech": lambda frame: tritech.split(frame)[1],
    "ping360": lambda frame: ping360.split(frame)[1],
    "xsens": lambda frame: xsens.split(frame)[1],
    "waterlinked": lambda frame: frame[:-5],
    "sontek": lambda frame: frame,
}


@every_device
@given(
    changes=st.lists(
        st.tuples(
            st.integers(0, 120),
            st.integers(0, 4),
            st.binary(max_size=4)
            | st.sampled_from([b"nan", b"inf", b"e999", b",", b"\xff" * 4, b"\x7f\x80\0\0"]),
        ),
        max_size=3,
    )
)
def test_nonsense_under_a_valid_checksum_neither_crashes_nor_gives_a_non_finite_value(device, changes):
    frame = data_frames(device)[0]
    payload = bytearray(PAYLOADS[device](frame))
    for start, size, replacement in changes:
        payload[start : start + size] = replacement
    for reading in contents(readings(device, SEALS[device](frame, bytes(payload)))):
        numbers = [value for value in reading.values() if value is not None]
        assert all(math.isfinite(sum(each) if isinstance(each, list) else each) for each in numbers)


@pytest.mark.parametrize("device", ["tritech", "xsens", "ping360"])
def test_a_frame_behind_a_false_start_is_soon_freed_and_keeps_its_time(device):
    frame = data_frames(device)[0]
    [prompt] = new_decoder(device, vehicle(device)).feed(frame, 100.0)
    decoder = new_decoder(device, vehicle(device))
    assert decoder.feed(LURES[device], 99.9) + decoder.feed(frame, 100.0) == []
    [late] = decoder.feed(b"", 100.0 + STALL)
    assert late.reading.time == pytest.approx(prompt.reading.time, abs=1e-9)


def test_frames_read_together_are_dated_by_their_place_on_the_line():
    first, second = data_frames("sontek")[:2]
    early, late = new_decoder("sontek", vehicle("sontek")).feed(first + second, 50.0)
    assert late.reading.time == pytest.approx(50 - len(second) * 11 / 57600)
    assert late.reading.time - early.reading.time == pytest.approx(len(first) * byte_time(57600, 2))


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_a_device_clock_takes_out_delays_and_survives_a_restart(drift):
    clock, rng = DeviceClock(), random.Random(0)
    for tick in range(20_000):
        true, ticks_since_start = 500 + tick * 0.01, tick % 10_000
        delay = 0.0 if tick % 20 == 0 else rng.uniform(0, 0.3)
        assert clock.to_host(ticks_since_start * 0.01 * (1 + drift), true + delay) == pytest.approx(
            true, abs=1e-3
        )
