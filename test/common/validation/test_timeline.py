from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.voyage import (
    START,
    circle,
    depth_samples,
    during,
    dvl_reports,
    imu_samples,
    merged,
    path,
    true_odometry,
)

from auv_slam_common.config import Config
from auv_slam_common.diagnostics.tally import Tally
from auv_slam_common.records import Beam, DepthSample, DvlReport, GpsFix, ImuSample, Odometry, Scan
from auv_slam_common.validation.timeline import Timeline, continued

CONFIG, DAYS = Config(), 3 * 86400.0
KINDS = Beam, ImuSample, DvlReport, DepthSample, GpsFix
STEPS = [1.0, 2.0, 47.3, DAYS, -1.0, -2.0, -20.0, -DAYS]


def dive(route):
    rng = np.random.default_rng(0)
    beams = [
        Beam(START + t, 0.47 * t, 0.1, 0.1, np.zeros(9, np.uint8)) for t in np.arange(0, 60, 0.07).tolist()
    ]
    fixes = [GpsFix(START + t, 42.0, 3.0) for t in range(60) if not 10 < t < 40]
    imu, dvl = imu_samples(route, 60, CONFIG, rng=rng), dvl_reports(route, 60, CONFIG, rate=1.5, rng=rng)
    return merged(beams, imu, dvl, depth_samples(route, 60, CONFIG), fixes)


STRAIGHT, TURNING = dive(path(lambda t: 0.3 * t)), dive(circle(rate=0.3))


def stepped(readings, size, at=20.0, kinds=KINDS):
    return [
        replace(each, time=each.time + size) if isinstance(each, kinds) and later else each
        for each, later in zip(readings, (truth.time >= START + at for truth in STRAIGHT), strict=True)
    ]


def mend(readings, arrivals=None, live=True):
    tally = Tally()
    timeline = Timeline(CONFIG, tally, live)
    pairs = zip(readings, arrivals or [None] * len(readings), strict=True)
    return [each for pair in pairs for each in timeline.add(*pair)] + timeline.flush(), timeline, tally


def assert_times(readings, expected, kinds=KINDS, tolerance=0.02):
    for kind in kinds:
        got, wanted = (
            [each.time for each in side if isinstance(each, kind)] for side in (readings, expected)
        )
        assert_allclose(got, wanted, rtol=0, atol=tolerance, err_msg=kind.__name__)


def test_sound_data_pass_at_once_and_unchanged():
    timeline = Timeline(CONFIG, Tally())
    assert all(timeline.add(each)[0] is each for each in STRAIGHT)


@pytest.mark.parametrize("size", STEPS)
def test_a_step_of_all_clocks_is_taken_out_and_nothing_is_lost(size):
    readings, timeline, tally = mend(stepped(STRAIGHT, size))
    if abs(size) > 1:
        assert_times(readings, STRAIGHT)
    assert_times(readings, STRAIGHT, (Beam, ImuSample, GpsFix))
    assert timeline.offset == pytest.approx(size, abs=0.02)
    assert "All clocks stepped" in tally.mended["clock steps"] and not tally.concerns
    times = timeline.output_times(START + np.array([19.0, 21.0]))
    assert_allclose(times - START, [19, 21 + max(size, 0)], atol=0.02)


@pytest.mark.parametrize("size", STEPS)
@pytest.mark.parametrize("kind", [Beam, ImuSample, DepthSample])
def test_a_step_of_one_sensors_clock_is_taken_out(kind, size):
    readings, timeline, tally = mend(stepped(STRAIGHT, size, kinds=kind))
    assert_times(readings, STRAIGHT)
    assert timeline.offset == 0 and "The clock of the" in tally.mended["clock steps"]


def test_clocks_that_are_set_one_after_another_end_as_one_step():
    readings = STRAIGHT
    for index, kind in enumerate(KINDS):
        readings = stepped(readings, DAYS, 10 + 8 * index, kind)
    readings, timeline, _ = mend(readings)
    assert_times(readings, STRAIGHT)
    assert [size for _, size in timeline.steps] == pytest.approx([DAYS], abs=0.02)


def test_a_sensor_that_restarts_with_another_clock_is_placed_by_the_others():
    kept = [not (isinstance(each, Beam) and during(each, 20, 31)) for each in STRAIGHT]
    truth, fed = (np.array(side)[kept].tolist() for side in (STRAIGHT, stepped(STRAIGHT, -9e5, 25, Beam)))
    assert_times(mend(fed)[0], truth, tolerance=0.1)


@pytest.mark.parametrize("seconds", [1.5, 4, 33])
@pytest.mark.parametrize("silent", [KINDS, Beam, ImuSample, (ImuSample, DvlReport)])
@pytest.mark.parametrize("whole", [STRAIGHT, TURNING], ids=["straight", "turning"])
def test_a_gap_is_no_step(whole, silent, seconds):
    fed = [each for each in whole if not (isinstance(each, silent) and during(each, 20, 20 + seconds))]
    readings, _, tally = mend(fed)
    assert_times(readings, fed, tolerance=0)
    assert not tally.mended and bool(tally.warnings) == (silent is KINDS and seconds > 5)


