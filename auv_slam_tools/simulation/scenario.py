"""What can be asked of the simulator."""

from dataclasses import dataclass, replace

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config, bluerov2, ictineu
from auv_slam_common.config.parameters import override
from auv_slam_common.config.sensors import Sensor
from auv_slam_common.errors import ConfigError
from auv_slam_tools.simulation.worlds import WORLDS

Window = tuple[float, float]  # from and until, in seconds since the dive began

LONGEST_DIVE = 24 * 3600.0
VELOCITY_SOURCES = ("dvl", "thrusters", "none")
_PAUSE_BETWEEN_PINGS = 0.02  # s
_SOUND_SPEED = 1500.0


@dataclass(frozen=True)
class Rig:
    """A vehicle. Mounts, beam width and the sensors' scatter come from its configuration."""

    config: Config
    sweep_time: float = 14.0  # s for a whole turn of the head
    beams: int = 200  # in a whole turn
    bins: int = 500
    sonar_range: float = 50.0
    four_bit: bool = False
    dvl_rate: float = 1.5
    imu_rate: float = 10.0
    pressure_rate: float = 0.0  # with none, the DVL reports the depth
    water_track: bool = True

    def with_range(self, sonar_range: float) -> "Rig":
        """As many bins over another range. Each ping waits for its echo, so the sweep's time changes."""
        if not 1 <= sonar_range <= 300:
            raise ConfigError(f"the sonar's range must be from 1 to 300 m, not {sonar_range:g}")
        ping_time = self.sweep_time / self.beams + 2 * (sonar_range - self.sonar_range) / _SOUND_SPEED
        sweep_time = self.beams * max(ping_time, _PAUSE_BETWEEN_PINGS)
        return replace(self, sonar_range=sonar_range, sweep_time=sweep_time)


def rig_of(config: Config) -> Rig:
    """The devices that a vehicle file names, as it sets them up. Where it names none, the Ictineu's."""
    rig = Rig(config)
    if config.sonar.driver != "none":
        is_tritech = config.sonar.driver == "tritech"
        scanner = config.tritech if is_tritech else config.ping360
        beams = round(360 / scanner.step)
        ping_time = 2 * scanner.range / scanner.sound_speed + _PAUSE_BETWEEN_PINGS
        rig = replace(
            rig, sweep_time=beams * ping_time, beams=beams, bins=scanner.bins, sonar_range=scanner.range
        )
        rig = replace(rig, four_bit=is_tritech and config.tritech.four_bit)
    if config.dvl.driver == "waterlinked":
        rig = replace(rig, dvl_rate=5.0, pressure_rate=5.0, water_track=False)
    if config.imu.driver == "mavlink":
        return replace(rig, imu_rate=config.mavlink.rate, pressure_rate=5.0)
    return replace(rig, imu_rate=config.xsens.rate) if config.imu.driver == "xsens" else rig


ICTINEU = Rig(override(ictineu(), {"dvl.bottom_sigma": 0.1, "dvl.water_sigma": 0.2}))

BLUEROV2 = Rig(
    bluerov2(),
    sweep_time=12.0,
    bins=600,
    sonar_range=30.0,
    dvl_rate=5.0,
    imu_rate=20.0,
    pressure_rate=5.0,
    water_track=False,
)


@dataclass(frozen=True)
class Scenario:
    """Angles are in degrees. The errors planted here are hidden from the mission's configuration."""

    world: str = "harbour"
    seed: int = 0  # of the noise, the sensors' errors and the vehicle's wobble
    world_seed: int | None = None  # the same as `seed` unless given
    duration: float | None = None  # by default, once round the route and some way further
    start: float = 0.0  # where on the route the dive begins, as a share of one lap
    start_time: float = 1_750_000_000.0
    rig: Rig = ICTINEU
    sector: float = 360.0  # less than 360 sweeps to and fro about the bow
    clockwise: bool = False  # about the sonar's own z axis
    dvl_misalignment: float = 5.0  # its true yaw less the stated one
    dvl_scale_error: float = 0.01
    compass_deviation: float = 2.0  # amplitude of the error that depends on the heading
    sonar_latency: float = 0.3  # s by which a beam's stamp follows its ping
    current: float = 0.1  # m/s
    outage: Window | None = None  # of both DVL tracks
    disturbance: Window | None = None  # of the compass alone
    disturbance_angle: float = 30.0
    gps: tuple[Window, ...] = ()  # at the surface, with a fix each second
    speed: float | None = None  # m/s; by default 0.4, or 0.2 in a tank
    height_field: bool = (
        False  # a rough bed with boulders, seen through a tall fan; the quarry always has one
    )
    piloted: bool = False  # stops, spins, backs off and goes sideways
    velocity_source: str = "dvl"  # one of VELOCITY_SOURCES
    heading_drift: float = 0.0  # degrees a minute, as from an attitude sensor that has no compass
    compass_distortion: float = 0.0  # the largest error that depends on the place, as near steel

    def __post_init__(self) -> None:
        if self.world not in WORLDS:
            raise ConfigError(f"the world must be one of {', '.join(WORLDS)}, not {self.world!r}")
        if min(self.seed, self.world_seed or 0) < 0:
            raise ConfigError("a seed must not be negative")
        if self.duration is not None and not 1 <= self.duration <= LONGEST_DIVE:
            raise ConfigError(f"the duration must be from 1 to {LONGEST_DIVE:g} s, not {self.duration:g}")
        if not 10 <= self.sector <= 360:
            raise ConfigError(f"the sector must be from 10 to 360 degrees, not {self.sector:g}")
        if not 0 <= self.start <= 1:
            raise ConfigError(f"the start must be a share of the route from 0 to 1, not {self.start:g}")
        if self.speed is not None and not 0.05 <= self.speed <= 2:
            raise ConfigError(f"the speed must be from 0.05 to 2 m/s, not {self.speed:g}")
        if self.velocity_source not in VELOCITY_SOURCES:
            choices = ", ".join(VELOCITY_SOURCES)
            raise ConfigError(f"the velocity source must be one of {choices}, not {self.velocity_source!r}")
        if not abs(self.heading_drift) <= 60:
            raise ConfigError(
                f"the heading drift must be within 60 degrees a minute, not {self.heading_drift:g}"
            )
        if not 0 <= self.compass_distortion <= 180:
            raise ConfigError(
                f"the compass distortion must be from 0 to 180 degrees, not {self.compass_distortion:g}"
            )

    @property
    def site_seed(self) -> int:
        """The seed of all that belongs to the place."""
        return self.seed if self.world_seed is None else self.world_seed

    def stamps(self, sensor: Sensor, times: Array) -> list[float]:
        """What a sensor's clock reads, so many seconds into the dive."""
        stamps: list[float] = (times + (self.start_time - sensor.time_offset)).tolist()
        return stamps
