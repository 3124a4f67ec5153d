"""What becomes of the attitude sensor's heading, which may be absent, frozen, reset or disturbed."""

from math import inf, pi, radians, sqrt

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.findings import Entry
from auv_slam_common.geometry import so3
from auv_slam_common.geometry.se2 import wrap
from auv_slam_nav.dead_reckoning.compass_guard import DISTURBANCE_TIME, CompassGuard
from auv_slam_nav.dead_reckoning.frozen_heading import UnchangedHeading
from auv_slam_nav.dead_reckoning.heading_filter import NO_NORTH, HeadingFilter

COMPASS_JITTER = 0.25  # the white part of imu.heading_sigma
REPORT_AFTER = 10.0  # s without a heading
SAME_HEADING = 1e-6  # rad
# A jump from one reading to the next is a reset if it lasts so long, or at once if it lands on zero.
RESET_PROOF = 120.0  # s
JUMP_SIGMAS = 1.5  # times imu.heading_sigma: the error of a heading less its jump, until then
ZERO_RESET_PROOF = 2.0  # s
NEAR_ZERO = radians(1.5)
ALIGNING = 30.0  # s; a sensor that jumps sooner after its start may only then have found north

_IDENTITY = 0.0, 0.0, 0.0, 1.0


class Compass:
    def __init__(self, filter: HeadingFilter, config: Config, tally: Tally) -> None:
        self.gate = CompassGuard(filter, config)
        self.measured: float | None = None  # the latest heading, whether it is believed or not
        self._zeroing = 0.0  # the sum of the resets to zero, which are plainly no turns
        self._is_jump_to_zero = False
        self.is_frozen = False
        self.may_be_frozen = False  # since its very first reading, so that it cannot vouch for north
        self._filter, self._imu, self._tally = filter, config.imu, tally
        self._sigma = radians(config.imu.heading_sigma)
        self._gate, self._least_reset = config.nav.gate, config.nav.gate * self._sigma
        self._noise = (COMPASS_JITTER * self._sigma) ** 2
        self._turn_rate = 0.0
        self._last_heading: float | None = None
        self._last_gyro: so3.Vector | None = None
        self._turn = 0.0  # by the gyro, since that heading
        self._first_heard = inf
        self._missing_for = 0.0
        self._has_changed = False
        self._unchanged: UnchangedHeading | None = None
        self._reset = 0.0  # the sum of the resets, which is taken off every heading
        self._jump, self._jump_proven_at = 0.0, inf  # of a jump that may prove to be one

    def add(
        self,
        time: float,
        interval: float,
        orientation: so3.Quaternion | None,
        attitude: so3.Vector | None,
        gyro: so3.Vector | None,
        has_gyro: bool,
    ) -> None:
        """After each prediction of the filter. `orientation` is the sensor's, `attitude` the vehicle's."""
        filter = self._filter
        # Smoothed, or the gyro's noise would pass for a lag of the compass.
        weight = 2 * interval if interval < 0.5 else 1.0
        self._turn_rate += weight * ((filter.rate if gyro else 0.0) - self._turn_rate)
        self._turn += filter.rate * interval
        if orientation and attitude and self._is_alive(time, interval, orientation, attitude[2], gyro):
            self._missing_for = 0.0
            self._update(time, interval, attitude[2] - self._reset, has_gyro)
            self.measured = None if self.may_be_frozen else attitude[2] - self._zeroing
        else:
            self._note_missing(interval)
        self._last_gyro = gyro
        if has_gyro:
            self.gate.follow(time, interval)
        else:  # Only a gyro can tell the compass's error from a turn.
            filter.yaw, filter.error = filter.yaw + filter.error, 0.0

    def note_blindness(self) -> None:
        """The gyro has missed some time, so the next heading may differ by any turn."""
        self._last_heading, self._unchanged = self._last_heading if self.is_frozen else None, None

    def _is_alive(
        self,
        time: float,
        interval: float,
        orientation: so3.Quaternion,
        heading: float,
        gyro: so3.Vector | None,
    ) -> bool:
        last, self._last_heading = self._last_heading, heading
        turn, self._turn = self._turn, 0.0
        if last is None:
            self._first_heard = min(self._first_heard, time)
            return True
        if -SAME_HEADING < heading - last < SAME_HEADING:
            if gyro and not self.is_frozen:
                self._watch_unchanged(interval, orientation, is_gyro_alive=gyro != self._last_gyro)
            return not self.is_frozen
        if self.is_frozen or not self._has_changed or self._unchanged:
            self._thaw(time)
        elif gyro and abs(jump := wrap(heading - last - turn)) > self._least_reset / 2:
            self._note_jump(time, jump, orientation)
        return True

    def _watch_unchanged(self, interval: float, orientation: so3.Quaternion, is_gyro_alive: bool) -> None:
        filter = self._filter
        self.may_be_frozen |= is_gyro_alive and not self._has_changed
        if self._unchanged is None:
            self._unchanged = UnchangedHeading(filter, self._imu)
            return
        is_unfilled = self.may_be_frozen and orientation == _IDENTITY  # as some drivers leave it
        if self._unchanged.is_contradicted(filter.gyro, interval) or is_unfilled:
            self._freeze(self._unchanged.by_gyro)

    def _freeze(self, by_gyro: HeadingFilter) -> None:
        """Undoes what the frozen heading has done to the yaw and the bias."""
        by_gyro.yaw_variance += self._sigma**2 if self._has_changed else NO_NORTH
        self._filter.adopt(by_gyro)
        self.gate.forget_past()
        self.is_frozen = True

    def _thaw(self, time: float) -> None:
        if self.is_frozen:
            self.gate.forget_disturbance()
            if not self._has_changed:
                self.gate.start_over()
                self._first_heard = time
                self._tally.withdraw(Entry.NO_NORTH.subject)
        self.is_frozen = self.may_be_frozen = False
        self._has_changed, self._unchanged = True, None

    def _note_missing(self, interval: float) -> None:
        self._missing_for += interval
        if self._missing_for < REPORT_AFTER:
            return
        kind = Entry.HEADINGS_MISSING if self._has_changed else Entry.NO_NORTH
        self._tally.report(kind, state="frozen" if self.is_frozen else "missing")

    def _note_jump(self, time: float, jump: float, orientation: so3.Quaternion) -> None:
        if self._reset and abs(wrap(self._reset + jump)) < self._least_reset / 2:
            self._reset = self._zeroing = 0.0  # It has jumped back.
            return
        self._jump = wrap(self._jump + jump)
        own_yaw = so3.rpy_from_quaternion(orientation)[2]
        self._is_jump_to_zero = (
            min(abs(own_yaw), abs(own_yaw - pi / 2)) < NEAR_ZERO
        )  # from east, or from north
        if self._is_jump_to_zero:
            self._jump_proven_at = time + ZERO_RESET_PROOF
        elif time - self._first_heard > ALIGNING:
            self._jump_proven_at = time + RESET_PROOF

    def _update(self, time: float, interval: float, heading: float, has_gyro: bool) -> None:
        filter = self._filter
        if self.gate.admits(time, heading, self._turn_rate, has_gyro):
            self._jump, self._jump_proven_at = 0.0, inf
            filter.update(heading, self._turn_rate, self._noise)
            return
        self._tally.report(Entry.COMPASS_REJECTIONS)
        error = wrap(heading - filter.yaw)
        allowed = self._gate * sqrt(self._sigma**2 + filter.yaw_variance)
        is_all_jump = abs(self._jump) > self._least_reset / 2 and abs(wrap(error - self._jump)) < allowed
        if time > self._jump_proven_at and is_all_jump:
            self._tally.report(Entry.HEADING_RESETS)
            self._zeroing += self._jump * self._is_jump_to_zero
            self._take_reset(self._reset + self._jump)
        elif self._reset and abs(wrap(error + self._reset)) < self._sigma < self._least_reset < abs(error):
            self._zeroing = 0.0
            self._take_reset(0.0)  # It was a disturbance after all, and has faded.
        elif is_all_jump:
            noise = (JUMP_SIGMAS * self._sigma) ** 2 * 2 * DISTURBANCE_TIME / interval
            filter.update(heading - self._jump, self._turn_rate, noise)
        elif steady := self.gate.disturbance(interval):
            filter.update(heading - steady[0], self._turn_rate, steady[1])

    def _take_reset(self, total: float) -> None:
        self._reset, self._jump, self._jump_proven_at = wrap(total), 0.0, inf
        self.gate.forget_disturbance()
