"""Tests on a real ROS graph: `with ros_session(tmp_path) as ros`. They skip where there is no ROS."""

import os
from contextlib import contextmanager

import pytest

from auv_slam_common.messages import topics
from auv_slam_common.messages.encoding import Encoder
from auv_slam_common.messages.topics import Topic
from auv_slam_tools.live.pace import Pace

NO_ROS = "ROS 2 is absent: `make test` sets it up"

# Humble always checks the types of a message's fields; later releases do so only on request.
os.environ.setdefault("ROS_PYTHON_CHECK_FIELDS", "1")


@contextmanager
def ros_session(log_folder):
    """A `Session`. A node that printed a traceback fails the test."""
    pytest.importorskip("rclpy", reason=NO_ROS)
    from auv_slam_tools.live.session import open_session

    with open_session(log_folder) as session:
        yield session
    for process in session.processes:
        assert "Traceback" not in process.output, process.output


def between(readings, start, end):
    """Those from `start` to `end` seconds after the first."""
    return [reading for reading in readings if start <= reading.time - readings[0].time < end]


def count(ros, node, value):
    """A number from the node's diagnostics."""
    return float(ros.health(node).get(value, 0))


class Feeder:
    """Stands in for the drivers and for /clock. Unlike `auv-slam play`, it goes on only when told to."""

    RATE = 50

    def __init__(self, ros, config, kinds, qos=None, namespace=""):
        from auv_slam_common.ros import wire

        self.encoder = Encoder(wire.make, config)
        self._ros = ros
        self._clock = ros.advertise(topics.CLOCK)
        self._pace = Pace(self.RATE, self.set_clock)
        self._publishers = {}
        for kind in kinds:
            name, type_name = topics.OF_RECORD[kind]
            self._publishers[kind] = ros.advertise(Topic(namespace + name, type_name), qos or wire.RELIABLE)

    def wait_for(self, *nodes):
        """Until these nodes see a publisher of all that they need."""

        def is_joined(name):
            found = [value for key, value in self._ros.health(name).items() if key.endswith(" publishers")]
            return found and "0" not in found

        # A node may have been replaced, and its last reports may not even have been collected yet.
        self._ros.wait_for(lambda: True, "what has arrived")
        self._ros.listen(topics.DIAGNOSTICS).clear()
        self._ros.wait_for(lambda: all(map(is_joined, nodes)), f"{nodes} to join")
        publishers = self._publishers.values()
        self._ros.wait_for(lambda: all(each.get_subscription_count() for each in publishers), "their readers")

    def set_clock(self, time):
        self._clock.publish(self.encoder.make(topics.CLOCK.type, clock=self.encoder.stamp(time)))

    def send(self, readings, also=lambda reading: None):
        """Those of its kinds, at RATE times real time. `also` is shown every reading."""
        for reading in readings:
            self._pace.wait_until(reading.time)
            if type(reading) in self._publishers:
                self.publish(reading)
            also(reading)

    def publish(self, reading):
        self._publishers[type(reading)].publish(self.encoder.encode(reading))
