import gzip
import math
import re
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.dives import assert_same, of_kind, small_dive

from auv_slam_common.config import ictineu
from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError, OutputError
from auv_slam_common.geometry import so3
from auv_slam_common.records import Beam, DvlReport, GpsFix, ImuSample
from auv_slam_tools.recordings import open_recording, write_logs


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """A folder of logs, and what it reads as."""
    folder = tmp_path_factory.mktemp("logs")
    write_logs(folder, small_dive()[1][:500])
    return folder, list(open_recording(folder).measurements())


@pytest.fixture
def folder(clean, tmp_path):
    return shutil.copytree(clean[0], tmp_path / "plongée n° 2")


def edit(path, change):
    lines = path.read_text().splitlines()
    change(lines)
    path.write_text("\n".join(lines) + "\n")


def test_units_and_axes(tmp_path):
    dvl = (
        [7.0] + [0] * 6 + [32767, 32767, 32767, 0, 10, -20, 3, 1, 1.0, 2.0, 3.0] + [0] * 8 + [1488] + [0] * 5
    )
    logs = {
        "SETUP": "0.6 0.2 0.03",
        "IS": "5 0 0.5 9 0 255",
        "DVL": " ".join(map(str, dvl)),
        "MTi": "6 10 20 30 0.1 0.2 0.3 1 2 -9",
        "DGPS": "8 4212.3 -306.6 1\n9 0 0 0",
    }
    for name, text in logs.items():
        (tmp_path / f"_1_{name}.log").write_text(text)
    recording = open_recording(tmp_path)
    ned_q_frd = so3.quaternion_from_rpy(*np.radians([10, 20, 30]))
    expected = [
        Beam(5, -0.5, 0.2, 0.2, np.array([9, 0, 255])),
        ImuSample(6, so3.multiply(so3.enu_from_ned(ned_q_frd), (1, 0, 0, 0)), (0.1, -0.2, -0.3), (1, -2, 9)),
        DvlReport(7, (0.1, -0.2, 0.03), None, 2.0, 0.181068),
        GpsFix(8, 42.205, -3.11),
    ]
    assert_same(recording.measurements(), expected)
    assert recording.config == ictineu()


def test_written_logs_read_back(clean):
    written = small_dive()[1][:500]
    assert_same(of_kind(clean[1], ImuSample), of_kind(written, ImuSample), 1e-5)
    assert_same(of_kind(clean[1], DvlReport), of_kind(written, DvlReport), 1e-5)
    assert_same(of_kind(clean[1], GpsFix), [replace(fix, sigma=None) for fix in of_kind(written, GpsFix)])
    for read, beam in zip(of_kind(clean[1], Beam), of_kind(written, Beam), strict=True):
        assert math.remainder(read.angle - beam.angle, math.tau) == pytest.approx(0, abs=1e-6)
    with pytest.raises(OutputError, match="already holds files"):
        write_logs(clean[0], written)


def _as_csv(text):
    return "\n".join(",".join(f'"{word}"' for word in line.split()) + "," for line in text.split("\n"))


SAVED = {
    **{
        name: lambda text, name=name: f"% 4 °C\n{text}".encode(name)
        for name in ("utf-16", "utf-16-le", "latin-1")
    },
    "mark before the data": lambda text: re.sub("%.*\n", "", text).encode("utf-8-sig"),
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "title": lambda text: f"2004 survey of the marina\n=====\n\ntime value 2\n{text}".encode(),
    "semicolons": lambda text: text.replace(" ", ";").replace(".", ",").encode(),
    "tabs and decimal commas": lambda text: text.replace(" ", "\t\t").replace(".", ",").encode(),
    "quoted commas": lambda text: _as_csv(text).encode(),
    "commas and spaces": lambda text: text.replace(" ", ", ").encode(),
    "floats for intensities": lambda text: re.sub(r"(?<= )(\d+)(?= )", r"\1.0e0", text).encode(),
    "typographic minus": lambda text: text.replace(" -", "\u00a0\u2212").encode(),
    "gzip": lambda text: gzip.compress(text.rstrip().encode("utf-16"), 1),
}


@pytest.mark.parametrize("way", SAVED)
def test_logs_as_people_save_them(clean, folder, way):
    for path in list(folder.iterdir()):
        path.write_bytes(SAVED[way](path.read_text()))
        path.rename(path.with_name(path.name.upper() + ".GZ" * (way == "gzip")))
    recording = open_recording(folder)
    assert_same(recording.measurements(), clean[1], 0)
    assert recording.warnings == []


