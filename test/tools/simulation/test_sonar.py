import numpy as np
import pytest

from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import se2, so3
from auv_slam_common.records import Beam
from auv_slam_tools.simulation import BLUEROV2, ICTINEU, Rig, Scenario, rig_of, simulate
from auv_slam_tools.simulation.acoustics import Scene
from auv_slam_tools.simulation.worlds import World, distances

INVERTED = Rig(override(ICTINEU.config, {"sonar.position": (1.0, -0.8, -0.3), "sonar.rpy": (180, 0, 30)}))


def beams_of(**settings):
    mission = simulate(Scenario(**settings))
    return mission, [reading for reading in mission.measurements() if isinstance(reading, Beam)]


def loudest_points(mission, beams, latency):
    """Where the middle of each beam's strongest echo lies, by the true poses."""
    sonar, points = mission.config.sonar, []
    for beam, pose in zip(
        beams, mission.poses(np.array([beam.time for beam in beams]) - latency), strict=True
    ):
        smooth = np.convolve(beam.intensities, np.ones(3) / 3, "same")[25:]
        if smooth.max() > 170:
            reach = beam.first_range + beam.bin_size * (25 + smooth.argmax())
            in_base = sonar.position + reach * sonar.rotation @ (np.cos(beam.angle), np.sin(beam.angle), 0)
            points.append((pose[:3] + so3.matrix_from_rpy(*pose[3:]) @ in_base)[:2])
    return np.array(points)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"world": "cave", "clockwise": True},
        {"rig": INVERTED},
        {"rig": BLUEROV2, "world": "berths", "sector": 140},
    ],
)
def test_strong_echoes_lie_on_the_walls(settings):
    mission, beams = beams_of(duration=30, **settings)
    points = loudest_points(mission, beams, mission.scenario.sonar_latency)
    assert len(points) > 15
    assert np.median(distances(points, mission.walls).min(axis=1)) < 0.15


def test_strong_echoes_lie_on_the_pilings():
    mission, beams = beams_of(duration=30, world="pilings")
    points = loudest_points(mission, beams, mission.scenario.sonar_latency)
    assert np.median(np.linalg.norm(points[:, None] - mission.pilings, axis=-1).min(axis=1)) < 0.6


def test_a_stamp_follows_its_ping_by_the_latency():
    mission, beams = beams_of(duration=30, world="cave", sonar_latency=2)
    errors = [distances(loudest_points(mission, beams, lag), mission.walls).min(axis=1) for lag in (2, 0)]
    assert np.median(errors[0]) < np.median(errors[1]) / 2


@pytest.mark.parametrize("clockwise", [False, True])
def test_the_head_turns_in_either_sense_and_loses_beams(clockwise):
    _, beams = beams_of(duration=30, clockwise=clockwise)
    steps = np.degrees(se2.wrap(np.diff([beam.angle for beam in beams]))) / (-1.8 if clockwise else 1.8)
    np.testing.assert_allclose(steps * 0.07, np.diff([beam.time for beam in beams]), atol=1e-5)
    assert np.median(steps) == pytest.approx(1)
    assert steps.max() > 1.5


def test_a_sector_goes_to_and_fro_about_the_bow():
    _, beams = beams_of(duration=25, sector=140)
    # It is mounted backwards.
    bearings = np.degrees(se2.wrap(np.array([beam.angle for beam in beams]) + np.pi))
    assert (bearings.min(), bearings.max()) == pytest.approx((-70, 70), abs=2)
    assert np.count_nonzero(np.diff(np.sign(np.diff(bearings)))) == 4


def test_beams_have_ring_down_speckle_reverberation_and_plateaus():
    sweep = np.array([beam.intensities for beam in beams_of(duration=14)[1]])
    assert np.median(sweep[:, 0]) == 255
    assert np.all(np.lib.stride_tricks.sliding_window_view(sweep[:, 30:], 5, axis=1) == 255, axis=2).any()
    empty = np.array([beam.intensities for beam in beams_of(duration=14, world="open-water", start=0.5)[1]])
    assert empty[:, 100:200].mean() > empty[:, 400:].mean() + 15
    assert np.diff(empty[:, 100:].astype(int)).std() > 10


def test_a_wall_is_louder_square_on_and_a_corner_gives_a_second_bounce():
    corner = np.array([[(10, -30), (10, 20)], [(10, 20), (-30, 20)]], float)
    scene = Scene(World(corner, np.zeros((1, 2))), seed=0)
    direct, repeated, bounced, _ = scene.echoes(np.zeros((2, 2)), np.radians([0, 45]), 0.01, 50)
    power = np.bincount(direct.beams, direct.powers)
    assert power[0] > 10 * power[1]
    np.testing.assert_allclose(repeated.ranges[repeated.beams == 0], 20, atol=0.01)
    np.testing.assert_allclose(bounced.ranges[bounced.beams == 1], 20 * 2**0.5, atol=0.3)
    assert np.count_nonzero(bounced.beams == 1) == 5


def test_a_vehicle_file_sets_the_sonar_up():
    settings = {"sonar.driver": "tritech", "tritech.range": 20, "tritech.bins": 100, "tritech.four_bit": True}
    _, beams = beams_of(duration=3, rig=rig_of(override(ICTINEU.config, settings)))
    assert (beams[0].bin_size, len(beams[0].intensities)) == (0.2, 100)
    assert 8 < len(np.unique([beam.intensities for beam in beams])) <= 16
