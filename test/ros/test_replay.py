"""One recording through the three nodes as separate processes, looked at from every side."""

import signal
from types import SimpleNamespace

import numpy as np
import pytest
from support.ros import NO_ROS, between, ros_session

pytest.importorskip("rclpy", reason=NO_ROS)

from std_srvs.srv import Trigger

from auv_slam_common.geometry import se2
from auv_slam_common.messages import decoding, topics
from auv_slam_common.records import Beam
from auv_slam_common.ros import wire
from auv_slam_nav.maps.grid import draw_grid
from auv_slam_nav.maps.map_file import load_map
from auv_slam_nav.nodes import displays
from auv_slam_nav.nodes.pose_slam import SAVE_MAP, SAVE_MAP_AS
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_sonar.nodes.scan_builder import BEAM_POINTS, SCAN_POINTS
from auv_slam_tools.live.replay import SLAM_NODES, replay, trajectory_of
from auv_slam_tools.recordings import open_recording, write_bag


@pytest.fixture(scope="module")
def run(tmp_path_factory, mission, readings):
    """The nodes get no vehicle file: the mounts reach them from the bag."""
    folder = tmp_path_factory.mktemp("replay")
    sent = between(readings, 0, 120)
    write_bag(folder / "bag", sent, mission.config)
    with ros_session(folder) as ros:
        heard = {topic: ros.listen(topic) for topic in (topics.TF, topics.SCAN, SCAN_POINTS, BEAM_POINTS)}
        live = replay(ros, folder / "bag", 20, {"ros.map_folder": folder / "map"})
        offline = run_pipeline(open_recording(folder / "bag").measurements(), mission.config)
        beams = [reading for reading in sent if isinstance(reading, Beam)]
        yield SimpleNamespace(
            ros=ros, live=live, offline=offline, heard=heard, beams=beams, map=folder / "map"
        )


def latched(run, topic, is_current=lambda message: True):
    messages = run.ros.listen(topic, wire.LATCHED)
    return run.ros.wait_for(lambda: messages and is_current(messages[-1]) and messages, topic.name)[-1]


def transforms(run, child):
    every = [each for message in run.heard[topics.TF] for each in message.transforms]
    return [each for each in every if each.child_frame_id == child]


def rows(cloud):
    return np.frombuffer(cloud.data, "<f4").reshape(cloud.width, len(cloud.fields))


def test_no_beam_is_lost_at_twenty_times_real_time(run):
    health = run.live.health["scan_builder"]
    assert int(health["sonar/beam count"]) == len(run.beams)
    assert int(health["beams used"]) == run.offline.counts["beams used"]
    assert health["beams dropped"] == "0"


def test_the_nodes_give_the_offline_answer(run):
    np.testing.assert_allclose(run.live.path.times, run.offline.estimate.times, rtol=0, atol=1e-6)
    np.testing.assert_allclose(run.live.path.poses[:, :2], run.offline.estimate.poses[:, :2], atol=0.01)
    dense = run.offline.dead_reckoning.through(run.offline.estimate.times, run.offline.estimate.poses)
    np.testing.assert_allclose(run.live.trajectory.poses[-1], dense.poses[-1], atol=0.01)


def test_every_odometry_is_corrected_and_states_its_covariance(run):
    predicted = trajectory_of(run.ros.listen(topics.ODOMETRY))
    assert np.isin(run.live.online.times, predicted.times).all()
    assert len(run.live.online.times) > 0.98 * len(predicted.times) > 20 * 120
    errors = se2.difference(
        predicted.planar(predicted.times), run.live.dead_reckoning.planar(predicted.times)
    )
    assert (np.quantile(np.abs(errors), 0.9, axis=0) < (0.1, 0.1, 0.02)).all()
    for topic in topics.ODOMETRY, topics.POSE:
        early, late = (decoding.odometry(run.ros.listen(topic)[index]) for index in (100, -1))
        assert np.linalg.eigvalsh(late.pose_covariance)[0] > 0
        assert late.pose_covariance[0, 0] != early.pose_covariance[0, 0]


def test_tf_joins_the_map_to_the_vehicle_and_its_sensors(run, mission):
    def planar(stamped):
        move = stamped.transform
        return decoding.pose(SimpleNamespace(position=move.translation, orientation=move.rotation))[[0, 1, 5]]

    assert {each.header.frame_id for each in transforms(run, "odom")} == {"map"}
    assert {each.header.frame_id for each in transforms(run, "base_link")} == {"odom"}
    # Medians, because a stall of the machine makes some transforms stale.
    odom_T_base = transforms(run, "base_link")
    times = np.array([decoding.seconds(each.header.stamp) for each in odom_T_base])
    errors = se2.difference(np.array(list(map(planar, odom_T_base))), run.live.dead_reckoning.planar(times))
    assert (np.median(np.abs(errors), axis=0) < (0.1, 0.1, 0.02)).all()
    map_T_odom, predicted = transforms(run, "odom"), trajectory_of(run.ros.listen(topics.ODOMETRY))
    times = np.array([decoding.seconds(each.header.stamp) for each in map_T_odom])
    map_T_base = se2.compose(np.array(list(map(planar, map_T_odom))), predicted.planar(times))
    assert np.median(np.abs(se2.difference(map_T_base, run.live.online.planar(times)))) < 0.01

    static = run.ros.listen(topics.TF_STATIC, wire.FROM_LATCHED)
    run.ros.wait_for(lambda: len(static) == 2, "the mounts")
    mounts = {each.child_frame_id: planar(each) for message in static for each in message.transforms}
    assert set(mounts) == {"sonar", "dvl", "imu_link"}
    np.testing.assert_allclose(se2.difference(mounts["sonar"], np.array([0.33, 0, np.pi])), 0, atol=1e-9)


