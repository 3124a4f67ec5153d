"""How far the attitude sensor is believed: its gyro, its tilt and its compass, each watched by the others."""

from collections.abc import Sequence
from math import atan2, cos, dist, hypot, inf, pi, radians, sin

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.geometry.so3 import Vector
from auv_slam_common.odometry.history import ANGULAR_ACCELERATION, BIAS_WALK, BLIND_RATE
from auv_slam_common.records import ImuSample, RawHeading
from auv_slam_common.validation.repeats import Repeats
from auv_slam_nav.dead_reckoning.compass import Compass
from auv_slam_nav.dead_reckoning.heading_filter import HeadingFilter
from auv_slam_nav.dead_reckoning.tilt_filter import INITIAL_SIGMA, TiltFilter

GYRO_SILENCE = 1.0  # s; after this nothing is left to check the compass against
RATE_SPIKE = radians(40.0)  # per s; a greater change from one step to the next is believed only if it lasts
TILT_SPIKE = radians(20.0)  # likewise
ACCELEROMETER_TILT_SIGMA = radians(5.0)
UNKNOWN_TILT_SIGMA = radians(10.0)  # with nothing to tell it, a vehicle is about level
STUCK_FOR = 2.0  # s

_STILL = 0.0, 0.0, 0.0


class AttitudeEstimator:
    """Without a gyro, it reads zero from one whose bias changes freely: the bias is then minus the rate."""

    def __init__(self, config: Config, tally: Tally) -> None:
        imu = config.imu
        self._bias_variance = radians(imu.gyro_bias) ** 2
        self.tilt, self.heading = TiltFilter(self._bias_variance), HeadingFilter(imu)
        self.compass = Compass(self.heading, config, tally)
        self.rates: Vector = _STILL  # in the vehicle's axes, over the last step
        self.rate_variance = BLIND_RATE**2
        self._tally, self._position = tally, imu.position
        self._base_R_imu = so3.rows_from_rpy(*map(radians, imu.rpy))
        self._imu_q_base = so3.conjugate(imu.quaternion)
        self._gyro_noise = radians(imu.gyro_noise) ** 2
        self._bias_walk = self._bias_variance * BIAS_WALK**2
        self._tilt_variance = radians(imu.tilt_sigma) ** 2
        self._gyro: Vector = _STILL  # the latest that was believed
        self._step_gyro: Vector = _STILL  # what the present step turns by
        self._gyro_heard = -inf
        self._gyro_repeats = Repeats()
        self._gyro_biases: tuple[Vector, float, float, float] | None = None  # set aside while it is absent
        # As after a spike, so that the first readings are believed.
        self._skipped_turn: Vector | None = _STILL
        self._tilt_spiked = True
        self._last_attitude: Vector | None = None
        self._blind_for = 0.0

    def add(self, samples: Sequence[ImuSample], interval: float) -> None:
        """One step, by the mean rates and the latest attitude of the samples that span it."""
        time, gyro = samples[-1].time, self.mean_gyro(samples)
        orientation = samples[-1].orientation or _latest_orientation(samples)
        attitude = orientation and so3.rpy_from_quaternion(so3.multiply(orientation, self._imu_q_base))
        last_attitude, self._last_attitude = self._last_attitude, attitude
        if gyro and self._is_gyro_false(time, gyro, attitude, last_attitude):
            if attitude == last_attitude:
                self._bear_stuck_sensor(time, interval)
                return
            gyro = None
        self._step_gyro = self._gyro
        is_spike = gyro is not None and not self._take_gyro(time, gyro, interval, attitude, last_attitude)
        has_gyro = time - self._gyro_heard <= GYRO_SILENCE
        self._predict(interval, has_gyro, is_measured=gyro is not None and not is_spike)
        if is_spike:
            self.compass.gate.forget_past()
        else:
            if attitude and not (self.compass.is_frozen and attitude == last_attitude):
                self._update_tilt(attitude)
            else:
                self._update_tilt_by_gravity(samples[-1].acceleration)
            was_frozen = self.compass.is_frozen
            self.compass.add(time, interval, orientation, attitude, gyro, has_gyro)
            if self.compass.is_frozen and not was_frozen and attitude == last_attitude:
                self.tilt.forget(INITIAL_SIGMA**2 + self.tilt.roll**2)  # The tilt was frozen too.
                self.tilt.set_bias(_STILL, self._bias_variance)
        self.rates = self.unbiased(self._step_gyro)

    def coast(self, interval: float) -> None:
        """Predicts across a time that the attitude sensor missed: straight on, with any turn possible."""
        heading, growth = self.heading, BLIND_RATE**2 * interval * (2 * self._blind_for + interval)
        yaw_noise = min(growth, pi**2) if heading.yaw_variance < pi**2 else 0.0
        heading.predict(heading.bias, interval, yaw_noise, self._bias_walk * interval)
        self.tilt.forget(min(self.tilt.variance + growth, INITIAL_SIGMA**2))
        self._blind_for += interval
        self.rates, self.rate_variance = _STILL, BLIND_RATE**2
        self.compass.note_blindness()

    def mean_gyro(self, samples: Sequence[ImuSample]) -> Vector | None:
        """In the vehicle's axes."""
        x = y = z = 0.0
        count = 0
        for sample in samples:
            if rates := sample.angular_velocity:
                x, y, z, count = x + rates[0], y + rates[1], z + rates[2], count + 1
        return so3.apply(self._base_R_imu, (x / count, y / count, z / count)) if count else None

    def unbiased(self, gyro: Vector) -> Vector:
        """The heading filter's bias is about the vertical, and the tilt filter's about the level axes."""
        tilt, vertical = self.tilt, self.heading.bias
        x, y, z = tilt.bias
        upright = vertical * cos(tilt.pitch)
        return (
            gyro[0] - x + vertical * sin(tilt.pitch),
            gyro[1] - y - upright * sin(tilt.roll),
            gyro[2] - z - upright * cos(tilt.roll),
        )

    def take_raw(self) -> RawHeading:
        """Of the last step."""
        compass, self.compass.measured = self.compass.measured, None
        return RawHeading(compass, self.heading.gyro if self.has_gyro else None)

    @property
    def has_gyro(self) -> bool:
        return self._gyro_biases is None and not self._blind_for

    def _is_gyro_false(self, time: float, gyro: Vector, attitude: Vector | None, last: Vector | None) -> bool:
        if gyro == _STILL:
            if not (attitude and last and dist(attitude[:2], last[:2]) > 1e-6):
                return False
            self._tally.report(Entry.GYRO_READINGS_ZERO)
            return True
        # The mean of equal readings may differ in its last bits with their number.
        coarse = gyro[0] + 4096, gyro[1] + 4096, gyro[2] + 4096
        if not self._gyro_repeats.is_stale(time, coarse):
            return False
        if attitude != last and time - self._gyro_repeats.since > STUCK_FOR:
            self._tally.report(Entry.GYRO_READINGS_REPEATED)
        return True

    def _bear_stuck_sensor(self, time: float, interval: float) -> None:
        self.coast(interval)
        if time - self._gyro_repeats.since > STUCK_FOR:
            self._tally.report(Entry.IMU_READINGS_REPEATED)

    def _take_gyro(
        self, time: float, gyro: Vector, interval: float, attitude: Vector | None, last: Vector | None
    ) -> bool:
        """False for a spike that the orientation does not share. If it lasts, the turn is made up."""
        if time - self._gyro_heard > GYRO_SILENCE + interval:
            self.compass.gate.note_gyro_gap(self._gyro_heard)
        self._gyro_heard = time
        skipped, self._skipped_turn = self._skipped_turn, None
        if dist(gyro, self._gyro) > RATE_SPIKE and self.has_gyro:
            seen = attitude and last and _rates_between(last, attitude, interval)
            if skipped is None and not (seen and dist(seen, gyro) < dist(seen, self._gyro)):
                p, q, r = ((new - old) * interval for new, old in zip(gyro, self._gyro, strict=True))
                self._skipped_turn = p, q, r
                self._tally.count("gyro rejections")
                return False
            if skipped:  # It goes into this step's rates, so that the twist adds up to the whole turn.
                self._gyro = gyro
                p, q, r = (rate + turn / interval for rate, turn in zip(gyro, skipped, strict=True))
                self._step_gyro = p, q, r
                return True
        self._gyro = self._step_gyro = gyro
        return True

    def _predict(self, interval: float, has_gyro: bool, is_measured: bool) -> None:
        if has_gyro != (self._gyro_biases is None):
            self._swap_biases()
        self._blind_for = 0.0
        if has_gyro:
            # A rate that is only held over may have changed meanwhile.
            noise = self._gyro_noise / interval if is_measured else ANGULAR_ACCELERATION**2 * GYRO_SILENCE
            bias_noise = self._bias_walk * interval
        else:
            noise, bias_noise = 0.0, ANGULAR_ACCELERATION**2 * interval
        angle_noise = noise * interval * interval
        yaw_rate = self.tilt.predict(self._step_gyro, interval, angle_noise, bias_noise)
        self.heading.predict(yaw_rate, interval, angle_noise, bias_noise)
        self.rate_variance = noise + self.heading.bias_variance

    def _swap_biases(self) -> None:
        """When the gyro goes, the biases take on the rates. When it comes back, they are its own again."""
        tilt, heading = self.tilt, self.heading
        if self._gyro_biases is None:
            self._gyro_biases = tilt.bias, tilt.bias_variance, heading.bias, heading.bias_variance
            self._gyro = self._step_gyro = _STILL
            tilt.set_bias(_STILL, BLIND_RATE**2)
            heading.set_bias(-heading.rate, BLIND_RATE**2)
        else:
            tilt.set_bias(*self._gyro_biases[:2])
            heading.set_bias(*self._gyro_biases[2:])
            self._gyro_biases = None

    def _update_tilt(self, attitude: Vector) -> None:
        tilt = self.tilt
        roll, pitch = wrap(attitude[0] - tilt.roll), attitude[1] - tilt.pitch
        if (change := hypot(roll, pitch)) > TILT_SPIKE:
            if not self._tilt_spiked:
                self._tilt_spiked = True
                self._tally.count("tilt rejections")
                return
            tilt.forget(change**2)
        self._tilt_spiked = False
        tilt.update(roll, pitch, self._tilt_variance)

    def _update_tilt_by_gravity(self, acceleration: Vector | None) -> None:
        roll, pitch, sigma = 0.0, 0.0, UNKNOWN_TILT_SIGMA
        if acceleration and any(acceleration):
            # Away from the vehicle's origin, the sensor also feels the centripetal ω × (ω × position).
            swing = so3.cross(self.rates, so3.cross(self.rates, self._position))
            felt = so3.apply(self._base_R_imu, acceleration)
            x, y, z = felt[0] - swing[0], felt[1] - swing[1], felt[2] - swing[2]
            roll, pitch, sigma = atan2(y, z), atan2(-x, hypot(y, z)), ACCELEROMETER_TILT_SIGMA
        self.tilt.update(wrap(roll - self.tilt.roll), pitch - self.tilt.pitch, sigma**2)


def _rates_between(before: Vector, after: Vector, interval: float) -> Vector:
    first, second = so3.quaternion_from_rpy(*before), so3.quaternion_from_rpy(*after)
    roll, pitch, yaw = so3.rpy_from_quaternion(so3.multiply(so3.conjugate(first), second))
    return roll / interval, pitch / interval, yaw / interval


def _latest_orientation(samples: Sequence[ImuSample]) -> so3.Quaternion | None:
    for sample in reversed(samples):
        if sample.orientation:
            return sample.orientation
    return None
