"""The scanning sonar: its head's motion, and the raw intensities that it records."""

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_common.records import Beam, Measurement
from auv_slam_tools.simulation.acoustics import Echoes, Scene
from auv_slam_tools.simulation.fan import Fan
from auv_slam_tools.simulation.motion import Motion
from auv_slam_tools.simulation.scenario import Scenario
from auv_slam_tools.simulation.signals import Wander, ticks
from auv_slam_tools.simulation.terrain import Terrain

_SPAN = 38.0  # dB above the noise at which the display saturates
_PULSE = 0.9  # bins, as a standard deviation
_TAIL_SHARE = 0.25  # of an echo that comes late, from above and below the fan's middle
_TAIL_LENGTH = 0.25  # m
_LONGEST_SMEAR = 1.5  # m, of one ray's echo
_FAINTEST = 0.3  # power of an echo worth drawing
_RING_DOWN = 55.0  # dB at no range
_RING_DOWN_LENGTH = 1.6  # m at which it has sunk into the noise
_VOLUME = 6.0  # power of the reverberation in the water nearby
_VOLUME_LENGTH = 8.0
_BOUNDARY = 9.0  # power of the floor where the fan first touches it; the surface gives half
_HALF_FAN = np.radians(17.0)
_FISH = 0.03  # per beam
_FISH_POWER = 300.0
_LOST_BEAMS = 0.01  # one at a time, beside spells of about a second
_SPECKLE_POOL = 1 << 18


