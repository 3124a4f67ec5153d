import gc
import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import voyage
from support.voyage import START, during

from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.odometry import history
from auv_slam_nav.baselines import scan_log
from auv_slam_nav.maps.map_file import load_map
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools import api

ROUTE, CONFIG = voyage.circle(), voyage.configured()


@cache
def readings(duration=60):
    streams = voyage.imu_samples, voyage.dvl_reports, voyage.turning_beams
    return voyage.merged(*(stream(ROUTE, duration, CONFIG) for stream in streams))


def follow(tracker, stream):
    return [pose for pose in map(tracker.add, stream) if pose]


def rows(poses):
    return np.array([(pose.time, *pose.position, *pose.rpy) for pose in poses])


@cache
def tracked():
    tracker = api.Tracker()
    return tracker, follow(tracker, readings())


def test_it_follows_the_vehicle_as_the_online_track_of_a_run_does():
    _, poses = tracked()
    live, online = rows(poses), run_pipeline(readings(), CONFIG).online
    assert len(poses) > 250
    assert np.abs(live[:, 1:3] - ROUTE(live[:, 0] - START)[:, :2]).max() < 0.3
    differences = live[:, [1, 2, 6]] - online.planar(live[:, 0])
    differences[:, 2] = wrap(differences[:, 2])
    assert np.percentile(np.abs(differences), 75, axis=0).max() < 1e-3
    assert (poses[0].status, poses[-1].status) == ("dead reckoning", "tracking")
    assert {pose.verdict for pose in poses} == {"good"}
    assert np.linalg.eigvalsh(poses[-1].covariance)[0] > 0


def test_arrays_that_the_caller_reuses_give_the_same_poses():
    tracker, poses, buffers = api.Tracker(), [], {}
    for reading in readings():
        names = "intensities", "orientation", "angular_velocity", "acceleration", "bottom_velocity"
        for name in filter(lambda name, reading=reading: hasattr(reading, name), names):
            buffer = buffers.setdefault(name, np.array(getattr(reading, name)))
            buffer[:] = getattr(reading, name)
            reading = replace(reading, **{name: buffer})
        poses.append(tracker.add(reading))
    np.testing.assert_array_equal(rows(filter(None, poses)), rows(tracked()[1]))


@pytest.mark.parametrize(
    ("reading", "message"),
    [
        ({"time": 1.0}, "must be one of Beam, .* not dict"),
        (api.DvlReport(1.0, (0.1, 0.2)), "DvlReport.bottom_velocity .* 3 numbers, not 2"),
        (api.ImuSample(None, (0, 0, 0, 1)), "ImuSample.time"),
        (api.Beam(1.0, 0.0, 0.1, 0.1, [0.2, 0.9]), "whole numbers from 0 to 255"),
        (api.Beam(1.0, 0.0, 0.1, 0.1, [3, 4000]), "whole numbers from 0 to 255"),
    ],
)
def test_a_reading_of_the_wrong_form_is_refused_by_name(reading, message):
    with pytest.raises(api.AuvSlamError, match=message):
        api.Tracker().add(reading)


def test_an_impossible_value_is_skipped_with_a_warning():
    tracker = api.Tracker()
    assert tracker.add(api.DvlReport(START, (np.nan, 0, 0))) is None
    assert "non-finite" in " ".join(tracker.warnings)


@pytest.mark.parametrize(
    ("kind", "name", "status"), [(api.Beam, "sonar", "dead reckoning"), (api.DvlReport, "DVL", "tracking")]
)
def test_a_silent_sensor_lowers_the_verdict_until_it_returns(kind, name, status):
    stream = (each for each in readings() if not (isinstance(each, kind) and during(each, 37, 49)))
    poses = follow(api.Tracker(), stream)
    sentence = f"No readings are coming from the {name}."
    flagged = [pose for pose in poses if sentence in pose.reasons]
    assert flagged
    assert all(during(pose, 46, 49.5) and pose.verdict != "good" for pose in flagged)
    assert flagged[-1].status == status


