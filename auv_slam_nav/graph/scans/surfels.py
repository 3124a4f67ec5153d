"""A scan as surfels: points with normals, whose places follow the estimated velocity bias and calibration."""

from dataclasses import dataclass
from math import radians

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.config.sensors import Sonar
from auv_slam_common.odometry.track import Track
from auv_slam_nav.graph import variables as v
from auv_slam_nav.graph.numerics.planar import as_complex, as_vectors
from auv_slam_nav.graph.scans.point_cloud import downsample, fit_surfaces
from auv_slam_nav.slam.estimator import Step
from auv_slam_nav.slam.gyro_path import GyroPath

MIN_SURFELS = 8  # fewer cannot be registered
MAX_NORMAL_SIGMA = radians(25.0)
GLINT_WIDTH = radians(12.0)
TWIST_WINDOW = 4.0  # s; over a shorter one, the gyro's noise would make any latency look small

_TWIST_OFFSETS = TWIST_WINDOW * np.array([[0], [-0.5], [0.5]])


@dataclass(eq=False)
class Surfels:
    points: Array  # (n, 2) without bias or calibration
    origins: Array  # (n, 2) of the sonar
    offsets: Array  # (n,) time from the scan's
    travel: Array  # (n,) complex: a velocity bias b moves the point by travel · b
    calibration_jacobians: Array  # (n, CALIBRATED) complex: the derivative of a point by the calibration
    normals: Array  # (n, 2) toward the sonar
    variances: Array  # (n,) along the normal
    cross_variances: Array  # (n,) of a point object, across the normal
    normal_variances: Array  # (n,) of the normal's direction
    sharpness: Array  # (n,) 1 for a smooth wall or a solid object, and near 0 for clutter
    spans: Array  # (n,) how far along the wall it stands for
    is_point: Array  # (n,) a whole small object, such as a piling, which fixes both directions

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: Array | slice) -> "Surfels":
        return Surfels(*[column[chosen] for column in vars(self).values()])

    @classmethod
    def joined(cls, groups: list["Surfels"]) -> "Surfels":
        return cls(*map(np.concatenate, zip(*(vars(group).values() for group in groups), strict=True)))

    def is_usable(self) -> Array:
        return self.is_point | (self.normal_variances < MAX_NORMAL_SIGMA**2)

    def usable(self) -> "Surfels":
        chosen = self.is_usable().nonzero()[0]
        if len(chosen) == len(self):
            return self
        return Surfels(*[column.take(chosen, axis=0) for column in vars(self).values()])

    def deskewed(self, bias: Array, shared: Array) -> Array:
        """The points in the scan's frame, complex. `bias` is one for all, or one for each.

        p' = p + travel · b + i ω t p + J c, for the bias (b, ω), the time offset t and the calibration c.
        """
        forward, sideways, turn = bias.tolist() if bias.ndim == 1 else bias.T
        turned = as_complex(self.points) * (1 + 1j * turn * self.offsets)
        moved = self.travel * (forward + 1j * sideways)
        points: Array = turned + moved + self.calibration_jacobians.dot(shared[: v.CALIBRATED])
        return points

    def placed(self, node: Array, shared: Array) -> tuple[Array, Array]:
        """Points and normals (n, 2) in the map. `node` is one for all, or one for each."""
        rotation, position = np.exp(1j * node[..., 2]), node[..., 0] + 1j * node[..., 1]
        points = position + rotation * self.deskewed(node[..., v.BIAS], shared)
        return as_vectors(points), as_vectors(rotation * as_complex(self.normals))


