"""Inputs that lie, for faults.py. Each fault draws its time and its size, and changes a list of readings."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from auv_slam_common.config import Config
from auv_slam_common.geometry import so3
from auv_slam_common.messages.encoding import PRESSURE_PER_METRE, SURFACE_PRESSURE
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample, Measurement, Odometry
from auv_slam_nav.dead_reckoning.navigator import Navigator
from auv_slam_tools.simulation import faults

Readings = list[Measurement]


@dataclass(frozen=True)
class Dive:
    readings: Readings
    config: Config
    start: float
    duration: float
    fixes: Readings = field(default_factory=list)  # GPS all along, for the faults that use it

    def moment(self, random: np.random.Generator) -> float:
        """A stamp in mid-dive."""
        return self.start + random.uniform(0.15, 0.85) * self.duration

    def window(self, random: np.random.Generator, shortest: float, longest: float) -> tuple[float, float]:
        begin = self.start + random.uniform(0.1, 0.7) * self.duration
        return begin, begin + random.uniform(shortest, longest)

    def changed(
        self, kind: type, change: Callable, begin: float = -math.inf, end: float = math.inf
    ) -> Readings:
        return [
            change(each) if isinstance(each, kind) and begin <= each.time < end else each
            for each in self.readings
        ]

    def span(self, begin: float, end: float) -> str:
        return f"from {begin - self.start:.0f} to {min(end - self.start, self.duration):.0f} s"


@dataclass(frozen=True)
class Planted:
    readings: Readings
    details: str = ""
    north_unknown: bool = False  # so the map's axes can only be those of the start
    clock_step: tuple[float, float] | None = None  # when every clock stepped, and by how much
    uses_gps: bool = False


def clean(dive: Dive, _: np.random.Generator) -> Planted:
    return Planted(dive.readings)


def _signed(random: np.random.Generator, least: float, most: float) -> float:
    """Of either sign, with every order of magnitude equally likely."""
    return float(random.choice([-1, 1]) * math.exp(random.uniform(math.log(least), math.log(most))))


# Time


def all_clocks_step(dive: Dive, random: np.random.Generator) -> Planted:
    when, step = dive.moment(random), _signed(random, 0.5, 1e7)
    readings = dive.changed(object, lambda each: replace(each, time=each.time + step), when)
    return Planted(readings, f"{step:+.1f} s at {when - dive.start:.0f} s", clock_step=(when, step))


def one_clock_steps(dive: Dive, random: np.random.Generator) -> Planted:
    when, step = dive.moment(random), _signed(random, 0.5, 1e5)
    kind = (Beam, DvlReport, ImuSample)[random.integers(3)]
    readings = dive.changed(kind, lambda each: replace(each, time=each.time + step), when)
    return Planted(readings, f"{kind.__name__}, {step:+.1f} s at {when - dive.start:.0f} s")


# Velocity


def _without_lock(dive: Dive, random: np.random.Generator, **sent: object) -> Planted:
    window = dive.window(random, 20, 180)
    readings = dive.changed(DvlReport, lambda report: replace(report, water_velocity=None, **sent), *window)
    return Planted(readings, dive.span(*window))


def zeros(dive: Dive, random: np.random.Generator) -> Planted:
    return _without_lock(dive, random, bottom_velocity=(0.0, 0.0, 0.0))


def impossible_variance(dive: Dive, random: np.random.Generator) -> Planted:
    variance = float(random.choice([-1.0, 1e308, math.nan]))
    covariance = tuple(np.diag([variance] * 3).ravel().tolist())
    planted = _without_lock(dive, random, bottom_velocity=(0.0, 0.0, 0.0), bottom_covariance=covariance)
    return replace(planted, details=f"{variance:g} {planted.details}")


def last_value_repeated(dive: Dive, random: np.random.Generator) -> Planted:
    begin, end = dive.window(random, 20, 180)
    earlier = (each for each in dive.readings if isinstance(each, DvlReport) and each.time < begin)
    last = [report for report in earlier if report.bottom_velocity][-1]
    readings = dive.changed(DvlReport, lambda now: replace(last, time=now.time, depth=now.depth), begin, end)
    return Planted(readings, dive.span(begin, end))


def _wrong_velocity(
    dive: Dive, change: Callable[[np.ndarray], np.ndarray], window: tuple[float, float]
) -> Readings:
    def changed(report: DvlReport) -> DvlReport:
        tracks = report.bottom_velocity, report.water_velocity
        bottom, water = (each and tuple(change(np.array(each)).tolist()) for each in tracks)
        return replace(report, bottom_velocity=bottom, water_velocity=water)

    return dive.changed(DvlReport, changed, *window)


def wrong_speed(dive: Dive, random: np.random.Generator) -> Planted:
    factor = math.exp(_signed(random, 0.15, 0.8))
    window = dive.window(random, 40, 240) if random.random() < 0.5 else (dive.start, math.inf)
    return Planted(_wrong_velocity(dive, lambda v: factor * v, window), f"×{factor:.2f} {dive.span(*window)}")


def moving_bottom(dive: Dive, random: np.random.Generator) -> Planted:
    """As when it locks on to weed, or on to a layer that drifts."""
    speed, direction = random.uniform(0.05, 0.4), random.uniform(0, math.tau)
    bias, window = (
        speed * np.array([math.cos(direction), math.sin(direction), 0]),
        dive.window(random, 30, 180),
    )
    return Planted(_wrong_velocity(dive, lambda v: v + bias, window), f"{speed:.2f} m/s {dive.span(*window)}")


# Heading


def _yawed(dive: Dive, error: Callable[[float], float]) -> Readings:
    """`error` gives the angle that is added to the yaw at a stamp."""

    def changed(sample: ImuSample) -> ImuSample:
        turn = so3.quaternion_from_rpy(0, 0, error(sample.time))
        return replace(sample, orientation=so3.multiply(turn, sample.orientation))

    return dive.changed(ImuSample, changed)


def _last_orientation(dive: Dive, before: float) -> so3.Quaternion:
    return [each for each in dive.readings if isinstance(each, ImuSample) and each.time < before][
        -1
    ].orientation


def no_heading(dive: Dive, _: np.random.Generator) -> Planted:
    return Planted(dive.changed(ImuSample, lambda each: replace(each, orientation=None)), north_unknown=True)


def identity_orientation(dive: Dive, _: np.random.Generator) -> Planted:
    readings = dive.changed(ImuSample, lambda each: replace(each, orientation=(0.0, 0.0, 0.0, 1.0)))
    return Planted(readings, north_unknown=True)


def frozen_heading(dive: Dive, random: np.random.Generator) -> Planted:
    window = dive.window(random, 30, 400)
    held = _last_orientation(dive, window[0])
    readings = dive.changed(ImuSample, lambda each: replace(each, orientation=held), *window)
    return Planted(readings, dive.span(*window))


def drifting_heading(dive: Dive, random: np.random.Generator) -> Planted:
    rate = _signed(random, 0.5, 15)
    readings = _yawed(dive, lambda time: math.radians(rate) * (time - dive.start) / 60)
    return Planted(readings, f"{rate:+.1f}° a minute", north_unknown=True)


def heading_reset(dive: Dive, random: np.random.Generator) -> Planted:
    when, angle = dive.moment(random), _signed(random, 5, 180)
    readings = _yawed(dive, lambda time: math.radians(angle) * (time >= when))
    return Planted(readings, f"{angle:+.0f}° at {when - dive.start:.0f} s")


def heading_bent_by_steel(dive: Dive, random: np.random.Generator) -> Planted:
    """The vehicle passes several masses of steel, each of which pulls the compass its own way."""
    passes = [(dive.moment(random), random.uniform(10, 40), _signed(random, 5, 45)) for _ in range(3)]

    def error(time: float) -> float:
        pulls = (angle * math.exp(-(((time - when) / width) ** 2)) for when, width, angle in passes)
        return math.radians(sum(pulls))

    details = ", ".join(f"{angle:+.0f}° at {when - dive.start:.0f} s" for when, _, angle in sorted(passes))
    return Planted(_yawed(dive, error), details)


def steel_at_launch(dive: Dive, random: np.random.Generator) -> Planted:
    until, angle = random.uniform(20, 100), _signed(random, 10, 90)
    readings = _yawed(dive, lambda time: math.radians(angle) * (time < dive.start + until))
    return Planted(readings, f"{angle:+.0f}° for {until:.0f} s")


# GPS


def _with_surfacings(dive: Dive, planted: Planted, *shares: float) -> Planted:
    """Twenty seconds of fixes from each of these shares of the dive on."""
    starts = [dive.start + share * dive.duration for share in shares]
    fixes = [fix for fix in dive.fixes if any(0 <= fix.time - start < 20 for start in starts)]
    readings = list(heapq.merge(planted.readings, fixes, key=lambda each: each.time))
    return replace(planted, readings=readings, uses_gps=True)


def one_surfacing_by_steel(dive: Dive, random: np.random.Generator) -> Planted:
    return _with_surfacings(dive, steel_at_launch(dive, random), 0.0)


def gps_against_compass(dive: Dive, random: np.random.Generator) -> Planted:
    angle = _signed(random, 15, 120)
    planted = Planted(_yawed(dive, lambda _: math.radians(angle)), f"{angle:+.0f}°")
    return _with_surfacings(dive, planted, 0.0, random.uniform(0.3, 0.5), random.uniform(0.7, 0.9))


def wild_surfacing(dive: Dive, random: np.random.Generator) -> Planted:
    """The third of four surfacings is far off, as beside a ship's side."""
    metres, begin = _signed(random, 15, 300), dive.start + 0.6 * dive.duration
    planted = _with_surfacings(dive, Planted(dive.readings, f"{metres:+.0f} m"), 0.0, 0.3, 0.6, 0.9)
    readings = replace(dive, readings=planted.readings).changed(
        GpsFix, lambda fix: replace(fix, latitude=fix.latitude + metres / 111e3), begin, begin + 20
    )
    return replace(planted, readings=readings)


