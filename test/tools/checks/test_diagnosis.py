import math
from dataclasses import replace

import numpy as np
import pytest
from support.dives import of_kind
from support.mistakes import MISTAKES, InMemory, as_the_vehicle_sees

from auv_slam_common.config.parameters import override
from auv_slam_common.geometry import so3
from auv_slam_common.records import Beam, Detections, DvlReport, GpsFix, ImuSample, Odometry
from auv_slam_tools.checks.diagnosis import diagnose
from auv_slam_tools.checks.evidence import gather
from auv_slam_tools.recordings import open_recording
from auv_slam_tools.simulation import BLUEROV2, ICTINEU, Scenario, simulate
from auv_slam_tools.simulation.faults import dvl_turned

# The marina takes longer, so it gets one mistake of each kind.
IN_THE_MARINA = (
    "north-east-down",
    "sonar mirrored",
    "DVL in cm/s",
    "DVL axes swapped",
)


def diagnosis_of(records, config, delays=None):
    recording = InMemory(records, config)
    recording.delays = delays or {}
    return diagnose(gather(recording, records), config)


@pytest.fixture(scope="module")
def mission():
    return simulate(
        Scenario(world="cave", duration=360, rig=replace(ICTINEU, bins=150, sonar_range=30, imu_rate=5))
    )


@pytest.fixture(scope="module")
def cave(mission):
    return list(mission.measurements()), mission.config


@pytest.fixture(scope="module")
def marina(data):
    recording = open_recording(data / "marina")
    start = 1093455407
    return [record for record in recording.measurements() if 0 < record.time - start < 600], recording.config


def assert_found_and_mended(records, config, plant, word):
    planted = list(map(plant, records))
    diagnosis = diagnosis_of(planted, config)
    assert word in " ".join(finding.text for finding in diagnosis.findings)
    errors = np.abs(as_the_vehicle_sees(planted, diagnosis.config) - as_the_vehicle_sees(records, config))
    assert errors[:, 0].max() < 1.5
    assert errors[:, 1:].max() < 0.03
    return planted, diagnosis


@pytest.mark.parametrize("name", MISTAKES)
def test_each_mistake_in_a_simulation(cave, name):
    assert_found_and_mended(*cave, *MISTAKES[name])


@pytest.mark.parametrize("name", IN_THE_MARINA)
def test_mistakes_in_the_marina(marina, name):
    assert_found_and_mended(
        [record for record in marina[0] if not isinstance(record, GpsFix)], marina[1], *MISTAKES[name]
    )


def test_no_false_alarm_in_the_marina(marina):
    diagnosis = diagnosis_of(*marina)
    assert diagnosis.findings == []
    assert 0.4 < diagnosis.sonar_offset < 1.2


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(world="harbour", duration=400, outage=(100, 200), disturbance=(250, 350), gps=((0, 400),)),
        Scenario(world="cave", duration=240, sector=140, rig=replace(BLUEROV2, bins=200)),
        Scenario(world="berths", duration=20),
    ],
    ids=["troubled", "sector", "short"],
)
def test_no_false_alarm_in_simulations(scenario):
    mission = simulate(scenario)
    assert diagnosis_of(list(mission.measurements()), mission.config).findings == []


def test_several_mistakes_at_once_and_none_once_they_are_mended(cave):
    def plant(record):
        for name in ("compass heading as yaw", "gyro in degrees", "DVL in cm/s", "sonar in degrees"):
            record = MISTAKES[name][0](record)
        return record

    planted, diagnosis = assert_found_and_mended(*cave, plant, "north-east-down")
    assert len(diagnosis.findings) == 4
    assert diagnosis_of(planted, diagnosis.config).findings == []


def test_gps_finds_north(marina):
    def from_north(record):
        if isinstance(record, ImuSample):
            return replace(
                record,
                orientation=so3.multiply(so3.quaternion_from_rpy(0, 0, math.pi / 2), record.orientation),
            )
        return record

    (finding,) = diagnosis_of(list(map(from_north, marina[0])), marina[1]).findings
    assert finding.changes == {"imu.rpy": (0, 0, 4)}


def test_a_mirrored_sonar_beside_the_users_own_odometry(mission, cave):
    poses = [Odometry(row[0], row[1:], np.zeros(6), np.eye(6), np.eye(6)) for row in mission.truth]
    beams = list(map(MISTAKES["sonar mirrored"][0], of_kind(cave[0], Beam)))
    (finding,) = diagnosis_of(beams + poses, cave[1]).findings
    assert finding.changes == {"sonar.angle_scale": -1}