def surfels_of_scan(
    step: Step, path: GyroPath, sonar: Sonar, bias: Array, mean_velocity: complex, latency: float
) -> Surfels:
    """Deskews the scan anew: by the gyro instead of the compass, and with the latency known so far."""
    scan, track = step.scan, step.track
    points, origins, offsets, is_object = downsample(
        as_complex(scan.points), as_complex(scan.origins), scan.offsets, sonar
    )
    count, times = len(points), scan.time + offsets

    points, origins = _in_vehicle_frames(points, origins, times, scan.time, track)

    # Place it again from the gyro's path. The twist there tells what a change of the latency would do.
    around = times + (_TWIST_OFFSETS - latency)
    around = np.minimum(np.maximum(around, track.times.item(0)), track.times.item(-1))
    position, heading, travel = [each.reshape(3, count) for each in path.seen_from(scan.time, around.ravel())]
    rotation, window = np.exp(1j * heading[0]), np.maximum(around[2] - around[1], 1e-3)
    velocity_bias = complex(bias.item(0), bias.item(1))
    velocity = (position[2] - position[1]) / window + rotation * velocity_bias
    turn_rate = (heading[2] - heading[1]) / window
    swing = 1j * rotation * points  # the derivative of a point by the heading at its time
    points, origins = position[0] + rotation * points, position[0] + rotation * origins
    travel = travel[0] + latency * rotation  # The latency's part is in its own derivative.

    jacobians = np.empty((count, v.CALIBRATED), complex)
    jacobians[:, v.DVL_YAW] = 1j * position[0]
    jacobians[:, v.SCALE] = travel * mean_velocity - (1 - v.DVL_SHARE) * points
    jacobians[:, v.GYRO_SCALE] = heading[0] * swing
    jacobians[:, v.LATENCY] = -velocity - turn_rate * swing

    moved = travel * velocity_bias
    surfaces = fit_surfaces(points + moved, origins + moved, is_object, sonar)
    _fill_range_errors(jacobians, points - origins, as_complex(surfaces.normals) * ~surfaces.is_point)
    points = points - latency * (jacobians[:, v.LATENCY] + rotation * velocity_bias)
    points /= 1 + 1j * path.turn_bias * offsets  # The node's own bias puts this turn back.
    return Surfels(as_vectors(points), as_vectors(origins), offsets, travel, jacobians, *surfaces)


def rigid_surfels(points: Array, origins: Array, sonar: Sonar) -> Surfels:
    """From the points of a saved map, which are deskewed for good."""
    zeros, jacobians = np.zeros(len(points)), np.zeros((len(points), v.CALIBRATED), complex)
    surfaces = fit_surfaces(as_complex(points), as_complex(origins), zeros.astype(bool), sonar)
    return Surfels(points, origins, zeros, zeros.astype(complex), jacobians, *surfaces)


def _in_vehicle_frames(
    points: Array, origins: Array, times: Array, reference: float, track: Track
) -> tuple[Array, Array]:
    """Undoes the scan builder's deskewing: each point goes back to the vehicle's frame at its own time."""
    at = np.concatenate([times, [reference]])
    positions = np.interp(at, track.times, as_complex(track.poses[:, :2]))
    to_vehicle = np.exp(-1j * np.interp(at, track.times, track.poses[:, 5]))
    rotations, shifts = to_vehicle[:-1] / to_vehicle[-1], to_vehicle[:-1] * (positions[-1] - positions[:-1])
    return rotations * points + shifts, rotations * origins + shifts


def _fill_range_errors(jacobians: Array, rays: Array, wall_normals: Array) -> None:
    """The derivatives by the three ways in which an echo's range is systematically wrong."""
    ranges = np.maximum(np.abs(rays), 1e-6)
    slant = np.abs((rays * wall_normals.conj()).imag)  # range · sin(incidence)
    jacobians[:, v.RANGE_OFFSET] = rays / ranges
    # At a slant, the edge of the beam meets the wall before its middle does.
    jacobians[:, v.BEAM_SPREAD] = -wall_normals * slant
    # Head-on, a wall echoes so strongly that the echo saturates and seems to lie elsewhere.
    jacobians[:, v.GLINT] = -wall_normals * np.exp(-((slant / ranges / GLINT_WIDTH) ** 2))
