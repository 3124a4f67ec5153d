"""Pairs of logs are written from a simulated dive, since no real pair of one dive is at hand."""

import shutil
from dataclasses import replace
from datetime import datetime, timezone
from functools import cache

import numpy as np
import pytest
from support.dives import of_kind

from auv_slam_common.config.parameters import override
from auv_slam_common.errors import InputError
from auv_slam_common.records import Beam, DepthSample, DvlReport, ImuSample
from auv_slam_drivers.mavlink.tlog import encode_tlog
from auv_slam_drivers.ping360.viewer_log import encode_ping_viewer_log
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools.recordings import open_recording
from auv_slam_tools.recordings.best_sweep import best_sweep
from auv_slam_tools.simulation import BLUEROV2, Scenario, simulate

DURATION = 160.0
START = Scenario().start_time
OPENED = START + 7.25
HOUR = 3600


@cache
def dive():
    """The mission, its beams, and its telemetry log."""
    rig = replace(BLUEROV2, bins=300, imu_rate=10.0)
    mission = simulate(Scenario(rig=rig, duration=DURATION, seed=5, sonar_latency=0))
    readings = list(mission.measurements())
    return (
        mission,
        [beam for beam in of_kind(readings, Beam) if beam.time > OPENED],
        b"".join(encode_tlog(readings)),
    )


@cache
def sonar_log(start=OPENED, end=np.inf, blank=False):
    mission, beams, _ = dive()
    beams = [
        replace(beam, intensities=beam.intensities * (not blank))
        for beam in beams
        if start < beam.time <= end
    ]
    return b"".join(encode_ping_viewer_log(beams, start, mission.config.ping360))


def viewer_name(local):
    return f"{datetime.fromtimestamp(local, timezone.utc):%Y%m%d-%H%M%S%f}"[:-3] + ".bin"


def station_name(local):
    return f"{datetime.fromtimestamp(local, timezone.utc):%Y-%m-%d %H-%M-%S}.tlog"


def pair(folder, sonar_name, telemetry_name="dive.tlog", blank=False):
    (folder / sonar_name).write_bytes(sonar_log(blank=blank))
    (folder / telemetry_name).write_bytes(dive()[2])
    return open_recording(folder)


def clock_error(recording):
    first = next(each for each in recording.measurements() if isinstance(each, Beam))
    return abs(first.time + recording.config.sonar.time_offset - dive()[1][0].time)


def test_a_pair_gives_a_track_with_no_vehicle_file(tmp_path):
    (tmp_path / "00000007.BIN").write_bytes(b"\xa3\x95\x80 a dataflash log")
    recording = pair(tmp_path, viewer_name(OPENED - 7 * HOUR))
    assert set(recording.sources) == {Beam, DvlReport, ImuSample, DepthSample}
    assert not recording.missing_for_slam()
    readings = list(recording.measurements())
    assert np.diff([each.time for each in readings]).min() >= 0
    assert not recording.warnings
    track = run_pipeline(readings, recording.config).trajectory
    truth = dive()[0].poses(track.times)
    moved = track.poses[:, :2] - track.poses[0, :2]
    assert np.hypot(*(moved - truth[:, :2] + truth[0, :2]).T).max() < 2
    assert np.abs(track.poses[1:, 2] - truth[1:, 2]).max() < 0.3


@pytest.mark.parametrize(
    ("name", "error", "warning"),
    [
        (viewer_name(OPENED + 5.75 * HOUR), 0.01, None),
        (viewer_name(OPENED + 2 * HOUR + 41), 1.0, "names of the logs give other times"),
        ("sonar.bin", 1.0, "name gives no time"),
    ],
)
def test_the_turns_confirm_or_correct_the_names(tmp_path, name, error, warning):
    recording = pair(tmp_path, name)
    assert clock_error(recording) < error
    assert not recording.concerns
    assert warning in recording.warnings[0] if warning else not recording.warnings


@pytest.mark.parametrize(
    ("telemetry_name", "is_sure"),
    [(station_name(START + DURATION + 2 * HOUR + 4), True), ("dive.tlog", False)],
)
def test_without_walls_the_names_decide(tmp_path, telemetry_name, is_sure):
    recording = pair(tmp_path, viewer_name(OPENED + 2 * HOUR), telemetry_name, blank=True)
    assert clock_error(recording) < 0.01
    assert "could not confirm" in recording.warnings[0]
    assert bool(recording.concerns) != is_sure


def test_logs_that_cannot_be_aligned_are_refused_until_the_offset_is_given(tmp_path):
    recording = pair(tmp_path, viewer_name(OPENED + 3 * HOUR), station_name(START + DURATION), blank=True)
    assert "cannot be aligned" in recording.missing_for_slam()
    recording = open_recording(tmp_path)
    recording.config = override(recording.config, {"sonar.time_offset": OPENED - START})
    assert not recording.missing_for_slam()
    assert clock_error(recording) < 0.2


def test_the_logs_of_a_sonar_that_was_connected_twice_are_joined(tmp_path):
    (tmp_path / viewer_name(OPENED)).write_bytes(sonar_log(OPENED, START + 80))
    (tmp_path / viewer_name(START + 80)).write_bytes(sonar_log(START + 80))
    times = [beam.time for beam in open_recording(tmp_path).measurements()]
    np.testing.assert_allclose(times, [beam.time for beam in dive()[1]], atol=0.01, rtol=0)


def test_two_telemetry_logs_or_a_broken_one_are_refused(tmp_path):
    (tmp_path / "a.tlog").write_bytes(b"no telemetry")
    with pytest.raises(InputError, match=r"a\.tlog holds no MAVLink"):
        open_recording(tmp_path)
    for name in ("a.tlog", "b.tlog"):
        (tmp_path / name).write_bytes(dive()[2])
    with pytest.raises(InputError, match="2 telemetry logs"):
        open_recording(tmp_path)


def test_real_logs_of_different_dives_are_not_aligned(data, tmp_path):
    for name in ("ping_viewer_pool.bin", "ardusub.tlog"):
        shutil.copy(data / "bluerov" / name, tmp_path)
    assert "cannot be aligned" in open_recording(tmp_path).missing_for_slam()


def test_a_real_sonar_log_alone_gives_a_sweep_at_its_usual_range(data):
    recording = open_recording(data / "bluerov" / "ping_viewer_pool.bin")
    assert recording.is_sonar_only()
    sweep = best_sweep(recording.measurements())
    assert [len(beam.intensities) * beam.bin_size for beam in sweep] == pytest.approx(
        [10] * len(sweep), rel=0.01
    )
    assert len(sweep) > 100


def test_the_best_sweep_is_the_widest_at_the_usual_range():
    def sweep(degrees, reach):
        return [(np.radians(angle), reach / 100) for angle in degrees]

    rows = (
        sweep(range(360), 5)
        + sweep(range(90), 20)
        + sweep(range(90, 0, -1), 20)
        + sweep(range(0, 720, 3), 20)
    )
    beams = [
        Beam(0.1 * k, angle, size, size, np.zeros(100, np.uint8)) for k, (angle, size) in enumerate(rows)
    ]
    best = best_sweep(beams)
    assert (len(best), best[0].bin_size) == (120, 0.2)
    assert best_sweep([]) == []
