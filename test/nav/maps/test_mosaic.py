import numpy as np
import pytest
from support.views import BASIN_HIGH, BASIN_LOW, range_to_basin

from auv_slam_common.config.sensors import Sonar
from auv_slam_common.geometry import se2
from auv_slam_common.records import Beam
from auv_slam_nav.maps.mosaic import draw_mosaic

TIMES = np.arange(61.0)


def pose_at(time):
    """It moves 3 m and turns 34° in each sweep, and passes the seam at 180°."""
    return np.array([0.3 * time, 0.1 * time, -2, 0, 0, se2.wrap(2.0 + 0.06 * time)])


POSES = np.array([pose_at(time) for time in TIMES])


def beams_of(sonar, sense):
    for time in np.arange(-5, 65, 0.025):
        angle, pose = 2 * np.pi * time / 10, pose_at(time)
        position = se2.transform(pose[[0, 1, 5]], np.array(sonar.position[:2]))
        wall = range_to_basin(position, pose[5] + np.radians(sonar.rpy[2]) + sense * angle)
        bin_size = 0.1 if time < 30 else 0.08
        ranges = bin_size * np.arange(1, 501)
        bright = (np.abs(ranges - wall) < 0.3) | (ranges < 1)
        yield Beam(time, angle, bin_size, bin_size, np.where(bright, 200, 10).astype(np.uint8))


@pytest.mark.parametrize(("rpy", "sense"), [((0, 0, 180), 1), ((180, 0, 30), -1)])
def test_walls_are_sharp_and_in_place_whatever_the_mount(rpy, sense):
    sonar = Sonar(position=(1.0, 0.5, 0.3), rpy=rpy)
    mosaic = draw_mosaic(beams_of(sonar, sense), TIMES, POSES, sonar)
    pixels = np.indices(mosaic.raster.shape)[::-1].transpose(1, 2, 0)
    centres = mosaic.raster.corner + (pixels + 0.5) * mosaic.raster.resolution
    inside = np.minimum(centres - BASIN_LOW, BASIN_HIGH - centres).min(axis=-1)
    assert np.mean(mosaic.intensities[np.abs(inside) < 0.01 + mosaic.raster.resolution / 2]) > 140
    np.testing.assert_allclose(mosaic.intensities[inside > 1.5], 10, atol=0.01)  # No ring-down, no gaps.
    assert np.isnan(mosaic.intensities[0, 0])


def test_a_wild_position_does_not_widen_it():
    poses = POSES.copy()
    poses[30, :2] = 1e7
    mosaic = draw_mosaic(beams_of(Sonar(), 1), TIMES, poses, Sonar())
    assert mosaic.raster.resolution == 0.2
    assert max(mosaic.raster.shape) < 600


def test_no_beam_within_the_trajectory_gives_none():
    assert draw_mosaic(beams_of(Sonar(), 1), TIMES + 1000, POSES, Sonar()) is None
