"""The nodes agree with `run` and the Tracker on faulty dives."""

import numpy as np
import pytest
from support import faulty_dives as dives
from support import voyage
from support.ros import NO_ROS, Feeder, count, ros_session

pytest.importorskip("rclpy", reason=NO_ROS)

from auv_slam_common.messages import topics
from auv_slam_common.records import ImuSample, Odometry
from auv_slam_nav.maps.map_file import load_map
from auv_slam_tools.live.processes import node_command


@pytest.mark.parametrize("dive", dives.DIVES)
def test_the_nodes_give_the_same_map_status_and_verdict(dive, tmp_path):
    (readings, settings), (result, _, poses) = dive(), dives.offline(dive)
    kinds = set(map(type, readings))
    names = ["scan_builder", "pose_slam", *(() if Odometry in kinds else ("nav_ekf",))]
    with ros_session(tmp_path) as ros:
        command = node_command(
            "all_nodes", {"use_sim_time": True, "ros.map_folder": tmp_path, **settings}, {}
        )
        command[(at := command.index("--ros-args")) : at] = names
        nodes, feeder = ros.start("all_nodes", command), Feeder(ros, voyage.configured(), kinds - {ImuSample})
        imu = ros.advertise(topics.IMU)  # Beside another source's odometry, it is listened to only later.
        feeder.wait_for(*names)
        feeder.send(
            readings, lambda each: type(each) is ImuSample and imu.publish(feeder.encoder.encode(each))
        )

        scans = len(result.corrections) - 1
        ros.wait_for(lambda: count(ros, "pose_slam", "sonar/scan count") >= scans, "the scans")

        def shown():
            health = ros.health("pose_slam")
            return (
                health["status"],
                health["verdict"],
                {name: health[f"trust in {name}"] for name in last.trust},
            )

        last, (status, kind) = poses[-1], dives.DIVES[dive]
        if status:
            ros.wait_for(
                lambda: shown() == (last.status, last.verdict, last.trust), "the Tracker's words", 20
            )
        for reason in (
            last.reasons if status else [each.sentence for each in result.findings if str(each.kind) == kind]
        ):
            words = reason[:22]
            ros.wait_for(lambda words=words: words in ros.health("pose_slam")["message"], words, 20)
        nodes.stop()
    if status:
        saved = load_map(tmp_path / "map.auvmap")
        dives.assert_same_map(saved, result.map)
        np.testing.assert_allclose(saved.views[-1].height, result.map.views[-1].height, atol=0.1)
