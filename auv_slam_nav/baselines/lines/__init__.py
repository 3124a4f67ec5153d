"""Line SLAM, after Ribas, Ridao, Tardós and Neira (2007)."""

from auv_slam_nav.baselines.lines.estimator import LineEkf

__all__ = ["LineEkf"]
