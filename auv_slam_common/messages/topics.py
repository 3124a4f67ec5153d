"""The names and types of the topics that carry records, and the definitions of our own messages."""

from pathlib import Path
from typing import NamedTuple

from auv_slam_common.records import (
    Beam,
    DepthSample,
    Detections,
    DvlReport,
    GpsFix,
    ImuSample,
    Odometry,
    PartialScan,
    Scan,
)


class Topic(NamedTuple):
    name: str  # relative to the node's namespace, unless it starts with a slash
    type: str


BEAM = Topic("sonar/beam", "auv_slam/msg/SonarBeam")
DETECTIONS = Topic("sonar/detections", "sensor_msgs/msg/PointCloud2")
LASER_SCAN = Topic("sonar/laser_scan", "sensor_msgs/msg/LaserScan")
DVL = Topic("dvl/report", "auv_slam/msg/DvlReport")
DVL_TWIST = Topic("dvl/twist", "geometry_msgs/msg/TwistWithCovarianceStamped")
IMU = Topic("imu/data", "sensor_msgs/msg/Imu")
PRESSURE = Topic("pressure", "sensor_msgs/msg/FluidPressure")
GPS = Topic("gps/fix", "sensor_msgs/msg/NavSatFix")
ODOMETRY = Topic("nav/odom", "nav_msgs/msg/Odometry")
SCAN = Topic("sonar/scan", "auv_slam/msg/Scan")
PARTIAL_SCAN = Topic("sonar/partial_scan", "auv_slam/msg/Scan")
POSE = Topic("slam/odom", "nav_msgs/msg/Odometry")
VEHICLE = Topic("vehicle", "std_msgs/msg/String")
TRUTH = Topic("truth", "nav_msgs/msg/Odometry")
CLOCK = Topic("/clock", "rosgraph_msgs/msg/Clock")
DIAGNOSTICS = Topic("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray")
TF = Topic("/tf", "tf2_msgs/msg/TFMessage")
TF_STATIC = Topic("/tf_static", "tf2_msgs/msg/TFMessage")

OF_RECORD: dict[type, Topic] = {
    Beam: BEAM,
    Detections: DETECTIONS,
    DvlReport: DVL,
    ImuSample: IMU,
    DepthSample: PRESSURE,
    GpsFix: GPS,
    Odometry: ODOMETRY,
    Scan: SCAN,
    PartialScan: PARTIAL_SCAN,
}

# The group of the vehicle file that describes each topic's sensor.
SENSOR_OF = {
    BEAM: "sonar",
    DETECTIONS: "sonar",
    LASER_SCAN: "sonar",
    DVL: "dvl",
    DVL_TWIST: "dvl",
    IMU: "imu",
    PRESSURE: "pressure",
    GPS: "gps",
}


def message_definitions() -> dict[str, str]:
    """The text of each of our .msg files, by type name. An installed package carries its own copy."""
    package = Path(__file__).parents[1]
    folder = package / "msg" if (package / "msg").is_dir() else package.parent / "msg"
    return {f"auv_slam/msg/{path.stem}": path.read_text("utf-8") for path in sorted(folder.glob("*.msg"))}
