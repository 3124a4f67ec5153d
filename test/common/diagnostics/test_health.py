from auv_slam_common.diagnostics.health import WARNING_LIFE, Health, Stream, TallyWatch
from auv_slam_common.diagnostics.tally import Tally


def report(source, *arguments, now):
    health = Health()
    source.report(*arguments, health, now)
    return health


def test_a_stream_gives_its_rate_and_is_named_when_silent():
    stream = Stream("imu/data", now=100)
    assert report(stream, now=104).errors == ["no data on imu/data"]
    stream.note(105.5, count=20)
    health = report(stream, now=106)
    assert (health.values["imu/data rate (Hz)"], health.values["imu/data age (s)"], health.errors) == (
        10,
        0.5,
        [],
    )
    assert report(stream, now=109).errors == ["imu/data has gone silent"]


def test_an_optional_stream_is_missed_only_once_it_has_been_heard():
    stream = Stream("pressure", now=0, required=False)
    assert report(stream, now=10) == Health()
    stream.note(11)
    assert report(stream, now=20).errors


def test_a_warning_stands_only_while_its_cause_lasts():
    tally, watch = Tally(), TallyWatch()
    tally.warn("beams dropped", "Beams were dropped.", 5)
    assert report(watch, tally, now=0).warnings == ["Beams were dropped."]
    assert report(watch, tally, now=WARNING_LIFE + 1) == Health(values={"beams dropped": 5})
    tally.warn("beams dropped", "Beams were dropped.")
    assert report(watch, tally, now=WARNING_LIFE + 2).warnings


def test_an_excused_silence_is_no_error_but_the_next_is():
    stream = Stream("imu/data", now=0)
    stream.note(1)
    stream.excuse(60)
    assert not report(stream, now=62).errors
    stream.note(63)
    assert report(stream, now=67).errors == ["imu/data has gone silent"]


def test_a_concern_stands_when_a_warning_has_lapsed():
    tally, watch = Tally(), TallyWatch()
    tally.warn("late", "One was late.")
    tally.concern("frozen", "It is frozen.")
    report(watch, tally, now=0)
    assert report(watch, tally, now=WARNING_LIFE + 1).warnings == ["It is frozen."]
