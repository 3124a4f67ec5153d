"""Loop closure, and the place recognition that also finds the vehicle in a saved map."""

from auv_slam_nav.graph.loops.closer import CHI2_THRESHOLD, Closure, LoopCloser

__all__ = ["CHI2_THRESHOLD", "Closure", "LoopCloser"]
