"""The navigation sensors against the truth, by arithmetic that the simulator does not use."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import se2, so3
from auv_slam_common.geometry.geodesy import to_local
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample
from auv_slam_common.validation.intake import Intake
from auv_slam_tools.simulation import BLUEROV2, ICTINEU, Rig, Scenario, simulate
from auv_slam_tools.simulation.sensors import ORIGIN

AWKWARD = override(
    ICTINEU.config,
    {
        "imu.position": (0.8, -0.5, 0.2),
        "imu.rpy": (170, 10, -40),
        "imu.gyro_noise": 0.0001,
        "imu.gyro_bias": 0.00001,
        "dvl.position": (-1.0, 0.6, -0.4),
        "dvl.rpy": (180, 0, 45),
        "dvl.bottom_sigma": 0.001,
        "dvl.water_sigma": 0.001,
    },
)


def dive(kind, rig=ICTINEU, **settings):
    """With a sonar that costs nothing."""
    mission = simulate(Scenario(rig=replace(rig, beams=4, bins=20), **settings))
    readings = [reading for reading in mission.measurements() if isinstance(reading, kind)]
    return mission, readings, np.array([reading.time for reading in readings])


def attitudes(mission, times):
    return np.array([so3.matrix_from_rpy(*angles) for angles in mission.poses(times)[:, 3:]])


def velocities(mission, times, lever):
    before, after = (
        mission.poses(at)[:, :3] + attitudes(mission, at) @ lever for at in (times - 0.05, times + 0.05)
    )
    return (after - before) / 0.1


def compass_errors(mission, samples, times):
    sensor_q_base = so3.conjugate(mission.config.imu.quaternion)
    yaws = [so3.rpy_from_quaternion(so3.multiply(each.orientation, sensor_q_base))[2] for each in samples]
    return np.degrees(se2.wrap(yaws - mission.poses(times)[:, 5]))


def test_the_gyro_integrates_to_the_true_attitude_even_through_a_compass_disturbance():
    mission, samples, times = dive(ImuSample, Rig(AWKWARD), duration=100, disturbance=(40, 70))
    world_q_sensor = so3.multiply(so3.quaternion_from_rpy(*mission.truth[0, 4:]), AWKWARD.imu.quaternion)
    rates = np.array([sample.angular_velocity for sample in samples])
    for turn in (rates[1:] + rates[:-1]) / 2 * 0.1:
        world_q_sensor = so3.multiply(world_q_sensor, (*turn / 2, 1))
    angles = so3.rpy_from_quaternion(so3.multiply(world_q_sensor, so3.conjugate(AWKWARD.imu.quaternion)))
    assert np.ptp(np.unwrap(mission.truth[:, 6])) > 1
    np.testing.assert_allclose(angles, mission.poses(times[-1:])[0, 3:], atol=1e-3)
    errors = compass_errors(mission, samples, times)
    assert errors[400:700].mean() == pytest.approx(30, abs=3)
    assert np.abs(errors[:340]).max() < 4


def test_the_accelerometer_integrates_to_the_velocity_at_its_mount():
    mission, samples, times = dive(ImuSample, Rig(AWKWARD), duration=100)
    forces = np.array([sample.acceleration for sample in samples])
    world_R_sensor = attitudes(mission, times) @ AWKWARD.imu.rotation
    gained = cumulative_trapezoid(
        np.einsum("nij,nj->ni", world_R_sensor, forces) - (0, 0, 9.80665), dx=0.1, axis=0
    )
    true = velocities(mission, times, AWKWARD.imu.position)
    # What is left is a constant bias in the sensor's axes, and a random walk.
    by_bias = cumulative_trapezoid(world_R_sensor, dx=0.1, axis=0).reshape(-1, 3)
    errors = (gained - (true[1:] - true[0])).ravel()
    bias = np.linalg.lstsq(by_bias, errors, rcond=None)[0]
    assert np.abs(bias).max() < 0.04
    assert np.std(errors - by_bias @ bias) < 0.04 < np.std(true[:, :2])


def test_the_compass_deviation_depends_on_the_heading():
    mission, samples, times = dive(ImuSample, replace(ICTINEU, imu_rate=1), compass_deviation=5)
    yaws = mission.poses(times)[:, 5]
    fit = np.linalg.lstsq(
        np.c_[np.sin(yaws), np.cos(yaws)], compass_errors(mission, samples, times), rcond=None
    )
    assert np.hypot(*fit[0]) == pytest.approx(5, abs=0.7)


def test_the_dvl_is_turned_and_scaled_as_asked_and_water_track_misses_the_current():
    mission, reports, times = dive(DvlReport, Rig(AWKWARD), duration=200, dvl_misalignment=7, current=0.2)
    both = [index for index, each in enumerate(reports) if each.bottom_velocity and each.water_velocity]
    bottom, water = np.array(
        [(reports[i].bottom_velocity, reports[i].water_velocity) for i in both]
    ).swapaxes(0, 1)
    true = np.einsum(
        "nji,nj->ni", attitudes(mission, times), velocities(mission, times, AWKWARD.dvl.position)
    )
    ratio = (true[both] @ (1, 1j, 0)) / (bottom @ AWKWARD.dvl.rotation.T @ (1, 1j, 0))
    assert np.percentile(np.degrees(np.angle(ratio)), (20, 80)) == pytest.approx((7, 7), abs=0.3)
    assert np.median(1 / np.abs(ratio)) == pytest.approx(1.01, abs=0.001)
    assert np.median(np.linalg.norm(bottom - water, axis=1)) == pytest.approx(0.2, abs=0.01)
    assert 0.8 < len(both) / len(reports) < 0.99


def test_an_outage_loses_both_tracks_and_keeps_the_depth():
    mission, reports, times = dive(DvlReport, duration=60, outage=(20, 50))
    lost = [each for each in reports if 20 <= each.time - mission.scenario.start_time < 50]
    assert len(lost) == 45
    assert not any(each.bottom_velocity or each.water_velocity or each.altitude for each in lost)
    np.testing.assert_allclose([each.depth for each in reports], -mission.poses(times)[:, 2], atol=0.2)


def test_a_pressure_sensor_takes_over_the_depth():
    mission, readings, times = dive((DvlReport, DepthSample), BLUEROV2, duration=20)
    assert all(each.depth is None and each.water_velocity is None for each in readings[::2])
    np.testing.assert_allclose(
        [each.depth for each in readings[1::2]], -mission.poses(times[1::2])[:, 2], atol=0.3
    )


def test_gps_comes_only_at_the_surface_and_has_outliers():
    mission, fixes, times = dive(GpsFix, duration=300, gps=((0, 60), (200, 300)))
    truth = mission.poses(times)
    places = to_local(ORIGIN, *np.array([(fix.latitude, fix.longitude) for fix in fixes]).T)
    errors = np.linalg.norm(np.column_stack(places) - truth[:, :2], axis=1)
    assert len(fixes) == 160
    assert truth[:, 2].min() > -0.5 > -1 > mission.truth[:, 3].min()
    assert 0.3 < np.median(errors) < 2.5
    assert errors.max() > 15


def test_readings_are_written_the_way_the_vehicle_file_says_they_come():
    quirks = {"sonar.angle_scale": -1, "dvl.axis_scale": (0.01, -0.01, 0.01), "imu.rate_scale": 0.0174533}
    quirks |= {"imu.world": "ned", "dvl.time_offset": 0.25}
    fields = {Beam: "angle", DvlReport: "bottom_velocity", ImuSample: "angular_velocity"}
    for kind, field in [*fields.items(), (ImuSample, "orientation"), (DvlReport, "time")]:
        values = []
        for config in (ICTINEU.config, override(ICTINEU.config, quirks)):
            admitted = map(Intake(config).admit, dive(kind, Rig(config), duration=10)[1])
            values.append(np.array([value for each in admitted if (value := getattr(each, field))]))
        if field == "orientation":  # q and -q are one rotation
            values = [each * np.sign(each[:, 3:]) for each in values]
        np.testing.assert_allclose(*values, rtol=0, atol=1e-6)
