"""Bags recorded while a clock was set."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.bags import BagMaker

from auv_slam_common.config import Config
from auv_slam_common.records import DepthSample, DvlReport, GpsFix, ImuSample, Odometry
from auv_slam_tools.recordings import open_recording, write_bag
from auv_slam_tools.recordings.ordering import StampOrder

START = 1_700_000_000.0
# Each sensor's interval and delay, and a reading that holds the true time.
SENSORS = {
    ImuSample: (0.1, 0.01, lambda stamp, t: ImuSample(stamp, angular_velocity=(t, 0.0, 1.0))),
    DvlReport: (0.25, 0.3, lambda stamp, t: DvlReport(stamp, (t, 0.0, 0.0))),
    GpsFix: (12.0, 0.4, lambda stamp, t: GpsFix(stamp, t, 1.0)),
}
EVERY_CLOCK = (*SENSORS, "recorder")


def dive(step, clocks, moment=41.03, duration=90):
    """Pairs of the time of arrival and a reading, in the order of arrival."""
    rows = []
    for kind, (interval, delay, make) in SENSORS.items():
        for t in np.arange(interval / 7, duration, interval).tolist():
            arrival = START + t + delay + step * ("recorder" in clocks and t + delay > moment)
            rows.append((t + delay, arrival, make(START + t + step * (kind in clocks and t > moment), t)))
    return [row[1:] for row in sorted(rows, key=lambda row: row[0])]


def true_times(readings):
    return np.array(
        [
            each.latitude
            if isinstance(each, GpsFix)
            else (getattr(each, "bottom_velocity", None) or each.angular_velocity)[0]
            for each in readings
        ]
    )


def ordered(arrivals):
    order = StampOrder()
    for arrival, reading in arrivals:
        order.add(reading, reading.time, arrival)
    return [reading for _, reading in order.take(finishing=True)]


def assert_in_order(readings, count, tolerance=0.3):
    times = true_times(readings)
    assert len(times) == count
    assert (np.maximum.accumulate(times) - times).max() < tolerance


@settings(max_examples=40)
@given(
    st.sampled_from([-1, 1]),
    st.floats(0.2, 8),
    st.floats(1, 50),
    st.sampled_from([EVERY_CLOCK, tuple(SENSORS), (ImuSample,), (DvlReport,), ("recorder",)]),
)
def test_no_step_of_any_clock_changes_the_order(sign, exponent, moment, clocks):
    arrivals = dive(sign * 10**exponent, clocks, moment, duration=60)
    assert_in_order(ordered(arrivals), len(arrivals), tolerance=1.0)


def test_late_messages_and_a_slow_recorder_are_no_steps():
    arrivals = [
        arrival
        for arrival in dive(0, ())
        if not 30 < arrival[1].time - START < 45 or isinstance(arrival[1], ImuSample)
    ]
    arrivals.insert(130, arrivals.pop(100))
    slow = [(START + 0.2 * (arrival - START), reading) for arrival, reading in arrivals]
    assert_in_order(ordered(slow), len(arrivals), tolerance=1e-6)


def test_a_sensor_that_starts_in_1970_stays_beside_the_others():
    arrivals = [
        (
            arrival,
            replace(each, time=each.time - START)
            if isinstance(each, ImuSample) and arrival < START + 20
            else each,
        )
        for arrival, each in dive(0, ())
    ]
    assert_in_order(ordered(arrivals), len(arrivals), tolerance=1.0)


@pytest.mark.parametrize(
    ("storage", "step", "clocks"),
    [
        ("mcap", -20, EVERY_CLOCK),
        ("sqlite3", -2, EVERY_CLOCK),
        ("ros1", -3600, EVERY_CLOCK),
        ("mcap", 3 * 86400, (DvlReport,)),
        ("mcap", -3 * 86400, tuple(SENSORS)),
    ],
)
def test_every_reading_is_read_and_converted_in_order(tmp_path, storage, step, clocks):
    maker, arrivals = BagMaker(ros1=storage == "ros1"), dive(step, clocks)
    for arrival, reading in arrivals:
        maker.add(f"/{type(reading).__name__}", arrival, maker.encoder.encode(reading))
    recording = open_recording(maker.write(tmp_path / "a.bag", storage, in_order_of_time=False))
    readings = list(recording.measurements())
    assert_in_order(readings, len(arrivals))
    assert sorted(each.time for each in readings) == pytest.approx(
        sorted(each.time for _, each in arrivals), abs=1e-5, rel=0
    )
    write_bag(tmp_path / "converted", readings, Config(), keep_order=True)
    assert_in_order(open_recording(tmp_path / "converted").measurements(), len(arrivals), tolerance=1.0)


def test_the_truth_runs_on_across_a_backward_step(tmp_path):
    maker, t = BagMaker(), np.arange(0, 60, 0.2)
    for moment, stamp in zip(t, START + t - 25 * (t > 30), strict=True):
        pose = Odometry(stamp, np.r_[moment, np.zeros(5)], np.zeros(6), np.eye(6), np.eye(6))
        maker.add("/truth", stamp, maker.encoder.encode(pose))
        maker.add("/pressure", stamp, maker.encoder.encode(DepthSample(stamp, 2.0)))
    reference = open_recording(maker.write(tmp_path / "bag", in_order_of_time=False)).reference()
    np.testing.assert_allclose([reference.times - START, reference.positions[:, 0]], [t, t], atol=1e-3)
