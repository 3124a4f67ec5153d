"""A bag as a recording."""

import heapq
from array import array
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import InputError
from auv_slam_common.findings import Files
from auv_slam_common.records import Beam, DepthSample, Detections, DvlReport, GpsFix, Measurement, Odometry
from auv_slam_common.validation.conditioning import MAX_BINS
from auv_slam_common.validation.timeline import continued
from auv_slam_tools.recordings.bags.contents import RawMessage
from auv_slam_tools.recordings.bags.files import BagFiles
from auv_slam_tools.recordings.bags.selection import Selection, Source
from auv_slam_tools.recordings.bags.types import deserializer
from auv_slam_tools.recordings.bags.unpacking import unpacked
from auv_slam_tools.recordings.bags.vehicle import recorded_vehicle, vehicle_from_frames
from auv_slam_tools.recordings.base import Recording, Reference
from auv_slam_tools.recordings.ordering import Entry, StampOrder
from auv_slam_tools.recordings.stamps import StampFilter

_OWN_CLOCK = 2.0  # s; a sensor with a larger time offset is read in a pass of its own


class Bag(Recording):
    has_topics = True

    def __init__(self, path: Path, files: Sequence[Path], topics: Sequence[str]) -> None:
        super().__init__(path, Config())
        self._files = BagFiles(files, self.warn)
        if not self._files.counts:
            raise InputError(f"{path} holds no messages" + "".join(f". {why}" for why in self.warnings[:3]))
        try:
            self._selection = Selection(self._files, topics)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        sources = self._selection.sources
        if not sources and not self._selection.truth:
            raise InputError(
                f"{path} has no sonar ({self.absence(Beam)}), nor any other sensor that can be read. "
                f"{self.contents()}"
            )
        self.sources = {kind: source.topic for kind, source in sources.items()}
        self.odometry_topics = self._selection.odometry_topics
        self._report_choices()
        self._unmounted: list[str] = []
        config = recorded_vehicle(self._files, self.warn)
        if not config:
            config, self._unmounted = vehicle_from_frames(self._files, sources)
        self.config = self._own_config = config

    def measurements(self) -> Iterator[Measurement]:
        given = any(getattr(self.config, name) != getattr(self._own_config, name) for name in self._unmounted)
        if self._unmounted and not given and not self.is_sonar_only():
            self.report(Files.NO_MOUNT.found(sensors=", ".join(self._unmounted)))
        passes: dict[float, list[Source]] = {}
        for kind, source in self._selection.sources.items():
            offset = self.time_offset(kind)
            passes.setdefault(offset if abs(offset) > _OWN_CLOCK else 0.0, []).append(source)
        streams = [self._placed(sources) for sources in passes.values()]
        counts = self._files.counts.items()
        total = sum(count for channel, count in counts if channel.topic in self.sources.values())
        sonar_stamps, dvl_has_depth = array("d"), False
        for done, (_, record) in enumerate(heapq.merge(*streams, key=itemgetter(0)), 1):
            self.progress = done / total if done < total else 1.0
            if isinstance(record, (Beam, Detections)):
                sonar_stamps.append(record.time)
            elif isinstance(record, DvlReport) and record.depth is not None:
                dvl_has_depth = True
            yield record
        self._note_last_beam(sonar_stamps)
        if dvl_has_depth:
            self.dismiss_concern(Files.DEPTH_LEFT_OUT.subject)

    def replaced_measurements(self) -> Iterator[Measurement]:
        return self._records(self._selection.replaced)

    def reference(self) -> Reference | None:
        sources, truth = self._selection.sources, self.truth()
        if truth is None and GpsFix not in sources:
            return None
        if self.last_beam is None and (sonar := sources.get(Beam) or sources.get(Detections)):
            self._note_last_beam([reading.time for reading in self._records([sonar])])
        if truth is not None:
            return Reference("truth", truth[:, 0], truth[:, 1:3], self.scoring_end())
        return self.gps_reference(
            "GPS", (fix for fix in self._records([sources[GpsFix]]) if isinstance(fix, GpsFix))
        )

    def truth(self) -> Array | None:
        records = self._records([self._selection.truth] if self._selection.truth else [])
        rows = np.reshape([(one.time, *one.pose) for one in records if isinstance(one, Odometry)], (-1, 7))
        rows = rows[np.isfinite(rows[:, :3]).all(axis=1)]
        rows[:, 0] = continued(rows[:, 0])
        return rows[rows[:, 0].argsort(kind="stable")] if len(rows) > 1 else None

    def absence(self, kind: type) -> str:
        return self._selection.absence(kind)

    def contents(self) -> str:
        return f"The bag's topics are {self._selection.listing()}"

    def _report_choices(self) -> None:
        selection = self._selection
        for fault in selection.suspect:
            self.report(Files.SUSPECT_TOPIC.found(fault=fault))
        if GpsFix in selection.undecided:
            self.report(Files.SENSOR_LEFT_OUT.found(sensor="a GPS", cause=selection.undecided[GpsFix]))
        if Odometry in self.sources:
            self.report(Files.ODOMETRY_USED.found(topic=self.sources[Odometry]))
            return
        for kind in (Odometry, DvlReport):
            if DvlReport not in self.sources and (causes := selection.refusals(kind)):
                sensor = "a DVL" if kind is DvlReport else "odometry"
                self.report(Files.SENSOR_LEFT_OUT.found(sensor=sensor, cause=causes))
        causes = selection.undecided.get(DepthSample) or selection.refusals(DepthSample)
        if DepthSample not in self.sources and causes:
            remedy = "" if DepthSample in selection.undecided else ". Record the pressure of the water"
            self.report(Files.DEPTH_LEFT_OUT.found(cause=causes + remedy))

    def _note_last_beam(self, stamps: Sequence[float]) -> None:
        self.last_beam = float(continued(np.array(stamps)).max()) if stamps else None

    def _records(self, sources: Sequence[Source]) -> Iterator[Measurement]:
        return (record for _, record in self._placed(sources))

    def _placed(self, sources: Sequence[Source]) -> Iterator[tuple[float, Measurement]]:
        """The readings in order, each with its place in that order."""
        order = StampOrder()
        readers = {
            source.topic: _TopicReader(source, self.path, self.time_offset(source.kind), order)
            for source in sources
        }
        for raw in self._files.messages(readers):
            readers[raw.channel.topic].read(raw)
            if order.is_full:
                yield from order.take()
        for topic, reader in readers.items():
            reader.stamps.flush()
            if reader.delays:
                self.delays[reader.source.kind] = float(np.median(reader.delays))
            for trouble, count in reader.troubles.items():
                self.report(Files.MESSAGES_SKIPPED.found(topic=topic, count=count, trouble=trouble))
        yield from order.take(finishing=True)


