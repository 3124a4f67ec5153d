"""Without a velocity, the first pair of scans must be matched from every start that the prior allows."""

import pytest
from support.missions import dive

from auv_slam_nav.slam.verdict import Verdict


@pytest.mark.parametrize("seed", [1, 3])
def test_among_like_berths_it_takes_the_one_ahead_and_says_that_it_cannot_be_sure(seed):
    run = dive(world="berths", seed=seed, velocity_source="none", duration=100)
    assert run.score().fitted.mean() < 1
    assert run.result.judgement.verdict is not Verdict.GOOD
    assert any("repeats itself" in reason for reason in run.result.judgement.reasons)


def test_a_harbour_is_not_taken_to_repeat_itself():
    run = dive(seed=1, velocity_source="none", duration=100)
    assert not any("repeats itself" in reason for reason in run.result.judgement.reasons)
