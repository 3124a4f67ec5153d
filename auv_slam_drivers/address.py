"""Where a device is: a serial port, a serial-to-TCP server, or the device's own network service."""

import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from auv_slam_common.config.devices import Device

# BlueOS drives a Ping360's line at about this speed. For the other network links, sending takes no time.
NETWORK_BAUD = 2_000_000

_SCHEMES = {"udp": "udp", "udpout": "udp", "udpin": "udpin", "tcp": "tcp"}
_PYMAVLINK_FORM = re.compile(r"(udp|udpin|udpout|tcp):(?!//)")


class Endpoint(NamedTuple):
    scheme: str  # `udp` and `tcp` call the host; `udpin` waits on a local address to be called
    host: str
    port: int


def network_endpoint(address: str) -> Endpoint | None:
    """None for a serial line, `socket://` included, and for what is no address at all."""
    if form := _PYMAVLINK_FORM.match(address):  # There, `udp:` listens.
        address = f"{'udpin' if form[1] == 'udp' else form[1]}://{address[form.end() :]}"
    with suppress(ValueError):
        url = urlsplit(address)
        if url.scheme in _SCHEMES and url.hostname and url.port is not None:
            listens = url.scheme == "udp" and url.hostname in ("0.0.0.0", "::")
            return Endpoint("udpin" if listens else _SCHEMES[url.scheme], url.hostname, url.port)
    return None


def line_speed(settings: Device) -> int:
    return NETWORK_BAUD if network_endpoint(settings.port) else settings.baud
