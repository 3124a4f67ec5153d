"""The walls' places were read off plots of the raw intensities (model-labelled)."""

from itertools import islice

import numpy as np
import pytest

from auv_slam_common.records import Beam
from auv_slam_sonar.segmentation import Segmenter
from auv_slam_tools.recordings import open_recording


def segment(path, skip=0):
    recording = open_recording(path)
    stream = (reading for reading in recording.measurements() if isinstance(reading, Beam))
    beams = list(islice(stream, skip, skip + 200))
    echoes = Segmenter(recording.config).find_in(beams)
    angles = np.array([beams[row].angle for row in echoes.beams])
    return beams, echoes, echoes.ranges * np.exp(1j * angles)


def near(points, walls, reach):
    """(walls, points). Both are given as x + iy."""
    start, end = np.array(walls).T[..., None]
    share = np.clip(((points - start) / (end - start)).real, 0, 1)
    return np.abs(start + share * (end - start) - points) < reach


@pytest.mark.parametrize("skip", [0, 200])
def test_the_micron_finds_every_wall_of_its_tank_and_few_mirror_images(data, skip):
    _, _, points = segment(data / "beams/micron_tank.bag", skip)
    walls = [(-4 + 2j, 4 + 2.4j), (-4 - 1.5j, 4 - 0.3j), (-4 + 2j, -3.9 - 1.5j), (4.4 - 1j, 3.8 + 3j)]
    on_wall = near(points, [*walls, (0.25 - 1j, 2j)], 0.25)
    assert (on_wall[:4].sum(axis=1) >= 12).all()
    assert on_wall.any(axis=0).mean() > 0.8
    assert np.mean(np.abs(points) > 5.2) < 0.03


def test_the_micron_finds_the_shore_and_not_its_own_vehicle(data):
    _, _, points = segment(data / "beams/micron_shore.bag")
    shore = [(5 + 6.5j, 5.8 + 2.7j), (5.8 + 2.7j, 6.7 + 1.5j), (6.7 + 1.5j, 7 - 0.5j), (7 - 0.5j, 8.3 - 2.7j)]
    assert near(points, shore, 0.4).any(axis=0).sum() >= 30
    assert np.abs(points).min() > 1


def test_the_ping360_finds_three_straight_walls(data):
    beams, _, points = segment(data / "beams/ping360_tank.csv")
    walls = [(-150 + 138j, -870 + 75j), (-865 + 75j, -845 - 220j), (-845 - 220j, -180 - 180j)]
    on_wall = near(points / beams[0].bin_size, walls, 15)
    assert (on_wall.sum(axis=1) >= 20).all()
    assert on_wall.any(axis=0).sum() >= 95


def test_the_marina_s_ranges_are_the_middles_of_its_plateaus(data):
    beams, echoes, _ = segment(data / "marina", 2000)
    lit = np.array([beam.intensities > 0 for beam in beams])
    single = np.flatnonzero((np.diff(lit).sum(axis=1) == 2) & ~lit[:, -1])
    middles = 0.1 * (lit.argmax(axis=1) + (lit.sum(axis=1) + 1) / 2)
    found = np.isin(echoes.beams, single)
    assert found.sum() > 0.95 * len(single) > 50
    assert echoes.ranges[found] == pytest.approx(middles[echoes.beams[found]], abs=0.05)
