"""Turns a stream of odometry, ours or anyone's, into one continuous track."""

from array import array
from bisect import bisect_left, bisect_right
from math import cos, dist, hypot, nan, pi, radians, sin, sqrt
from struct import Struct
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.geometry import se2
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import Odometry

MAX_SAMPLES = 10_000
MIN_SPACING = 0.04  # s
GAP = 1.0  # s; across a longer one the rates say nothing
LEAP, TOP_SPEED = 1.0, 3.0  # m and m/s; a greater change of position is a jump of the odometry's origin
YAW_LEAP, TOP_TURN_RATE = 0.1, 1.5  # rad and rad/s; likewise of its heading
MAX_COAST = 30.0  # s; so long the last velocity is assumed to hold in a gap
MAX_VARIANCE = 1e4
UNKNOWN_DEPTH = 10.0**2  # m²; added to the variance of z until a depth has been read
NO_COMPASS = radians(10.0) ** 2  # a heading of more variance says nothing of north
FRESH_RADIUS = 2.0  # m; so near to its origin a restarted source still is when it is first heard
FRESH_YAW = radians(0.5)  # a source that restarts with less than this has begun its heading anew

GYRO_SCALE_ERROR = 0.02
BIAS_WALK = 1 / 150  # of the likely size of a gyro's bias, per √s
ANGULAR_ACCELERATION = radians(5.0)  # rad/s/√s
# A navigation filter learns the gyro's bias from the compass as fast as this error averages out.
COMPASS_WALK = radians(0.4)  # rad/√s
BLIND_RATE = 0.1  # rad/s; how fast a vehicle may turn while nothing measures it
FIRST_SWEEP = 20.0  # s
BIAS_HORIZON = 10.0  # s; over about one sweep, a bias is counted as noise


class Sample(NamedTuple):
    """One row of a Track."""

    time: float
    x: float
    y: float
    z: float
    roll: float
    pitch: float
    yaw: float
    turned: float
    yaw_variance: float
    drift: float
    yaw_drift: float
    compass: float = nan
    raw_turned: float = 0.0
    raw_drift: float = 0.0
    has_gyro: float = 0.0


_WIDTH = len(Sample._fields)
_ROW = Struct(f"{_WIDTH}d")


