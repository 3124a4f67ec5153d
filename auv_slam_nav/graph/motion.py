"""The motion factor: how far dead reckoning says that the vehicle moved, and how its errors persist.

Each node has a bias (b, ω): the error of dead reckoning's velocity and turn rate during its sweep.
docs/graph.md states the residuals. Planar vectors are complex numbers.
"""

from dataclasses import dataclass
from math import exp, radians, sqrt, tanh

import numpy as np

from auv_slam_common.arrays import Array, propagate
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import NO_COMPASS
from auv_slam_common.odometry.track import Track
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors import WORLD, Factors, Kind
from auv_slam_nav.graph.motion_noise import MotionNoise
from auv_slam_nav.graph.planar import as_vectors, product_matrix
from auv_slam_nav.slam.estimator import Step
from auv_slam_nav.slam.gyro_path import GyroPath
from auv_slam_nav.slam.prediction import OdometryErrors, OdometryFit

BIAS_LEARNING_TIME = 40.0  # s; the filter's heading error over this is the bias that it has left in the rate
GYRO_BIAS_WALK = 1 / 150  # of the bias's likely size, per √s
MEAN_VELOCITY_TIME = 40.0  # s
UNMODELLED_SPEED = 0.01  # share of the speed
LEAST_SPEED_SIGMA = 0.002  # m/s
SHORTEST_SWEEP = 0.1  # s
TRUSTED_SPEED_SIGMA = 0.08  # m/s; a worse velocity cannot calibrate the sonar's scale


def gyro_path(track: Track, centre: float, times: Array) -> Array:
    """(n, 3) the vehicle's poses relative to its pose at `centre`, steered by the gyro alone."""
    positions, headings, _ = GyroPath(track).seen_from(centre, times)
    return np.column_stack([as_vectors(positions), headings])


@dataclass(frozen=True)
class Sweep:
    """How good dead reckoning claims to have been during one sweep."""

    time: float
    duration: float
    velocity: complex  # its mean, in the vehicle's axes
    drift_rate: float  # m²/s
    error_time: float  # so long an error of the velocity lasts: seconds with bottom lock, all of an outage
    velocity_variance: float
    turn_variance: float  # of the gyro's bias that is left in the rate


@dataclass(frozen=True)
class Odometry:
    """Dead reckoning from the middle of one sweep to the middle of a later one, in the first's frame."""

    first: Sweep
    second: Sweep
    shift: complex
    turn: float
    travels: tuple[complex, complex]  # what multiplies each sweep's velocity bias
    times: tuple[float, float]  # for how long each sweep's bias acts
    drift: float  # the variance that the track says that its position gained
    yaw_drift: float

    @property
    def interval(self) -> float:
        return self.second.time - self.first.time


