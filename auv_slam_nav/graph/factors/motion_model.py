"""The motion model: what dead reckoning says, weighed by what the dive has shown of its errors.

Each node has a bias: the error of dead reckoning's two velocities and of its turn rate during that sweep.
"""

from collections.abc import Callable
from math import sqrt

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config import Config
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.track import Track
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.factors.motion_factor import RelativeMotion
from auv_slam_nav.graph.factors.motion_noise import LearntNoise
from auv_slam_nav.graph.factors.preintegration import BiasWindow, Increment, first_window, preintegrate
from auv_slam_nav.graph.numerics.planar import as_vectors, product_matrix
from auv_slam_nav.graph.solver.factors import WORLD, Factors, Kind
from auv_slam_nav.slam.estimator import Step
from auv_slam_nav.slam.gyro_path import GyroPath
from auv_slam_nav.slam.prediction import OdometryErrors, OdometryFit

MEAN_VELOCITY_TIME = 40.0  # s
TRUSTED_DRIFT_RATE = 0.1  # m²/s; a velocity that drifts faster cannot calibrate the sonar's scale
SMOOTHING_SHARE = 0.6  # the velocity of a moment changes more freely than the means that are measured
BENT_SCAN = 10.0  # m by which a match moves, for each radian that its scan is bent
LONGEST_SMOOTHING = 3.0  # s


def gyro_path(track: Track, centre: float, times: Array, turn_bias: float) -> Array:
    """(n, 3) the vehicle's poses relative to its pose at `centre`, steered by the gyro alone."""
    positions, headings, _ = GyroPath(track, turn_bias=turn_bias).seen_from(centre, times)
    return np.column_stack([as_vectors(positions), headings])