@pytest.mark.parametrize(("log", "kind"), [("IS", Beam), ("MTi", ImuSample)])
def test_damaged_lines_are_skipped_counted_and_located(clean, folder, log, kind):
    def damage(lines):
        lines[1] = "oops" + lines[1]
        lines[20] = lines[20].rpartition(" ")[0] + " nan"
        lines[30] = "4" + lines[30][1:]
        lines[40] += lines[41]
        lines[-1] = lines[-1][:30] + "\0" * 5000

    edit(folder / f"dive_{log}.log", damage)
    recording, expected = open_recording(folder), of_kind(clean[1], kind)
    for _ in range(2):
        kept = [record for row, record in enumerate(expected[:-1], 1) if row not in (1, 20, 30, 40)]
        assert_same(of_kind(recording.measurements(), kind), kept, 0)
        (warning,) = recording.warnings
        assert warning.startswith(f"dive_{log}.log: skipped 5 damaged lines")
        assert list(map(int, re.findall(r"line (\d+)", warning))) == [2, 21, 31, 41, len(expected) + 1]


def test_a_cut_off_gzip_is_read_as_far_as_it_goes(clean, folder):
    plain = folder / "dive_IS.log"
    packed = gzip.compress(plain.read_bytes(), 1)
    plain.with_suffix(".log.gz").write_bytes(packed[: len(packed) // 2])
    plain.unlink()
    recording, expected = open_recording(folder), of_kind(clean[1], Beam)
    beams = of_kind(recording.measurements(), Beam)
    assert len(beams) > 0.45 * len(expected)
    assert_same(beams, expected[: len(beams)], 0)
    assert "cut off" in recording.warnings[0]


@pytest.mark.parametrize(
    ("log", "change", "message"),
    [
        ("DVL", lambda text: "", "DVL.log is empty"),
        ("IS", lambda text: "% only a comment\n", "IS.log is empty"),
        ("MTi", lambda text: re.sub(r" \S+\n", " inf\n", text), "line 2 has a number that is not finite"),
        ("MTi", lambda text: text.replace(".", ",").replace(" ", ","), "separators or decimal points"),
        ("MTi", lambda text: text.replace(" ", ";").replace("1750000", "1.750.000."), "thousands"),
        ("MTi", lambda text: re.sub(r"\n\S+", "\n1.75E+09", text), "rounded the first column"),
        ("MTi", lambda text: re.sub(r"\n(\d+)\.", r"\n\1", text), "must be in seconds"),
        ("SETUP", lambda text: "50 0 0.03", "shorter bin length"),
    ],
)
def test_what_cannot_be_read_is_named(folder, log, change, message):
    path = folder / f"dive_{log}.log"
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=message):
        open_recording(folder)


def test_two_dives_in_a_folder_are_told_apart_by_naming_a_log(clean, folder):
    shutil.copy(folder / "dive_DVL.log", folder / "other_DVL.log")
    with pytest.raises(InputError, match="two DVL logs"):
        open_recording(folder)
    assert_same(open_recording(folder / "dive_IS.log").measurements(), clean[1], 0)


def test_the_gps_log_is_optional_even_when_broken(folder):
    (folder / "dive_DGPS.log").write_text("")
    recording = open_recording(folder)
    assert recording.reference() is None
    assert not recording.missing_for_slam()
    assert recording.absence(GpsFix) == "dive_DGPS.log cannot be read"
    assert "without GPS" in recording.warnings[0]


def test_streams_are_merged_by_their_corrected_stamps(folder):
    recording = open_recording(folder)
    recording.config = override(recording.config, {"dvl.time_offset": -7})
    times = [record.time - 7 * isinstance(record, DvlReport) for record in recording.measurements()]
    assert times == sorted(times)


def test_the_marina(data):
    recording = open_recording(data / "marina")
    counts = Counter(map(type, recording.measurements()))
    assert counts == {Beam: 46000, ImuSample: 33457, DvlReport: 5045, GpsFix: 3342}
    assert recording.warnings == []
    reference = recording.reference()
    assert reference.until - reference.times[0] == pytest.approx(3000.9, abs=0.1)
