import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.dives import of_kind, small_dive
from support.mistakes import MISTAKES

from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.records import Beam, DvlReport
from auv_slam_tools.cli import main
from auv_slam_tools.recordings import write_bag, write_logs

QUICK = ("--no-report", "--estimator", "dead-reckoning")


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    write_logs(folder, small_dive(45)[1])
    return folder


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs in an empty folder, and returns the status and both outputs."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


def test_logs_and_their_bag_give_the_same_run_and_evaluate_agrees(command, logs, tmp_path):
    assert command("convert", logs, "bag", "--storage", "sqlite3")[0] == 0
    status, out, _ = command("run", logs, "--out", "a", *QUICK)
    assert status == 0
    assert "Error against DGPS" in out
    assert command("run", "bag", "--out", "b", *QUICK)[0] == 0
    np.testing.assert_allclose(
        np.loadtxt("a/trajectory.tum"), np.loadtxt("b/trajectory.tum"), atol=2e-4, rtol=0
    )
    expected = json.loads((tmp_path / "a" / "summary.json").read_text())["errors"]["trajectory"]
    np.savetxt("truth.tum", np.pad(small_dive(45)[0].truth[:, :4], ((0, 0), (0, 4))))
    assert 0 < json.loads(command("evaluate", "truth.tum", "a", "--json")[1])["anchored_max"] < 3
    for pair in ((logs, "a"), ("b/trajectory.tum", "bag")):
        assert json.loads(command("evaluate", *pair, "--json")[1]) == pytest.approx(expected, abs=1e-3)
    assert "anchored_max 0.00" in command("evaluate", "a/trajectory.tum", "b")[1]


def test_each_layer_of_configuration_overrides_the_one_before(command, logs, tmp_path):
    (tmp_path / "v.yaml").write_text("name: Mine\ndvl:\n  water_sigma: 0.7\nslam:\n  estimator: asekf")
    assert command("run", logs, "--out", "o", "--vehicle", "v.yaml", "--set", "name=a=b", *QUICK)[0] == 0
    config = load_vehicle("o/config.yaml", Config())
    assert (config.dvl.rpy, config.dvl.water_sigma, config.name) == ((0, 0, -60), 0.7, "a=b")
    assert (config.slam.estimator, config.gps.use) == ("dead-reckoning", False)


@pytest.mark.parametrize(
    ("remove", "flags", "message"),
    [
        ("MTi", (), r"no attitude sensor \(no file named \*_MTi.log\)"),
        ("IS", (), "no sonar"),
        ("SETUP", (), r"\*_SETUP.log"),
        ("DGPS", ("--use-gps",), "GPS is asked for"),
        ("", ("--set", "dvl.botom_sigma=1"), "did you mean 'dvl.bottom_sigma'"),
        ("", ("--set", "nav.rate"), "needs KEY=VALUE"),
        ("", ("--set", "nav.rate=nan"), "finite number"),
        ("", ("--set", "sonar.time_offset=5000"), "no sweep of the sonar overlaps"),
        ("", ("--estimator", "best"), "must be one of graph"),
        ("", ("--vehicle", "absent.yaml"), "cannot read absent.yaml"),
        ("", ("--map", "absent.auvmap"), "absent.auvmap"),
        ("", ("--localize",), "needs a map"),
        ("", ("--speed", "2"), "unrecognized arguments"),
    ],
)
def test_bad_input_gives_one_message_and_no_result(command, logs, tmp_path, remove, flags, message):
    shutil.copytree(logs, "logs", ignore=shutil.ignore_patterns(f"*_{remove}.log"))
    status, out, error = command("run", "logs", "--out", "deep/out", "--no-report", *flags)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert re.search(message, error)
    assert not (tmp_path / "deep").exists()


def test_a_folder_above_the_recording_points_to_it(command, logs):
    shutil.copytree(logs, "dives/monday")
    assert "Did you mean dives/monday?" in command("run", "dives", "--out", "o")[2]
    assert "absent does not exist" in command("check", "absent")[2]


def test_a_sonar_alone_gives_its_picture_and_says_what_is_missing(command, tmp_path):
    write_bag(tmp_path / "bag", of_kind(small_dive()[1], Beam), Config())
    status, _, error = command("run", "bag", "--out", "o")
    assert status == 2
    assert re.search(r"no attitude sensor .* picture is in o/sonar.png", error)
    assert [path.name for path in (tmp_path / "o").iterdir()] == ["sonar.png"]
    assert (tmp_path / "o" / "sonar.png").stat().st_size > 50_000


