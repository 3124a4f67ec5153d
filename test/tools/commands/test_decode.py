import errno
import json
import struct

import pytest
from support.frames import contents, data_frames, readings
from support.wire import dive, scene, wire_up

from auv_slam_drivers.capture import Recorder
from auv_slam_drivers.devices import DRIVERS
from auv_slam_drivers.emulation.faults import Fault
from auv_slam_drivers.xsens import codec as xsens
from auv_slam_tools.cli import main


@pytest.fixture
def decode(capsys):
    def run(*words):
        status = main(["decode", *map(str, words)])
        out, err = capsys.readouterr()
        return status, [json.loads(line) for line in out.splitlines()], err

    return run


@pytest.mark.parametrize(
    ("device", "options"),
    [
        *((device, {}) for device in DRIVERS),
        ("xsens", {"older": True}),
        ("tritech", {"sound_speed": 1450, "zero": 0, "baud": 57600}),
    ],
)
def test_a_drivers_recording_gives_what_the_driver_gave(decode, tmp_path, device, options):
    run = dive(device, 9, [Fault(4, device, "unplug", 1)], record=str(tmp_path / "raw"), **options)
    [path] = (tmp_path / "raw").iterdir()
    status, lines, _ = decode(device, path)
    by_time = {line.pop("time"): line for line in lines}  # It also has what came during the set-up.
    assert status == 0
    assert [by_time[each.time] for each in run.readings] == contents(run.readings) != []
    path.write_bytes(path.read_bytes()[:-700])  # as after a power cut
    assert 0 < len(decode(device, path)[1]) < len(lines)


@pytest.mark.parametrize("device", DRIVERS)
@pytest.mark.parametrize("form", ["bytes", "hex dump"])
def test_another_tools_capture(decode, tmp_path, device, form):
    frames = data_frames(device)
    stream = frames[0][9:] + b"".join(frames) + frames[0][:20]
    dump = "# A note\r\n" + "\r\n".join(stream[k : k + 16].hex(" ") for k in range(0, len(stream), 16))
    (tmp_path / "capture").write_bytes(stream if form == "bytes" else dump.encode())
    status, lines, err = decode(device, tmp_path / "capture")
    assert (status, {line.pop("time") for line in lines}) == (0, {None})
    assert lines == contents(readings(device, *frames))
    assert "measurements: 8" in err


def test_flags_reach_the_decoder(decode, tmp_path):
    path = tmp_path / "capture"
    path.write_bytes(data_frames("sontek")[0])
    assert decode("sontek", path, "--set", "sontek.pressure_scale=0")[1][0]["depth"] is None
    path.write_bytes(xsens.encode(xsens.Id.DATA, struct.pack(">3f", 1, 2, 3)))
    [line] = decode("xsens", path, "--legacy-output", "2", "0x50")[1]
    assert line == {"time": None, "orientation": None, "angular_velocity": [1, 2, 3], "acceleration": None}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot read"),
        (b"", "holds no valid sontek frame"),
        (b"Dear diary\n", "holds no valid sontek frame"),
        (b'{"format": "auv-slam raw", "version": 2}\n', "format version 2"),
        (b'{"format": "auv-slam raw", "vers', "first line is damaged"),
        (b'{"format": "auv-slam raw", "version": 1, "device": "xsens", "settings": {}}\n', "of xsens, not"),
    ],
)
def test_bad_input_gets_one_message(decode, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "capture").write_bytes(content)
    status, lines, err = decode("sontek", tmp_path / "capture")
    assert (status, lines, err.count("\n")) == (2, [], 1)
    assert cause in err


def test_a_full_disk_ends_the_recording_but_not_the_driver(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Recorder, "write", refuse)
    run = wire_up("xsens", scene("xsens", 5), record=str(tmp_path)).run(3)
    assert len(run.times(1.01, 2.01)) == 20
    assert "No space left" in run.session.state.notice


def test_legacy_fixed_point_is_not_guessed_at(decode, tmp_path):
    (tmp_path / "capture").write_bytes(xsens.encode(xsens.Id.DATA, struct.pack(">3i", 2**20, 2**21, 2**22)))
    status, lines, err = decode("xsens", tmp_path / "capture")
    assert (status, lines) == (2, [])
    assert "--legacy-output" in err


def test_a_long_hex_dump_on_one_line(decode, tmp_path):
    (tmp_path / "capture").write_text((b"".join(data_frames("tritech")) * 100).hex(" "))
    assert len(decode("tritech", tmp_path / "capture")[1]) == 800


@pytest.mark.parametrize(
    ("device", "name", "count", "span"),
    [
        ("ping360", "ping_viewer_pool.bin", 1153, 59.6),
        ("ping360", "ping_viewer_persian.bin", 153, 20.5),
        ("waterlinked", "a50_tcp.jsonl", 320, None),
        ("mavlink", "ardusub.tlog", 6209 + 627, 313.1),
    ],
)
def test_a_pilots_real_files_decode_whole_and_dated(decode, data, device, name, count, span):
    path = data / "bluerov" / name
    status, lines, _ = decode(device, path)
    assert (status, len(lines)) == (0, count)
    if span is None:  # Its first version has only the intervals.
        span = (
            sum(json.loads(line)["time"] for line in list(dict.fromkeys(path.read_text().split()))[1:]) / 1e3
        )
    times = [line["time"] for line in lines]
    assert max(times) - min(times) == pytest.approx(span, abs=0.1)
    assert all(abs(line["depth"]) < 0.3 for line in lines if line.get("depth") is not None)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_capture_as_people_save_it_has_the_dvls_own_times(decode, tmp_path, encoding, indent):
    report = {"vx": 1, "vy": 2, "vz": 3, "velocity_valid": True, "type": "velocity", "format": "json_v3"}
    stamps = [1_700_000_000_000_000, 1_700_000_000_250_000]
    lines = [json.dumps(report | {"time_of_validity": stamp}, indent=indent) for stamp in stamps]
    (tmp_path / "capture").write_text("Dive 3\n" + "\n".join(lines), encoding)
    assert [1e6 * line["time"] for line in decode("waterlinked", tmp_path / "capture")[1]] == stamps