class OdometryHistory:
    """When the odometry's source restarts or jumps, the track goes on, less certain, from where it was.

    Absolute covariances cannot tell how uncertain a short motion is, so that comes from the twist's: a
    velocity error of variance P, under acceleration noise q, lasts P / q and adds P² / q to the position's
    variance every second. This holds with bottom lock and without.
    """

    def __init__(self, config: Config, tally: Tally) -> None:
        self._acceleration_noise = config.nav.acceleration**2
        self._default_velocity_variance = config.nav.acceleration * config.dvl.bottom_sigma
        self._default_yaw_variance = radians(config.imu.heading_sigma) ** 2
        self._gyro_noise, self._gyro_bias = radians(config.imu.gyro_noise) ** 2, radians(config.imu.gyro_bias)
        self._tally = tally
        self._rows = array("d")  # the samples one after another, so that a Track is a single copy
        self._latest: Sample
        self._times: list[float] = []
        self._previous: Odometry | None = None
        self._previous_position = [0.0, 0.0]
        self._source_started = 0.0
        self._knows_north = False  # whether this source has ever had an absolute heading
        self._track_T_odom = (0.0, 0.0, 0.0)
        self._swing_variance = 0.0  # of that turn

    def __bool__(self) -> bool:
        return bool(self._times)

    @property
    def start(self) -> float:
        return self._times[0]

    @property
    def latest(self) -> Sample:
        return self._latest

    @property
    def track_T_odom(self) -> Array:
        """From the odometry's present frame to the track's. They are one until the source restarts."""
        return np.array(self._track_T_odom)

    def add(self, odometry: Odometry) -> None:
        """One that is not newer than the latest changes nothing, so two users may feed one history."""
        previous, time = self._previous, odometry.time
        if previous is not None and time <= previous.time:
            return
        pose = odometry.pose.tolist()
        if previous is None:
            self._source_started = time
            variance = self._yaw_variance(odometry)
            sample = Sample._make(
                (time, *pose, 0, variance, 0, 0, self._compass(odometry, pose[5], variance), 0, 0, 0)
            )
        else:
            interval = time - previous.time
            has_leapt = dist(pose[:2], self._previous_position) > LEAP + TOP_SPEED * interval
            restarted = has_leapt or (interval > GAP / 2 and _has_begun_anew(previous, odometry))
            if interval < MIN_SPACING and not restarted:
                return
            sample = self._advanced(previous, odometry, pose, restarted)
        self._previous, self._previous_position = odometry, pose[:2]
        # The first reading of a frozen compass passes for north.
        self._knows_north |= sample.yaw_variance < NO_COMPASS and time > self._source_started
        self._latest = sample
        self._rows.frombytes(_ROW.pack(*sample))
        self._times.append(time)
        if len(self._times) > MAX_SAMPLES:  # Thinning the older half bounds memory, and forgets no time.
            dropped = slice(1, MAX_SAMPLES // 2, 2)
            self._rows = array(
                "d", np.delete(np.reshape(self._rows, (-1, _WIDTH)), dropped, axis=0).tobytes()
            )
            del self._times[dropped]

    def time_from(self, time: float) -> float:
        """Of the first sample from then on, or of the latest."""
        return self._times[min(bisect_left(self._times, time), len(self._times) - 1)]

    def track(self, start: float, end: float) -> Track:
        """The samples that span these times, as far as there are any."""
        first = max(bisect_right(self._times, start) - 1, 0)
        last = bisect_left(self._times, end)
        rows = np.frombuffer(self._rows[first * _WIDTH : (last + 1) * _WIDTH]).reshape(-1, _WIDTH)
        return Track(rows[:, 0], rows[:, 1:7], *rows[:, 7:].T)

    def _advanced(self, previous: Odometry, odometry: Odometry, pose: list[float], restarted: bool) -> Sample:
        last = self._latest
        last_roll, _, last_yaw, turned, last_variance, drift, yaw_drift = last[4:11]
        raw_rate = odometry.raw.turn_rate if odometry.raw else None
        interval, yaw_variance = odometry.time - previous.time, self._yaw_variance(odometry)
        is_gap = restarted or interval > GAP
        drift_rate = self._drift_rate(previous if is_gap else odometry)  # before the source's start moves
        if restarted:
            self._bridge(previous, odometry, yaw_variance)
        yaw_variance += self._swing_variance
        x, y, z, roll, pitch, yaw = pose
        east, north, swing = self._track_T_odom
        if swing:
            x, y = x * cos(swing) - y * sin(swing), x * sin(swing) + y * cos(swing)
        turn = wrap(yaw + swing - last_yaw)
        if is_gap:
            blind = min(interval, 3600.0)
            drift += min(drift_rate * blind + self._acceleration_noise * blind**3, MAX_VARIANCE)
            turned, raw_turn = turned + turn, turn
            gained = min(yaw_variance + last_variance, MAX_VARIANCE)
            raw_gained = gained + min((BLIND_RATE * blind) ** 2 + turn**2 / 2, pi**2)
        else:
            _, _, _, _, pitch_rate, yaw_rate = odometry.twist.tolist()
            level_rate = (pitch_rate * sin(roll) + yaw_rate * cos(roll)) / max(cos(pitch), 0.1)
            gyro_turn = level_rate * interval
            is_smooth = abs(turn) < YAW_LEAP + TOP_TURN_RATE * interval
            if not (pitch_rate or yaw_rate) and is_smooth:
                gyro_turn = turn  # This source states no rates.
            drift += min(drift_rate * interval, MAX_VARIANCE)
            turned += gyro_turn
            by_scale = GYRO_SCALE_ERROR**2 * abs(gyro_turn)
            # Where the compass pulls the heading away from the gyro's, one of them is wrong.
            gained = self._yaw_drift_rate(odometry, interval) * interval + by_scale + (turn - gyro_turn) ** 2
            if raw_rate is None:  # Another source's poses are its best word. Its rates may lag, or be coarse.
                raw_turn, raw_gained = turn, gained
            else:
                raw_turn, raw_gained = (
                    raw_rate * interval,
                    self._gyro_noise * interval + by_scale,
                )
        roll, yaw = last_roll + wrap(roll - last_roll), last_yaw + turn
        return Sample(
            *(odometry.time, east + x, north + y, z, roll, pitch, yaw, turned, yaw_variance, drift),
            yaw_drift=yaw_drift + gained,
            compass=self._compass(odometry, yaw, yaw_variance),
            raw_turned=last.raw_turned + raw_turn,
            raw_drift=last.raw_drift + raw_gained,
            has_gyro=raw_rate is not None,
        )

    def _compass(self, odometry: Odometry, yaw: float, variance: float) -> float:
        """Another source's yaw counts as a compass if it states a small variance, and else only at first."""
        if odometry.raw:
            return nan if odometry.raw.compass is None else odometry.raw.compass
        is_stated = 0 < odometry.pose_covariance.item(5, 5) < MAX_VARIANCE
        is_early = not self._times or odometry.time < self._times[0] + FIRST_SWEEP
        return yaw if variance < NO_COMPASS and (is_stated or is_early) else nan

    def _bridge(self, previous: Odometry, odometry: Odometry, yaw_variance: float) -> None:
        """Joins the new frame on where the last velocity leads. A compass stays valid across the gap."""
        last, coast = self.latest, min(odometry.time - previous.time, MAX_COAST)
        odom_T_base = odometry.pose[[0, 1, 5]]
        expected = se2.transform(np.array([last.x, last.y, last.yaw]), previous.twist[:2] * coast)
        swing = self._track_T_odom[2]
        starts_at_zero = abs(odom_T_base[2]) < FRESH_YAW and abs(wrap(previous.pose.item(5))) > sqrt(
            NO_COMPASS
        )
        if yaw_variance >= NO_COMPASS or starts_at_zero:
            swing = wrap(last.yaw - odom_T_base.item(2))
            self._swing_variance = last.yaw_variance + min(BLIND_RATE * coast, pi) ** 2
        east, north = (expected - se2.rotate(swing, odom_T_base[:2])).tolist()
        self._track_T_odom = east, north, swing
        self._source_started, self._knows_north = odometry.time, False
        self._tally.report(Entry.ODOMETRY_RESTARTS)

    def _drift_rate(self, odometry: Odometry) -> float:
        """P (P / q + Δt), the variance that the position gains in a second."""
        forward, left = odometry.twist_covariance.item(0, 0), odometry.twist_covariance.item(1, 1)
        variance: float = left if left > forward else forward
        if not 0 < variance < MAX_VARIANCE:
            variance = self._replaced(self._default_velocity_variance)
        # The first velocities are unknown, but have not been so for long.
        error_time = min(variance / self._acceleration_noise, 2 * (odometry.time - self._source_started))
        return variance * (error_time + 0.2)

    def _yaw_drift_rate(self, odometry: Odometry, interval: float) -> float:
        """Likewise for the heading, with the part of the gyro's bias that has not been learnt."""
        variance, bias = odometry.twist_covariance.item(5, 5), self._gyro_bias
        if not 0 < variance < MAX_VARIANCE:
            variance = self._replaced(self._gyro_noise / interval)
        if self._knows_north:
            bias = min(bias, COMPASS_WALK / sqrt(odometry.time - self._source_started))
        by_noise: float = variance * (variance / ANGULAR_ACCELERATION**2 + interval)
        return max(by_noise, self._gyro_noise) + bias * bias * BIAS_HORIZON

    def _yaw_variance(self, odometry: Odometry) -> float:
        stated: float = odometry.pose_covariance.item(5, 5)
        return stated if 0 < stated < MAX_VARIANCE else self._replaced(self._default_yaw_variance)

    def _replaced(self, default: float) -> float:
        self._tally.report(Entry.ODOMETRY_VARIANCES_REPLACED)
        return default


def _has_begun_anew(previous: Odometry, odometry: Odometry) -> bool:
    """After a pause, it has forgotten its uncertainty or is back at its origin."""
    interval, before, now = odometry.time - previous.time, previous.pose, odometry.pose
    if 0 < odometry.pose_covariance.item(0) < 0.05 * previous.pose_covariance.item(0) < MAX_VARIANCE**2:
        return True
    if hypot(now.item(0), now.item(1)) > FRESH_RADIUS:
        return False
    expected = se2.transform(before[[0, 1, 5]], previous.twist[:2] * min(interval, MAX_COAST))
    return hypot(*(expected - now[:2])) > 2 * FRESH_RADIUS
