"""Position, velocity and the water's current, under a constant-velocity model in the vehicle's axes.

    position' = R velocity          velocity and current are random walks
    bottom track = velocity          water track = velocity − Rᵀ current          depth = −z

The three axes are filtered apart. That neglects only how a turn mixes their errors' correlations.
"""

from math import hypot, sqrt

from auv_slam_common.config.navigation import Navigation
from auv_slam_common.geometry.so3 import Rows, Vector

UNKNOWN_SPEED = 0.5  # m/s; σ of a velocity that has never been measured
LOST_SPEED = 1.0  # m/s; the greatest σ of one that has been
CURRENT_TIME = 1000.0  # s
# The odom frame must be smooth. A gain past this many seconds would mend a long outage in one jump.
MAX_POSITION_GAIN = 3.0
MAX_POSITION_STEP = 1.0  # m; a longer one would be taken for a restart of the odometry


class Axis:
    """The covariance of position, velocity and current along one axis, named by their initials."""

    __slots__ = "cc", "pc", "pp", "pv", "vc", "vv"

    def __init__(self, current_variance: float) -> None:
        self.pp, self.vv, self.cc = 1e-4, UNKNOWN_SPEED**2, current_variance
        self.pv = self.pc = self.vc = 0.0

    def predict(self, interval: float, velocity_noise: float, current_noise: float, limit: float) -> None:
        """P ← F (P + Q) Fᵀ: with the noise first, a velocity measured later corrects the whole interval."""
        vv = self.vv + velocity_noise
        if (
            vv > limit
        ):  # A vehicle's speed is bounded, so at the limit its error is forgotten as it is renewed.
            kept = sqrt(limit / vv)
            vv, self.pv, self.vc = limit, self.pv * kept, self.vc * kept
        pv = self.pv + interval * vv
        self.pp += interval * (self.pv + pv)
        self.pc += interval * self.vc
        self.cc += current_noise
        self.pv, self.vv = pv, vv

    def update(self, through_water: bool, noise: float) -> tuple[float, float, float, float]:
        """For H = (0, 1, 0), or (0, 1, −1) through the water. Returns the three gains, and what `pp` loses.

        `pp` itself is left as it is, because the position's gain may go unused.
        """
        if through_water:
            p, v, c = self.pv - self.pc, self.vv - self.vc, self.vc - self.cc  # P Hᵀ
            spread = v - c + noise
        else:
            p, v, c = self.pv, self.vv, self.vc
            spread = v + noise
        position_gain, velocity_gain, current_gain = p / spread, v / spread, c / spread
        self.pv -= position_gain * v
        self.pc -= position_gain * c
        self.vv -= velocity_gain * v
        self.vc -= velocity_gain * c
        self.cc -= current_gain * c
        return position_gain, velocity_gain, current_gain, position_gain * p


class VelocityFilter:
    """The position along the third axis is the world's z, and the current has no part along that axis."""

    def __init__(self, nav: Navigation) -> None:
        self.x = self.y = self.z = 0.0
        self.velocity: Vector = 0.0, 0.0, 0.0
        self.current = 0.0, 0.0  # east and north
        self.world_R_base: Rows = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
        self.axes = Axis(nav.current**2), Axis(nav.current**2), Axis(0.0)
        self._velocity_noise, self._current_noise = nav.acceleration**2, nav.current**2 / CURRENT_TIME
        self._limit = UNKNOWN_SPEED**2
        self._interval = 0.0  # of the last prediction

    def predict(self, world_R_base: Rows, interval: float) -> tuple[float, float]:
        """Returns the way made east and north."""
        (a, b, c), (d, e, f), (g, h, i) = self.world_R_base = world_R_base
        u, v, w = self.velocity
        east, north = (a * u + b * v + c * w) * interval, (d * u + e * v + f * w) * interval
        self._interval = interval
        self.x += east
        self.y += north
        self.z += (g * u + h * v + i * w) * interval

        forward, left, up = self.axes
        velocity_noise, current_noise = self._velocity_noise * interval, self._current_noise * interval
        forward.predict(interval, velocity_noise, current_noise, self._limit)
        left.predict(interval, velocity_noise, current_noise, self._limit)
        up.predict(interval * i, velocity_noise, 0.0, self._limit)
        up.pp += (g * g * forward.vv + h * h * left.vv) * interval  # Tilted, those move it up for a second.
        return east, north

    def innovation(self, measured: Vector, through_water: bool) -> Vector:
        u, v, w = self.velocity
        if through_water:
            (a, b, c), (d, e, f), _ = self.world_R_base
            east, north = self.current
            u, v, w = u - a * east - d * north, v - b * east - e * north, w - c * east - f * north
        return measured[0] - u, measured[1] - v, measured[2] - w

    def squared_distance(self, innovation: Vector, through_water: bool, noise: Vector) -> float:
        """Mahalanobis's."""
        (du, dv, dw), (forward, left, up) = innovation, self.axes
        forward_spread, left_spread = forward.vv + noise[0], left.vv + noise[1]
        if through_water:
            forward_spread += forward.cc - 2 * forward.vc
            left_spread += left.cc - 2 * left.vc
        return du * du / forward_spread + dv * dv / left_spread + dw * dw / (up.vv + noise[2])

    def update_velocity(self, innovation: Vector, through_water: bool, noise: Vector) -> None:
        forward, left, up = self.axes
        du, dv, dw = innovation
        x_gain, u_gain, forward_current_gain, x_loss = forward.update(through_water, noise[0])
        y_gain, v_gain, left_current_gain, y_loss = left.update(through_water, noise[1])
        z_gain, w_gain, _, z_loss = up.update(through_water, noise[2])
        self._limit = LOST_SPEED**2

        u, v, w = self.velocity
        self.velocity = u + u_gain * du, v + v_gain * dv, w + w_gain * dw
        (a, b, _), (d, e, _), (g, h, _) = self.world_R_base
        along, across = forward_current_gain * du, left_current_gain * dv
        self.current = self.current[0] + a * along + b * across, self.current[1] + d * along + e * across
        self.z += z_gain * dw
        up.pp -= z_loss
        along, across = x_gain * du, y_gain * dv
        if hypot(along, across) <= MAX_POSITION_STEP and max(abs(x_gain), abs(y_gain)) <= MAX_POSITION_GAIN:
            forward.pp -= x_loss
            left.pp -= y_loss
        else:  # Only the last step is put right.
            along, across = u_gain * du * self._interval, v_gain * dv * self._interval
        self.x += a * along + b * across
        self.y += d * along + e * across
        self.z += g * along + h * across

    def update_height(self, innovation: float, noise: float) -> None:
        """For H = (1, 0, 0) on the third axis."""
        up = self.axes[2]
        spread = up.pp + noise
        height_gain, velocity_gain = up.pp / spread, up.pv / spread
        u, v, w = self.velocity
        self.z += height_gain * innovation
        self.velocity = u, v, w + velocity_gain * innovation
        up.vv -= velocity_gain * up.pv
        up.pv *= 1 - height_gain
        up.pp *= 1 - height_gain
