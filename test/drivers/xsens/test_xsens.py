import itertools
import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.frames import decode, readings
from support.wire import START, samples, vehicle, wire_up

from auv_slam_drivers.devices import new_decoder
from auv_slam_drivers.xsens import codec, items, legacy
from auv_slam_drivers.xsens.codec import Id

# Each row is an axis of that world in east-north-up.
WORLDS = {0: np.eye(3), 4: [[0, 1, 0], [1, 0, 0], [0, 0, -1]], 8: [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]}
ATTITUDE = Rotation.from_euler("xyz", [10, -20, 130], degrees=True)  # enu_R_sensor
GRAVITY = ATTITUDE.inv().apply([0, 0, 9.81])
RATES, FIELD = (0.25, -0.5, 0.125), (0.3, 0.1, -0.9)


def reals(number_format, values):
    """Without the codec."""
    packers = [
        lambda value: struct.pack(">f", value),
        lambda value: struct.pack(">i", round(value * 2**20)),
        lambda value: (whole := struct.pack(">q", round(value * 2**32)))[4:] + whole[2:4],
        lambda value: struct.pack(">d", value),
    ]
    return b"".join(map(packers[number_format], values))


def attitude(kind, world):
    rotation = Rotation.from_matrix(WORLDS[world]) * ATTITUDE
    forms = {
        items.QUATERNION: np.roll(rotation.as_quat(), 1),
        items.EULER: rotation.as_euler("xyz", degrees=True),
        items.MATRIX: rotation.as_matrix().T.ravel(),
    }
    return forms[kind]


def data_2(*found):
    return codec.encode(
        Id.DATA_2, b"".join(struct.pack(">HB", kind, len(data)) + data for kind, data in found)
    )


def assert_is_the_sample(sample):
    assert (Rotation.from_quat(sample.orientation).inv() * ATTITUDE).magnitude() < 1e-5
    assert sample.acceleration == pytest.approx(GRAVITY, abs=1e-5)
    assert sample.angular_velocity == RATES


@pytest.mark.parametrize("kind", items.ORIENTATIONS)
def test_every_number_format_and_world_frame(kind):
    for number_format, world in itertools.product(range(4), WORLDS):
        quantities = {kind | world: attitude(kind, world), items.ACCELERATION: GRAVITY, items.RATE: RATES}
        found = [(base | number_format, reals(number_format, values)) for base, values in quantities.items()]
        [sample] = readings("xsens", data_2(*found))
        assert_is_the_sample(sample)
        emulated = [(base, items.write_reals(base, items.sample_values(sample, base))) for base, _ in found]
        assert_is_the_sample(*readings("xsens", data_2(*emulated)))


@pytest.mark.parametrize(("kind", "bits"), [(items.QUATERNION, 0), (items.EULER, 4), (items.MATRIX, 8)])
def test_legacy_data_in_every_format_and_world_frame(kind, bits):
    for number_format, (world, flag) in itertools.product(range(3), [(8, 0), (4, 1 << 31)]):
        settings = 1 | bits | number_format << 8 | flag
        payload = reals(number_format, [21.5, *GRAVITY, *RATES, *FIELD, *attitude(kind, world)])
        set_up = codec.encode(0xD1, struct.pack(">H", 0x080F)) + codec.encode(
            0xD3, struct.pack(">I", settings)
        )
        [sample] = readings("xsens", set_up, codec.encode(Id.DATA, payload + bytes(4) + b"\x03\x00\x07"))
        assert_is_the_sample(sample)


@pytest.mark.parametrize(
    ("output", "values", "tail"),
    [
        (legacy.FACTORY, attitude(items.QUATERNION, 8), 2),
        (legacy.WANTED, [*GRAVITY, *RATES, *attitude(items.QUATERNION, 8)], 2),
        (legacy.Output(2, 0), [*GRAVITY, *RATES, *FIELD], 0),
        (legacy.Output(4, 8), attitude(items.MATRIX, 8), 0),
        (legacy.Output(6, 0x44), [*GRAVITY, *RATES, *attitude(items.EULER, 8)], 0),
        (legacy.Output(6, 1), [*GRAVITY, *RATES, *FIELD, *attitude(items.QUATERNION, 8)], 2),
        (legacy.Output(7, 0x45), [21.5, *GRAVITY, *RATES, *attitude(items.EULER, 8)], 2),
    ],
)
def test_a_legacy_layout_that_nobody_stated_is_inferred_and_said_to_be(output, values, tail):
    [message] = decode("xsens", codec.encode(Id.DATA, reals(0, values) + b"\x03" * tail))
    assert message.warning.endswith(f"inferred from the values: {output}")


