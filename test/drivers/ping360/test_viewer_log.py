import struct
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.frames import contents, damaged
from support.wire import START, beams

from auv_slam_common.config.devices import Ping360
from auv_slam_common.errors import InputError
from auv_slam_drivers import log_file
from auv_slam_drivers.ping360.viewer_log import PingViewerLog, encode_ping_viewer_log, is_ping_viewer_log

SENT = beams(1.2)
HEADER, *RECORDS = encode_ping_viewer_log(SENT, START - 3599.5, Ping360())
WHOLE = HEADER + b"".join(RECORDS)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("viewer") / "log.bin"

    def read(content):
        path.write_bytes(content)
        return list(PingViewerLog(path).beams(Ping360()))

    return read


def record(stamp, data):
    return struct.pack(">I", 24) + stamp.encode("utf-16-be") + struct.pack(">I", len(data)) + data


def test_what_is_written_is_read_with_its_times(read):
    found = read(WHOLE)
    assert [beam.time + START - 3599.5 for beam in found] == pytest.approx([b.time for b in SENT], abs=6e-4)
    assert [beam.angle for beam in found] == pytest.approx([beam.angle for beam in SENT])
    assert found[0].first_range + found[0].intensities.argmax() * found[0].bin_size == pytest.approx(
        12, abs=0.06
    )


@given(st.sampled_from("0٠۰०০"), st.integers(1, 300), st.sampled_from([HEADER, b""]))  # noqa: RUF001
def test_any_digits_and_a_message_split_across_slow_records(read, zero, chunk, header):
    frame, digits = RECORDS[0][32:], {ord("0") + k: ord(zero) + k for k in range(10)}
    pieces = [frame[k : k + chunk] for k in range(0, len(frame), chunk)]
    stamps = (f"01:{2 + k // 60:02}:{k % 60:02}.250".translate(digits) for k in range(len(pieces)))
    [beam] = read(header + b"".join(map(record, stamps, pieces)))
    assert contents([beam]) == contents(read(WHOLE)[:1])
    assert beam.time == pytest.approx(3720.25 - 0.04, abs=0.002)


@given(st.integers(0, len(WHOLE)))
def test_a_cut_log_gives_every_whole_record(read, size):
    assert len(read(WHOLE[:size])) == max(size - len(HEADER), 0) // len(RECORDS[0])


@given(st.integers(0, len(WHOLE)), st.integers(0, 40), st.binary(max_size=40))
def test_damage_costs_only_the_records_that_it_touches(read, place, length, replacement):
    times = {beam.angle: beam.time for beam in read(WHOLE)}
    found = read(damaged(WHOLE, [(place, length, replacement)]))
    assert len(found) >= len(SENT) - 2
    assert sum(beam.time != times[beam.angle] for beam in found) <= 1


def test_a_wild_stamp_takes_its_neighbours_time(read):
    for index in 0, 1, 5, len(RECORDS) - 1:
        for stamp in "23:00:00.000", "00:00:00.000":
            records = [*RECORDS[:index], record(stamp, RECORDS[index][32:]), *RECORDS[index + 1 :]]
            times = [beam.time for beam in read(b"".join(records))]
            assert times == pytest.approx([beam.time for beam in read(WHOLE)], abs=0.11)


@pytest.mark.parametrize(
    ("name", "opened"),
    [
        ("pool 20240501-093000123 (1).bin", datetime(2024, 5, 1, 9, 30, 0, 123000)),
        ("۲۰۲۴۰۵۰۱-۰۹۳۰۰۰۱۲۳.bin", datetime(2024, 5, 1, 9, 30, 0, 123000)),
        ("20241301-093000123.bin", None),
        ("dive.bin", None),
    ],
)
def test_its_name_says_when_it_was_opened(tmp_path, name, opened):
    assert PingViewerLog(tmp_path / name).opened == opened


def test_it_is_known_by_its_content_and_refused_past_the_limit(tmp_path, monkeypatch):
    path = tmp_path / "log"
    for content, expected in (WHOLE, True), (WHOLE[200:], True), (RECORDS[0][32:] * 5, False), (b"", False):
        path.write_bytes(content)
        assert is_ping_viewer_log(path) == expected
    path.write_bytes(WHOLE)
    monkeypatch.setattr(log_file, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        next(PingViewerLog(path).beams(Ping360()))
