import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.results import ListedRecording, short_dive, with_estimate, with_everything

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.errors import OutputError
from auv_slam_nav.maps.map_file import SavedMap, load_map, save_map
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.output.folder import check_outputs, write_outputs

ALWAYS = {
    *("trajectory.tum", "online.tum", "dead_reckoning.tum", "poses.csv", "summary.json", "config.yaml"),
    *("map.yaml", "map.pgm", "map.auvmap", "points.ply"),
}


@pytest.fixture
def result():
    return short_dive()[1]


def write(folder, result, settings=None):
    recording = short_dive()[0]
    return write_outputs(folder, result, recording, override(recording.config, settings or {}), report=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


def test_every_file_reads_back(tmp_path, result):
    folder = tmp_path / "día 1" / "out"
    write(folder, result)
    summary = summary_in(folder)
    assert set(contents(folder)) == set(summary["files"]) == ALWAYS
    assert (summary["version"], summary["scans"]) == (1, len(result.estimate.times))
    assert (
        0 < summary["errors"]["trajectory"]["fitted_mean"] < summary["errors"]["trajectory"]["anchored_max"]
    )
    assert load_vehicle(folder / "config.yaml", Config()) == short_dive()[0].config
    assert len(load_map(folder / "map.auvmap").views) == len(result.estimate.views)
    for name in ("trajectory", "online", "dead_reckoning"):
        rows, track = np.loadtxt(folder / f"{name}.tum"), getattr(result, name)
        np.testing.assert_allclose(rows[:, :4], np.column_stack([track.times, track.poses[:, :3]]), 0, 1e-4)


def test_tum_orientations_agree_with_scipy(tmp_path, result):
    poses = np.random.default_rng(0).uniform(-3, 3, (50, 6))
    write(tmp_path, replace(result, online=Trajectory(np.arange(50.0), poses)))
    written = Rotation.from_quat(np.loadtxt(tmp_path / "online.tum")[:, 4:])
    assert (written * Rotation.from_euler("xyz", poses[:, 3:]).inv()).magnitude().max() < 1e-6


def test_poses_csv_has_the_right_covariance_in_each_column(tmp_path, result):
    covariances = np.tile([[4e-9, -1, 7], [-1, 5, 8], [7, 8, 6]], (len(result.estimate.times), 1, 1))
    write(tmp_path, with_estimate(result, covariances=covariances))
    table = np.genfromtxt(tmp_path / "poses.csv", delimiter=",", names=True)
    assert ",".join(table.dtype.names) == "t,x,y,yaw,var_x,cov_xy,var_y,var_yaw"
    assert tuple(table[-1])[4:] == (4e-9, -1, 5, 6)
    np.testing.assert_allclose(
        tuple(table[-1])[:4], [result.estimate.times[-1], *result.estimate.poses[-1]], 0, 1e-4
    )


def test_the_summary_is_strict_json_and_picks_out_rejections(tmp_path, result):
    counts = {"compass rejections": np.int64(3), "beams dropped": 2, "scans": 6, "plates seen": 1}
    write(tmp_path, replace(with_everything(result), counts=counts))
    summary = summary_in(tmp_path)
    assert summary["calibration"]["gyro bias"]["sigma"] is None
    assert summary["calibration"]["dvl yaw"]["value"] == 5
    assert summary["rejections"] == {"compass rejections": 3, "beams dropped": 2}
    assert summary["origin"] == {"latitude": 42.2, "longitude": 3.1}


def test_a_reference_from_another_time_is_named(tmp_path, result):
    recording = short_dive()[0]
    late = ListedRecording(recording.config, [], replace(recording.truth, times=recording.truth.times + 1e4))
    assert "does not cover" in write_outputs(tmp_path, result, late, late.config, report=False).warnings[-1]
    assert summary_in(tmp_path)["errors"] is None


def test_files_of_an_earlier_run_go_and_the_users_stay(tmp_path, result):
    (tmp_path / "report.html").write_text("the user's")
    write(tmp_path, with_everything(result))
    assert (tmp_path / "walls.csv").read_text() == "x1,y1,x2,y2\n0.000,9.000,20.000,9.500\n"
    assert set(contents(tmp_path)) - ALWAYS == {"walls.csv", "landmarks.csv", "map.geojson", "report.html"}
    write(tmp_path, result)
    assert set(contents(tmp_path)) - ALWAYS == {"report.html"}


def test_a_failure_after_most_files_keeps_the_earlier_result(tmp_path, result):
    write(tmp_path, with_everything(result))
    earlier = contents(tmp_path)
    with pytest.raises(OutputError):
        write(tmp_path, replace(result, map=SavedMap([], origin=(np.nan, 0))))
    assert contents(tmp_path) == earlier


def test_localising_leaves_the_map_as_it_was_and_continuing_replaces_it(tmp_path, result):
    given = tmp_path / "map.auvmap"
    save_map(given, SavedMap(result.map.views[:1]))
    content, stamp = given.read_bytes(), given.stat().st_mtime_ns
    for folder in (tmp_path, tmp_path / "elsewhere"):
        write(folder, result, {"slam.map": str(given), "slam.localize": True})
        assert (folder / "map.auvmap").read_bytes() == content
        assert given.stat().st_mtime_ns == stamp
    write(tmp_path, result, {"slam.map": str(given)})
    assert len(load_map(given).views) == len(result.map.views) > 1


def test_without_a_report_matplotlib_is_not_loaded(tmp_path):
    program = f"""
import pathlib, sys
from support.results import short_dive
from auv_slam_tools.output.folder import write_outputs
recording, result = short_dive()
write_outputs(pathlib.Path({str(tmp_path)!r}), result, recording, recording.config, report=False)
assert "matplotlib" not in sys.modules
"""
    command = [sys.executable, "-c", f"import sys; sys.path.append('test'){program}"]
    subprocess.run(command, cwd=Path(__file__).parents[3], check=True)


def test_missing_matplotlib_is_named_before_the_run(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    check_outputs(tmp_path, report=False)
    with pytest.raises(OutputError, match="--no-report"):
        check_outputs(tmp_path, report=True)
