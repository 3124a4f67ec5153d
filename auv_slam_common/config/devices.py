"""Settings of each supported device."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


def _baud(default: int) -> int:
    return parameter(default, "Speed of the serial line", "bit/s", (1200, 3_000_000))


def _sound_speed() -> float:
    return parameter(1500.0, "Speed of sound in the water", "m/s", (1300, 1700))


def _zero(default: float) -> float:
    return parameter(default, "The head's own angle when it looks along the sonar's x axis", "deg", (0, 360))


def _clockwise(default: bool) -> bool:
    return parameter(default, "The head's own angle rises clockwise, seen from the sonar's +z")


def _first_bin(default: float) -> float:
    return parameter(default, "Range of the middle of the first sample", "bins", (0, 100))


@dataclass(frozen=True)
class Device:
    port: str = parameter("", "A device path, or socket://, tcp://, udp:// or udpin://HOST:PORT")
    baud: int = _baud(115200)
    record: str = parameter("", "A folder to record the raw bytes in; empty for none")


@dataclass(frozen=True)
class Scanner(Device):
    range: float = parameter(30.0, "How far it listens", "m", (1, 200))
    bins: int = parameter(600, "Samples in a beam", "", (200, 1200))
    step: float = parameter(1.8, "Turn between two pings, rounded to the motor's steps", "deg", (0.2, 9))
    sector: float = parameter(360.0, "Width of the sweep; 360 turns continuously", "deg", (10, 360))
    sector_centre: float = parameter(0.0, "Middle of the sweep, from the sonar's x axis", "deg", (-360, 360))
    sound_speed: float = _sound_speed()
    zero: float = _zero(0.0)
    clockwise: bool = _clockwise(False)
    first_bin: float = _first_bin(0.5)


@dataclass(frozen=True)
class Tritech(Scanner):
    zero: float = _zero(180.0)
    clockwise: bool = _clockwise(True)
    first_bin: float = _first_bin(1.0)
    bins: int = parameter(300, "Samples in a beam", "", (10, 800))
    gain: float = parameter(40.0, "Initial gain of the receiver", "%", (0, 100))
    frequency: float = parameter(675.0, "Of the transducer", "kHz", (200, 2000))
    four_bit: bool = parameter(False, "Ask for 4-bit samples, which halves the traffic")
    window: tuple[float, ...] = parameter(
        (13.0, 24.0), "Floor and span of the echo levels that samples cover (ADLow, ADSpan)", "dB", (0, 80)
    )
    model: str = parameter("miniking", "Which head it is", choices=("miniking", "micron"))


@dataclass(frozen=True)
class Ping360(Scanner):
    zero: float = _zero(180.0)
    clockwise: bool = _clockwise(True)
    gain: int = parameter(0, "Gain of the receiver: 0 low, 1 normal, 2 high", "", (0, 2))
    frequency: float = parameter(750.0, "Of the transducer", "kHz", (500, 1000))
    fastest_baud: int = parameter(
        2_000_000, "On a serial port, the fastest speed to try before `baud`", "bit/s", (1200, 3_000_000)
    )


@dataclass(frozen=True)
class Sontek(Device):
    baud: int = _baud(57600)
    listen_only: bool = parameter(False, "Send nothing: it already gives METRIC records in XYZ axes")
    pressure_scale: float = parameter(
        0.00377225, "Depth for one unit of its pressure column; 0 for no depth", "m", (0, 100)
    )
    pressure_zero: float = parameter(1440.0, "Its pressure column at the surface", "", (-1e6, 1e6))


@dataclass(frozen=True)
class Waterlinked(Device):
    sound_speed: float = parameter(
        0.0, "Speed of sound that its readings are rescaled to; 0 trusts the DVL's own", "m/s", (0, 1700)
    )
    axes: str = parameter(
        "reported",
        "What dvl.rpy describes: the axes of its reports, or its housing whatever mounting offset it stores",
        choices=("reported", "housing"),
    )


@dataclass(frozen=True)
class Xsens(Device):
    rate: int = parameter(20, "Samples a second", "Hz", (1, 400))


@dataclass(frozen=True)
class Mavlink(Device):
    rate: int = parameter(20, "Attitudes a second that the autopilot is asked for", "Hz", (1, 400))
    system: int = parameter(0, "The autopilot's system id; 0 takes the first that is heard", "", (0, 255))
    barometer: int = parameter(
        0, "Which barometer is in the water, such as 2 for SCALED_PRESSURE2; 0 asks the autopilot", "", (0, 3)
    )
    specific_gravity: float = parameter(
        0.0, "Of the water: 1 if fresh, 1.025 at sea; 0 takes the autopilot's", "", (0, 1.3)
    )
