import numpy as np
from numpy.testing import assert_allclose
from support.voyage import circle

from auv_slam_common.geometry import se2
from auv_slam_nav.slam.trajectory import Trajectory


def lap(times):
    poses = circle(z=-2.0, roll=0.1)(times)
    poses[:, 5] = se2.wrap(poses[:, 5])
    return Trajectory(times, poses)


def test_it_is_bent_smoothly_through_the_given_poses():
    track, times = lap(np.arange(0, 100, 0.5)), np.array([10.0, 39.0, 80.0])
    corrections = np.array([(1, 2, 3.1), (1.5, 2, -3.1), (2, 1, -3.0)])
    poses = se2.compose(corrections, track.planar(times))
    bent = track.through(times, poses)
    assert_allclose(se2.difference(bent.planar(times), poses), 0, atol=1e-9)
    assert np.abs(se2.wrap(np.diff(bent.poses, axis=0))).max() < 0.25
    assert_allclose(bent.poses[:20], track.moved(corrections[0]).poses[:20])
    assert_allclose(bent.poses[160:], track.moved(corrections[2]).poses[160:])
    assert_allclose(bent.poses[:, 2:5], track.poses[:, 2:5])


def test_short_gaps_are_filled_and_long_ones_are_left():
    filled = lap(np.array([37.0, 37.5, 41.5, 1e9])).filled(1.0, 600.0)
    assert_allclose(filled.times, [37, 37.5, 38.5, 39.5, 40.5, 41.5, 1e9])
    assert_allclose(filled.poses, lap(filled.times).poses, atol=0.07)
    assert len(lap(np.array([1.0])).filled(1.0, 600.0).times) == 1
