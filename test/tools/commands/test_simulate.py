from pathlib import Path

import numpy as np
import pytest
from support.dives import assert_same

from auv_slam_common.records import Beam, DvlReport, GpsFix
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools.cli import main
from auv_slam_tools.output.scoring import score
from auv_slam_tools.recordings import open_recording
from auv_slam_tools.simulation import ICTINEU, Scenario, simulate

SHIPPED = Path(__file__).parents[3] / "rosbags" / "simulated_harbour"


def simulated(path, *flags):
    assert main(["simulate", str(path), "--duration", "12", *flags]) == 0
    return open_recording(path)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "logs"])
def test_a_recording_holds_the_mission_and_its_truth(tmp_path, storage):
    recording = simulated(tmp_path / "dive", "--world", "cave", "--seed", "2", "--storage", storage)
    mission = simulate(Scenario("cave", 2, duration=12))
    read, made = (
        [each.intensities for each in source.measurements() if isinstance(each, Beam)]
        for source in (recording, mission)
    )
    np.testing.assert_array_equal(read, made)
    assert score(mission.truth[:, 0], mission.truth[:, 1:3], recording.reference()).anchored.max() < 0.01


def test_a_later_dive_can_have_faults_gps_and_another_vehicle(tmp_path):
    flags = ["--dive", "2", "--fault", "outage", "--gps", "--sector", "90", "--set", "sonar.driver=ping360"]
    recording = simulated(tmp_path / "dive", *flags)
    readings = list(recording.measurements())
    beams = [each for each in readings if isinstance(each, Beam)]
    assert recording.config.name == "Simulated Ictineu"
    assert np.linalg.norm(recording.truth()[0, 1:3]) > 20
    assert len(beams[0].intensities) == recording.config.ping360.bins
    assert len({beam.angle for beam in beams}) <= 51
    assert sum(isinstance(each, GpsFix) for each in readings) == 6
    assert (
        sum(
            isinstance(each, DvlReport) and not (each.bottom_velocity or each.water_velocity)
            for each in readings
        )
        >= 4
    )


def test_the_flags_of_the_hard_sites_work_together(tmp_path):
    flags = "--world quarry --speed 1 --range 40 --piloted --velocity thrusters --heading-drift 5"
    recording = simulated(tmp_path / "dive", *flags.split(), "--compass-distortion", "20", "--duration", "4")
    asked = {"speed": 1, "piloted": True, "velocity_source": "thrusters", "heading_drift": 5}
    scenario = Scenario("quarry", duration=4, rig=ICTINEU.with_range(40), compass_distortion=20, **asked)
    assert_same(recording.measurements(), simulate(scenario).measurements(), tolerance=1e-5)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--duration", "1e9"], "duration"),
        (["--seed", "-1", "--dive", "2"], "seed"),
        (["--range", "0"], "range"),
        (["--speed", "nan"], "speed"),
        (["--dive", "0"], "--dive"),
        (["--gps", "--storage", "logs"], "--gps"),
        (["--set", "sonar.angle_scale=0"], "scale"),
    ],
)
def test_a_wrong_flag_writes_nothing(tmp_path, capsys, flags, cause):
    assert main(["simulate", str(tmp_path / "dive"), *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_slam_beats_dead_reckoning_on_the_shipped_bag():
    recording = open_recording(SHIPPED)
    result = run_pipeline(recording.measurements(), recording.config)
    slam, alone = (
        score(track.times, track.poses, recording.reference()).anchored.mean()
        for track in (result.trajectory, result.dead_reckoning)
    )
    assert "Simulated" in recording.config.name
    assert slam < alone / 3
