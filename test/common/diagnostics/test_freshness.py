import pytest

from auv_slam_common.diagnostics.freshness import Freshness


@pytest.mark.parametrize(("latency", "age"), [(0.3, 1.3), (3600, 1), (-3600, 1)])
def test_latency_counts_as_age_but_a_wrong_clock_does_not(latency, age):
    freshness = Freshness()
    assert freshness.is_stale(50)
    freshness.note(latency, steady=50)
    assert freshness.age(51) == pytest.approx(age)
    assert (freshness.is_stale(51), freshness.is_stale(52.1)) == (False, True)
    assert freshness.is_stale(10), "simulated time has been set back"
