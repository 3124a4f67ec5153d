"""emulated.launch.py, and so all that vehicle.launch.py starts, under launch_testing and in a parent's scope.

test_respawn.py and the drivers' test_vehicle.py run the same with plain processes.
"""

import os
import signal
import sys
import tempfile
import unittest
from pathlib import Path

import launch_testing
from auv_slam.msg import Scan
from launch_ros.actions import PushRosNamespace
from nav_msgs.msg import Odometry

sys.path.insert(0, str(Path(__file__).parents[1]))  # launch_test does not read pytest's settings.
from support.launching import launch_file, watching

OUT = tempfile.TemporaryDirectory()
NODES = "sonar_driver", "dvl_driver", "imu_driver", "nav_ekf", "scan_builder", "pose_slam"


def generate_test_description():
    return launch_file("emulated", PushRosNamespace("auv"), out=OUT.name, remap="sonar/beam:=/ping")


class TestWhileDiving(unittest.TestCase):
    def test_a_scan_is_made_and_a_killed_node_comes_back(self, proc_info):
        with watching() as watcher:
            scans, poses = watcher.listen(Scan, "auv/sonar/scan"), watcher.listen(Odometry, "auv/slam/odom")
            watcher.wait_for(lambda: scans and poses)
            self.assertGreater(len(scans[0].offsets), 20)
            self.assertAlmostEqual(watcher.transform("base_link", "sonar").transform.translation.x, 0.33)
            self.assertEqual(watcher.node.count_publishers("/ping"), 1)
            self.assertGreaterEqual(watcher.lookups_without_waiting("map", "base_link", 30), 27)
            before = watcher.transform("map", "sonar").header.stamp.sec

            os.kill(proc_info["nav_ekf"].pid, signal.SIGKILL)
            watcher.wait_for(lambda: watcher.transform("map", "sonar").header.stamp.sec > before + 3)
            watcher.wait_for(lambda: poses[-1].header.stamp.sec > before + 3)


@launch_testing.post_shutdown_test()
class TestAfterCtrlC(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        for name in *NODES, "emulator":
            launch_testing.asserts.assertExitCodes(proc_info, process=name)