class MotionModel:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.noise = MotionNoise(config.nav.acceleration)
        self.last: Sweep
        # The scale multiplies this velocity of earlier scans. The present one has the residual's noise in it,
        # and least squares would shrink every distance just to shrink that.
        self.mean_velocity = 0j
        self._sweeps, self._trusted_sweeps = 0, 0
        self._smoothing = self._smoothing_sum = 0.0  # s

    @property
    def trusted_share(self) -> float:
        """Of the sweeps so far, those with a good velocity."""
        return self._trusted_sweeps / max(self._sweeps, 1)

    def path(self, step: Step) -> GyroPath:
        return GyroPath(step.track, self._smoothing)

    def start(
        self, step: Step, path: GyroPath, node: int, pose: Array, position_sigma: float | None
    ) -> Factors:
        """The first scan. Without a sigma it founds the map, and without a compass the map's heading too."""
        self.last = sweep = self._sweep(step, path, radians(self._config.imu.gyro_bias) ** 2)
        track, time = step.track, step.scan.time
        # The map's origin is the track's, and the way from there has this sweep's bias in it.
        travel = -path.seen_from(time, track.times[:1]).travel.item() * np.exp(1j * pose.item(2))
        within = self.noise.walk.max() * (time - track.times[0]) ** 3 / 3
        drift = track.drift.item(0) + min(_gain(track, track.drift, track.times[0], time), within)
        position = drift + 1e-4 if position_sigma is None else position_sigma**2
        has_north = np.interp(time, track.times, track.yaw_variance) < NO_COMPASS
        heading = 1e-4 if position_sigma is None and not has_north else np.pi**2
        mean = np.zeros(v.SIZE)
        mean[v.RELATIVE] = pose
        bias = sweep.velocity_variance, sweep.velocity_variance, sweep.turn_variance
        noise = np.diag([position, position, heading, *bias])
        rows = np.eye(v.SIZE)[v.SECOND_NODE]
        rows[:2, 6:8] = product_matrix(-travel)
        return Factors.gaussian(Kind.PRIOR, (WORLD, node), mean, rows, noise)

    def odometry(self, step: Step, path: GyroPath, first: Sweep) -> Odometry:
        second, track = self._sweep(step, path, first.turn_variance / 2), step.track
        interval = second.time - first.time
        early = interval * first.duration / (first.duration + second.duration)
        shifts, turns, travels = path.seen_from(first.time, np.array([first.time + early, second.time]))
        span = first.time, second.time
        return Odometry(
            first,
            second,
            shifts.item(1),
            turns.item(1),
            travels=(travels.item(0), travels.item(1) - travels.item(0)),
            times=(early, interval - early),
            drift=_gain(track, track.drift, *span),
            yaw_drift=_gain(track, track.yaw_drift, *span) + 1e-10,
        )

    def advance(self, odometry: Odometry) -> None:
        """The second sweep is now the last."""
        self.last = odometry.second
        share = min(odometry.interval / MEAN_VELOCITY_TIME, 1)
        self.mean_velocity += share * (odometry.first.velocity - self.mean_velocity)
        stated = odometry.second.drift_rate / 15.0  # over a usual sweep
        # A random walk of density q, measured with noise of density r, is best averaged over √(r / q).
        self._smoothing = SMOOTH * sqrt(odometry.second.drift_rate / self.noise.walk.max())
        self._smoothing = min(self._smoothing, LONGEST_SMOOTHING)
        self._smoothing_sum += self._smoothing
        self._sweeps += 1
        self._trusted_sweeps += stated + 4 * self.noise.error_variances[0] < TRUSTED_SPEED_SIGMA**2

    def factor(self, odometry: Odometry, keys: tuple[int, int], dvl_yaw: float) -> Factors:
        rows, variances = np.zeros((8, v.SIZE + 1)), np.empty(8)
        variances[:3] = self._fill_pose_rows(rows[:3], odometry)
        variances[3:6] = self._fill_bias_rows(rows[3:6], odometry)
        variances[6:] = self._fill_steadiness_rows(rows[6:], odometry)
        mean = np.zeros(v.SIZE)
        shift = odometry.shift * np.cos(dvl_yaw)  # The part of the DVL's rotation that is not linear.
        mean[v.RELATIVE] = shift.real, shift.imag, odometry.turn
        information = (rows.T / variances).dot(rows)
        return Factors(
            np.array([keys]), np.array([Kind.MOTION]), mean[None], information[None], np.array([np.inf])
        )

    def learn(
        self, odometry: Odometry, measured: tuple[Array, Array] | None, shared: Array, sigmas: Array
    ) -> None:
        """`measured` is the motion by the sonar alone, with its covariance. `sigmas` are of `shared`."""
        first, second, interval = odometry.first, odometry.second, odometry.interval
        travel = sum(odometry.travels)
        if abs(travel) < interval / 2:  # In a spin, a velocity in the vehicle's axes leaves no trace.
            return
        velocity = v.velocity_gain(shared) * odometry.shift / travel
        uncalibrated = abs(velocity) ** 2 * (sigmas[v.DVL_YAW] ** 2 + sigmas[v.SCALE] ** 2)
        stated = max(first.velocity_variance, second.velocity_variance, odometry.drift / interval**2)
        reckoned = np.array([velocity.real, velocity.imag])
        variances = np.full(2, stated)
        if measured is not None:
            motion, covariance = measured
            to_rates = np.eye(3) / interval
            to_rates[:2, :2] = product_matrix(1 / travel)
            rates, seen = to_rates.dot(motion), np.diag(propagate(to_rates, covariance))
            turn_rate = odometry.turn * (1 + shared[v.GYRO_SCALE]) / interval
            errors = rates - (*reckoned, turn_rate)
            errors[2] = se2.wrap(errors[2] * interval) / interval
            turn = (
                first.turn_variance
                + odometry.yaw_drift / interval**2
                + (turn_rate * sigmas[v.GYRO_SCALE]) ** 2
            )
            expected = np.array([stated + uncalibrated, stated + uncalibrated, turn])
            self.noise.add_error(errors, seen + expected, interval)
            variances += self.noise.error_variances[:2]
            gain = variances / (variances + seen[:2])
            reckoned, variances = reckoned + gain * errors[:2], gain * seen[:2]
        else:
            variances += self.noise.error_variances[:2]
        self.noise.add_velocity(reckoned, variances, interval)

    def errors(self, sweep: Sweep, bias: Array, bias_covariance: Array, shared: Array) -> OdometryErrors:
        """What is needed to carry a node of this sweep forward."""
        worse = int(self.noise.error_variances[1] > self.noise.error_variances[0])
        unstated = self.noise.error_variances.item(worse)
        return OdometryErrors(
            velocity_gain=v.velocity_gain(shared),
            turn_gain=1 + shared.item(v.GYRO_SCALE),
            velocity_bias=complex(*bias[:2]),
            turn_bias=bias.item(2),
            bias_until=sweep.time + sweep.duration / 2,
            lasting_share=unstated / (unstated + sweep.velocity_variance),
            lasting_time=self.noise.error_times.item(worse),
            acceleration=self._config.nav.acceleration,
            unstated_variance=unstated,
            velocity_variance=max(bias_covariance.item(0, 0), bias_covariance.item(1, 1)),
            velocity_walk=float(self.noise.walk.max()),
        )

    def fit(self, biases: Array, shared: Array) -> OdometryFit:
        smoothing = self._smoothing_sum / max(self._sweeps, 1)
        return OdometryFit(v.velocity_gain(shared), 1 + shared.item(v.GYRO_SCALE), biases, smoothing)

    def _fill_pose_rows(self, rows: Array, odometry: Odometry) -> tuple[float, float, float]:
        """The motion is dead reckoning's, corrected by the calibration and by each bias for its time."""
        first, second, interval, shift = odometry.first, odometry.second, odometry.interval, odometry.shift
        rows[:, v.RELATIVE] = np.eye(3)
        rows[:2, 3:5], rows[:2, 6:8] = (product_matrix(-travel) for travel in odometry.travels)
        rows[2, 5], rows[2, 8] = -odometry.times[0], -odometry.times[1]
        stretch = v.DVL_SHARE * sum(odometry.travels) * self.mean_velocity
        for column, slope in (
            (5, 1j * shift * odometry.times[0]),
            (9 + v.DVL_YAW, 1j * shift),
            (9 + v.SCALE, stretch),
        ):
            rows[:2, column] = -slope.real, -slope.imag
        rows[2, v.FIRST_SHARED + v.GYRO_SCALE] = -odometry.turn

        # The biases explain most of the drift. Left are changes within a sweep, and gaps between sweeps.
        unstated = (
            self.noise.error_variances * interval**2 * (1 - np.exp(-interval / self.noise.error_times)) / 4
        )
        within = min(odometry.drift / 3, self.noise.walk.max() * interval**3 / WITHIN)
        between = odometry.drift - (first.drift_rate + second.drift_rate) * interval
        swing = odometry.yaw_drift * abs(shift) ** 2 / 6
        position = max(within, between) + swing + (LEAST_SPEED_SIGMA * interval) ** 2 + unstated[:2].max()
        return position, position, odometry.yaw_drift + unstated[2]

    def _fill_bias_rows(self, rows: Array, odometry: Odometry) -> Array:
        """A bias is a Gauss-Markov process: the part that dead reckoning states, plus the learnt one."""
        first, second, interval = odometry.first, odometry.second, odometry.interval
        before, now = (
            each.velocity_variance / tanh(interval / (2 * each.error_time)) for each in (first, second)
        )
        gyro_walk = (GYRO_BIAS_WALK * radians(self._config.imu.gyro_bias)) ** 2 * interval
        gyro_kept = exp(-gyro_walk / (2 * second.turn_variance))

        learnt = self.noise.error_variances
        earlier = learnt + np.array([before, before, second.turn_variance])
        shared = learnt * np.exp(-interval / self.noise.error_times) + (
            0,
            0,
            gyro_kept * second.turn_variance,
        )
        kept = shared / earlier
        rows[:, v.SECOND_BIAS], rows[:, v.FIRST_BIAS] = np.eye(3), -np.diag(kept)
        # Meanwhile the navigation filter has taken some of the gyro's bias out.
        removed = max(first.turn_variance - second.turn_variance, 0)
        variances: Array = (
            learnt + np.array([now, now, second.turn_variance + removed + 1e-16]) - kept * shared
        )
        return variances

    def _fill_steadiness_rows(self, rows: Array, odometry: Odometry) -> Array:
        """The true velocity, which is dead reckoning's plus the bias, is a random walk."""
        first, second = odometry.first, odometry.second
        change = as_vectors(np.array(second.velocity - first.velocity))
        rows[:, 6:8], rows[:, 3:5], rows[:, -1] = np.eye(2), -np.eye(2), change
        # A change that the velocity sensor plainly measured is a manoeuvre.
        noise = first.velocity_variance + second.velocity_variance + self.noise.error_variances[:2]
        variances: Array = self.noise.walk * odometry.interval * STEADY + np.maximum(change**2 - noise, 0)
        return variances

    def _sweep(self, step: Step, path: GyroPath, least_turn_variance: float) -> Sweep:
        scan, track = step.scan, step.track
        duration = max(scan.duration, SHORTEST_SWEEP)
        end = min(scan.time + duration / 2, track.times.item(-1))
        start = min(scan.time - duration / 2, end - SHORTEST_SWEEP)
        shifts, _, travels = path.seen_from(scan.time, np.array([start, end]))
        travel = travels.item(1) - travels.item(0)
        velocity = (shifts.item(1) - shifts.item(0)) / (travel if abs(travel) > duration / 2 else duration)
        rate = _gain(track, track.drift, start, end) / (end - start) + 1e-12
        error_time = sqrt(rate) / self._config.nav.acceleration
        unmodelled = (UNMODELLED_SPEED * abs(velocity)) ** 2 + LEAST_SPEED_SIGMA**2
        heading_variance = float(np.interp(scan.time, track.times, track.yaw_variance))
        turn = min(radians(self._config.imu.gyro_bias) ** 2, heading_variance / BIAS_LEARNING_TIME**2)
        variance = rate / (duration + error_time) + unmodelled
        return Sweep(
            scan.time, duration, velocity, rate, error_time, variance, max(turn, least_turn_variance)
        )


