"""What every driver must do, against its emulator."""

import numpy as np
import pytest
from support.wire import START, WALL, dive, scene, wire_up

from auv_slam_common.diagnostics.health import Health
from auv_slam_common.records import Beam, DvlReport
from auv_slam_drivers.devices import DRIVERS
from auv_slam_drivers.emulation.device import STALE
from auv_slam_drivers.emulation.faults import Fault
from auv_slam_drivers.monitor import Monitor

GENERATIONS = [(device, False) for device in DRIVERS] + [("tritech", True), ("xsens", True)]
every_device = pytest.mark.parametrize("device", DRIVERS)
every_generation = pytest.mark.parametrize(("device", "older"), GENERATIONS)


def assert_true_to_source(run, start=0.0, tolerance=0.002):
    checked = [reading for reading in run.readings if reading.time > START + start]
    assert checked
    for reading in checked[:: 1 + len(checked) // 60]:
        source = run.source_of(reading)
        assert reading.time == pytest.approx(source.time, abs=tolerance)
        if isinstance(reading, Beam):
            ranges = reading.first_range + reading.bin_size * np.arange(len(reading.intensities))
            assert np.average(ranges, weights=reading.intensities) == pytest.approx(WALL, abs=0.005)
        elif isinstance(reading, DvlReport):
            assert reading.bottom_velocity == pytest.approx(source.bottom_velocity)
            assert reading.altitude == pytest.approx(source.altitude)
        else:
            assert abs(np.dot(reading.orientation, source.orientation)) == pytest.approx(1)
            assert reading.angular_velocity == pytest.approx(source.angular_velocity)
            is_autopilot = run.session.NAME == "mavlink"
            assert reading.acceleration == (None if is_autopilot else pytest.approx(source.acceleration))


def assert_complete(run, start, end):
    sent = [each for each in run.sent if start <= each.time - run.sent[0].time < end]
    assert len(run.times(start, end)) == len(sent) > 0


@every_generation
def test_readings_arrive_whole_and_stamped_when_they_were_measured(device, older):
    run = dive(device, older=older)
    assert_complete(run, 4.02, 9.02)
    assert_true_to_source(run, start=4)
    assert run.session.state.restarts == run.session.decoder.rejected == 0


def found_idle(run):
    """An A50 is left as it was found, so it must be found silent to be left so."""
    if run.session.NAME == "waterlinked":
        run.emulator.stored["acoustic_enabled"] = False
    return run


@every_generation
def test_stopping_leaves_the_device_idle(device, older):
    run, was_active = found_idle(wire_up(device, scene(device, 10), older=older)), []
    run.run(5, lambda _: was_active.append(run.emulator.active))
    assert any(was_active)
    assert not run.emulator.active


@every_device
@pytest.mark.parametrize("moment", [0.2, 0.6, 1.2, 1.7, 4.5, 5.1])
def test_stopping_during_the_set_up_or_between_two_tries_leaves_it_idle_too(device, moment):
    run = found_idle(wire_up(device, scene(device, 10), [Fault(4, device, "unplug", 0.45)])).run(moment)
    run.port.sleep(1.0)
    assert not run.emulator.active


@every_generation
@pytest.mark.parametrize("kind", ["unplug", "power-cycle", "silence"])
@pytest.mark.parametrize("length", [0.3, 7.0])
def test_it_recovers_and_invents_nothing_meanwhile(device, older, kind, length):
    run = dive(device, 22 + length, [Fault(5, device, kind, length)], older=older)
    assert not run.times(5.01, 4.85 + length)
    assert_complete(run, 16.02 + length, 21.02 + length)
    # A Miniking's beams wait to be asked for.
    assert_true_to_source(run, tolerance=STALE if device == "tritech" else 0.002)
    assert np.all(np.diff(run.times()) > 0)


@every_device
def test_it_waits_for_a_port_that_is_not_there_yet(device):
    run = dive(device, 30, [Fault(0, device, "unplug", 20)])
    assert 20 < run.times()[0] < 23


@every_generation
def test_garbage_costs_no_reading(device, older):
    run = dive(device, 15, [Fault(4, device, "garbage", 10)], older=older)
    assert_complete(run, 4.02, 14.02)
    assert run.session.decoder.rejected > 0 or device == "sontek"
    assert run.session.state.restarts == 0


@every_generation
def test_cut_frames_are_never_taken_for_readings(device, older):
    run = dive(device, 30, [Fault(4, device, "truncate", 15)], older=older)
    assert 0 < len(run.times(4, 19)) < 0.9 * len(run.sent) * 15 / 35
    assert_complete(run, 25.02, 29.02)
    assert_true_to_source(run, tolerance=STALE)


def watch_health(device, faults, duration):
    run, reports = wire_up(device, scene(device, duration + 5), faults), {}
    monitor, noted = Monitor(run.session, "topic"), 0

    def watch(elapsed):
        nonlocal noted
        for reading in run.readings[noted:]:
            monitor.note(reading)
        noted = len(run.readings)
        if int(elapsed) not in reports:
            monitor.report(reports.setdefault(int(elapsed), Health()))

    run.run(duration, watch)
    return reports


@every_device
def test_silence_is_named_within_seconds_and_forgotten_afterwards(device):
    reports = watch_health(device, [Fault(5, device, "silence", 8)], 25)
    assert (reports[4].errors, reports[4].warnings, reports[4].summary) == ([], [], "streaming")
    assert reports[4].values["topic rate (Hz)"] > 1
    assert "topic has gone silent" in reports[9].errors
    assert any("/dev/virtual" in error for error in reports[12].errors)
    assert (reports[24].errors, reports[24].values["restarts"]) == ([], 1)


@pytest.mark.parametrize("device", ["sontek", "waterlinked"])
def test_no_lock_is_no_velocity_and_a_warning_but_no_failure(device):
    fault = Fault(5, device, "no-lock", 10)
    run, reports = dive(device, 20, [fault]), watch_health(device, [fault], 20)
    lost = [each.time - run.sent[0].time for each in run.readings if each.bottom_velocity is None]
    assert lost == pytest.approx(np.arange(5, 15, 0.5), abs=0.002)
    assert [reports[second].values["bottom lock"] for second in (4, 10, 18)] == [True, False, True]
    assert (reports[10].errors, reports[10].warnings) == ([], ["the DVL has no bottom lock"])


def test_damaged_frames_are_counted_and_warned_of():
    reports = watch_health("xsens", [Fault(3, "xsens", "garbage", 2)], 20)
    assert reports[6].values["rejected frames"] == pytest.approx(40, abs=1)
    assert "damaged frames" in reports[6].warnings[0]
    assert not reports[19].warnings
