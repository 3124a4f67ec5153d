"""What dead reckoning says: the motion between scans, and how its errors persist."""

from dataclasses import dataclass
from math import exp, radians, sqrt, tanh

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import NO_COMPASS
from auv_slam_common.odometry.track import Track
from auv_slam_nav.dead_reckoning.ekf import BIAS_WALK
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.compass import heading_variance
from auv_slam_nav.graph.factors import WORLD, Factors, Kind
from auv_slam_nav.slam.estimator import Step

BIAS_LEARNING_TIME = 40.0  # s; the filter's heading error over this is the bias that it has left in the rate
MEAN_VELOCITY_TIME = 40.0  # s
STEADINESS = 0.15  # the mean velocity of a sweep changes less than that of a moment
UNMODELLED_SPEED = 0.01  # share of the speed
LEAST_SPEED_SIGMA = 0.002  # m/s


def gyro_path(track: Track, centre: float, times: Array) -> Array:
    """(n, 3) the vehicle's poses relative to `centre`, steered by the gyro alone, which no magnet bends."""
    turned = track.turned - track.interpolate(track.turned, centre)
    steps = np.diff(track.poses[:, :2], axis=0, prepend=track.poses[:1, :2])
    positions = np.cumsum(se2.rotate(turned - track.poses[:, 5], steps), axis=0)
    path = np.column_stack([positions - track.interpolate(positions, centre), turned])
    return track.interpolate(path, times)


@dataclass(frozen=True)
class _Sweep:
    """How good dead reckoning was during one sweep."""

    velocity: Array  # (2,) its mean
    drift_rate: float  # m²/s
    error_time: float  # so long an error of the velocity lasts: seconds with bottom lock, all of an outage
    velocity_variance: float
    turn_variance: float  # of the gyro's bias that is left in the rate


