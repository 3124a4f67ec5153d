"""`auv-slam decode`: a capture of a device's bytes, or its log, as one JSON object for each measurement."""

import argparse
import json
import math
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import describe, override
from auv_slam_common.errors import ConfigError, InputError
from auv_slam_common.text import unreadable
from auv_slam_drivers.capture import Capture, read_capture
from auv_slam_drivers.decoder import Decoder, Message, Reading
from auv_slam_drivers.devices import DRIVERS, new_decoder
from auv_slam_drivers.mavlink.tlog import TelemetryLog, is_tlog
from auv_slam_drivers.ping360.viewer_log import PingViewerLog, is_ping_viewer_log
from auv_slam_drivers.sontek.codec import TEXT
from auv_slam_drivers.xsens.codec import UNKNOWN_LAYOUT, XsensDecoder
from auv_slam_drivers.xsens.legacy import Output
from auv_slam_tools.commands import options

Log = PingViewerLog | TelemetryLog


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("device", choices=DRIVERS, metavar="DEVICE", help=", ".join(DRIVERS))
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="a raw recording, plain bytes, a hex dump, a Ping Viewer log or a .tlog",
    )
    add(
        "--legacy-output",
        nargs=2,
        type=_number,
        metavar=("MODE", "SETTINGS"),
        help="of a legacy MTi, such as 0x6 0x44, where the capture does not say",
    )
    options.add_vehicle_arguments(parser)


def main(arguments: argparse.Namespace) -> int:
    if log := _log(arguments):
        settings = getattr(options.configure(arguments, Config()), arguments.device)
        _print_readings(log.messages(settings), log, arguments, timed=True)
        return 0
    try:
        with arguments.file.open("rb") as file:
            capture = read_capture(file, str(arguments.file))
            decoder = _decoder(arguments, capture)
            decoder.has_arrivals = capture.device is not None
            _print_readings(_messages(capture, decoder), decoder, arguments, decoder.has_arrivals)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise unreadable(arguments.file, error) from error
    return 0


def _number(text: str) -> int:
    return int(text, 0)


def _log(arguments: argparse.Namespace) -> Log | None:
    """Another program's log, which has times of its own."""
    if arguments.device == "ping360" and is_ping_viewer_log(arguments.file):
        return PingViewerLog(arguments.file)
    if arguments.device == "mavlink" and is_tlog(arguments.file):
        return TelemetryLog(arguments.file)
    return None


def _decoder(arguments: argparse.Namespace, capture: Capture) -> Decoder:
    device = arguments.device
    if capture.device not in (None, device):
        raise InputError(f"{arguments.file} is a recording of {capture.device}, not of {device}")
    known = {name for name, _, _ in describe(getattr(Config(), device))}
    recorded = {f"{device}.{name}": value for name, value in capture.settings.items() if name in known}
    decoder = new_decoder(device, options.configure(arguments, override(Config(), recorded)))
    if arguments.legacy_output:
        if not isinstance(decoder, XsensDecoder):
            raise ConfigError("--legacy-output is only for xsens")
        decoder.output = Output(*arguments.legacy_output)
    return decoder


def _print_readings(
    stream: Iterator[Message], source: Decoder | Log, arguments: argparse.Namespace, timed: bool
) -> None:
    messages, readings, warnings = 0, 0, Counter[str]()
    for message in stream:
        messages += message.kind != TEXT
        if message.warning:
            warnings[message.warning] += 1
        if message.reading:
            readings += 1
            print(_as_json(message.reading, message.warning, timed or message.self_dated))
    if not messages:
        raise InputError(
            f"{arguments.file} holds no valid {arguments.device} frame: check the device and baud rate"
        )
    if UNKNOWN_LAYOUT in warnings and not readings:
        raise InputError(f"{arguments.file} holds {UNKNOWN_LAYOUT}: state it with --legacy-output")
    options.print_warnings(f"{warning} (frames: {count})" for warning, count in warnings.items())
    print(
        f"measurements: {readings}, other frames: {messages - readings}, rejected: {source.rejected}",
        file=sys.stderr,
    )


def _messages(capture: Capture, decoder: Decoder) -> Iterator[Message]:
    for time, data in capture.chunks:
        yield from decoder.feed(data, time) if data else decoder.finish()
    yield from decoder.finish()


def _as_json(reading: Reading, warning: str, timed: bool) -> str:
    entries = {field.name: getattr(reading, field.name) for field in fields(reading)}
    if not (timed and math.isfinite(reading.time)):
        entries["time"] = None
    return json.dumps(entries | ({"warning": warning} if warning else {}), default=np.ndarray.tolist)
