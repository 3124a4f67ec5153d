from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.voyage import (
    START,
    circle,
    configured,
    merged,
    room_beams,
    true_odometry,
    turning_beams,
    wall_distances,
)

from auv_slam_common.geometry import se2
from auv_slam_common.records import Beam, PartialScan, Scan
from auv_slam_sonar.scan_builder import ScanBuilder

ROUTE = circle(4.0, 0.12)
CONFIG = configured(segmentation__method="peaks", segmentation__threshold=100)
ODOMETRY = true_odometry(ROUTE, 31)


def build(readings, pieces):
    """Each scan, with the time of the reading that completed it."""
    builder, scans = ScanBuilder(CONFIG, pieces=pieces), []
    for reading in readings:
        add = builder.add_beam if isinstance(reading, Beam) else builder.add_odometry
        scans += [(scan, reading.time) for scan in add(reading)]
    return scans + [(scan, np.inf) for scan in builder.flush()]


def test_the_parts_of_a_sweep_come_as_soon_as_they_are_complete():
    scans = build(merged(ODOMETRY, turning_beams(ROUTE, 30, CONFIG)), pieces=4)
    assert [type(scan) for scan, _ in scans] == [Scan] + 2 * (3 * [PartialScan] + [Scan])
    last_whole = None
    for scan, arrival in scans:
        if type(scan) is Scan:
            last_whole = scan
            continue
        assert scan.previous_time == last_whole.time
        assert scan.duration == pytest.approx(2.45, abs=0.11)
        assert 0 <= arrival - (scan.time + scan.duration / 2) + 1e-6 < 0.21
        before, pose = ROUTE(np.array([scan.previous_time, scan.time]) - START)[:, [0, 1, 5]]
        assert scan.motion == pytest.approx(se2.between(before, pose), abs=1e-3)
        assert wall_distances(se2.transform(pose, scan.points)).max() < 0.06
    times = np.concatenate([scan.time + scan.offsets for scan, _ in scans[1:4]])
    assert times - START == pytest.approx(10 + 0.1 * np.arange(len(times)))


@pytest.mark.parametrize("delay", [0, 25])
@pytest.mark.parametrize("head", [lambda t: 0.63 * t, lambda t: 0.5 * np.abs(t % 10 - 5)])
def test_whole_scans_are_the_same_and_parts_last_two_seconds(head, delay):
    t = np.arange(0, 30, 0.1)
    readings = ODOMETRY + room_beams(ROUTE, CONFIG, t, head(t))
    readings.sort(key=lambda each: each.time + delay * (not isinstance(each, Beam)))
    scans = [scan for scan, _ in build(readings, pieces=8)]
    wholes = [scan for scan in scans if type(scan) is Scan]
    for ours, (plain, _) in zip(wholes, build(readings, pieces=1), strict=True):
        for first, second in zip(astuple(ours), astuple(plain), strict=True):
            assert_array_equal(first, second)
    assert len(scans) > len(wholes) + 3
    assert min(scan.duration for scan in scans) > 1.7
    assert (np.diff([scan.time + scan.duration / 2 for scan in scans]) > 0).all()
