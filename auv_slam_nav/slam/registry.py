"""The estimators, by name. Each is imported only when chosen, to keep start-up short."""

from importlib import import_module

from auv_slam_common.config import Config
from auv_slam_nav.slam.estimator import Estimator

_CLASSES = {
    "graph": "graph.estimator.GraphEstimator",
    "dead-reckoning": "baselines.dead_reckoning.DeadReckoning",
    "msispic": "baselines.scan_matching.msispic.Msispic",
    "asekf": "baselines.scan_matching.asekf.Asekf",
    "trajectory": "baselines.scan_matching.trajectory.TrajectoryEkf",
    "lines": "baselines.lines.LineEkf",
    "fastslam": "baselines.fastslam.FastSlam",
}


def create_estimator(config: Config) -> Estimator:
    module, _, name = _CLASSES[config.slam.estimator].rpartition(".")
    estimator: Estimator = getattr(import_module(f"auv_slam_nav.{module}"), name)(config)
    return estimator
