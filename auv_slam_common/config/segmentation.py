"""Finding echoes in beams."""

from dataclasses import dataclass

from auv_slam_common.config.parameters import parameter


@dataclass(frozen=True)
class Segmentation:
    method: str = parameter(
        "adaptive",
        "How echoes are found: with no setting, by Hernández's peaks, or by Burguera's strongest bin",
        choices=("adaptive", "peaks", "strongest"),
    )
    min_range: float = parameter(0.0, "Nearer echoes are the vehicle's own, and are ignored", "m", (0, 1000))
    threshold: int = parameter(80, "Least intensity of an echo, for 'peaks'", "", (1, 255))
    min_distance: float = parameter(
        2.0, "Least distance between echoes of a beam, for 'peaks'", "m", (0, 1000)
    )
