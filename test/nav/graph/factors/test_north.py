"""North, from a compass that is wrong for stretches, with and without GPS."""

from dataclasses import replace

import numpy as np
import pytest
from support.missions import dive

from auv_slam_common.geometry import so3
from auv_slam_common.records import ImuSample
from auv_slam_tools.simulation import BLUEROV2, Scenario

START, RIG = Scenario().start_time, replace(BLUEROV2, bins=200, imu_rate=5, dvl_rate=2)


def with_compass(degrees, **options):
    """`degrees` gives the compass's error so many seconds into the dive; None if the sensor is silent."""

    def spoil(stream):
        for each in stream:
            if not isinstance(each, ImuSample):
                yield each
            elif (error := degrees(each.time - START)) is not None:
                turn = so3.quaternion_from_rpy(0, 0, np.radians(error))
                yield replace(each, orientation=so3.multiply(turn, each.orientation))

    changes = {"gps.use": "gps" in options, "graph.corrections_per_sweep": 1}
    run = dive(changes, spoil, **{"seed": 3, "duration": 300, "rig": RIG} | options)
    return run, {str(each.kind) for each in run.result.findings}


@pytest.mark.parametrize("options", [{}, {"gps": ((0, 8),)}], ids=["alone", "with one surfacing"])
@pytest.mark.parametrize("error", [30, -150])
def test_steel_at_the_launch_is_outvoted(error, options):
    run, kinds = with_compass(lambda time: error * (time < 50), **options)
    assert run.score().anchored.mean() < 1.5
    assert "compass_disturbed" in kinds and run.result.judgement.verdict.value == "good"


def test_two_norths_with_equal_support_leave_the_shape_good_and_north_doubtful():
    run, _ = with_compass(lambda time: 40 * (time > 165))
    assert run.score().fitted.mean() < 0.8
    assert (run.result.judgement.trust["shape"], run.result.judgement.trust["north"]) == ("good", "doubtful")


def test_gps_overrules_a_compass_that_is_always_wrong_and_says_so():
    run, kinds = with_compass(lambda _: 40, gps=((0, 8), (140, 170), (250, 280)))
    assert run.score().anchored.mean() < 2
    assert "compass_against_gps" in kinds


def test_a_gap_of_the_attitude_sensor_is_plain_uncertainty():
    run, kinds = with_compass(lambda time: None if 125 < time < 155 else 0, piloted=True)
    assert run.score().anchored[-1] < with_compass(lambda _: 0, piloted=True)[0].score().anchored[-1] + 2
    assert "was_silent" in kinds
