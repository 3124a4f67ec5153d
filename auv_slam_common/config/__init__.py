"""The whole configuration: one tree of parameter groups."""

from dataclasses import dataclass, field

from auv_slam_common.config.devices import Mavlink, Ping360, Sontek, Tritech, Waterlinked, Xsens
from auv_slam_common.config.fastslam import Fastslam
from auv_slam_common.config.graph import Graph
from auv_slam_common.config.lines import Lines
from auv_slam_common.config.maps import Grid
from auv_slam_common.config.navigation import Navigation, SlamOptions
from auv_slam_common.config.parameters import override, parameter
from auv_slam_common.config.ros import Ros
from auv_slam_common.config.scan_matching import Asekf, Pic, TrajectoryOptions
from auv_slam_common.config.segmentation import Segmentation
from auv_slam_common.config.sensors import Dvl, Gps, Imu, Pressure, Sonar


@dataclass(frozen=True)
class Config:
    name: str = parameter("", "The vehicle's name, for reports")
    sonar: Sonar = field(default_factory=Sonar)
    dvl: Dvl = field(default_factory=Dvl)
    imu: Imu = field(default_factory=Imu)
    pressure: Pressure = field(default_factory=Pressure)
    gps: Gps = field(default_factory=Gps)
    tritech: Tritech = field(default_factory=Tritech)
    ping360: Ping360 = field(default_factory=Ping360)
    sontek: Sontek = field(default_factory=Sontek)
    waterlinked: Waterlinked = field(default_factory=Waterlinked)
    xsens: Xsens = field(default_factory=Xsens)
    ros: Ros = field(default_factory=Ros)
    nav: Navigation = field(default_factory=Navigation)
    segmentation: Segmentation = field(default_factory=Segmentation)
    slam: SlamOptions = field(default_factory=SlamOptions)
    grid: Grid = field(default_factory=Grid)
    pic: Pic = field(default_factory=Pic)
    asekf: Asekf = field(default_factory=Asekf)
    trajectory: TrajectoryOptions = field(default_factory=TrajectoryOptions)
    lines: Lines = field(default_factory=Lines)
    fastslam: Fastslam = field(default_factory=Fastslam)
    graph: Graph = field(default_factory=Graph)
    mavlink: Mavlink = field(default_factory=Mavlink)


def ictineu() -> Config:
    """The vehicle that wrote the Ictineu logs, with the mounts published beside them."""
    return override(
        Config(),
        {
            "name": "Ictineu",
            "sonar.position": (0.33, 0.0, 0.26),
            "sonar.rpy": (0.0, 0.0, 180.0),
            "dvl.rpy": (0.0, 0.0, -60.0),
            "dvl.bottom_sigma": 0.2,
            "dvl.water_sigma": 0.4,
            "imu.position": (0.0, 0.0, 0.04),
            "imu.rpy": (0.0, 0.0, -86.0),
            "imu.gyro_noise": 0.14,
        },
    )


def bluerov2() -> Config:
    """A BlueROV2 with typical mounts, and no drivers."""
    return override(
        Config(),
        {
            "name": "BlueROV2",
            "sonar.position": (0.1, 0.0, 0.17),
            "sonar.beam_width": 2.0,
            "dvl.position": (-0.15, 0.0, -0.2),
            "dvl.rpy": (180.0, 0.0, 0.0),
            "dvl.bottom_sigma": 0.02,
            "pressure.position": (-0.2, 0.0, 0.05),
        },
    )
