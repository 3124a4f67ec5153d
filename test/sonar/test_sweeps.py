import numpy as np
import pytest

from auv_slam_common.geometry.se2 import wrap
from auv_slam_common.records import Beam
from auv_slam_sonar.sweeps import MAX_BEAMS, SweepCutter

STEP = np.radians(1.8)


def cut(angles, times=None):
    """The number of beams in each finished sweep."""
    times = 0.07 * np.arange(len(angles)) if times is None else times
    beams = [
        Beam(time, angle, 0.1, 0.1, None) for time, angle in zip(times.tolist(), angles.tolist(), strict=True)
    ]
    cutter = SweepCutter()
    sweeps = [sweep for beam in beams if (sweep := cutter.add(beam))]
    assert [beam for sweep in (*sweeps, cutter.flush()) for beam in sweep] == beams
    return [len(sweep) for sweep in sweeps]


def to_and_fro(count, width):
    return STEP * np.abs((np.arange(count) + width) % (2 * width) - width)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("fold", [wrap, lambda angle: angle % (2 * np.pi), lambda angle: angle])
def test_whole_turns_in_either_sense(sense, fold):
    assert cut(fold(1 + sense * STEP * np.arange(700))) == [200] * 3


@pytest.mark.parametrize("width", [50, 78, 150, 195])
@pytest.mark.parametrize("middle", [0, np.pi])
def test_sectors_to_and_fro_or_with_fly_back(width, middle):
    start = middle - STEP * width / 2
    assert cut(wrap(start + to_and_fro(4 * width - 9, width))) == [width + 1, width, width]
    assert cut(wrap(start + STEP * (np.arange(4 * width - 9) % width))) == [width] * 3


def test_a_jittering_head_does_not_turn_round():
    jitter = np.random.default_rng(0).uniform(-STEP, STEP, 700)
    assert cut(STEP * np.arange(700) + jitter) == pytest.approx([200] * 3, abs=2)
    assert cut(to_and_fro(700, 150) + jitter) == pytest.approx([150] * 4, abs=3)


def test_an_angle_may_be_repeated():
    assert cut(np.repeat(STEP * np.arange(700), 2)) == [400] * 3
    assert cut(np.repeat(to_and_fro(200, 60), 2)) == [122, 120, 120]


def test_missing_beams_leave_the_turns_whole():
    kept = np.flatnonzero(np.random.default_rng(0).random(900) > 0.3)
    kept = kept[(kept < 170) | (kept > 195)]
    starts = kept[np.cumsum([0, *cut(STEP * kept, 0.07 * kept)])]
    assert np.diff(starts) == pytest.approx([200] * 4, abs=4)


def test_quick_passes_are_joined_whole():
    assert cut(to_and_fro(200, 15)) == [46, 45, 45, 45]


def test_a_silence_ends_a_sweep():
    index = np.arange(150)
    assert cut(STEP * index, 0.07 * index + 8 * (index >= 90)) == [90]


def test_a_stuck_head_or_clock_takes_bounded_room():
    assert cut(np.zeros(200), np.arange(200.0)) == [61] * 3
    assert cut(STEP * np.arange(MAX_BEAMS + 1), np.ones(MAX_BEAMS + 1)) == [MAX_BEAMS]
