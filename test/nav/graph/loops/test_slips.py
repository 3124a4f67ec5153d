"""Another source's odometry slips in heading, on a lap of a hall with a block in its middle."""

from dataclasses import replace

import numpy as np
import pytest
from support import voyage
from support.outlines import sweep
from support.voyage import START

from auv_slam_common.geometry import se2
from auv_slam_common.records import Detections
from auv_slam_nav.graph.front_end import scan_matcher
from auv_slam_nav.pipeline import run_pipeline

ROUTE, DURATION, SLIP_TIME = voyage.circle(radius=12.0, rate=0.08, z=-3.0), 125, 51.0
_RANDOM, _ANGLES = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 30, endpoint=False)
WALLS = [
    (0, 12) + se2.rotate(_ANGLES, np.array([1.0, 0])) * _RANDOM.uniform(*radii, (30, 1))
    for radii in ((7, 10), (14.5, 18))
]


def scan(time, random):
    pose, ranges = ROUTE(np.array([time]))[0, [0, 1, 5]], np.full(180, np.inf)
    bearings = np.linspace(-np.pi, np.pi, 180, endpoint=False)
    for wall in WALLS:
        points, _, offsets = sweep(np.vstack([wall, wall[:1]]), pose, random, bearings)
        np.minimum.at(ranges, np.rint((offsets / 14 + 0.5) * 180).astype(int), np.hypot(*points.T))
    seen, zeros = ranges < 7, np.zeros((ranges < 7).sum())
    return Detections(START + time, bearings[seen], zeros, ranges[seen], zeros, zeros + 200)


def fitted_error(degrees):
    odometry, random = voyage.true_odometry(ROUTE, DURATION), np.random.default_rng(0)
    pivot = ROUTE(np.array([SLIP_TIME]))[0, [0, 1, 5]]
    slip = se2.compose(np.add(pivot, (0, 0, np.radians(degrees))), se2.inverse(pivot))
    for index, each in enumerate(odometry):
        if each.time > START + SLIP_TIME:
            each.pose[[0, 1, 5]] = se2.compose(slip, each.pose[[0, 1, 5]])
        # Its rates share the slip, so that nothing gives it away.
        turn = se2.wrap(each.pose[5] - odometry[max(index - 1, 0)].pose[5])
        odometry[index] = replace(
            each, twist=np.append(each.twist[:5], 5 * turn), pose_covariance=np.zeros((6, 6))
        )
    scans = [scan(time, random) for time in np.arange(2.0, DURATION, 2.0).tolist()]
    result = run_pipeline(voyage.merged(odometry, scans), voyage.configured())
    track, truth = (
        result.estimate.poses[:, :2] @ (1, 1j),
        ROUTE(result.estimate.times - START)[:, :2] @ (1, 1j),
    )
    track, truth = track - track.mean(), truth - truth.mean()
    return np.abs(track * np.exp(1j * np.angle(np.vdot(track, truth))) - truth).mean(), result.counts


@pytest.mark.parametrize("degrees", [-40, 25])
def test_the_front_end_finds_the_true_turn(degrees):
    error, counts = fitted_error(degrees)
    assert error < 0.15 and not counts.get("slips mended")


def test_a_slip_that_the_front_end_missed_is_cut_when_the_loop_closes(monkeypatch):
    monkeypatch.setattr(scan_matcher, "_other_starts", lambda *_: ())
    error, counts = fitted_error(22)
    assert counts.get("slips mended") == 1
    assert error < 0.2
