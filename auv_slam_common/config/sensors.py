"""Facts about the vehicle: where its sensors sit, and how good they are."""

import math
from dataclasses import dataclass

from auv_slam_common.arrays import Array
from auv_slam_common.config.parameters import parameter
from auv_slam_common.geometry import so3

PASCALS = {"Pa": 1.0, "hPa": 100.0, "kPa": 1000.0, "bar": 100_000.0, "psi": 6894.757}  # in each unit


@dataclass(frozen=True)
class Sensor:
    position: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "Place on the vehicle: forward, left, up", "m", (-100, 100)
    )
    time_offset: float = parameter(0.0, "Added to its stamps to give the time measured", "s", (-2e9, 2e9))


@dataclass(frozen=True)
class OrientedSensor(Sensor):
    rpy: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "Roll, pitch and yaw of its axes on the vehicle", "deg", (-360, 360)
    )

    @property
    def quaternion(self) -> so3.Quaternion:
        """base_q_sensor."""
        return so3.quaternion_from_rpy(*map(math.radians, self.rpy))

    @property
    def rotation(self) -> Array:
        """base_R_sensor."""
        return so3.matrix_from_rpy(*map(math.radians, self.rpy))


@dataclass(frozen=True)
class Sonar(OrientedSensor):
    driver: str = parameter("none", "Driver to launch", choices=("none", "tritech", "ping360"))
    frame: str = parameter("sonar", "Its TF frame")
    beam_width: float = parameter(3.0, "Horizontal width of the beam", "deg", (0.1, 30))
    range_sigma: float = parameter(0.1, "Least standard deviation of a range", "m", (0.001, 10))
    angle_scale: float = parameter(
        1.0, "Multiplies head angles: -1 if they run clockwise, 0.0174533 if in degrees", "", (-100, 100)
    )
    angle_offset: float = parameter(
        0.0, "Added to head angles after that scale: 180 if their zero is astern", "deg", (-360, 360)
    )
    vertical_beam_width: float = parameter(25.0, "Height of the beam's fan", "deg", (1, 90))


@dataclass(frozen=True)
class Dvl(OrientedSensor):
    driver: str = parameter("none", "Driver to launch", choices=("none", "sontek", "waterlinked"))
    frame: str = parameter("dvl", "Its TF frame")
    bottom_sigma: float = parameter(0.05, "Scatter of bottom track, until measured", "m/s", (0.001, 5))
    water_sigma: float = parameter(0.1, "Scatter of water track, until measured", "m/s", (0.001, 5))
    depth_sigma: float = parameter(0.05, "Scatter of its depth", "m", (0.001, 10))
    axis_scale: tuple[float, ...] = parameter(
        (1.0, 1.0, 1.0), "Multiplies its x, y and z velocity, to mend units or signs", "", (-1000, 1000)
    )


@dataclass(frozen=True)
class Imu(OrientedSensor):
    driver: str = parameter("none", "Driver to launch", choices=("none", "xsens", "mavlink"))
    frame: str = parameter("imu_link", "Its TF frame")
    tilt_sigma: float = parameter(0.5, "Error of roll and pitch", "deg", (0.001, 30))
    heading_sigma: float = parameter(2.0, "Error of the compass, undisturbed", "deg", (0.01, 180))
    gyro_noise: float = parameter(0.1, "Angle random walk of the gyros", "deg/√s", (0.0001, 10))
    gyro_bias: float = parameter(0.5, "Likely size of a gyro's bias", "deg/s", (0.00001, 5))
    world: str = parameter("enu", "World frame of its orientation", choices=("enu", "ned"))
    attitude_scale: float = parameter(
        1.0, "Multiplies its tilt and heading: 57.2958 if radians were read as degrees", "", (0.001, 100)
    )
    rate_scale: float = parameter(1.0, "Multiplies its rates: 0.0174533 if in deg/s", "", (-100, 100))
    acceleration_sigma: float = parameter(
        0.05, "Scatter of its accelerometers, as stated on imu/data", "m/s²", (0.0001, 10)
    )


@dataclass(frozen=True)
class Pressure(Sensor):
    depth_sigma: float = parameter(0.05, "Scatter of its depth", "m", (0.001, 10))
    unit: str = parameter("Pa", "Unit of its readings; a millibar is one hPa", choices=tuple(PASCALS))
    surface: float = parameter(
        101_325.0, "What it reads at the surface: 0 for gauge pressure, less on a high lake", "Pa", (0, 2e5)
    )
    density: float = parameter(1025.0, "Of the water: 1000 if it is fresh", "kg/m³", (900, 1300))


@dataclass(frozen=True)
class Gps(Sensor):
    use: bool = parameter(False, "Let GPS fixes correct the estimate and place it on Earth")
    sigma: float = parameter(1.5, "Error of a fix that states none", "m", (0.001, 100))
