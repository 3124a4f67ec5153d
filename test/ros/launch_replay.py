"""replay.launch.py under launch_testing. test_replay.py runs the same with plain processes."""

import math
import sys
import tempfile
import unittest
from pathlib import Path

import launch_testing
from nav_msgs.msg import Odometry

from auv_slam_common.messages import decoding
from auv_slam_nav.maps.map_file import load_map

sys.path.insert(0, str(Path(__file__).parents[1]))  # launch_test does not read pytest's settings.
from support.launching import SHARE, launch_file, watching

OUT = tempfile.TemporaryDirectory()


def generate_test_description():
    bag = str(SHARE / "rosbags" / "simulated_harbour")
    return launch_file("replay", bag=bag, rate="20", out=OUT.name, namespace="auv")


class TestWhilePlaying(unittest.TestCase):
    def test_tf2_puts_the_sonar_beside_the_estimate(self):
        with watching() as watcher:
            poses = watcher.listen(Odometry, "auv/slam/odom")
            watcher.wait_for(lambda: len(poses) > 2500)
            sonar = watcher.transform("map", "sonar")
            time = decoding.seconds(sonar.header.stamp)
            watcher.wait_for(lambda: decoding.odometry(poses[-1]).time >= time)
        vehicle = min(map(decoding.odometry, poses), key=lambda each: abs(each.time - time)).pose
        self.assertGreater(math.hypot(*vehicle[:2]), 10)
        self.assertLess(math.dist(decoding.vector(sonar.transform.translation), vehicle[:3]), 2)


@launch_testing.post_shutdown_test()
class TestAfterCtrlC(unittest.TestCase):
    def test_the_nodes_exit_cleanly_and_leave_a_map(self, proc_info):
        for name in "nav_ekf", "scan_builder", "pose_slam":
            launch_testing.asserts.assertExitCodes(proc_info, process=name)
        self.assertGreater(len(load_map(Path(OUT.name, "map.auvmap")).views), 3)