class MotionModel:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._last: _Sweep
        # The scale multiplies this velocity of earlier scans. The present one has the residual's noise in it,
        # and least squares would shrink every distance just to shrink that.
        self.mean_velocity: Array = np.zeros(2)

    def start(self, step: Step, node: int, pose: Array, position_sigma: float | None) -> Factors:
        """The first scan. Without a sigma it founds the map, and without a compass the map's heading too."""
        self._last = sweep = self._sweep(step, radians(self._config.imu.gyro_bias) ** 2)
        drift = float(step.track.interpolate(step.track.drift, step.scan.time))
        position = drift + 1e-4 if position_sigma is None else position_sigma**2
        heading = 1e-4 if position_sigma is None and heading_variance(step) >= NO_COMPASS else np.pi**2
        centre = np.zeros(v.SIZE)
        centre[v.RELATIVE] = pose
        bias = sweep.velocity_variance, sweep.velocity_variance, sweep.turn_variance
        noise = np.diag([position, position, heading, *bias])
        return Factors.gaussian(Kind.PRIOR, (WORLD, node), centre, np.eye(v.SIZE)[v.SECOND_NODE], noise)

    def advance(self, step: Step, keys: tuple[int, int], dvl_yaw: float) -> Factors:
        scan, last = step.scan, self._last
        interval = scan.time - scan.previous_time
        self._last = sweep = self._sweep(step, last.turn_variance / 2)
        moved = gyro_path(step.track, scan.previous_time, np.array([scan.time]))[0]
        pose_rows, pose_noise = self._pose_rows(step, moved, last, sweep)
        bias_rows, bias_noise = self._bias_rows(interval, last, sweep)
        self.mean_velocity = self.mean_velocity + (last.velocity - self.mean_velocity) * min(
            interval / MEAN_VELOCITY_TIME, 1
        )
        centre = np.zeros(v.SIZE)
        centre[v.RELATIVE] = moved
        centre[:2] *= np.cos(dvl_yaw)  # The part of the DVL's turn that is not linear.
        rows, noise = np.vstack([pose_rows, bias_rows]), np.diag([*pose_noise, *bias_noise])
        return Factors.gaussian(Kind.MOTION, keys, centre, rows, noise)

    def _pose_rows(self, step: Step, moved: Array, last: _Sweep, sweep: _Sweep) -> tuple[Array, list[float]]:
        """The motion is dead reckoning's, corrected by the calibration and each bias for half the time."""
        scan, track = step.scan, step.track
        interval, sideways = scan.time - scan.previous_time, se2.perpendicular(moved[:2])
        rows = np.eye(3, v.SIZE + 1)
        by_first, by_second = se2.compose_jacobians(np.zeros(3), moved)[0], np.eye(3)
        by_second[:2, :2] = se2.rotation(moved[2])
        rows[:, v.FIRST_BIAS], rows[:, v.SECOND_BIAS] = -interval / 2 * by_first, -interval / 2 * by_second
        rows[:2, v.FIRST_SHARED + v.DVL_YAW] = -sideways
        rows[:2, v.FIRST_SHARED + v.SCALE] = (
            -v.DVL_SHARE * interval * se2.rotate(moved[2] / 2, self.mean_velocity)
        )
        rows[2, v.FIRST_SHARED + v.GYRO_SCALE] = -moved[2]

        # The biases explain most of the drift. Left are changes within a sweep, and gaps between sweeps.
        drift = _gain(track, track.drift, scan.previous_time, scan.time)
        yaw_drift = _gain(track, track.yaw_drift, scan.previous_time, scan.time) + 1e-10
        within = min(drift / 3, self._config.nav.acceleration**2 * interval**3 / 6)
        between = drift - (last.drift_rate + sweep.drift_rate) * interval
        swing = yaw_drift * (sideways @ sideways) / 6
        position = float(max(within, between) + swing + (LEAST_SPEED_SIGMA * interval) ** 2)
        return rows, [position, position, yaw_drift]

    def _bias_rows(self, interval: float, last: _Sweep, sweep: _Sweep) -> tuple[Array, list[float]]:
        """The bias is small; where the DVL is silent, the true velocity changes little; the bias wanders."""
        rows = np.zeros((5, v.SIZE + 1))
        first, second = rows[:, v.FIRST_BIAS], rows[:, v.SECOND_BIAS]
        second[:2, :2] = np.eye(2)
        small = sweep.velocity_variance / tanh(interval / (2 * sweep.error_time))

        second[2:4, :2], first[2:4, :2], rows[2:4, -1] = np.eye(2), -np.eye(2), sweep.velocity - last.velocity
        silence = exp(-interval / max(last.error_time, sweep.error_time))
        steady = self._config.nav.acceleration**2 * interval * STEADINESS / max(silence, 1e-6)

        walk = (BIAS_WALK * radians(self._config.imu.gyro_bias)) ** 2 * interval
        kept = exp(-walk / (2 * sweep.turn_variance))
        second[4, 2], first[4, 2] = 1, -kept
        learnt = max(last.turn_variance - sweep.turn_variance, 0)  # by the navigation filter, meanwhile
        return rows, [small, small, steady, steady, (1 - kept**2) * sweep.turn_variance + learnt + 1e-16]

    def _sweep(self, step: Step, least_turn_variance: float) -> _Sweep:
        scan, track = step.scan, step.track
        duration = max(scan.duration, 0.1)
        span = scan.time + duration * np.array([-0.5, 0.5])
        velocity = np.diff(gyro_path(track, scan.time, span)[:, :2], axis=0)[0] / duration
        rate = _gain(track, track.drift, *span) / duration + 1e-12
        error_time = sqrt(rate) / self._config.nav.acceleration
        unmodelled = UNMODELLED_SPEED**2 * (velocity @ velocity) + LEAST_SPEED_SIGMA**2
        turn = min(radians(self._config.imu.gyro_bias) ** 2, heading_variance(step) / BIAS_LEARNING_TIME**2)
        variance = rate / (duration + error_time) + unmodelled
        return _Sweep(velocity, rate, error_time, variance, max(turn, least_turn_variance))


def predicted(motion: Factors, node: Array, shared: Array, covariance: Array) -> tuple[Array, Array]:
    """The next node, and its covariance were this one's pose exact.

    `covariance` is of this node's bias and the shared values.
    """
    known, unknown = np.r_[v.FIRST_BIAS, v.FIRST_SHARED : v.SIZE + 1], v.SECOND_NODE
    form = motion.information[0]
    noise = np.linalg.inv(form[np.ix_(unknown, unknown)])
    gain = -noise @ form[np.ix_(unknown, known)]
    values = motion.linearization_points[0, unknown] + gain @ np.concatenate([node[v.BIAS], shared, [1]])
    to_map = np.eye(v.WIDTH)
    to_map[:2, :2] = se2.rotation(node[2])
    values[v.POSE] = se2.compose(node[v.POSE], values[v.POSE])
    return values, propagate(to_map, noise + propagate(gain[:, :-1], covariance))


def _gain(track: Track, total: Array, start: float, end: float) -> float:
    return float(np.diff(track.interpolate(total, np.array([start, end])))[0])