def test_beams_and_scans_are_shown_where_they_were_measured(run, mission):
    beam, shown = run.beams[-1], rows(run.heard[BEAM_POINTS][-1])
    np.testing.assert_array_equal(shown[:, 3], beam.intensities)
    assert se2.wrap(np.arctan2(shown[-1, 1], shown[-1, 0]) - beam.angle) == pytest.approx(0, abs=1e-5)

    scan, cloud = decoding.scan(run.heard[topics.SCAN][-1]), run.heard[SCAN_POINTS][-1]
    odom_T_base = run.live.dead_reckoning.planar(np.array([scan.time]))[0]
    assert cloud.header.frame_id == "odom"
    np.testing.assert_allclose(rows(cloud)[:, :2], se2.transform(odom_T_base, scan.points), atol=1e-3)


def test_a_late_listener_gets_the_grid_of_the_corrected_scans(run, mission):
    expected = draw_grid(run.offline.estimate.views, mission.config.grid)

    def is_current(grid):
        return len(grid.data) == expected.cells.size and np.mean(grid.data == expected.cells.ravel()) > 0.9999

    grid = latched(run, displays.GRID, is_current)
    assert (grid.info.height, grid.info.width) == expected.cells.shape
    np.testing.assert_allclose(decoding.pose(grid.info.origin)[:2], expected.raster.corner)


def test_a_late_listener_gets_the_points_both_tracks_and_the_loops(run):
    estimate = run.offline.estimate
    assert latched(run, displays.POINTS).width == sum(len(view.points) for view in estimate.views)
    track = trajectory_of(latched(run, displays.DEAD_RECKONING).poses)
    np.testing.assert_allclose(
        track.poses[:, :2], run.live.dead_reckoning.planar(track.times)[:, :2], atol=0.05
    )
    markers = {marker.ns: marker for marker in latched(run, displays.MARKERS).markers}
    assert len(markers["loop closures"].points) == 2 * len(estimate.loops)


def test_a_good_replay_ends_without_an_error_and_with_its_verdict(run):
    for node in (process for process in run.ros.processes if process.name in SLAM_NODES):
        errors = [line for line in node.output.splitlines() if "[ERROR]" in line]
        # At this rate, a busy computer that stalls for half a second does leave the odometry old.
        assert all("the odometry is more than" in line for line in errors)
    assert run.live.health["pose_slam"]["level"] != "2"
    assert "has ended" in run.live.health["scan_builder"]["message"]
    assert run.live.health["pose_slam"]["verdict"] == run.offline.judgement.verdict.value == "good"
    assert float(run.live.health["pose_slam"]["match rate"]) > 0.5


def test_the_map_is_saved_under_a_name_but_over_no_other_file(run):
    kind = wire.message_class("auv_slam/srv/SaveMap")

    def save(name, overwrite=False):
        return run.ros.call(SAVE_MAP_AS, kind, kind.Request(name=name, overwrite=overwrite))

    assert save("berth.2").message == str(run.map / "berth.2.auvmap")
    assert len(load_map(run.map / "berth.2.auvmap").views) == len(run.offline.estimate.views)
    assert "berth.2.pgm" in (run.map / "berth.2.yaml").read_text()
    assert (save("berth.2").success, save("berth.2", overwrite=True).success) == (False, True)
    (run.map / "vehicle.yaml").write_text("name: mine")
    assert not any(save(name).success for name in ("vehicle", "", "absent/folder"))
    assert (run.map / "vehicle.yaml").read_text() == "name: mine"


def test_the_map_is_saved_unasked_on_request_and_at_ctrl_c(run):
    file, views = run.map / "map.auvmap", len(run.offline.estimate.views)
    assert load_map(file).views

    file.unlink()
    answer = run.ros.call(SAVE_MAP, Trigger, Trigger.Request())
    assert (answer.success, answer.message) == (True, str(file))
    assert len(load_map(file).views) == views
    assert (run.map / "map.pgm").read_bytes().startswith(b"P5")

    file.unlink()
    file.mkdir()
    answer = run.ros.call(SAVE_MAP, Trigger, Trigger.Request())
    assert not answer.success
    assert "cannot write" in answer.message

    file.rmdir()
    nodes = [process for process in run.ros.processes if process.name in SLAM_NODES]
    for process in nodes:
        process.popen.send_signal(signal.SIGINT)  # A launch sends a second, after the terminal's.
    assert [process.stop() for process in nodes] == [0, 0, 0]
    assert len(load_map(file).views) == views
