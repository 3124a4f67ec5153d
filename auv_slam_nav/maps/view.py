"""The unit that every map is made of."""

from dataclasses import dataclass

from auv_slam_common.arrays import Array


@dataclass(slots=True, eq=False)
class View:
    """A scan as it lies in the map."""

    pose: Array  # (3,) map_T_base
    points: Array  # (n, 2) in the base frame
    origins: Array  # (n, 2) where the sonar was for each point, likewise
    height: float  # z of the vehicle
