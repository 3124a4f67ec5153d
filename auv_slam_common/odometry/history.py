"""Turns a stream of odometry, ours or anyone's, into one continuous track."""

from bisect import bisect_left, bisect_right
from itertools import chain
from math import cos, hypot, pi, radians, sin, sqrt
from typing import NamedTuple

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.geometry import se2
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.odometry.track import Track
from auv_slam_common.records import Odometry

MAX_SAMPLES = 10_000
MIN_SPACING = 0.04  # s
GAP = 1.0  # s; across a longer one the rates say nothing
TOP_SPEED = 3.0  # m/s; a faster change of position is a jump of the odometry's origin
MAX_COAST = 30.0  # s; so long the last velocity is assumed to hold in a gap
MAX_VARIANCE = 1e4
NO_COMPASS = radians(10.0) ** 2  # a heading of more variance says nothing of north
FRESH_RADIUS = 2.0  # m; so near to its origin a restarted source still is when it is first heard
FRESH_YAW = radians(0.5)  # a source that restarts with less than this has begun its heading anew

GYRO_SCALE_ERROR = 0.02
BIAS_WALK = 1 / 150  # of the likely size of a gyro's bias, per √s
ANGULAR_ACCELERATION = radians(5.0)  # rad/s/√s
# A navigation filter learns the gyro's bias from the compass as fast as this error averages out.
COMPASS_WALK = radians(0.4)  # rad/√s
BLIND_RATE = 0.1  # rad/s; how fast a vehicle may turn while nothing measures it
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


