"""Ping Viewer logs and a telemetry log, together or alone, as a recording."""

import heapq
from array import array
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from auv_slam_common.config import bluerov2
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Files, Finding
from auv_slam_common.geometry import so3
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample, Measurement
from auv_slam_common.validation.timeline import continued
from auv_slam_drivers.mavlink.tlog import TelemetryLog
from auv_slam_drivers.ping360.viewer_log import PingViewerLog
from auv_slam_tools.recordings.base import Recording, Reference
from auv_slam_tools.recordings.ordering import StampOrder
from auv_slam_tools.recordings.pilot.alignment import Alignment, Basis, align, unix_time
from auv_slam_tools.recordings.pilot.correlation import agreement

MAX_DURATION = 86_400.0  # s, of the sonar's logs together and of the telemetry

_UNDATED = 1e9  # s; the epoch of a sonar log that nothing dates, since a stamp of zero means none
_LONGEST_GAP = 60.0  # s; a longer one in the telemetry is a step of its clock


class PilotLogs(Recording):
    def __init__(self, path: Path, sonar_logs: Sequence[Path], telemetry_logs: Sequence[Path]) -> None:
        # The autopilot reports attitude and velocity in the vehicle's axes, with z down.
        super().__init__(path, bluerov2())
        if len(telemetry_logs) > 1:
            raise InputError(
                f"{path} has {len(telemetry_logs)} telemetry logs, such as {telemetry_logs[0].name} and "
                f"{telemetry_logs[1].name}. Give each dive its own folder"
            )
        logs = [PingViewerLog(file) for file in sonar_logs]
        # Ping Viewer logs a Ping1D echo sounder in the same format.
        self._sonar_logs = [log for log in logs if any(islice(log.beams(self.config.ping360), 1))]
        self._beamless = [log.path.name for log in logs if log not in self._sonar_logs]
        self._starts = self._starts_of_sonar_logs()
        if self._sonar_logs:
            self.sources[Beam] = ", ".join(log.path.name for log in self._sonar_logs)
        self._telemetry = TelemetryLog(telemetry_logs[0]) if telemetry_logs else None
        self._heading_times, self._headings = array("d"), array("d")
        self._counts = dict.fromkeys((DvlReport, ImuSample, DepthSample, GpsFix), 0)
        if self._telemetry:
            self._survey(self._telemetry)
        if not self.sources:
            raise InputError(f"{path} holds no measurement: {self.absence(Beam if logs else ImuSample)}")

    def measurements(self) -> Iterator[Measurement]:
        streams = (self._placed_beams(), self._placed_telemetry())
        total = sum(self._counts.values())
        done = 0
        for _, reading in heapq.merge(*streams, key=lambda pair: pair[0]):
            done += type(reading) is not Beam
            self.progress = min(done / max(total, 1), 1.0)
            yield reading
        self.progress = 1.0

    def reference(self) -> Reference | None:
        if not (self._telemetry and self._counts[GpsFix]):
            return None
        if self.last_beam is None:
            for _ in self._placed_beams():
                pass
        readings = self._telemetry.measurements(self.config)
        return self.gps_reference("GPS", (fix for fix in readings if isinstance(fix, GpsFix)))

    def absence(self, kind: type) -> str:
        if kind is Beam:
            return (
                f"{', '.join(self._beamless)} has no Ping360 beam" if self._beamless else "no Ping Viewer log"
            )
        if self._telemetry:
            return f"{self._telemetry.path.name} has no such message"
        return "no telemetry: put the dive's .tlog in one folder with the sonar's log, and give that folder"

    def missing_for_slam(self) -> str:
        if missing := super().missing_for_slam():
            return missing
        if self._alignment.basis is Basis.NONE and not self.config.sonar.time_offset:
            self.withdraw(Files.CLOCKS_NOT_ALIGNED.subject)
            return self._failure(self._alignment).text
        return ""

    def _starts_of_sonar_logs(self) -> list[float]:
        """Sorts the logs by time, and gives the opening of each in seconds after that of the first."""
        logs = self._sonar_logs
        if len(logs) < 2:
            return [0.0] * len(logs)
        openings = {log: unix_time(log.opened) for log in logs if log.opened}
        if len(openings) < len(logs) or np.ptp(list(openings.values())) > MAX_DURATION:
            raise InputError(
                f"{self.path} has {len(logs)} Ping360 logs, such as {logs[0].path.name} and "
                f"{logs[1].path.name}, and their names do not show them to be of one day. "
                "Give each dive its own folder, or name one log as INPUT"
            )
        logs.sort(key=openings.__getitem__)
        return [openings[log] - openings[logs[0]] for log in logs]

    def _survey(self, telemetry: TelemetryLog) -> None:
        """One pass, which tells what sensors the telemetry has, and keeps its headings for the alignment."""
        for reading in telemetry.measurements(self.config):
            self._counts[type(reading)] += 1
            if isinstance(reading, ImuSample) and reading.orientation:
                self._heading_times.append(reading.time)
                self._headings.append(so3.rpy_from_quaternion(reading.orientation)[2])
        self.sources |= {kind: telemetry.path.name for kind, count in self._counts.items() if count}
        if self._counts[ImuSample] and not self._counts[DepthSample]:
            self.report(Files.NO_WATER_PRESSURE.found(file=telemetry.path.name))

    @cached_property
    def _alignment(self) -> Alignment:
        """Found at the first need, when the configuration has been set."""
        opened = self._sonar_logs[0].opened
        if not self._telemetry:
            return Alignment(unix_time(opened) if opened else _UNDATED, Basis.NAMES)
        span: list[float] = []

        def beams() -> Iterator[Beam]:
            for beam in self._beams():
                span[1:] = [beam.time] if span else [beam.time, beam.time]
                yield beam

        times, headings = np.array(self._heading_times), np.array(self._headings)
        usable = np.isfinite(times + headings)
        times, headings = np.maximum.accumulate(continued(times[usable])), np.unwrap(headings[usable])
        # Where the clock was set during the log, the longest stretch is used.
        stretch = max(
            np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > _LONGEST_GAP) + 1), key=len
        )
        if len(stretch) and np.ptp(times[stretch]) > MAX_DURATION:
            raise InputError(f"{self._telemetry.path} lasts longer than the limit of a day")
        data = agreement(beams(), times[stretch], headings[stretch], self.config)
        found = align(opened, (span[0], span[1]), self._telemetry.path.name, self._telemetry.clocks, data)
        if found.basis is Basis.NONE and not self.config.sonar.time_offset:
            self.report(self._failure(found))
        elif found.basis is Basis.GUESS:
            self.concern(found.remark)
        elif found.basis in (Basis.DATA, Basis.NAMES):
            self.warn(found.remark)
        return found

    def _failure(self, alignment: Alignment) -> Finding:
        return Files.CLOCKS_NOT_ALIGNED.found(cause=alignment.remark)

    def _beams(self) -> Iterator[Beam]:
        """In seconds since the first log was opened."""
        for log, start in zip(self._sonar_logs, self._starts, strict=True):
            count = 0
            for beam in log.beams(self.config.ping360):
                beam.time += start
                count += 1
                yield beam
            if log.rejected > max(10, count / 100):  # Ping Viewer's search for the baud rate leaves a few.
                self.report(Files.RECORDS_DAMAGED.found(file=log.path.name, count=log.rejected))

    def _placed_beams(self) -> Iterator[tuple[float, Measurement]]:
        if not self._sonar_logs:
            return
        epoch, offset, beam = self._alignment.epoch, self.time_offset(Beam), None
        for beam in self._beams():
            beam.time += epoch
            yield beam.time + offset, beam
        self.last_beam = beam.time if beam else None

    def _placed_telemetry(self) -> Iterator[tuple[float, Measurement]]:
        if not self._telemetry:
            return
        order, offsets = StampOrder(), {kind: self.time_offset(kind) for kind in self._counts}
        for reading in self._telemetry.measurements(self.config):
            order.add(reading, reading.time + offsets[type(reading)], reading.time)
            if order.is_full:
                yield from order.take()
        yield from order.take(finishing=True)