@pytest.mark.parametrize("speed", [1, 10])
def test_without_a_turning_head_the_arrivals_tell_a_step_from_a_gap(speed):
    has_no_beam = [not isinstance(each, Beam) for each in STRAIGHT]
    truth, fed = (np.array(side)[has_no_beam].tolist() for side in (STRAIGHT, stepped(STRAIGHT, 3.0)))
    assert_times(mend(fed, [each.time / speed for each in truth])[0], truth)
    assert_times(mend(fed, [each.time / speed for each in fed])[0], fed)


@pytest.mark.parametrize("error", [-DAYS, -3.0, 3.0, DAYS, np.nan])
@pytest.mark.parametrize("seconds", [0.1, 0.6])
def test_wild_stamps_pass_for_the_intake_to_refuse(error, seconds):
    fed = [
        replace(each, time=each.time + error)
        if isinstance(each, ImuSample) and during(each, 19.99, 19.99 + seconds)
        else each
        for each in STRAIGHT
    ]
    readings, _, tally = mend(fed)
    assert_times(readings, fed, tolerance=0)
    assert not tally.warnings


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("size", [0, DAYS, -DAYS])
def test_a_looping_bag_goes_back_to_its_start_even_after_a_step(live, size):
    readings, _, _ = mend(2 * stepped(STRAIGHT, size), live=live)
    assert_times(readings, 2 * STRAIGHT, (Beam, ImuSample))


def test_data_that_break_off_and_go_back_start_again_live_and_are_a_concern_in_a_recording():
    fed = TURNING + [each for each in TURNING if during(each, 13, 60)]
    assert_times(mend(fed)[0], fed, (Beam, ImuSample))
    readings, _, tally = mend(fed, live=False)
    assert readings[-1].time == pytest.approx(START + 107, abs=0.3) and tally.concerns


@pytest.mark.parametrize("size", [2.0, -DAYS])
def test_a_scan_returns_to_dive_time_in_the_next_node(size):
    _, timeline, _ = mend(stepped(STRAIGHT, size))
    scan = Scan(START + 55, 10.0, *[np.empty(0)] * 5, START + 45, np.zeros(3), np.eye(3))
    published = timeline.restamped(scan)
    (received,) = timeline.add(published)
    assert published.time == pytest.approx(START + 55 + size, abs=0.02)
    assert (received.time, received.previous_time) == pytest.approx((scan.time, scan.previous_time), abs=1e-6)


def test_a_reference_is_continued_across_backward_steps_only():
    times = np.arange(100.0)
    times[10] = -500
    assert_allclose(continued(times - 2 * (times > 30) + 50 * (times > 60)), times + 50 * (times > 60))


@settings(max_examples=40, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.floats(0, 30),
            st.sampled_from([0.4, 1.0, 6.0, 70.0, DAYS]),
            st.sampled_from([-1, 1]),
            st.sets(st.sampled_from(KINDS), min_size=1),
        ),
        max_size=3,
    ),
    st.booleans(),
)
def test_whatever_the_clocks_do_every_reading_comes_out_once(steps, live):
    fed = STRAIGHT
    for at, size, sign, kinds in steps:
        fed = stepped(fed, sign * size, at, tuple(kinds))
    readings, _, _ = mend(fed, live=live)
    assert len(readings) == len(fed)
    assert [each.angle for each in readings if isinstance(each, Beam)] == sorted(
        each.angle for each in fed if isinstance(each, Beam)
    )


def test_odometry_that_pauses_with_the_imu_is_no_step_though_its_last_state_came_late():
    states = true_odometry(path(lambda t: 0.3 * t), 40)
    fed = states[:150] + states[156:170:3] + states[170:]
    arrivals = [each.time + (1.2 if each is states[149] else 0.2) for each in fed]
    readings, _, tally = mend(fed, arrivals)
    assert readings == fed and not tally.warnings


@pytest.mark.parametrize("pause", [1.3, 4.0])
def test_odometry_alone_proves_no_step_but_its_arrivals_can(pause):
    states = true_odometry(path(lambda t: 0.3 * t), 40)
    fed = states[:150] + [replace(each, time=each.time + pause) for each in states[150:]]
    for arrivals in None, [each.time for each in fed]:
        readings, _, tally = mend(fed, arrivals)
        assert readings == fed and not tally.warnings
    assert mend(fed, [each.time for each in states])[1].offset == pytest.approx(pause)


@pytest.mark.parametrize(("lag", "burst"), [(0.4, 0.2), (1.3, 0.2), (25.0, 0.2), (0.4, 10.0)])
def test_odometry_that_lags_behind_the_beams_meets_the_same_step_later(lag, burst):
    beams = [each for each in TURNING if isinstance(each, Beam)]
    readings = beams + true_odometry(circle(rate=0.3), 60)
    readings.sort(
        key=lambda each: each.time if type(each) is Beam else np.ceil(each.time / burst) * burst + lag
    )
    sent = [replace(each, time=each.time + DAYS * during(each, 35, 99)) for each in readings]
    mended, timeline, _ = mend(sent)
    assert_times(mended, readings, (Beam, Odometry), tolerance=0.1)
    assert timeline.offset == pytest.approx(DAYS, abs=0.1)