class MotionModel:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.noise = LearntNoise(config)
        self.last: BiasWindow
        self.is_velocity_trusted = False  # in the last window
        # The scale multiplies this velocity of earlier scans. The present one has the residual's noise in it,
        # and least squares would shrink every distance just to shrink that.
        self.mean_velocity = 0j
        self._windows, self._trusted_windows = 0, 0
        self._smoothing_sum = 0.0  # s

    @property
    def trusted_share(self) -> float:
        """Of the dive so far, the part with a good velocity."""
        return self._trusted_windows / max(self._windows, 1)

    @property
    def _walk(self) -> float:
        """The variance that the less steady of the two velocities gains in a second."""
        return float(max(self.noise.walk.tolist()))

    def start(
        self, step: Step, path: GyroPath, node: int, pose: Array, position_sigma: float | None
    ) -> Callable[[], Factors]:
        """What makes the first scan's prior, with the noise as it is known then.

        Without a sigma it founds the map, and without a compass the map's heading too.
        """
        self.last = window = first_window(step, path, self._config)
        track, time = step.track, step.scan.time
        # The map's origin is the track's, and the way from there has this sweep's bias in it.
        origin, here = path.states([track.times.item(0), time])
        travel = origin.motion_to(here).travel * np.exp(1j * (pose.item(2) + origin.heading - here.heading))
        rows, mean = np.eye(v.SIZE)[v.SECOND_NODE], np.append(pose, np.zeros(v.SIZE - 3))
        rows[:2, v.SECOND_BIAS][:, :2] = product_matrix(-travel)
        rows[5, v.FIRST_SHARED + v.GYRO_BIAS] = -1

        unsteady = self._walk * (time - track.times[0]) ** 3 / 3
        drift = origin.drift + min(here.drift - origin.drift, unsteady)
        position = drift + 1e-4 if position_sigma is None else position_sigma**2
        has_north = track.compass is not None and not np.isnan(track.compass).all()
        heading = 1e-4 if position_sigma is None and not has_north else np.pi**2
        stated = [
            position,
            position,
            heading,
            *[window.velocity_variance] * 2,
            window.turn_variance + window.blind_variance,
        ]

        def prior() -> Factors:
            variances = stated + np.append(np.zeros(3), self.noise.error_variances)
            return Factors.gaussian(Kind.PRIOR, (WORLD, node), mean, rows, np.diag(variances))

        return prior

    def increment(self, step: Step, path: GyroPath, first: BiasWindow) -> Increment:
        return preintegrate(step, path, self._config, first)

    def relative(self, increment: Increment, shared: Array) -> RelativeMotion:
        """With the noise as it has been learnt so far."""
        return RelativeMotion(increment, self.noise, self.mean_velocity, shared.item(v.DVL_YAW))

    def learn(
        self, increment: Increment, seen: tuple[Array, Array] | None, shared: Array, sigmas: Array
    ) -> None:
        """`seen` is the motion by the sonar alone, with its covariance. `sigmas` are those of `shared`."""
        first, second, interval = increment.first, increment.second, increment.interval
        travel = sum(increment.travels)
        if abs(travel) < interval / 2:  # In a spin, a velocity in the vehicle's axes leaves no trace.
            return
        velocity = v.velocity_gain(shared) * increment.shift / travel
        turn_rate = increment.turn * (1 + shared.item(v.GYRO_SCALE)) / interval
        reckoned = np.array([velocity.real, velocity.imag])
        stated = max(first.velocity_variance, second.velocity_variance, increment.drift / interval**2)
        if seen is None:
            self.noise.add_velocity(reckoned, stated + self.noise.error_variances[:2], interval)
            return

        # The sonar's mean velocity and turn rate, less dead reckoning's.
        (x, y, turn), covariance = seen[0].tolist(), seen[1]
        error = complex(x, y) / travel - velocity
        errors = np.array([error.real, error.imag, se2.wrap(turn - turn_rate * interval) / interval])
        to_velocity = product_matrix(1 / travel)
        seen_variances = to_velocity.dot(covariance[:2, :2]).dot(to_velocity.T).diagonal()

        # So large they may be if dead reckoning is as good as it says.
        speed_variance = stated + abs(velocity) ** 2 * (
            sigmas.item(v.DVL_YAW) ** 2 + sigmas.item(v.SCALE) ** 2
        )
        # A turn that nothing measured bends the scans and the way, and is no fault of the velocity.
        blind_turn = (first.blind_variance + second.blind_variance) * interval**2
        speed_variance += blind_turn * (abs(velocity) + BENT_SCAN / interval) ** 2
        turn_variance = (
            first.turn_variance + sigmas.item(v.GYRO_BIAS) ** 2 + (turn_rate * sigmas.item(v.GYRO_SCALE)) ** 2
        )
        turn_variance += (blind_turn + increment.yaw_drift + covariance.item(2, 2)) / interval**2
        forward, sideways = seen_variances.tolist()
        expected = np.array([forward + speed_variance, sideways + speed_variance, turn_variance])
        self.noise.add_error(errors, expected, interval)

        # The best velocity is a Kalman update of dead reckoning's by the sonar's.
        variances = stated + self.noise.error_variances[:2]
        gain = variances / (variances + seen_variances)
        self.noise.add_velocity(reckoned + gain * errors[:2], gain * seen_variances, interval)

    def advance(self, increment: Increment) -> None:
        """Moves on to the increment's second node."""
        self.last = window = increment.second
        share = min(increment.interval / MEAN_VELOCITY_TIME, 1)
        self.mean_velocity += share * (increment.first.velocity - self.mean_velocity)
        # A random walk of density q, measured with noise of density r, is best averaged over √(r / q).
        self._smoothing_sum += min(SMOOTHING_SHARE * sqrt(window.drift_rate / self._walk), LONGEST_SMOOTHING)
        unstated_drift_rate = 2 * self.noise.error_variances.item(0) * self.noise.error_times.item(0)
        self.is_velocity_trusted = window.drift_rate + unstated_drift_rate < TRUSTED_DRIFT_RATE
        self._trusted_windows += self.is_velocity_trusted
        self._windows += 1

    def errors(
        self, window: BiasWindow, bias: Array, bias_covariance: Array, shared: Array
    ) -> OdometryErrors:
        """What is needed to carry this window's node forward."""
        worse = int(self.noise.error_variances[1] > self.noise.error_variances[0])
        unstated = self.noise.error_variances.item(worse)
        return OdometryErrors(
            velocity_gain=v.velocity_gain(shared),
            turn_gain=1 + shared.item(v.GYRO_SCALE),
            velocity_bias=complex(bias.item(0), bias.item(1)),
            turn_bias=bias.item(2),
            bias_until=window.end,
            lasting_share=unstated / (unstated + window.velocity_variance),
            lasting_time=self.noise.error_times.item(worse),
            acceleration=self._config.nav.acceleration,
            unstated_variance=unstated,
            velocity_variance=max(bias_covariance.item(0, 0), bias_covariance.item(1, 1)),
            velocity_walk=self._walk,
        )

    def fit(self, biases: Array, shared: Array) -> OdometryFit:
        """What is needed to draw the track between the nodes, which have these biases."""
        smoothing = self._smoothing_sum / max(self._windows, 1)
        return OdometryFit(v.velocity_gain(shared), 1 + shared.item(v.GYRO_SCALE), biases, smoothing)
