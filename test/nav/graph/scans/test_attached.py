"""Echoes that travel with the vehicle are no evidence that it stands still."""

import numpy as np
import pytest
from support import voyage
from support.voyage import START

from auv_slam_common.records import Beam, Detections
from auv_slam_nav.graph.scans.attached import is_on_a_ring
from auv_slam_nav.pipeline import run_pipeline

CONFIG, ANGLES = voyage.configured(), np.linspace(-np.pi, np.pi, 200, endpoint=False)
STRAIGHT = voyage.path(lambda t: 0.5 * t, z=-5.0)


def rays(ranges, angles=ANGLES):
    return ranges * np.exp(1j * angles)


@pytest.mark.parametrize("sector", [360, 140])
def test_a_ring_is_found_and_a_wall_behind_it_is_not(sector):
    angles, random = ANGLES * sector / 360, np.random.default_rng(0)
    ahead = angles[np.abs(angles) < 1]
    found = is_on_a_ring(
        np.append(rays(random.normal(8, 0.12, 200), angles), rays(15 / np.cos(ahead), ahead))
    )
    assert found[:200].all() and not found[200:].any()


def test_neither_a_square_room_nor_a_round_tank_seen_from_off_its_centre_is_a_ring():
    assert not is_on_a_ring(rays(5 / np.maximum(np.abs(np.cos(ANGLES)), np.abs(np.sin(ANGLES))))).any()
    assert not is_on_a_ring(rays(5.0) - 1.5).any()


def way_made(sonar):
    sensors = voyage.imu_samples(STRAIGHT, 100, CONFIG), voyage.dvl_reports(STRAIGHT, 100, CONFIG)
    result = run_pipeline(voyage.merged(*sensors, sonar), CONFIG)
    return result.trajectory.poses[-1, 0], result.counts


def test_a_frame_and_a_tether_in_open_water_do_not_outvote_the_dvl():
    frame = np.concatenate([2 + 1j * np.linspace(-4, 4, 30), -2 + np.linspace(0, -5 + 6j, 30)])
    zeros = np.zeros(60)
    scans = [
        Detections(START + t, np.angle(frame), zeros, np.abs(frame), zeros, zeros + 200)
        for t in range(3, 99, 3)
    ]
    way, counts = way_made(scans)
    assert way == pytest.approx(50, abs=0.5)
    assert counts["echoes that travel with the vehicle"] > 500


def test_a_band_of_reverberation_gives_no_echoes():
    random, ranges = np.random.default_rng(0), 0.075 * np.arange(1, 401)
    band = 12 + 60 * np.exp(-0.5 * ((ranges - 7.5) / 2.2) ** 2)
    beams = [
        Beam(START + t, 0.52 * t, 0.075, 0.075, (band * random.gamma(20, 0.05, 400)).astype(np.uint8))
        for t in np.arange(0, 100, 0.06).tolist()
    ]
    way, counts = way_made(beams)
    assert way == pytest.approx(50, abs=0.5)
    assert counts["echoes"] < 0.05 * len(beams)