class _TopicReader:
    def __init__(self, source: Source, bag: Path, time_offset: float, order: StampOrder) -> None:
        self.source, self._name = source, f"{bag}: {source.topic}"
        self._time_offset, self._order = time_offset, order
        self._decode = source.new_decoder()
        self._first_error = ""
        self.troubles: Counter[str] = Counter()
        self.delays: deque[float] = deque(maxlen=1000)
        self.stamps = StampFilter[Entry](self._name, self._reject)

    def read(self, raw: RawMessage) -> None:
        try:
            record = unpacked(raw) or self._decode(deserializer(raw.channel)(raw.data))
        except InputError as error:
            self._first_error = self._first_error or str(error)
            self.troubles[f"were skipped, the first because {self._first_error}"] += 1
            return
        except Exception:  # Damaged bytes can fail in any way.
            self.troubles["could not be read, and were skipped"] += 1
            return
        if record is None:
            return
        if type(record) is not self.source.kind:
            self.troubles["were of another form than the first, and were skipped"] += 1
            return
        if isinstance(record, Beam) and len(record.intensities) > MAX_BINS:
            raise InputError(f"{self._name} has {len(record.intensities)} bins, over the limit of {MAX_BINS}")
        arrival = raw.received / 1e9
        if record.time == 0 and arrival > 1:
            record.time = arrival
            self.troubles["had no stamp, so the time of their arrival is used"] += 1
        delay = arrival - record.time
        if delay < 0 and isinstance(
            record, Detections
        ):  # A converted bag may file a scan under its first ray.
            delay = min(delay - record.offsets.min(initial=0.0), 0.0)
        self.delays.append(delay)
        self.stamps.add(record.time, self._order.add(record, record.time + self._time_offset, arrival))

    def _reject(self, entry: Entry) -> None:
        entry.reading = None
        self.troubles["had a stamp far from their neighbours', and were skipped"] += 1
