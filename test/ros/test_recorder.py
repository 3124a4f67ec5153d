import os
import signal
import sys

import pytest
from support.ros import NO_ROS

pytest.importorskip("rclpy", reason=NO_ROS)

from auv_slam_common.messages import topics
from auv_slam_common.messages.topics import Topic

# In the place of `ros2 bag record`: it subscribes to what matches its pattern, as that does.
ROS2 = """#!{python}
import os, re, sys, time, rclpy
from sensor_msgs.msg import Imu

os.mkdir(folder := sys.argv[sys.argv.index("--output") + 1])
rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
node = rclpy.create_node("rosbag2_recorder")
if re.search(sys.argv[sys.argv.index("--regex") + 1], "/auv/attitude"):
    node.create_subscription(Imu, "/auv/attitude", print, 1)
print("recording as", os.getpid())
try:
    time.sleep(300)
except KeyboardInterrupt:
    open(folder + "/metadata.yaml", "w").close()
"""
IMPATIENT = """
import sys
from auv_slam_tools.nodes import recorder
recorder._START_TIME, recorder._RETRY = 0, 1.5
sys.exit(recorder.main())
"""


def test_it_records_in_a_namespace_and_says_when_it_is_deaf_or_dead(ros, tmp_path, monkeypatch):
    (tmp_path / "ros2").write_text(ROS2.format(python=sys.executable))
    (tmp_path / "ros2").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    words = f"--ros-args -p ros.map_folder:={tmp_path} -r __ns:=/auv -r imu/data:=attitude".split()
    node = ros.start("recorder", [sys.executable, "-c", IMPATIENT, *words])

    def wait_until_it_says(words, level):
        ros.wait_for(lambda: words in ros.health("auv/recorder").get("message", ""), repr(words))
        assert ros.health("auv/recorder")["level"] == level

    def wait_until_it_is_well():
        ros.wait_for(lambda: ros.health("auv/recorder")["level"] != "2", "the recording")

    wait_until_it_says("no sensor's topic is published", "2")
    ros.advertise(Topic("/auv/attitude", topics.IMU.type))
    wait_until_it_is_well()
    pressure = ros.advertise(Topic("/auv/pressure", topics.PRESSURE.type))
    wait_until_it_says("/auv/pressure is not being recorded", "2")
    ros.node.destroy_publisher(pressure)

    os.kill(int(node.output.split("recording as")[1].split()[0]), signal.SIGKILL)
    wait_until_it_says("has ended with status -9", "2")
    ros.wait_for(lambda: node.output.count("recording as") == 2, "a second bag")
    wait_until_it_is_well()
    assert node.stop() == 0
    assert [(bag / "metadata.yaml").exists() for bag in sorted(tmp_path.glob("bag_*"))] == [False, True]