# Silence


def _silent(dive: Dive, kind: type, window: tuple[float, float]) -> Planted:
    readings = [each for each in dive.changed(kind, lambda _: None, *window) if each is not None]
    return Planted(readings, dive.span(*window))


def silent_sonar(dive: Dive, random: np.random.Generator) -> Planted:
    return _silent(dive, Beam, dive.window(random, 20, 300))


def silent_dvl(dive: Dive, random: np.random.Generator) -> Planted:
    return _silent(dive, DvlReport, dive.window(random, 20, 300))


def silent_imu(dive: Dive, random: np.random.Generator) -> Planted:
    return _silent(dive, ImuSample, dive.window(random, 3, 60))


# Depth


def _pressure(dive: Dive, sent: Callable[[float], float]) -> Readings:
    """`sent` gives what the driver sends for a true pressure in pascals."""

    def changed(reading: DepthSample | DvlReport) -> DepthSample | DvlReport:
        if reading.depth is None:
            return reading
        pressure = sent(SURFACE_PRESSURE + PRESSURE_PER_METRE * reading.depth)
        return replace(reading, depth=(pressure - SURFACE_PRESSURE) / PRESSURE_PER_METRE)

    return dive.changed(DepthSample | DvlReport, changed)


def pressure_units(dive: Dive, random: np.random.Generator) -> Planted:
    unit, pascals = [("kPa", 1e3), ("mbar", 1e2), ("bar", 1e5), ("psi", 6894.757)][random.integers(4)]
    return Planted(_pressure(dive, lambda pressure: pressure / pascals), unit)


