"""A line and its uncertainty, from its acoustic imprint: the stretch of each beam that its echo fills."""

from dataclasses import dataclass

import numpy as np

from auv_slam_common.arrays import Array
from auv_slam_common.geometry import se2
from auv_slam_sonar.lines.voters import Voters, unit

_GRID = np.linspace(-1, 1, 25)
_MIN_SUPPORT = 0.9  # of the best line's support
_CHI_SQUARE = 5.99  # the lines that fit are taken to fill the 95 % ellipse
_SMOOTHING = 5  # echoes


@dataclass(slots=True, eq=False)
class Line:
    """In the voters' frame. ρ is measured at `centre`, where it is 0."""

    time: float  # the middle of the time that it was seen for
    centre: Array  # (2,) on the line, amid its echoes
    theta: float  # of its normal, which points away from the sonar
    covariance: Array  # (2, 2) of ρ and θ
    ends: Array  # (2, 2)
    roughness: float  # how far its echoes wander from it, over how far they spread along it


def fit_line(voters: Voters, beam_width: float) -> tuple[float, float]:
    """ρ and θ by weighted total least squares.

    With the centred points as complex numbers z, the line runs along ½ arg Σ w z², and θ is across that.
    """
    points, weights = voters.points, 1 / (voters.sigmas**2 + (voters.ranges * beam_width / 4) ** 2)
    centre = weights @ points / weights.sum()
    centred = (points - centre) @ (1, 1j)
    theta = np.angle(weights @ centred**2) / 2 + np.pi / 2
    if np.cos(voters.bearings - theta).sum() < 0:
        theta -= np.pi
    return float(centre @ unit(theta)), float(theta)


def from_imprint(voters: Voters, beam_width: float) -> Line:
    """Every nearby line that crosses about as many imprints as the best is a possible wall.

    Together they fill an ellipse in (ρ, θ), whose centre is the line and whose size is its uncertainty.
    """
    rho, theta = fit_line(voters, beam_width)
    points, depths = voters.points, voters.depths
    pivot = points.mean(axis=0)
    pivot += (rho - pivot @ unit(theta)) * unit(theta)
    along = (points - pivot) @ se2.perpendicular(unit(theta))
    least, greatest = voters.offsets(np.array([theta]), beam_width, depths)
    thickness = np.median(greatest - least)
    rhos = thickness * _GRID
    turns = min(thickness / max(along.std(), 1e-3), 0.5) * _GRID

    # Count the imprints that each line of a grid about the fit crosses.
    about_pivot = voters._replace(origins=voters.origins - pivot)
    least, greatest = about_pivot.offsets(theta + turns, beam_width, depths)
    crosses = (least <= rhos[:, None, None]) & (rhos[:, None, None] <= greatest)  # (ρ, θ, echo)
    (shift, turn), covariance = _ellipse(rhos, turns, crosses.sum(axis=2))

    normal = unit(theta + turn)
    centre = pivot + shift * normal
    ends = centre + np.array([[along.min()], [along.max()]]) * se2.perpendicular(normal)
    roughness = _roughness(points @ unit(theta), along)
    return Line(float(voters.times.mean()), centre, se2.wrap(theta + turn), covariance, ends, roughness)


def _ellipse(rhos: Array, turns: Array, support: Array) -> tuple[Array, Array]:
    """The mean and covariance of the Gaussian whose 95 % ellipse the well-supported cells fill."""
    rows, columns = np.nonzero(support >= _MIN_SUPPORT * support.max())
    possible = np.array([rhos[rows], turns[columns]])
    quantisation = np.diag([rhos[1] - rhos[0], turns[1] - turns[0]]) ** 2 / 12
    # The rim of an evenly filled ellipse lies at two of its standard deviations.
    return possible.mean(axis=1), (np.cov(possible, bias=True) + quantisation) * 4 / _CHI_SQUARE


def _roughness(across: Array, along: Array) -> float:
    """Speckle scatters single echoes, but only the wall's own shape moves several in a row."""
    smoothed = np.convolve(across, np.full(_SMOOTHING, 1 / _SMOOTHING), "valid")
    # The second difference of white noise has six times its variance.
    speckle = np.mean(np.diff(across, 2) ** 2) / 6 / _SMOOTHING
    return float(np.sqrt(max(smoothed.var() - speckle, 0) / max(along.var(), 1e-6)))
