"""A bag as a recording."""

import heapq
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.errors import InputError
from auv_slam_common.records import Beam, Detections, GpsFix, Measurement, Odometry
from auv_slam_common.validation.conditioning import MAX_BINS
from auv_slam_tools.recordings.bags.contents import RawMessage
from auv_slam_tools.recordings.bags.files import BagFiles
from auv_slam_tools.recordings.bags.selection import Selection, Source
from auv_slam_tools.recordings.bags.types import deserializer
from auv_slam_tools.recordings.bags.vehicle import recorded_vehicle, vehicle_from_frames
from auv_slam_tools.recordings.base import SENSOR_TITLES, Recording, Reference
from auv_slam_tools.recordings.stamps import StampFilter

_SORTED = 4000  # records held at a time, to turn the order of arrival into that of the stamps
_OWN_CLOCK = 2.0  # s; a sensor with a larger time offset is read in a pass of its own


class Bag(Recording):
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
                f"Its topics are {self._selection.listing()}"
            )
        self.sources = {kind: source.topic for kind, source in sources.items()}
        for kind, doubt in self._selection.undecided.items():
            self.warn(f"Going on without a {SENSOR_TITLES[kind]}, since {doubt}")
        if Odometry in sources:
            self.warn(f"The odometry on {sources[Odometry].topic} takes the place of dead reckoning")
        self._unmounted: list[str] = []
        config = recorded_vehicle(self._files, self.warn)
        if not config:
            config, self._unmounted = vehicle_from_frames(self._files, sources)
        self.config = self._own_config = config

    def measurements(self) -> Iterator[Measurement]:
        given = any(getattr(self.config, name) != getattr(self._own_config, name) for name in self._unmounted)
        if self._unmounted and not given and not self.is_sonar_only():
            self.warn(
                f"The bag gives no mount for {', '.join(self._unmounted)}: each is taken to sit at the "
                "vehicle's origin, facing forward. Give the true mounts with --vehicle"
            )
        passes: dict[float, list[Source]] = {}
        for kind, source in self._selection.sources.items():
            offset = self.time_offset(kind)
            passes.setdefault(offset if abs(offset) > _OWN_CLOCK else 0.0, []).append(source)
        streams = [self._sorted(self._records(sources)) for sources in passes.values()]
        counts = self._files.counts.items()
        total = sum(count for channel, count in counts if channel.topic in self.sources.values())
        for done, (_, record) in enumerate(heapq.merge(*streams, key=lambda pair: pair[0]), 1):
            self.progress = done / max(total, done)
            if isinstance(record, (Beam, Detections)):
                self.last_beam = record.time
            yield record

    def reference(self) -> Reference | None:
        sources, truth = self._selection.sources, self.truth()
        if truth is None and GpsFix not in sources:
            return None
        if self.last_beam is None and (sonar := sources.get(Beam) or sources.get(Detections)):
            self.last_beam = max((reading.time for reading in self._records([sonar])), default=None)
        if truth is not None:
            return Reference("truth", truth[:, 0], truth[:, 1:3], self.scoring_end())
        return self.gps_reference(
            "GPS", (fix for fix in self._records([sources[GpsFix]]) if isinstance(fix, GpsFix))
        )

    def truth(self) -> Array | None:
        records = self._records([self._selection.truth]) if self._selection.truth else ()
        rows = [(one.time, *one.pose) for one in records if isinstance(one, Odometry)]
        rows = sorted(row for row in rows if np.isfinite(row[:3]).all())
        return np.array(rows) if len(rows) > 1 else None

    def absence(self, kind: type) -> str:
        return self._selection.absence(kind)

    def _sorted(self, records: Iterator[Measurement]) -> Iterator[tuple[float, Measurement]]:
        offsets = {kind: self.time_offset(kind) for kind in self.sources}
        held: list[tuple[float, int, Measurement]] = []
        for index, record in enumerate(records):
            heapq.heappush(held, (record.time + offsets[type(record)], index, record))
            if len(held) > _SORTED:
                time, _, earliest = heapq.heappop(held)
                yield time, earliest
        yield from ((time, record) for time, _, record in sorted(held))

    def _records(self, sources: Sequence[Source]) -> Iterator[Measurement]:
        readers = {source.topic: _TopicReader(source, self.path) for source in sources}
        for raw in self._files.messages(readers):
            yield from readers[raw.channel.topic].read(raw)
        for topic, reader in readers.items():
            yield from reader.stamps.flush()
            if reader.delays:
                self.delays[reader.source.kind] = float(np.median(reader.delays))
            for trouble, count in reader.troubles.items():
                self.warn(f"{topic}: {count} of the messages {trouble}", topic + trouble)


class _TopicReader:
    def __init__(self, source: Source, bag: Path) -> None:
        self.source, self._name = source, f"{bag}: {source.topic}"
        self.troubles: Counter[str] = Counter()
        self._first_error = ""
        self.delays: deque[float] = deque(maxlen=1000)
        self.stamps = StampFilter[Measurement](
            self._name,
            lambda _: self.troubles.update(["had a stamp far from their neighbours', and were skipped"]),
        )

    def read(self, raw: RawMessage) -> list[Measurement]:
        try:
            record = self.source.decode(deserializer(raw.channel)(raw.data))
        except InputError as error:
            self.troubles[f"were skipped, the first because {self._cause(error)}"] += 1
            return []
        except Exception:  # Damaged bytes can fail in any way.
            self.troubles["could not be read, and were skipped"] += 1
            return []
        if record is None or type(record) is not self.source.kind:
            if record is not None:
                self.troubles["were of another form than the first, and were skipped"] += 1
            return []
        if isinstance(record, Beam) and len(record.intensities) > MAX_BINS:
            raise InputError(f"{self._name} has {len(record.intensities)} bins, over the limit of {MAX_BINS}")
        if record.time == 0 and raw.received > 10**9:
            record.time = raw.received / 1e9
            self.troubles["had no stamp, so the time of their arrival is used"] += 1
        self.delays.append(raw.received / 1e9 - record.time)
        return self.stamps.add(record.time, record)

    def _cause(self, error: InputError) -> str:
        self._first_error = self._first_error or str(error)
        return self._first_error