def gauge_pressure(dive: Dive, _: np.random.Generator) -> Planted:
    return Planted(_pressure(dive, lambda pressure: pressure - SURFACE_PRESSURE))


def hull_barometer(dive: Dive, random: np.random.Generator) -> Planted:
    inside = random.uniform(85e3, 108e3)
    return Planted(_pressure(dive, lambda _: random.normal(inside, 5)), f"{inside / 1e3:.0f} kPa")


def fresh_water(dive: Dive, _: np.random.Generator) -> Planted:
    return Planted(_pressure(dive, lambda pressure: SURFACE_PRESSURE + (pressure - SURFACE_PRESSURE) / 1.025))


def mountain_lake(dive: Dive, random: np.random.Generator) -> Planted:
    altitude = random.uniform(300, 3800)
    air = SURFACE_PRESSURE * (1 - 2.25577e-5 * altitude) ** 5.25588  # the standard atmosphere
    readings = _pressure(dive, lambda pressure: air + (pressure - SURFACE_PRESSURE) / 1.025)
    return Planted(readings, f"{altitude:.0f} m above the sea")


# Frames and angles


def z_down_odometry(dive: Dive, _: np.random.Generator) -> Planted:
    """The vehicle's own dead reckoning, with y to the right and z down, beside its sonar and its IMU."""
    navigator, readings, signs = Navigator(dive.config), [], np.array([1, -1, -1, 1, -1, -1])
    has_begun = False
    for reading in dive.readings:
        if isinstance(reading, Beam):
            readings.append(reading)
        elif isinstance(reading, DvlReport | DepthSample | ImuSample):
            odometry: list[Odometry] = navigator.add(reading)
            readings += [replace(each, pose=signs * each.pose, twist=signs * each.twist) for each in odometry]
            has_begun = has_begun or bool(odometry)
            readings += [reading] * (has_begun and isinstance(reading, ImuSample))
    return Planted(readings, north_unknown=True)  # The run says that north is the odometry's.


