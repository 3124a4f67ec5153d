"""SLAM on point features: He's auxiliary FastSLAM, and the EKF-SLAM that it is compared with."""

from auv_slam_nav.baselines.fastslam.estimator import FastSlam

__all__ = ["FastSlam"]