class Sonar:
    def __init__(
        self,
        scenario: Scenario,
        scene: Scene,
        floor: float,
        motion: Motion,
        random: np.random.Generator,
        terrain: Terrain | None = None,
    ) -> None:
        self._scenario, self._scene, self._floor, self._motion = scenario, scene, floor, motion
        self._rig = rig = scenario.rig
        self._bin_size = rig.sonar_range / rig.bins
        self._ranges = (self._bin_size * np.arange(1, rig.bins + 1)).astype(np.float32)
        width, height = np.radians([rig.config.sonar.beam_width, rig.config.sonar.vertical_beam_width])
        self._fan = Fan(scene, terrain, self._bin_size, rig.bins, width, height) if terrain else None
        ring_down = 10 ** (_RING_DOWN / 10 * np.maximum(1 - self._ranges / _RING_DOWN_LENGTH, -1))
        self._background = 1 + ring_down + _VOLUME * np.exp(-self._ranges / _VOLUME_LENGTH)
        self._patches = Wander(random, 0.5, 1, 8)
        self._poor_link = Wander(random, 1.0, 3, 100)
        # Drawing each beam's speckle from one long strip costs a tenth of making it afresh.
        strip = random.exponential(size=_SPECKLE_POOL + 1).astype(np.float32)
        self._speckle = np.lib.stride_tricks.sliding_window_view((strip[1:] + strip[:-1]) / 2, rig.bins)

    def read(self, start: float, end: float, random: np.random.Generator) -> list[Measurement]:
        """The beams stamped in [start, end)."""
        rig, sonar = self._rig, self._rig.config.sonar
        numbers, times = ticks(rig.beams / rig.sweep_time, start, end, phase=0.19)
        kept = (random.random(len(times)) > _LOST_BEAMS) & (self._poor_link(times) < 2.6)
        if not kept.any():
            return []
        times, angles = times[kept], self._head_angles(numbers[kept])
        origins, attitude = self._motion.place(sonar, times - self._scenario.sonar_latency)
        axes = attitude.apply(np.column_stack([np.cos(angles), np.sin(angles)]) @ sonar.rotation[:, :2].T)
        bearings = np.arctan2(axes[:, 1], axes[:, 0])
        echoes = self._scene.echoes(origins[:, :2], bearings, np.radians(sonar.beam_width), rig.sonar_range)
        echoes.append(self._fish(len(times), random))
        tilts = np.arcsin(np.clip(axes[:, 2], -1, 1))
        if self._fan:
            power = self._echo_power([*echoes, self._fan.overhead(origins)], len(times))
            power += self._background + self._fan.power(origins, bearings, tilts)
        else:
            power = self._echo_power(echoes, len(times))
            power += self._reverberation(times, -origins[:, 2], tilts)
        power *= self._speckle[random.integers(len(self._speckle), size=len(times))]
        levels: Array = np.clip(np.log10(power) * (10 * 255 / _SPAN), 0, 255).astype(np.uint8)
        if rig.four_bit:
            levels = (levels >> 4) * np.uint8(17)
        rows = zip(
            self._scenario.stamps(sonar, times), (angles / sonar.angle_scale).tolist(), levels, strict=True
        )
        return [Beam(time, angle, self._bin_size, self._bin_size, row) for time, angle, row in rows]

    def _head_angles(self, numbers: Array) -> Array:
        scenario, step = self._scenario, 2 * np.pi / self._rig.beams
        if scenario.sector < 360:
            steps = max(round(np.radians(scenario.sector) / step), 1)
            numbers = steps - np.abs(numbers % (2 * steps) - steps) - steps // 2
        bow = self._rig.config.sonar.rotation[0]
        ahead = round(np.arctan2(bow[1], bow[0]) / step)
        return se2.wrap(
            step * ((ahead - numbers if scenario.clockwise else ahead + numbers) % self._rig.beams)
        )

    def _fish(self, beams: int, random: np.random.Generator) -> Echoes:
        rows = np.flatnonzero(random.random(beams) < _FISH)
        ranges = random.uniform(0, self._rig.sonar_range, len(rows))
        return Echoes(rows, ranges, np.zeros(len(rows)), random.exponential(_FISH_POWER, len(rows)))

    def _echo_power(self, echoes: list[Echoes], beams: int) -> Array:
        """(beams, bins). Each echo is a bell about its range, with a tail behind."""
        rows, ranges, spreads, powers = (
            np.concatenate([getattr(part, name) for part in echoes])
            for name in ("beams", "ranges", "spreads", "powers")
        )
        heard = (ranges < self._rig.sonar_range + 1) & (powers > _FAINTEST)
        rows, ranges, powers = rows[heard], ranges[heard], powers[heard]
        pulse = _PULSE * self._bin_size
        sigmas = np.hypot(pulse, np.minimum(spreads[heard], _LONGEST_SMEAR) / 2)
        tails = np.maximum(_TAIL_LENGTH, sigmas)
        # One entry for every bin that an echo reaches.
        first = np.clip((ranges - 4.5 * sigmas) / self._bin_size - 1, 0, self._rig.bins).astype(int)
        last = np.clip((ranges + 10 * tails) / self._bin_size, 0, self._rig.bins).astype(int)
        counts = last - first
        echo = np.repeat(np.arange(len(rows)), counts)
        bins = np.arange(len(echo)) + np.repeat(last - np.cumsum(counts), counts)
        behind = self._ranges[bins] - ranges[echo]
        shape = np.exp(-0.5 * (behind / sigmas[echo]) ** 2)
        shape = np.maximum(shape, (behind > 0) * _TAIL_SHARE * np.exp(-np.abs(behind) / tails[echo]))
        weights = shape * (powers * pulse / sigmas)[echo]
        power = np.bincount(rows[echo] * self._rig.bins + bins, weights, beams * self._rig.bins)
        return power.astype(np.float32).reshape(beams, -1)

    def _reverberation(self, times: Array, depths: Array, elevations: Array) -> Array:
        """The floor and the surface come into the fan at a range that changes with depth and tilt."""
        power = np.tile(self._background, (len(times), 1))
        patches = np.exp(self._patches(times))
        for gap, tilt, level in (self._floor - depths, -elevations, 1.0), (depths, elevations, 0.5):
            onset = np.maximum(gap, 0.2) / np.sin(np.clip(_HALF_FAN + tilt, 0.05, np.pi / 2))
            square = np.square(self._ranges / onset[:, None].astype(np.float32))
            cube = square * square * square
            power += (
                (2 * level * _BOUNDARY * patches[:, None]).astype(np.float32) * cube / (1 + cube * square)
            )
        return power
