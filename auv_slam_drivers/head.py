"""A scanning head's angles and ranges, which each maker counts in units of its own."""

import math
from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.devices import Scanner
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import Beam


@dataclass(frozen=True)
class Head:
    settings: Scanner
    units: int  # in one turn
    tick: float  # s, the unit of the time between two samples

    @property
    def continuous(self) -> bool:
        return self._count(self.settings.sector) >= self.units

    @property
    def step(self) -> int:
        return max(1, self._count(self.settings.step))

    @property
    def limits(self) -> tuple[int, int]:
        """The sweep covers the positions that rise from the first of these to the second."""
        if self.continuous:
            return 0, self.units - 1
        width = self._count(self.settings.sector)
        first = self.position(math.radians(self.settings.sector_centre)) - width // 2
        return first % self.units, (first + width) % self.units

    @property
    def ticks(self) -> int:
        """From one sample to the next, for the range and the bins that the settings ask for."""
        return max(1, round(self.settings.range / self.settings.bins / self.bin_size(1)))

    def bin_size(self, ticks: int) -> float:
        return ticks * self.tick * self.settings.sound_speed / 2

    def beam(self, sent: float, position: int, ticks: int, samples: Array) -> Beam:
        """A sonar begins to send as it stops listening, which dates the ping."""
        size = self.bin_size(ticks)
        pinged = sent - len(samples) * ticks * self.tick
        return Beam(pinged, self.angle(position), self.settings.first_bin * size, size, samples)

    def resample(self, beam: Beam, ticks: int, bins: int) -> Array:
        """The beam as this head would sample it; silence beyond its end."""
        ranges = (self.settings.first_bin + np.arange(bins)) * self.bin_size(ticks)
        wanted, known = (ranges - beam.first_range) / beam.bin_size, len(beam.intensities)
        levels = np.interp(wanted, np.arange(known), beam.intensities)
        resampled: Array = np.where(wanted <= known - 0.5, levels, 0).round().astype(np.uint8)
        return resampled

    def angle(self, position: int) -> float:
        """Radians from the sonar's x axis, anticlockwise."""
        return wrap(self._sense * math.tau * (position / self.units - self.settings.zero / 360))

    def position(self, angle: float) -> int:
        return self._count(self._sense * math.degrees(angle) + self.settings.zero) % self.units

    def covers(self, first: int, last: int, position: int) -> bool:
        return (position - first) % self.units <= (last - first) % self.units

    @property
    def _sense(self) -> int:
        return -1 if self.settings.clockwise else 1

    def _count(self, degrees: float) -> int:
        return round(degrees / 360 * self.units)