def test_it_localises_in_the_map_that_it_saved(tmp_path):
    tracked()[0].save_map(tmp_path / "room.auvmap")
    tracker = api.Tracker(settings={"slam.map": tmp_path / "room.auvmap", "slam.localize": True})
    assert tracker.is_lost
    later = [replace(each, time=each.time + 5000) for each in readings() if during(each, 12, 60)]
    live = rows(follow(tracker, later))
    assert not tracker.is_lost
    assert np.abs(live[:, 1:3] - ROUTE(live[:, 0] - START - 5000)[:, :2]).max() < 0.5
    with pytest.raises(api.AuvSlamError, match="localising"):
        tracker.save_map(tmp_path / "room.auvmap")


def test_an_empty_map_never_replaces_a_file(tmp_path):
    with pytest.raises(api.AuvSlamError, match="no scan"):
        api.Tracker().save_map(tmp_path / "room.auvmap")


def test_data_that_start_again_are_tracked_again_and_never_as_good():
    tracker = api.Tracker(settings={"slam.estimator": "dead-reckoning"})
    first, second = (follow(tracker, readings(30)) for _ in range(2))
    assert first[-1].verdict == "good"
    assert second[-1].time == pytest.approx(first[-1].time, abs=0.5)
    assert second[-1].verdict == "doubtful"
    assert "began again" in " ".join(second[-1].reasons)


def test_poses_follow_a_step_of_the_clock_and_so_does_the_saved_map(tmp_path):
    tracker = api.Tracker()
    stream = (replace(each, time=each.time + 3600 * during(each, 25, 60)) for each in readings())
    last = follow(tracker, stream)[-1]
    assert last.time - START == pytest.approx(3660, abs=1)
    np.testing.assert_allclose(last.position, tracked()[1][-1].position, atol=0.1)
    tracker.save_map(tmp_path / "room.auvmap")
    assert load_map(tmp_path / "room.auvmap").last_fix[0] == pytest.approx(last.time, abs=20)


def test_it_tracks_with_ready_made_scans_and_odometry_given_as_lists():
    scans = []
    for second in range(2, 40, 2):
        pose, angles = ROUTE(np.array([float(second)]))[0], np.linspace(-3.1, 3.1, 200)
        normals = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]).T
        rays = np.column_stack([np.cos(pose[5] + angles), np.sin(pose[5] + angles)])
        ranges = ((voyage.ROOM - pose[:2] @ normals) / np.maximum(rays @ normals, 1e-9)).min(axis=1)
        zeros = [0] * 200
        scans.append(api.Detections(START + second, list(angles), zeros, list(ranges), zeros, [200] * 200))
    odometry = [replace(each, pose=list(each.pose)) for each in voyage.true_odometry(ROUTE, 40)]
    last = follow(api.Tracker(), voyage.merged(odometry, scans))[-1]
    assert (last.status, last.verdict) == ("tracking", "good")
    np.testing.assert_allclose(last.position, odometry[-1].pose[:3], atol=0.2)


def test_its_memory_stops_growing(monkeypatch):
    monkeypatch.setattr(scan_log, "MAX_VIEWS", 12)
    monkeypatch.setattr(history, "MAX_SAMPLES", 200)
    beams = voyage.turning_beams(ROUTE, 2400, CONFIG, period=40.0, count=20)
    stream = voyage.merged(voyage.true_odometry(ROUTE, 2400, rate=1.0), beams)
    tracker, sizes = api.Tracker(settings={"slam.estimator": "dead-reckoning"}), []
    tracemalloc.start()
    for start in 0, 1200:
        assert len(follow(tracker, (each for each in stream if during(each, start, start + 1200)))) > 1000
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 40_000  # The seven numbers of each pose would alone take 67 kB.


def test_a_pose_is_as_new_as_the_attitude_sample_that_led_to_it():
    tracker = api.Tracker()
    pairs = [(each, pose) for each in readings(30) if (pose := tracker.add(each))]
    assert pairs and all(pose.time == each.time for each, pose in pairs)


@pytest.mark.parametrize("wait", [1.0, 5.0])
def test_no_pose_is_good_before_the_first_depth(wait):
    route = voyage.circle(z=-3.0)
    reports = [each for each in voyage.dvl_reports(route, 8, CONFIG) if during(each, wait, 8)]
    poses = follow(api.Tracker(), voyage.merged(voyage.imu_samples(route, 8, CONFIG), reports))
    assert all((pose.trust["depth"] == "good") == (pose.position[2] < -2.5) for pose in poses)
    assert poses[0].verdict == ("good" if wait < 2 else "doubtful")
