"""The verdict of a run, and the causes that it gives."""

import math
import re
from dataclasses import replace
from functools import cache

import pytest
from support.mistakes import InMemory
from support.results import short_dive

from auv_slam_common.config.parameters import override
from auv_slam_common.findings import Estimation, Setup
from auv_slam_common.records import Beam, DvlReport
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_tools.checks import investigation
from auv_slam_tools.checks.assessment import run_recording
from auv_slam_tools.checks.diagnosis import Diagnosis
from auv_slam_tools.checks.plausibility import misfits
from auv_slam_tools.simulation import BLUEROV2, Scenario, simulate


@cache
def dive():
    mission = simulate(
        Scenario("cave", duration=300, rig=replace(BLUEROV2, bins=150, imu_rate=5, dvl_rate=2))
    )
    return list(mission.measurements()), mission.config


def run(head=lambda angle: angle, without=(), **sonar):
    records, config = dive()
    config = override(config, {f"sonar.{name}": value for name, value in sonar.items()})
    records = [replace(r, angle=head(r.angle)) if isinstance(r, Beam) else r for r in records]
    return run_recording(InMemory([r for r in records if not isinstance(r, without)], config), config)


def mends(result):
    return dict(re.findall(r"--set (\S+)=(\S+)", " ".join(result.judgement.reasons)))


def test_a_sound_dive_is_good_and_is_not_diagnosed(monkeypatch):
    monkeypatch.delattr(investigation, "investigate")
    assert run().judgement.verdict is Verdict.GOOD


@pytest.mark.parametrize("without", [(), DvlReport], ids=["with a DVL", "without"])
def test_a_ping360s_own_angles_are_named_with_their_mend(without):
    result = run(lambda angle: math.pi - angle, without)
    assert result.judgement.verdict is Verdict.BAD
    assert mends(result) == {"sonar.angle_scale": "-1", "sonar.angle_offset": "180"}
    assert set(result.judgement.reasons) <= set(result.warnings)
    assert "open water" not in " ".join(result.warnings)


def test_a_turned_head_is_not_taken_for_a_turned_dvl_though_the_graph_absorbs_it():
    result = run(lambda angle: angle + math.radians(20))
    assert result.judgement.verdict is not Verdict.GOOD
    assert list(mends(result)) == ["sonar.angle_offset"]
    assert float(mends(result)["sonar.angle_offset"]) == pytest.approx(-20, abs=8)  # The DVL is 5° off too.


def test_a_mend_that_leaves_the_picture_wrong_is_not_offered(monkeypatch):
    def wrong_guess(_, config):
        diagnosis = Diagnosis(config)
        diagnosis.add(
            [replace(Setup.SONAR_TURNED.found(None, {"sonar.angle_offset": 90}, degrees=90), inferred=True)]
        )
        return diagnosis

    monkeypatch.setattr(investigation, "diagnose", wrong_guess)
    monkeypatch.setattr(investigation, "sonar_mistakes", lambda _: [])
    result = run(lambda angle: math.pi - angle)
    assert result.judgement.verdict is not Verdict.GOOD
    assert not mends(result)


def test_a_sonar_on_its_side_sees_no_walls_and_no_more_is_said():
    result = run(rpy=(90, 0, 90))
    assert "sees no walls" in result.judgement.reasons[0]
    assert not re.search(r"--set|open water|sonar\.rpy|clock", " ".join(result.warnings))


def test_a_lack_of_walls_lowers_the_verdict_but_is_no_misfit():
    judgement = Judgement.of([Estimation.POSITION_UNCERTAIN.found(metres=5)])
    assert judgement.verdict is Verdict.DOUBTFUL
    assert misfits(replace(short_dive()[1], judgement=judgement)) == []
