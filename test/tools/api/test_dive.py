import json

import numpy as np
import pytest
from support.dives import small_dive

from auv_slam_tools import api, cli
from auv_slam_tools.recordings import write_bag


def test_it_gives_what_the_command_writes(tmp_path):
    mission, measurements = small_dive()
    bag, out, vehicle = tmp_path / "bag", tmp_path / "out", tmp_path / "vehicle.yaml"
    write_bag(bag, measurements, mission.config)
    vehicle.write_text("dvl:\n  axis_scale: [1.1, 1.1, 1]\nsonar:\n  position: [5, 0, 0]\n")
    flags = ["--vehicle", str(vehicle), "--set", "sonar.position=0.5,0,0.2", "--no-report"]
    assert cli.main(["run", str(bag), "--out", str(out), *flags]) == 0

    dive = api.run(bag, vehicle, {"sonar.position": np.array([0.5, 0, 0.2])})
    summary = json.loads((out / "summary.json").read_text())
    assert dive.verdict == summary["verdict"]
    assert set(dive.warnings) <= set(summary["warnings"])
    for name in "trajectory", "online", "dead_reckoning":
        np.testing.assert_allclose(
            getattr(dive, name)[:, :4], np.loadtxt(out / f"{name}.tum")[:, :4], 0, 1e-4
        )
    scans = np.loadtxt(out / "poses.csv", delimiter=",", skiprows=1, ndmin=2)
    np.testing.assert_allclose(dive.scan_poses, scans[:, :4], 0, 1e-4)
    np.testing.assert_allclose(dive.scan_covariances[:, 1, 1], scans[:, 6], 1e-6)
    assert f"element vertex {len(dive.points)}\n".encode() in (out / "points.ply").read_bytes()


def test_mistakes_raise_the_one_error(tmp_path):
    with pytest.raises(api.AuvSlamError, match="does not exist"):
        api.run(tmp_path / "absent")
    with pytest.raises(api.AuvSlamError, match=r"did you mean 'slam\.estimator'"):
        api.run(tmp_path / "absent", settings={"estimator": "lines"})


def test_gps_that_is_asked_for_must_be_there(tmp_path):
    mission, measurements = small_dive()
    write_bag(
        tmp_path / "bag", [each for each in measurements if not isinstance(each, api.GpsFix)], mission.config
    )
    with pytest.raises(api.AuvSlamError, match="GPS is asked for, but has no source"):
        api.run(tmp_path / "bag", settings={"gps.use": True})
