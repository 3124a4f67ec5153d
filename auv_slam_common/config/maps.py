"""The occupancy grid."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Grid:
    resolution: float = parameter(0.4, "Side of a cell", "m", (0.01, 10))
    free: float = parameter(0.3, "Chance that a cell is occupied if a beam crossed it", "", (0.01, 0.99))
    unknown: float = parameter(0.5, "Chance that a cell is occupied before any beam", "", (0.01, 0.99))
    occupied: float = parameter(0.9, "Chance that a cell is occupied if it gave an echo", "", (0.01, 0.99))