def test_check_reports_rates_gaps_and_lock(command, tmp_path):
    records = small_dive(45)[1]
    start = records[0].time
    write_logs(
        tmp_path / "logs", [r for r in records if not (isinstance(r, Beam) and 20 < r.time - start < 27)]
    )
    status, out, _ = command("check", "logs")
    assert status == 0
    assert re.search(r"sonar +\d+ +14\.[23] .* 1, longest (6\.9|7\.[01]) s", out)
    assert re.search(r"attitude sensor +\d+ +10\.0 .* none", out)
    assert re.search(r"Bottom lock: 9\d\.\d% .* longest loss [23]\.\d s", out)
    assert "Axes and clock offsets are untested" in out
    assert "No mistake found" not in out


def test_the_lines_and_the_flags_that_check_gives_both_mend_the_recording(command, tmp_path):
    write_logs(tmp_path / "logs", map(MISTAKES["DVL in cm/s"][0], small_dive(45)[1]))
    status, out, error = command("check", "logs")
    assert (status, error) == (2, "auv-slam: logs has 1 problem\n")
    (line,) = re.findall(r"set:\n +(.*)", out)
    assert line == "dvl.axis_scale: [0.01, 0.01, 0.01]"
    (tmp_path / "v.yaml").write_text(line)
    assert command("check", "logs", "--vehicle", "v.yaml")[0] == 0
    assert command("check", "logs", *out.partition("command:")[2].split())[0] == 0


def test_check_names_a_dvl_that_never_locks(command, tmp_path):
    records = small_dive()[1]
    write_logs(
        tmp_path / "logs",
        [replace(r, bottom_velocity=None) if isinstance(r, DvlReport) else r for r in records],
    )
    assert "bottom lock in only 0%" in command("check", "logs")[1]


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("sonar:\n  rpy: [180, 0, 1.5]", 0, "No mistake found"),
        ("sonar:\n  rpy: [3.14, 0, -1.5708]", 2, "sonar.rpy: [180, 0, -90]"),
        ("dvl:\n  position: [-25, 0, 10]", 2, "dvl.position: [-0.25, 0, 0.1]"),
        ("imu:\n  wrold: ned", 2, "line 2: unknown parameter 'imu.wrold'; did you mean 'imu.world'?"),
    ],
)
def test_check_of_a_vehicle_file(command, tmp_path, text, status, words):
    (tmp_path / "v.yaml").write_text(text)
    result = command("check", "v.yaml")
    assert result[0] == status
    assert words in result[1] + result[2]


def test_a_missing_library_is_named(logs, tmp_path):
    script = "import sys; sys.modules['rosbags'] = None; import auv_slam_tools.__main__"
    words = [sys.executable, "-c", script, "convert", logs, tmp_path / "bag"]
    done = subprocess.run(words, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "pip install rosbags" in done.stderr


def test_the_verdict_comes_last_and_strict_makes_it_the_status(command, logs, tmp_path):
    status, out, _ = command("run", logs, "--out", "o", "--no-report", "--strict")
    assert (status, out.splitlines()[-1]) == (0, "Verdict: good")
    for flags, expected in (((), 0), (("--strict",), 1)):
        status, out, _ = command(
            "run", logs, "--out", "o", "--no-report", "--set", "sonar.rpy=90,0,0", *flags
        )
        summary = json.loads((tmp_path / "o" / "summary.json").read_text())
        assert (status, out.splitlines()[-1]) == (expected, f"Verdict: {summary['verdict']}")
        assert summary["reasons"][0] in out


def test_a_runs_own_configuration_can_be_edited_and_used_in_the_same_folder(command, logs, tmp_path):
    command("run", logs, "--out", "o", *QUICK)
    edited = (vehicle := tmp_path / "o" / "config.yaml").read_text().replace("Ictineu", "Mine  # at last")
    vehicle.write_text(edited)
    assert command("run", logs, "--out", "o", "--vehicle", vehicle, *QUICK)[0] == 0
    assert vehicle.read_text() == edited
    assert load_vehicle("o/config.1.yaml", Config()).name == "Mine"


@pytest.mark.parametrize("content", [bytes(range(256)), b"a: 1\n" * 20_000, b"1 2 3"], ids=len)
def test_check_takes_no_unknown_file_for_a_vehicle_file(command, tmp_path, content):
    (tmp_path / "dive.dat").write_bytes(content)
    status, _, error = command("check", "dive.dat")
    assert status == 2
    assert "not a recording" in error


def test_the_version_is_that_of_the_manifest(command, capsys):
    with pytest.raises(SystemExit):
        command("--version")
    name, version = capsys.readouterr().out.split()
    assert name == "auv-slam"
    assert f"<version>{version}</version>" in (Path(__file__).parents[2] / "package.xml").read_text()