def _head(dive: Dive, angle: Callable[[Beam], float]) -> Readings:
    return dive.changed(Beam, lambda beam: replace(beam, angle=math.remainder(angle(beam), math.tau)))


def mirrored_head(dive: Dive, random: np.random.Generator) -> Planted:
    zero = random.choice([0, 180])
    return Planted(_head(dive, lambda beam: math.radians(zero) - beam.angle), f"{zero}° is ahead")


def turned_head(dive: Dive, random: np.random.Generator) -> Planted:
    angle = _signed(random, 10, 180)
    return Planted(_head(dive, lambda beam: beam.angle + math.radians(angle)), f"{angle:+.0f}°")


def head_slips(dive: Dive, random: np.random.Generator) -> Planted:
    when, angle = dive.moment(random), _signed(random, 5, 90)
    readings = _head(dive, lambda beam: beam.angle + math.radians(angle) * (beam.time >= when))
    return Planted(readings, f"{angle:+.0f}° at {when - dive.start:.0f} s")


def head_loses_steps(dive: Dive, random: np.random.Generator) -> Planted:
    rate = _signed(random, 1, 20)
    readings = _head(dive, lambda beam: beam.angle + math.radians(rate) * (beam.time - dive.start) / 60)
    return Planted(readings, f"{rate:+.1f}° a minute")


def turned_dvl(dive: Dive, random: np.random.Generator) -> Planted:
    angle = _signed(random, 10, 180)
    return Planted(list(faults.dvl_turned(dive.readings, angle)), f"{angle:+.0f}°")


KINDS: dict[str, tuple[Callable[[Dive, np.random.Generator], Planted], ...]] = {
    "clean": (clean,),
    "time": (all_clocks_step, one_clock_steps),
    "velocity": (zeros, impossible_variance, last_value_repeated, wrong_speed, moving_bottom),
    "heading": (
        *(no_heading, identity_orientation, frozen_heading),
        *(drifting_heading, heading_reset, heading_bent_by_steel, steel_at_launch),
    ),
    "gps": (one_surfacing_by_steel, gps_against_compass, wild_surfacing),
    "silence": (silent_sonar, silent_dvl, silent_imu),
    "depth": (pressure_units, gauge_pressure, hull_barometer, fresh_water, mountain_lake),
    "frames": (z_down_odometry, mirrored_head, turned_head, head_slips, head_loses_steps, turned_dvl),
}