WITHIN = 6.0
STEADY = 1.0
SMOOTH = 0.7
LONGEST_SMOOTHING = 4.0


def predicted(
    motion: Factors, node: Array, shared: Array, covariance: Array, alike: bool
) -> tuple[Array, Array]:
    """The next node, and its covariance were this one's pose exact: the factor conditioned on this node.

    `covariance` is of this node's bias and the shared values. If the next scan is to be registered against
    this one, an error that both biases share distorts the two `alike`, and so shows in the pose alone.
    """
    known, unknown = np.r_[v.FIRST_BIAS, v.FIRST_SHARED : v.SIZE + 1], v.SECOND_NODE
    information = motion.information[0][unknown]
    noise = np.linalg.inv(information[:, unknown])
    gain = -noise.dot(information[:, known])
    values = motion.linearization_points[0, unknown] + gain.dot(np.concatenate([node[v.BIAS], shared, [1]]))
    to_map = np.eye(v.WIDTH)
    to_map[:2, :2] = se2.rotation(node[2])
    values[v.POSE] = se2.compose(node[v.POSE], values[v.POSE])
    inherited = gain[: 3 if alike else 6, :-1]
    noise[: len(inherited), : len(inherited)] += inherited.dot(covariance).dot(inherited.T)
    return values, to_map.dot(noise).dot(to_map.T)


def _gain(track: Track, total: Array, start: float, end: float) -> float:
    before, after = np.interp((start, end), track.times, total)
    return float(after - before)
