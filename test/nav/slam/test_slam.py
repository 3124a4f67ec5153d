from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.voyage import START, circle, configured, merged, path, true_odometry

from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.errors import ConfigError
from auv_slam_common.geometry import se2
from auv_slam_common.odometry.history import OdometryHistory, Sample
from auv_slam_common.records import GpsFix, Scan
from auv_slam_nav.maps.map_file import SavedMap
from auv_slam_nav.maps.view import View
from auv_slam_nav.slam import steps
from auv_slam_nav.slam.correction import Correction
from auv_slam_nav.slam.estimator import PoseEstimate, Status
from auv_slam_nav.slam.start import hint_from_map, hint_from_pose, parse_pose
from auv_slam_nav.slam.system import Slam

CONFIG = configured(slam__estimator="dead-reckoning")
ROUTE, PLANAR = circle(), [0, 1, 5]


def scan_at(seconds):
    """It knows of no scan before it."""
    time, one = START + seconds, np.ones((1, 2))
    return Scan(
        time, 10.0, one, np.eye(2)[None], np.zeros(1), 0 * one, np.ones(1), time, np.zeros(3), np.eye(3)
    )


def gathered(scans, duration, bridges=False, readings=()):
    """The steps, when each scan comes at the seconds that it is paired with."""
    tally, found = Tally(), []
    history = OdometryHistory(CONFIG, tally)
    queue = steps.StepQueue(history, tally, bridges)
    for reading in readings:
        queue.add_reading(reading)
    for second, odometry in enumerate(true_odometry(ROUTE, duration, rate=1)):
        history.add(odometry)
        for scan in (scan for arrival, scan in scans if arrival == second):
            queue.add_scan(scan)
        while step := queue.pop(finishing=False):
            assert step.scan.time + step.scan.duration / 2 <= odometry.time
            found.append(step)
    return found, tally


def seconds(found):
    return [step.scan.time - START for step in found]


def assert_unbroken(found):
    poses = ROUTE(np.array(seconds(found)))[:, PLANAR]
    assert [step.scan.previous_time for step in found[1:]] == [step.scan.time for step in found[:-1]]
    assert_allclose([step.scan.motion for step in found[1:]], se2.between(poses[:-1], poses[1:]), atol=1e-6)


def test_scans_wait_for_odometry_and_span_those_that_were_lost():
    found, _ = gathered([(0, scan_at(5)), (0, scan_at(15)), (60, scan_at(45))], 60)
    assert seconds(found) == [5, 15, 45]
    assert_unbroken(found)


@pytest.mark.parametrize(
    "fault",
    [
        {"time": START + 1e6},
        {"time": START + 5},
        {"time": 0.0},
        {"time": np.nan},
        {"previous_time": np.nan},
        {"duration": -1.0},
        {"duration": 1e9},
        {"points": np.array([[np.inf, 0]])},
        {"motion": np.array([1e308, 0, 0])},
        {"covariances": np.zeros((1, 2, 2))},
        {"motion_covariance": -np.eye(3)},
    ],
)
def test_a_bad_scan_is_skipped_and_holds_up_nothing(fault):
    found, tally = gathered([(10, scan_at(5)), (20, replace(scan_at(15), **fault)), (30, scan_at(25))], 30)
    assert seconds(found) == [5, 25]
    assert tally.counts.total() == 1


def test_waiting_scans_take_bounded_room():
    found, tally = gathered([(0, scan_at(second)) for second in range(100)], 110)
    assert len(found) == steps.MAX_WAITING_SCANS == 100 - tally.counts["scans dropped"]


def test_steps_bridge_a_silent_sonar_and_lose_no_scan():
    scans = [(time + 60, scan_at(time)) for time in (5, 15, 400, 410)]
    found, _ = gathered(scans, 480, bridges=True)
    assert seconds(step for step in found if not step.bridging) == [5, 15, 400, 410]
    assert np.diff(seconds(found)).max() < 2 * steps.BRIDGE_SPACING
    assert_unbroken(found)


