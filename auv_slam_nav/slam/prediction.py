"""Carries an estimated pose forward with dead reckoning, corrected as the estimator has learnt to."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.odometry.track import Track
from auv_slam_nav.slam.gyro_path import GyroPath, running_sum, vehicle_steps

LASTING = 10.0  # s; once dead reckoning's errors last so long it has no velocity sensor, and they do not fade


@dataclass(frozen=True)
class OdometryErrors:
    """What is known to be wrong with dead reckoning. Planar vectors are complex numbers."""

    velocity_gain: complex  # turns and scales its velocity
    turn_gain: float
    velocity_bias: complex  # in the vehicle's axes, until `bias_until`
    turn_bias: float
    bias_until: float  # after this time the velocity bias fades as fast as dead reckoning's errors do
    lasting_share: float  # of that bias is an error which dead reckoning does not admit to
    lasting_time: float  # and which fades in this time
    acceleration: float  # the noise that the navigation filter assumes, from which its error's time follows
    unstated_variance: float  # of that error
    velocity_variance: float  # of the bias
    velocity_walk: float  # the variance that the true velocity gains in a second


@dataclass(frozen=True, eq=False)
class OdometryFit:
    """The same for a whole dive, with hindsight."""

    velocity_gain: complex
    turn_gain: float
    biases: Array  # (k, 3) of the two velocities and the turn rate, at each scan
    smoothing: float  # s over which the velocity is best averaged

    def applied(self, track: Track, times: Array) -> Array:
        """(n, 3) dead reckoning at the track's times, without these errors. `times` are the scans'."""
        path, middles = GyroPath(track, self.smoothing), (track.times[1:] + track.times[:-1]) / 2
        forward, sideways, turn = (np.interp(middles, times, each) * path.intervals for each in self.biases.T)
        headings = self.turn_gain * track.measured_turn + running_sum(turn)
        directions = np.exp(0.5j * (headings[1:] + headings[:-1]))
        positions = running_sum(directions * (self.velocity_gain * path.steps + forward + 1j * sideways))
        return np.column_stack([positions.real, positions.imag, headings])


def carried_forward(pose: Array, time: float, errors: OdometryErrors, track: Track) -> tuple[Array, complex]:
    """The poses (n, 3) at the track's times, given `pose` at `time`; and the velocity bias at the end."""
    intervals, steps = vehicle_steps(track)
    turned = track.measured_turn - np.interp(time, track.times, track.measured_turn)
    elapsed = track.times - time
    headings = pose[2] + errors.turn_gain * turned + errors.turn_bias * elapsed
    directions = np.exp(0.5j * (headings[1:] + headings[:-1]))

    biases = errors.velocity_bias * _remaining_share(errors, track, intervals)
    positions = running_sum(directions * (errors.velocity_gain * steps + biases * intervals))
    positions += complex(pose.item(0), pose.item(1)) - np.interp(time, track.times, positions)
    return np.array([positions.real, positions.imag, headings]).T, biases.item(-1) if len(biases) else 0j


def _remaining_share(errors: OdometryErrors, track: Track, intervals: Array) -> Array:
    """Of the velocity bias, in each step of the track."""
    late = np.maximum(track.times[1:] - errors.bias_until, 0)
    drift_rates = (track.drift[1:] - track.drift[:-1]) / intervals
    error_times = np.sqrt(np.maximum(drift_rates, 1e-12)) / errors.acceleration
    fading = (np.maximum(1 / error_times - 1 / LASTING, 0) * np.minimum(intervals, late)).cumsum()
    return np.asarray(np.maximum(np.exp(-fading), errors.lasting_share * np.exp(-late / errors.lasting_time)))