def test_legacy_data_that_fits_no_layout_or_not_the_stated_one_is_no_reading():
    frame = codec.encode(Id.DATA, reals(0, [1e4] * 9))
    assert [message.warning for message in decode("xsens", frame)] == ["legacy data in an unknown layout"]
    decoder = new_decoder("xsens", vehicle("xsens"))
    decoder.output = legacy.FACTORY
    assert (decoder.feed(frame), decoder.rejected) == ([], 1)


def test_extended_length_and_unknown_items():
    frame = data_2((0x7770, bytes(250)), (0x4030, reals(0, FIELD)), (items.RATE, reals(0, RATES)))
    assert frame[3:6] == b"\xff" + struct.pack(">H", len(frame) - 7)
    [sample] = readings("xsens", frame)
    assert (sample.orientation, sample.angular_velocity, sample.acceleration) == (None, RATES, None)


def test_a_burst_is_spread_by_the_devices_clock_across_its_wrap():
    def frame(ticks):
        return data_2((items.FINE_TIME, struct.pack(">I", ticks % 2**32)), (items.RATE, reals(0, RATES)))

    decoder, ticks = new_decoder("xsens", vehicle("xsens")), 2**32 - 550
    messages = decoder.feed(frame(ticks), 10.0)
    messages += decoder.feed(b"".join(frame(ticks + 100 * k) for k in range(1, 6)), 10.05)
    messages += decoder.feed(frame(ticks + 600), 10.06)
    assert np.diff([message.reading.time for message in messages]) == pytest.approx([0.01] * 6, abs=1e-5)


@pytest.mark.parametrize(
    ("product", "status", "kept"),
    [
        (b"MTi-300-2A5G4", 0b001, False),
        (b"MTi-630R", 0b001, False),
        (b"MTi-G-710-2A8G4", 0b101, True),
        (b"MTi-7-8A7G6", 0b001, True),
        (b"MTi-680G", 0b001, True),
        (b"MTi-670", 1 << 13 | 0b001, False),  # A gyro is beyond its range.
        (b"", 0b001, True),
        (b"", 0b000, False),
    ],
)
def test_an_orientation_marked_invalid_is_withheld_unless_it_only_lacks_gnss(
    monkeypatch, product, status, kept
):
    run = wire_up("xsens", samples(3))
    run.emulator.product_code = product
    item = run.emulator._item
    monkeypatch.setattr(
        run.emulator,
        "_item",
        lambda *args: status.to_bytes(4, "big") if args[1] == items.STATUS_WORD else item(*args),
    )
    assert {(bool(each.orientation), bool(each.angular_velocity)) for each in run.run(2).readings} == {
        (kept, True)
    }
    assert "not valid" in run.session.state.warning


@pytest.mark.parametrize("older", [False, True])
def test_it_is_set_up_while_it_streams_and_keeps_to_the_rate(older):
    run = wire_up("xsens", samples(10), older=older, rate=5)
    run.port.sleep(2.0)
    assert run.emulator.active
    assert len(run.run(9).times(3.01, 8.01)) == 25
    assert run.readings[0].time < START + 2.2
    assert all(each.acceleration for each in run.readings)


def test_an_overflow_is_a_warning_and_not_the_end():
    run = wire_up("xsens", samples(6))

    def overflow(elapsed):
        if 2 < elapsed < 2.1:
            run.port._cable.write(codec.encode(Id.ERROR, b"\x29") * (not run.session.state.warning))

    run.run(5, overflow)
    assert "lower xsens.rate" in run.session.state.warning
    assert (run.session.state.restarts, len(run.times(1.01, 4.01))) == (0, 60)


def test_what_a_recording_lacks_is_not_made_up():
    sent = samples(3)
    for sample in sent:
        sample.acceleration = None
    for older in False, True:
        assert {each.acceleration for each in wire_up("xsens", sent, older=older).run(2).readings} == {None}
