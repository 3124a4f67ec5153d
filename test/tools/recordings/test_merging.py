import heapq
from operator import attrgetter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from auv_slam_common.records import DepthSample
from auv_slam_tools.recordings.merging import merged, timed_blocks


def in_blocks(readings, size):
    return timed_blocks((readings[start : start + size] for start in range(0, len(readings), size)), 0.0)


@given(st.lists(st.sets(st.integers(0, 50), max_size=40), max_size=4), st.integers(1, 30))
def test_it_merges_as_the_standard_library_does(streams, size):
    streams = [[DepthSample(time, k) for time in sorted(times)] for k, times in enumerate(streams)]
    expected = list(heapq.merge(*streams, key=attrgetter("time")))
    assert list(merged([in_blocks(stream, size) for stream in streams])) == expected


@settings(max_examples=40)
@given(st.floats(2, 1e6), st.floats(5, 25), st.integers(1, 200))
def test_files_stay_together_across_a_backward_step(step, moment, size):
    streams = [
        [DepthSample(1e9 + t - step * (t > moment), t) for t in np.arange(0, 30, interval).tolist()]
        for interval in (0.1, 0.3)
    ]
    true_times = [each.depth for each in merged([in_blocks(stream, size) for stream in streams])]
    assert len(true_times) == 400
    assert np.diff(true_times).min() > -1e-3
