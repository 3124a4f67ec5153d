from functools import cache

import numpy as np
import pytest
from support import voyage

from auv_slam_common.geometry import se2
from auv_slam_nav.baselines import scan_log
from auv_slam_nav.baselines.scan_log import most_redundant
from auv_slam_nav.pipeline import run_pipeline


@cache
def readings():
    route = voyage.circle()
    beams = voyage.turning_beams(route, 100, voyage.configured(), period=4.0)
    return voyage.merged(voyage.true_odometry(route, 100), beams)


@pytest.mark.parametrize("name", ["dead-reckoning", "lines", "fastslam"])
def test_the_limit_thins_the_map_and_leaves_the_track_alone(name, monkeypatch):
    config = voyage.configured(slam__estimator=name)
    whole = run_pipeline(readings(), config)
    monkeypatch.setattr(scan_log, "MAX_VIEWS", 14)
    thinned = run_pipeline(readings(), config)

    assert len(whole.estimate.views) == len(thinned.estimate.poses) > 20
    assert len(thinned.estimate.views) == 14
    np.testing.assert_array_equal(thinned.trajectory.poses, whole.trajectory.poses)
    np.testing.assert_array_equal(thinned.online.poses, whole.online.poses)
    np.testing.assert_array_equal(thinned.estimate.covariances, whole.estimate.covariances)
    # A scan at another scan's pose would lie off the walls.
    for view in thinned.estimate.views:
        assert np.median(voyage.wall_distances(se2.transform(view.pose, view.points))) < 0.2


def along_x(places):
    return np.column_stack([places, np.zeros((len(places), 2))])


def test_the_newer_of_the_closest_two_scans_goes_but_never_a_recent_one():
    poses = along_x([0, 10, 20, 10.5, 30] + [30] * 10)
    assert most_redundant(poses, [False] * 15) == (3, 1)


def test_a_scan_that_saw_nothing_goes_first_unless_it_is_the_first():
    poses = along_x([0, 10, 20, 10.5, 30] + [30] * 10)
    assert most_redundant(poses, [True, False, True] + [False] * 12) == (2, 1)
