"""What one scan shows about how far the estimate can be trusted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ScanEvidence:
    saw_walls: bool = False  # enough of them, near enough to the map, that the scan should have fitted
    misfit: bool = False  # and it did not
    fit: float = 1.0  # the share of those walls that lie on the map
    velocity_error: float = 0.0  # m/s; the σ by which dead reckoning lately disagreed with the sonar
    direction_error: float = 0.0  # rad; by which they disagree on the direction of travel, all dive long
    outvoted: bool = False  # no longer read
    distance: float = 0.0  # travelled since the last scan
    coasting: bool = False  # no longer read
    interval: float = 0.0  # since the last scan
    radial_sigma: float = 0.0  # no longer read
    closed_loop: bool = False
    ambiguous: bool = False  # the scan fitted in several places, and dead reckoning could not choose
    contradicts_map: bool = False  # the latest walls stand where an earlier visit saw open water
    has_velocity: bool = False  # a sensor measured the velocity well, and the sonar has not contradicted it
    time: float = 0.0