def test_each_reading_goes_to_one_step_in_order():
    fixes = [GpsFix(START + second, 42.0, 3.0) for second in (12, 3, 25, 1e6, 10, 11)]
    found, _ = gathered([(10, scan_at(5)), (20, scan_at(15))], 30, readings=fixes)
    assert [[fix.time - START for fix in step.measurements] for step in found] == [[3, 10], [11, 12]]


@pytest.mark.parametrize("scans", [[], [scan_at(5)]])
def test_the_pose_in_the_map_is_the_odometry_through_the_transform(scans):
    """At 100 Hz, and across a leap of the odometry, whether or not a scan has come."""
    route, slam, variances = path(lambda t: 0.5 * t), Slam(CONFIG), []
    for each in merged(true_odometry(route, 20, rate=100), scans):
        if isinstance(each, Scan):
            slam.add_scan(each)
            continue
        has_leapt = each.time - START > 15
        each.pose[1] += 50 * has_leapt
        assert slam.add_odometry(each)
        if step := slam.next_step():
            slam.process(step)
        corrected = slam.corrected(each)
        assert_allclose(corrected.pose, route(np.array([each.time - START]))[0], atol=1e-6)
        assert_allclose(se2.compose(slam.map_T_odom, each.pose[PLANAR]), corrected.pose[PLANAR], atol=1e-9)
        variances.append(corrected.pose_covariance[1, 1])
    assert variances[-1] > variances[1100] > variances[0] > 0


def test_a_fix_is_carried_forward_with_its_heading_error():
    history = OdometryHistory(CONFIG, Tally())
    odometry = true_odometry(path(lambda t: 0.5 * t), 20)
    for each in odometry:
        history.add(each)
    fix = PoseEstimate(np.array([100, 0, np.pi / 2]), np.diag([1.0, 1.0, 0.09]), Status.TRACKING)
    corrected = Correction.of(START, fix, history.track(START, START)).apply(odometry[-1], history)
    assert_allclose(corrected.pose[PLANAR], [100, 10, np.pi / 2])
    assert_allclose(np.diag(corrected.pose_covariance)[PLANAR], [1 + 9, 1, 0.09], rtol=0.12)
    assert corrected.pose_covariance[0, 5] == pytest.approx(-0.9, rel=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slam__localize": True}, "needs a map"),
        ({"slam__initial_pose": "1 2 3"}, "needs a map"),
        ({"slam__initial_pose": "1 2"}, "three numbers"),
        ({"slam__initial_pose": "1 nan 3"}, "three numbers"),
        ({"gps__use": True}, "only the graph"),
    ],
)
def test_what_cannot_work_is_refused_at_the_start(changes, message):
    with pytest.raises(ConfigError, match=message):
        Slam(configured(slam__estimator="dead-reckoning", **changes))


def test_hints_of_where_a_dive_begins():
    def sample(time, x):
        return Sample(time, x, 0, 0, 0, 0, 1.0, 0, 0, 0, 0)

    hint = hint_from_pose(parse_pose("[3, 4, 90]"), sample(0, 7))
    assert_allclose(se2.compose(hint.map_T_track, np.array([7, 0, 1.0])), [3, 4, np.pi / 2])
    view = View(np.array([30.0, 40.0, 2.0]), np.ones((1, 2)), np.zeros((1, 2)), 0.0)
    saved = SavedMap([view], last_fix=(1000.0, np.array([1.0, 2.0, 0.1])))
    same_odometry, new_odometry = (hint_from_map(saved, sample(1010, x)) for x in (25, 0))
    assert_allclose([same_odometry.map_T_track, new_odometry.map_T_track], [(1, 2, 0.1), (30, 40, 0)])
    assert new_odometry.sigma > same_odometry.sigma
    assert hint_from_map(saved, sample(999, 25)) is hint_from_map(saved, sample(9000, 25)) is None
