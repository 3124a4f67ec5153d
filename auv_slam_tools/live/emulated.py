"""A recording in real time through emulated devices, their drivers and the three nodes."""

import itertools
import math
import re
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.config.vehicle_file import load_vehicle
from auv_slam_common.messages import decoding, topics
from auv_slam_common.records import Beam, DvlReport, Measurement
from auv_slam_common.ros import wire
from auv_slam_common.ros.odometry_topics import SETTLED
from auv_slam_drivers.devices import DRIVERS, READINGS
from auv_slam_drivers.emulation import script
from auv_slam_nav.nodes.displays import PATH
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools.live.replay import SLAM_NODES, trajectory_of
from auv_slam_tools.live.session import Session
from auv_slam_tools.recordings import open_recording

DRIVER_NODES = ("sonar_driver", "dvl_driver", "imu_driver")

_START_TIME = 120.0  # s; for the nodes to come up on a busy machine
_OUTAGE = 1.5  # s between two readings
_STAMP_ERROR = 0.03  # s
_CONNECTIONS = {
    "nav_ekf": (topics.DVL, topics.IMU),
    "scan_builder": (topics.BEAM, topics.ODOMETRY),
    "pose_slam": (topics.SCAN, topics.ODOMETRY),
}


class EmulatedDive:
    """Made once the dive has begun. `flags` are further ones of `auv-slam emulate`."""

    def __init__(
        self,
        session: Session,
        recording: Path,
        folder: Path,
        flags: Sequence[object],
        one_process: bool = False,
    ) -> None:
        self._session = session
        self._recording = open_recording(recording)
        self._odometry, self.scans = session.listen(SETTLED), session.listen(topics.SCAN)
        self._predicted = session.listen(topics.ODOMETRY)
        self.emulator = session.start_command("emulate", recording, "--out", folder, "--wait", 3600, *flags)
        session.wait_for(lambda: "ready:" in self.emulator.output, "the emulator", _START_TIME)
        vehicle = load_vehicle(folder / "vehicle.yaml", Config())
        drivers = {sensor: getattr(vehicle, sensor).driver for sensor in READINGS}
        self._drivers = {
            f"{sensor}_driver": DRIVERS[name] for sensor, name in drivers.items() if name in DRIVERS
        }
        kinds = (kind for driver in self._drivers.values() for kind in driver.readings)
        self._readings = {kind: session.listen(topics.OF_RECORD[kind]) for kind in kinds}
        # DDS may take seconds to join the nodes, and the dive must not begin before.
        self.emulator.popen.send_signal(signal.SIGSTOP)
        try:
            parameters = {"vehicle": folder / "vehicle.yaml"}
            names = ("all_nodes",) if one_process else (*self._drivers, *SLAM_NODES)
            self.nodes = {name: session.start_node(name, parameters) for name in names}
            session.wait_for(self._is_connected, "the nodes to start", _START_TIME)
        finally:
            self.emulator.popen.send_signal(signal.SIGCONT)
        begun = session.wait_for(
            lambda: re.search(r"plus (\S+) s", self.emulator.output), "the dive to begin"
        )
        self._offset, self._began = float(begun[1]), time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def restarts(self) -> list[int]:
        """How often each driver has lost its device."""
        return [int(self._session.health(name)["restarts"]) for name in self._drivers]

    def is_streaming(self) -> bool:
        return all(self._session.health(name)["level"] != "2" for name in self._drivers)

    def distances_from_offline(self) -> tuple[Array, Array]:
        """Between the final tracks, up to the latest scan, and not aligned in any way.

        Each is the odometry bent through the poses of the scans. The offline run's own `trajectory` also
        corrects the odometry between scans, by a fit that no topic carries.

        The first offline run lacks what was measured while a device was away. The second has that too.
        """
        paths = self._session.listen(PATH, wire.LATCHED)
        self._session.wait_for(
            lambda: (
                paths and paths[-1].poses and paths[-1].poses[-1].header.stamp == self.scans[-1].header.stamp
            ),
            "the latest scan to be matched",
        )
        path = trajectory_of(paths[-1].poses)
        live = trajectory_of(self._odometry or self._predicted).through(path.times, path.poses[:, (0, 1, 5)])
        times = live.times[live.times <= path.times[-1]]
        end = path.times[-1] + self.scans[-1].duration / 2 - self._offset

        def distances(is_lost: Callable[[Measurement], bool]) -> Array:
            kept = (each for each in self._played(end) if not is_lost(each))
            result = run_pipeline(kept, self._recording.config)
            track = result.dead_reckoning.through(result.estimate.times, result.estimate.poses)
            offline = track.planar(times - self._offset)
            found: Array = np.linalg.norm((live.planar(times) - offline)[:, :2], axis=1)
            return found

        return distances(self._outages()), distances(lambda _: False)

    def _played(self, end: float) -> Iterator[Measurement]:
        recording = self._recording
        start = script.survey(script.readings(recording.measurements(), recording.config)).start
        for each in itertools.takewhile(lambda each: each.time < end + _OUTAGE, recording.measurements()):
            if start <= each.time <= (end + _STAMP_ERROR if isinstance(each, Beam) else math.inf):
                yield each

    def _outages(self) -> Callable[[Measurement], bool]:
        gaps: dict[type, list[tuple[float, float]]] = {}
        for kind, messages in self._readings.items():
            stamps = [decoding.seconds(message.header.stamp) - self._offset for message in messages]
            pairs = (pair for pair in itertools.pairwise(stamps) if pair[1] - pair[0] > _OUTAGE)
            gaps[kind] = [(last + _STAMP_ERROR, first - _STAMP_ERROR) for last, first in pairs]
        if DvlReport not in gaps:
            gaps[DvlReport] = [(-math.inf, math.inf)]
        return lambda each: any(start < each.time < end for start, end in gaps.get(type(each), ()))

    def _is_connected(self) -> bool:
        published = {topics.OF_RECORD[kind] for kind in self._readings} | {topics.ODOMETRY, topics.SCAN}
        return all(map(self._session.health, self._drivers)) and all(
            self._session.health(name).get(f"{topic.name} publishers", "0") != "0"
            for name, heard in _CONNECTIONS.items()
            for topic in heard
            if topic in published
        )
