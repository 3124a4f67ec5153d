"""The sites, pilots and poor sensors that the default dive lacks."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.dives import of_kind

from auv_slam_common.geometry import se2
from auv_slam_common.records import Beam, DepthSample, DvlReport, ImuSample
from auv_slam_tools.simulation import ICTINEU, Rig, Scenario, simulate
from auv_slam_tools.simulation.acoustics import Scene
from auv_slam_tools.simulation.fan import Fan
from auv_slam_tools.simulation.terrain import Ground
from auv_slam_tools.simulation.worlds import World, distances

NEARLY_BLIND = Rig(ICTINEU.config, beams=4, bins=20, imu_rate=2)
RANGES = 0.1 * np.arange(1, 501)


def heard(profile, depth, walls=()):
    """The power in a level beam that looks east over a bed whose height is `profile(east)`."""

    def at(east, _):
        slopes = (profile(east + 0.01) - profile(east - 0.01)) / 0.02
        return Ground(profile(east), slopes, 0 * east, 1 + 0 * east)

    scene = Scene(World(np.reshape(walls, (-1, 2, 2)), np.zeros((1, 2))), seed=0)
    fan = Fan(scene, SimpleNamespace(at=at), 0.1, 500, np.radians(3), np.radians(25))
    return fan.power(np.array([[0, 0, -depth]]), np.zeros(1), np.zeros(1))[0]


def in_vehicle_axes(mission):
    """The true velocity (n, 2) and rate of turn (n,)."""
    steps = np.diff(mission.truth, axis=0)
    return se2.rotate(-mission.truth[1:, 6], steps[:, 1:3] / steps[:, :1]), se2.wrap(steps[:, 6]) / steps[
        :, 0
    ]


def heading_errors(mission):
    samples = of_kind(mission.measurements(), ImuSample)
    mount = Rotation.from_quat(mission.config.imu.quaternion)
    yaws = (Rotation.from_quat([each.orientation for each in samples]) * mount.inv()).as_euler("xyz")[:, 2]
    poses = mission.poses(np.array([each.time for each in samples]))
    errors = np.degrees(se2.wrap(yaws - poses[:, 5]))
    return poses[:, :2], errors


def test_a_bank_s_echo_comes_nearer_as_the_vehicle_sinks_and_is_longer_when_it_is_gentle():
    def bank(degrees):
        return lambda east: np.clip((east - 25) * np.tan(np.radians(degrees)) - 20, -40, 1)

    for depth in 16, 22:
        contour = 25 + (20 - depth) / np.tan(np.radians(60))
        assert RANGES[heard(bank(60), depth).argmax()] == pytest.approx(contour, abs=1)
    steep, gentle = (heard(bank(degrees), 20) for degrees in (70, 30))
    assert np.sum(gentle > gentle.max() / 2) > 3 * np.sum(steep > steep.max() / 2)
    assert steep.max() > 5 * gentle.max()


def test_a_ridge_is_loud_and_casts_a_shadow():
    flat = heard(lambda east: 0 * east - 64, 60)
    ridged = heard(lambda east: np.maximum(1.5 - np.abs(east - 20), 0) - 64, 60)
    assert ridged[190:205].max() > 10 * flat[190:205].max()
    assert ridged[230:300].sum() < flat[230:300].sum() / 10
    assert ridged[360:].sum() == pytest.approx(flat[360:].sum(), rel=0.01)


def test_the_surface_mirrors_a_wall_and_nothing_is_heard_behind_it():
    wall = [(20.0, -30.0), (20.0, 30.0)]
    shallow, deep = (heard(lambda east, d=depth: 0 * east - d - 6, depth, wall) for depth in (1, 12))
    assert RANGES[[shallow.argmax(), deep.argmax()]] == pytest.approx(20.1, abs=0.11)
    # Without the mirror, the wall would fill only 0.66 as much of the fan near the surface as far below it.
    assert shallow[190:230].sum() > 1.2 * deep[190:230].sum()
    assert shallow[240:].sum() == 0


def test_the_quarry_has_gentle_and_steep_banks_and_is_dived_at_changing_depth():
    mission = simulate(Scenario("quarry", rig=NEARLY_BLIND))
    ground = mission.terrain.at(*np.meshgrid(*[np.arange(-120, 120, 0.5)] * 2))
    slopes = np.degrees(np.arctan(np.hypot(ground.east_slopes, ground.north_slopes)))
    gentle, steep = np.percentile(slopes[np.abs(ground.heights + 8) < 1], (5, 98))
    assert gentle < 30 < 62 < steep
    assert np.ptp(mission.truth[:, 3]) > 6
    reports = [each for each in of_kind(mission.measurements(), DvlReport) if each.altitude]
    x, y, z = mission.poses(np.array([each.time for each in reports])).T[:3]
    assert [each.altitude for each in reports] == pytest.approx(z - mission.terrain.at(x, y).heights, abs=0.3)


def test_a_pilot_stops_spins_backs_off_and_goes_sideways():
    velocity, rate = in_vehicle_axes(simulate(Scenario(piloted=True)))
    assert np.mean(np.linalg.norm(velocity, axis=1) < 0.1) > 0.1
    assert np.mean(np.abs(rate) > np.radians(14)) > 0.05
    assert np.mean(velocity[:, 0] < -0.1) > 0.005
    assert np.mean(np.abs(velocity[:, 1]) > 0.2) > 0.05
    assert np.abs(np.diff(velocity, axis=0)).max() < 0.1


def test_speed_and_range_can_be_chosen():
    mission = simulate(Scenario(speed=1.3, rig=ICTINEU.with_range(75)))
    assert np.median(in_vehicle_axes(mission)[0][:, 0]) == pytest.approx(1.3, rel=0.15)
    assert distances(mission.truth[::5, 1:3], mission.walls).min() > 1.5
    beam = next(each for each in mission.measurements() if isinstance(each, Beam))
    assert beam.bin_size * len(beam.intensities) == pytest.approx(75)
    assert mission.scenario.rig.sweep_time > 200 * 2 * 75 / 1500


def test_a_survey_s_area_grows_with_its_length():
    short, long = (simulate(Scenario("survey", duration=14 * scans)) for scans in (70, 700))
    cells = [len(np.unique(each.truth[:, 1:3] // 15, axis=0)) for each in (short, long)]
    assert 7 < cells[1] / cells[0] < 13
    assert distances(long.truth[::50, 1:3], long.walls).min() > 1.5


def test_a_distorted_compass_errs_alike_at_the_same_place():
    places, errors = heading_errors(simulate(Scenario("tank", rig=NEARLY_BLIND, compass_distortion=40)))
    assert 30 < np.abs(errors).max() < 45
    a_lap_later = 150 + np.linalg.norm(places[150:, None] - places[:100], axis=-1).argmin(axis=0)
    assert np.median(np.abs(errors[a_lap_later] - errors[:100])) < 2


def test_a_heading_can_drift():
    _, errors = heading_errors(simulate(Scenario(rig=NEARLY_BLIND, duration=300, heading_drift=6)))
    assert errors[-1] - errors[0] == pytest.approx(30, abs=5)


def test_without_a_dvl_the_depth_comes_from_pressure_and_the_sonar_is_the_same():
    with_dvl, without = (
        list(simulate(Scenario(duration=3, velocity_source=source)).measurements())
        for source in ("dvl", "none")
    )
    assert {type(each) for each in without} == {Beam, DepthSample, ImuSample}
    np.testing.assert_equal(
        *([each.intensities for each in of_kind(run, Beam)] for run in (with_dvl, without))
    )


def test_a_thruster_s_speed_is_smooth_forward_and_wrong_for_long():
    mission = simulate(Scenario(rig=NEARLY_BLIND, duration=600, velocity_source="thrusters"))
    reports = of_kind(mission.measurements(), DvlReport)
    velocity = np.array([each.bottom_velocity for each in reports]) @ mission.config.dvl.rotation.T
    np.testing.assert_allclose(velocity[:, 1:], 0, atol=1e-12)
    assert np.abs(np.diff(velocity[:, 0])).max() < 0.01
    errors = velocity[:, 0] - in_vehicle_axes(mission)[0][:, 0]
    assert 0.04 < np.abs(errors.reshape(-1, 300).mean(axis=1)).mean() < 0.2