def test_times_of_arrival_give_a_clock_offset(cave):
    delays = {Beam: 0.3, ImuSample: 0.01, DvlReport: 4.01}
    (finding,) = diagnosis_of(cave[0][:1000], cave[1], delays).findings
    assert finding.changes == {"dvl.time_offset": 4.0}


def test_degrees_inside_a_quaternion_are_named_but_cannot_be_mended(cave):
    def in_degrees(sample):
        angles = np.degrees(so3.rpy_from_quaternion(sample.orientation))
        return replace(sample, orientation=so3.quaternion_from_rpy(*angles))

    (finding,) = diagnosis_of(list(map(in_degrees, of_kind(cave[0], ImuSample))), cave[1]).findings
    assert "degrees were probably used as radians" in finding.text
    assert not finding.changes


def with_head(records, error):
    """`error` gives the degrees that are added to the head's angle, so many seconds into the dive."""
    start = records[0].time
    return [
        replace(each, angle=each.angle + math.radians(error(each.time - start)))
        if isinstance(each, Beam)
        else each
        for each in records
    ]


@pytest.mark.parametrize("error", [lambda t: 30 * (t > 200), lambda t: -t / 6], ids=["once", "steadily"])
def test_a_head_that_loses_steps_is_named_and_gets_no_mend(cave, error):
    (finding,) = diagnosis_of(with_head(cave[0], error), cave[1]).findings
    assert "lose steps" in finding.text
    assert not finding.changes


def test_a_disagreement_that_passes_is_the_dvls(cave):
    records = cave[0]
    during = [120 <= each.time - records[0].time < 180 for each in records]
    planted = [b if now else a for a, b, now in zip(records, dvl_turned(records, 50), during, strict=True)]
    (finding,) = diagnosis_of(planted, cave[1]).findings
    assert "contradicts the DVL between 120 and 180 s" in finding.text


def test_the_direction_of_travel_tells_a_turned_dvl_from_a_turned_head(cave):
    (dvl,) = diagnosis_of(list(dvl_turned(cave[0], 35)), cave[1]).findings
    assert dvl.changes["dvl.rpy"] == pytest.approx((0, 0, -60 + 35 + 5), abs=4)
    (head,) = diagnosis_of(with_head(cave[0], lambda _: 35), cave[1]).findings
    assert head.changes["sonar.angle_offset"] == pytest.approx(-35 - 5, abs=4)


def test_the_sonar_finds_a_dvl_in_knots(cave):
    (finding,) = diagnosis_of(cave[0], override(cave[1], {"dvl.axis_scale": [1.944] * 3})).findings
    assert finding.changes["dvl.axis_scale"] == pytest.approx([1] * 3, abs=1e-3)


@pytest.mark.parametrize("head", [1, -1])
@pytest.mark.parametrize("up", [1, -1])
def test_a_gyro_tells_z_down_odometry_from_a_mirrored_sonar(mission, cave, head, up):
    level = mission.truth[:, 1:] * (1, up, 0, 0, 0, up)
    poses = [
        Odometry(t, pose, np.zeros(6), np.eye(6), np.eye(6))
        for t, pose in zip(mission.truth[:, 0], level, strict=True)
    ]
    beams = [replace(beam, angle=head * beam.angle) for beam in of_kind(cave[0], Beam)]
    recording = InMemory(sorted(beams + poses, key=lambda each: each.time), cave[1])
    recording.replaced_measurements = lambda: iter(of_kind(cave[0], ImuSample))
    config = diagnose(gather(recording, recording.records), cave[1]).config
    assert (config.sonar.angle_scale, config.nav.odometry_z) == (head, "up" if up > 0 else "down")


def test_ready_made_scans_are_judged_like_beams(cave):
    echoes = gather(InMemory(*cave), cave[0]).echoes
    scans = [
        Detections(times[-1], -angles, 0 * angles, ranges, times - times[-1], 0 * ranges + 200)
        for times, angles, ranges in (part.T for part in np.array_split(echoes, 25))
    ]
    records = sorted(
        [each for each in cave[0] if not isinstance(each, Beam)] + scans, key=lambda each: each.time
    )
    (finding,) = diagnosis_of(records, cave[1]).findings
    assert finding.changes == {"sonar.angle_scale": -1}