class OdometryHistory:
    """When the odometry's source restarts or jumps, the track goes on, less certain, from where it was.

    Absolute covariances cannot tell how uncertain a short motion is, so that comes from the twist's: a
    velocity error of variance P, under acceleration noise q, lasts P / q and adds P² / q to the position's
    variance every second. This holds with bottom lock and without.
    """

    def __init__(self, config: Config, tally: Tally) -> None:
        self._config = config
        self._tally = tally
        self._samples: list[Sample] = []
        self._times: list[float] = []
        self._previous: Odometry | None = None
        self._source_started = 0.0
        self._knows_north = False  # whether this source has ever had an absolute heading
        self._track_T_odom = (0.0, 0.0, 0.0)
        self._swing_variance = 0.0  # of that turn

    def __bool__(self) -> bool:
        return bool(self._samples)

    @property
    def start(self) -> float:
        return self._times[0]

    @property
    def latest(self) -> Sample:
        return self._samples[-1]

    @property
    def track_T_odom(self) -> Array:
        """From the odometry's present frame to the track's. They are one until the source restarts."""
        return np.array(self._track_T_odom)

    def add(self, odometry: Odometry) -> None:
        """One that is not newer than the latest changes nothing, so two users may feed one history."""
        if self._previous is None:
            self._source_started = odometry.time
            x, y, z, roll, pitch, yaw = odometry.pose.tolist()
            sample = Sample(odometry.time, x, y, z, roll, pitch, yaw, 0, self._yaw_variance(odometry), 0, 0)
        elif odometry.time >= self._previous.time + MIN_SPACING or _has_restarted(self._previous, odometry):
            sample = self._advanced(self._previous, odometry)
        else:
            return
        self._previous = odometry
        self._knows_north |= sample.yaw_variance < NO_COMPASS
        self._samples.append(sample)
        self._times.append(sample.time)
        if len(self._samples) > MAX_SAMPLES:  # Thinning the older half bounds memory, and forgets no time.
            del self._samples[1 : MAX_SAMPLES // 2 : 2], self._times[1 : MAX_SAMPLES // 2 : 2]

    def time_from(self, time: float) -> float:
        """Of the first sample from then on, or of the latest."""
        return self._times[min(bisect_left(self._times, time), len(self._times) - 1)]

    def track(self, start: float, end: float) -> Track:
        """The samples that span these times, as far as there are any."""
        first = max(bisect_right(self._times, start) - 1, 0)
        samples = self._samples[first : bisect_left(self._times, end) + 1]
        rows = np.fromiter(chain.from_iterable(samples), float).reshape(len(samples), -1)
        return Track(rows[:, 0], rows[:, 1:7], *rows[:, 7:].T)

    def _advanced(self, previous: Odometry, odometry: Odometry) -> Sample:
        last, interval = self._samples[-1], odometry.time - previous.time
        yaw_variance = self._yaw_variance(odometry)
        restarted = _has_restarted(previous, odometry)
        if restarted:
            self._bridge(previous, odometry, yaw_variance)
        yaw_variance += self._swing_variance
        x, y, z, roll, pitch, yaw = odometry.pose.tolist()
        east, north, swing = self._track_T_odom
        turn = wrap(yaw + swing - last.yaw)
        if restarted or interval > GAP:
            blind = min(interval, 3600.0)
            drift = self._drift_rate(previous) * blind + (self._config.nav.acceleration * blind) ** 2 * blind
            gyro_turn, yaw_drift = turn, min(yaw_variance + last.yaw_variance, MAX_VARIANCE)
        else:
            pitch_rate, yaw_rate = odometry.twist.item(4), odometry.twist.item(5)
            level_rate = (pitch_rate * sin(roll) + yaw_rate * cos(roll)) / max(cos(pitch), 0.1)
            gyro_turn = level_rate * interval if pitch_rate or yaw_rate else turn
            drift = self._drift_rate(odometry) * interval
            yaw_drift = self._yaw_drift_rate(odometry, interval) * interval
            # Where the compass pulls the heading away from the gyro's, one of them is wrong.
            yaw_drift += GYRO_SCALE_ERROR**2 * abs(gyro_turn) + (turn - gyro_turn) ** 2
        return Sample(
            odometry.time,
            east + x * cos(swing) - y * sin(swing),
            north + x * sin(swing) + y * cos(swing),
            z,
            last.roll + wrap(roll - last.roll),
            pitch,
            last.yaw + turn,
            last.turned + gyro_turn,
            yaw_variance,
            last.drift + min(drift, MAX_VARIANCE),
            last.yaw_drift + yaw_drift,
        )

    def _bridge(self, previous: Odometry, odometry: Odometry, yaw_variance: float) -> None:
        """Joins the new frame on where the last velocity leads. A compass keeps its word across the gap."""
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
        self._tally.warn("odometry restarts", "The odometry restarted or jumped; the gap was bridged.")

    def _drift_rate(self, odometry: Odometry) -> float:
        acceleration = self._config.nav.acceleration
        stated = max(odometry.twist_covariance.item(0, 0), odometry.twist_covariance.item(1, 1))
        variance = self._variance(stated, acceleration * self._config.dvl.bottom_sigma)
        # The first velocities are unknown, but have not been so for long.
        return min(
            _drift_rate(variance, acceleration, 0.2),
            variance * (2 * (odometry.time - self._source_started) + 0.2),
        )

    def _yaw_drift_rate(self, odometry: Odometry, interval: float) -> float:
        imu = self._config.imu
        noise = radians(imu.gyro_noise) ** 2
        variance = self._variance(odometry.twist_covariance.item(5, 5), noise / interval)
        unlearnt_bias = radians(imu.gyro_bias)
        if self._knows_north:
            unlearnt_bias = min(unlearnt_bias, COMPASS_WALK / sqrt(odometry.time - self._source_started))
        return (
            max(_drift_rate(variance, ANGULAR_ACCELERATION, interval), noise)
            + unlearnt_bias**2 * BIAS_HORIZON
        )

    def _yaw_variance(self, odometry: Odometry) -> float:
        default = radians(self._config.imu.heading_sigma) ** 2
        return self._variance(odometry.pose_covariance.item(5, 5), default)

    def _variance(self, stated: float, default: float) -> float:
        if 0 < stated < MAX_VARIANCE:
            return stated
        self._tally.warn(
            "odometry variances replaced",
            "The odometry states a zero, negative or boundless variance; the vehicle file's is used instead.",
        )
        return default


def _has_restarted(previous: Odometry, odometry: Odometry) -> bool:
    """Its position has leapt, or after a pause it has forgotten its uncertainty or is back at its origin."""
    interval, before, now = odometry.time - previous.time, previous.pose, odometry.pose
    if interval <= 0:
        return False
    if hypot(now.item(0) - before.item(0), now.item(1) - before.item(1)) > 1.0 + TOP_SPEED * interval:
        return True
    if interval <= GAP / 2:
        return False
    if 0 < odometry.pose_covariance.item(0) < 0.05 * previous.pose_covariance.item(0) < MAX_VARIANCE**2:
        return True
    if hypot(now.item(0), now.item(1)) > FRESH_RADIUS:
        return False
    expected = se2.transform(before[[0, 1, 5]], previous.twist[:2] * min(interval, MAX_COAST))
    return hypot(*(expected - now[:2])) > 2 * FRESH_RADIUS


def _drift_rate(rate_variance: float, acceleration: float, interval: float) -> float:
    return rate_variance * (rate_variance / acceleration**2 + interval)
