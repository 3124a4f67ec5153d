"""The Python API: `run` for a whole recording, and `Tracker` for live readings. See docs/python.md.

Importing it needs neither ROS nor the desktop libraries.
"""

from auv_slam_common.errors import AuvSlamError
from auv_slam_common.records import Beam, DepthSample, Detections, DvlReport, GpsFix, ImuSample, Odometry
from auv_slam_tools.api._dive import Dive, run
from auv_slam_tools.api._tracker import Pose, Tracker
from auv_slam_tools.recordings import open_recording

__all__ = [
    "AuvSlamError",
    "Beam",
    "DepthSample",
    "Detections",
    "Dive",
    "DvlReport",
    "GpsFix",
    "ImuSample",
    "Odometry",
    "Pose",
    "Tracker",
    "open_recording",
    "run",
]
