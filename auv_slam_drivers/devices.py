"""The supported devices. Each name is also that of its group of parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

from auv_slam_common.config import Config
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample
from auv_slam_drivers.decoder import Decoder, Reading
from auv_slam_drivers.mavlink.codec import MavlinkDecoder
from auv_slam_drivers.mavlink.session import MavlinkSession
from auv_slam_drivers.ping360.codec import Ping360Decoder
from auv_slam_drivers.ping360.session import Ping360Session
from auv_slam_drivers.port import Port
from auv_slam_drivers.session import Session
from auv_slam_drivers.sontek.codec import SontekDecoder
from auv_slam_drivers.sontek.session import SontekSession
from auv_slam_drivers.tritech.codec import TritechDecoder
from auv_slam_drivers.tritech.session import TritechSession
from auv_slam_drivers.waterlinked.codec import WaterlinkedDecoder
from auv_slam_drivers.waterlinked.session import WaterlinkedSession
from auv_slam_drivers.xsens.codec import XsensDecoder
from auv_slam_drivers.xsens.session import XsensSession

READINGS: dict[str, type[Reading]] = {"sonar": Beam, "dvl": DvlReport, "imu": ImuSample}


class Driver(NamedTuple):
    sensor: str
    decoder: Callable[[Any], Decoder]
    session: type[Session[Any]]
    extras: tuple[type[Reading], ...] = ()  # what it measures besides its sensor's readings

    @property
    def readings(self) -> tuple[type[Reading], ...]:
        return READINGS[self.sensor], *self.extras


DRIVERS = {
    "tritech": Driver("sonar", TritechDecoder, TritechSession),
    "sontek": Driver("dvl", SontekDecoder, SontekSession),
    "xsens": Driver("imu", XsensDecoder, XsensSession),
    "ping360": Driver("sonar", Ping360Decoder, Ping360Session),
    "waterlinked": Driver("dvl", WaterlinkedDecoder, WaterlinkedSession),
    "mavlink": Driver("imu", MavlinkDecoder, MavlinkSession, (DepthSample, GpsFix)),
}


def drivers_for(sensor: str) -> list[str]:
    return [name for name, driver in DRIVERS.items() if driver.sensor == sensor]


def new_decoder(device: str, config: Config) -> Decoder:
    return DRIVERS[device].decoder(getattr(config, device))


def new_session(
    device: str, config: Config, deliver: Callable[[Reading], None], port: Port | None = None
) -> Session[Any]:
    return DRIVERS[device].session(getattr(config, device), new_decoder(device, config), deliver, port)
