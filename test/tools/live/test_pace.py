from types import SimpleNamespace

import numpy as np
import pytest

from auv_slam_tools.live import pace

START = 1.75e9


@pytest.fixture
def wall(monkeypatch):
    """A clock that moves only when slept on."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(pace, "time", clock)
    return clock


def play(moments, rate):
    told = []
    player = pace.Pace(rate, told.append)
    for moment in moments:
        player.wait_until(START + moment)
    return np.array(told) - START


@pytest.mark.parametrize("rate", [0.01, 1, 20])
def test_time_passes_evenly_and_is_told_through_gaps_and_late_readings(wall, rate):
    told = play([0, 0.01, 0.02, 3, 2.9, 4], rate)
    assert wall.now == pytest.approx(4 / rate)
    np.testing.assert_allclose(np.diff(told), pace.TICK * rate, rtol=1e-2)


def test_a_wild_stamp_is_not_waited_for(wall):
    play([0, 1, 1e8, 2, 3], rate=1)
    assert wall.now == pytest.approx(2)


def test_a_stall_is_not_made_up_for_with_a_flood(wall):
    player = pace.Pace(1, lambda _: None)
    player.wait_until(START)
    wall.now += 5
    player.wait_until(START + 1)
    assert wall.now == pytest.approx(6 - pace.MAX_LAG)
