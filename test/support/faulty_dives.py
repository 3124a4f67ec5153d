"""Short dives in a room, each with one fault, for comparing `run`, the Tracker and the nodes."""

from dataclasses import replace
from functools import cache

import numpy as np
from support import voyage
from support.voyage import START, during

from auv_slam_common.config.parameters import override
from auv_slam_common.records import Beam, DvlReport, ImuSample
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_tools import api

ROUTE = voyage.circle(z=-3.0)
SIGNS = np.array([1, -1, -1, 1, -1, -1])
STEP = 3600.0  # s


def _sensors(duration, **imu):
    config, random = voyage.configured(), np.random.default_rng(0)
    return voyage.merged(
        voyage.imu_samples(ROUTE, duration, config, rng=random, **imu),
        voyage.dvl_reports(ROUTE, duration, config),
        voyage.depth_samples(ROUTE, duration, config),
        voyage.turning_beams(ROUTE, duration, config),
    )


def _without(readings, kind, start, end=np.inf):
    return [each for each in readings if not (isinstance(each, kind) and during(each, start, end))]


def steel_at_launch_and_a_clock_step():
    readings = _sensors(150, compass_error=lambda t: np.radians(30) * (t < 30))
    return [replace(each, time=each.time + STEP * during(each, 100, np.inf)) for each in readings], {}


def no_dvl_and_no_echo():
    readings = _without(_sensors(70), DvlReport, 0)
    quiet = np.full(600, 5, np.uint8)
    return [replace(each, intensities=quiet) if isinstance(each, Beam) else each for each in readings], {}


def sonar_dies_without_a_dvl():
    return _without(_without(_sensors(160), DvlReport, 0), Beam, 65), {}


def imu_drops_out():
    return _without(_sensors(100), ImuSample, 40, 60), {}


def own_filter_beside_z_down():
    return _sensors(50), {"nav.odometry_z": "down"}


def _foreign(change):
    odometry = [change(each) for each in voyage.true_odometry(ROUTE, 50)]
    return voyage.merged(odometry, voyage.turning_beams(ROUTE, 50, voyage.configured()))


def flat_odometry():
    def flat(each):
        return replace(each, pose=each.pose * (1, 1, 0, 1, 1, 1), pose_covariance=np.zeros((6, 6)))

    return _foreign(flat), {}


def z_down_odometry():
    readings = _foreign(lambda each: replace(each, pose=each.pose * SIGNS, twist=each.twist * SIGNS))
    return readings, {"nav.odometry_z": "down"}


def mirrored_odometry():
    imu = [each for each in voyage.imu_samples(ROUTE, 50, voyage.configured()) if each.time > START + 1]
    return voyage.merged(z_down_odometry()[0], imu), {}


# The dive, its last status, and a kind of finding that all three must give; None if it is to be good.
DIVES = {
    steel_at_launch_and_a_clock_step: ("tracking", "all_clocks_stepped"),
    no_dvl_and_no_echo: ("dead reckoning", "position_uncertain"),
    sonar_dies_without_a_dvl: ("dead reckoning", "was_silent"),
    imu_drops_out: ("tracking", "was_silent"),
    own_filter_beside_z_down: ("tracking", None),
    flat_odometry: ("tracking", "no_depth"),
    z_down_odometry: ("tracking", None),
    mirrored_odometry: (None, "odometry_mirrored"),
}


@cache
def offline(dive):
    """The result of a run, and the Tracker with all of its poses."""
    readings, settings = dive()
    tracker = api.Tracker(settings=settings)
    poses = [pose for pose in map(tracker.add, readings) if pose]
    return run_pipeline(readings, override(voyage.configured(), settings)), tracker, poses


def assert_same_map(saved, expected, tolerance=0.05):
    """A live front end has not seen the end of the last sweep, which `run` also maps."""
    count = len(saved.views)
    assert count >= len(expected.views) - 1
    poses = [np.array([view.pose for view in each.views[:count]]) for each in (saved, expected)]
    np.testing.assert_allclose(*poses, atol=tolerance)
    if expected.last_fix:
        assert abs(saved.last_fix[0] - expected.last_fix[0]) < 15
