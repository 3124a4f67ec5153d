import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pymavlink.dialects.v10 import ardupilotmega as version_1
from pymavlink.dialects.v20 import ardupilotmega as mav
from scipy.spatial.transform import Rotation
from support.frames import decode, readings
from support.wire import START, dive, samples, vehicle, wire_up

from auv_slam_common.diagnostics.health import Health
from auv_slam_drivers.devices import new_decoder
from auv_slam_drivers.emulation.faults import Fault
from auv_slam_drivers.mavlink import codec
from auv_slam_drivers.mavlink.telemetry import Telemetry
from auv_slam_drivers.monitor import Monitor

ROOT = Path(__file__).parents[3]


def frame(name, *fields, source=(1, 1), module=mav, **named):
    link = module.MAVLink(None, *source)
    return getattr(link, f"{name}_encode")(*fields, **named).pack(link)


def heartbeat(kind=mav.MAV_TYPE_SUBMARINE, autopilot=mav.MAV_AUTOPILOT_ARDUPILOTMEGA, **options):
    return frame("heartbeat", kind, autopilot, 0, 0, 0, **options)


def parameter(name, value):
    return frame("param_value", name.encode(), value, mav.MAV_PARAM_TYPE_REAL32, 1, 0)


def status(present, healthy=True):
    bits = 1 | mav.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE * present
    return frame("sys_status", bits, bits, bits if healthy else 1, *[0] * 10)


def pressures(*hectopascals, stamp=1000):
    names = ("scaled_pressure", "scaled_pressure2", "scaled_pressure3")
    return b"".join(frame(name, stamp, value, 0, 0) for name, value in zip(names, hectopascals, strict=False))


@pytest.mark.parametrize("module", [version_1, mav])
def test_attitude_and_rates_are_east_north_up_in_the_vehicles_axes(module):
    [sample] = readings("mavlink", frame("attitude", 5, 0.1, 0.2, 0.7, 0.01, 0.02, 0.03, module=module))
    enu_R_ned, frd_R_flu = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])
    expected = enu_R_ned @ Rotation.from_euler("ZYX", [0.7, 0.2, 0.1]).as_matrix() @ frd_R_flu
    assert Rotation.from_quat(sample.orientation).as_matrix() == pytest.approx(expected, abs=1e-6)
    assert sample.angular_velocity == pytest.approx((0.01, -0.02, -0.03))


HULL, WATER = 990.0, 1013.25 + 1025 * 9.80665 * 5 / 100  # hPa, at 5 m


@pytest.mark.parametrize(
    ("known", "barometers", "settings", "depth"),
    [
        (b"", (HULL, WATER), {}, 5),
        (b"", (HULL,), {}, None),
        (b"", (HULL, WATER, 0), {}, 5),
        (b"", (HULL, HULL, WATER), {}, 5),
        (parameter("BARO_PRIMARY", 2), (HULL, HULL, WATER), {}, 5),
        (parameter("BARO_PRIMARY", 0), (HULL, HULL), {}, None),
        (parameter("BARO_PRIMARY", 0) + status(True), (WATER, HULL), {}, 5),
        (status(False), (HULL, HULL), {}, None),
        (status(True, healthy=False), (HULL, WATER), {}, None),
        (heartbeat(mav.MAV_TYPE_SURFACE_BOAT), (HULL, HULL), {}, None),
        (status(False), (WATER, HULL), {"barometer": 1}, 5),
        (parameter("BARO2_GND_PRESS", 1e5) + parameter("BARO_SPEC_GRAV", 1), (HULL, 1098), {}, 1),
        (parameter("GND_ABS_PRESS2", 1e5) + parameter("GND_ABS_PRESS2", 9e4), (HULL, 1000), {}, 0),
        (parameter("BARO2_GND_PRESS", 100 * WATER), (HULL, WATER), {}, 5),  # It was started under water.
        (parameter("BARO_SPEC_GRAV", 1), (HULL, 1013.25 + 98 * 1.2), {"specific_gravity": 1.2}, 1),
    ],
)
def test_depth_is_the_waters_pressure_and_never_the_hulls(known, barometers, settings, depth):
    decoder = new_decoder("mavlink", vehicle("mavlink", **settings))
    decoder.feed(known + pressures(*barometers))
    found = [each.reading.depth for each in decoder.feed(pressures(*barometers, stamp=1200)) if each.reading]
    assert found == ([] if depth is None else [pytest.approx(depth, abs=1e-3)])


def test_a_missing_depth_sensor_is_named():
    assert [decode("mavlink", status(each))[0].warning for each in (True, False)] == [
        "",
        codec.NO_DEPTH_SENSOR,
    ]


def test_only_the_chosen_autopilot_is_heard():
    sources = (255, 190), (1, 154), (2, 1), (1, 1)
    stream = b"".join(
        heartbeat(mav.MAV_TYPE_GIMBAL, mav.MAV_AUTOPILOT_INVALID, source=each) for each in sources[:2]
    )
    stream += heartbeat() + heartbeat(source=(2, 1))
    stream += b"".join(frame("attitude", k, 0, 0, 0, k, 0, 0, source=each) for k, each in enumerate(sources))
    for system, rate in (0, 3), (2, 2):
        assert [each.angular_velocity[0] for each in readings("mavlink", stream, system=system)] == [rate]


def test_a_fix_counts_once_and_only_if_it_is_one():
    def fix(stamp, kind):
        return frame("gps_raw_int", stamp, kind, 422_000_000, -31_000_000, *[0] * 6, h_acc=2500)

    [found] = readings("mavlink", fix(1, 1) + fix(2, 3) + fix(2, 3))
    assert (found.latitude, found.longitude, found.sigma) == (42.2, -3.1, 2.5)


def test_a_dvls_velocity_in_each_form():
    attitude, extension = frame("attitude", 5, 0, 0, math.pi / 2, 0, 0, 0), {"source": codec.DVL_EXTENSION}
    stream = frame(
        "distance_sensor", 0, 0, 5000, 350, 0, 0, mav.MAV_SENSOR_ROTATION_PITCH_270, 0, **extension
    )
    stream += frame("vision_position_delta", 0, 250_000, (0, 0, 0), (0.1, -0.05, 0), 90, **extension)
    stream += frame("vision_speed_estimate", 0, 0.4, -0.2, 0, **extension)
    stream += frame("vision_speed_estimate", 0, 0.2, 0.4, 0, source=(1, 197))  # north and east, heading east
    stream += frame("vision_position_delta", 0, 250_000, (0, 0, 0), (0, 0, 0), 0, **extension)
    _, *locked, lost = readings("mavlink", attitude + stream)
    assert [(*each.bottom_velocity, each.altitude) for each in locked] == [
        pytest.approx((0.4, -0.2, 0, 3.5), abs=1e-6)
    ] * 3
    assert lost.bottom_velocity is None


def test_a_signed_frame_is_read_and_an_unknown_message_is_no_damage():
    link = mav.MAVLink(None, 1, 1)
    link.signing.secret_key, link.signing.sign_outgoing = bytes(32), True
    unknown = b"\xfd\x02\0\0\0\x01\x01\x39\x30\x01abcd"
    decoder = new_decoder("mavlink", vehicle("mavlink"))
    messages = decoder.feed(unknown + link.attitude_encode(5, 0, 0, 0, 0, 0, 0).pack(link))
    assert ([message.kind for message in messages], decoder.rejected) == ([codec.OTHER, "ATTITUDE"], 0)


def test_it_sends_nothing_that_could_move_or_arm_the_vehicle_or_pass_for_its_pilot():
    faults = [Fault(3, "mavlink", "power-cycle", 4), Fault(12, "mavlink", "garbage", 2)]
    sent = mav.MAVLink(None).parse_buffer(dive("mavlink", 16, faults).port.written)
    assert {each.get_type() for each in sent} == {"HEARTBEAT", "PARAM_REQUEST_READ", "COMMAND_LONG"}
    assert {each.command for each in sent if hasattr(each, "command")} == {mav.MAV_CMD_SET_MESSAGE_INTERVAL}
    assert not any(
        each.get_srcSystem() == 255 or getattr(each, "type", 0) == mav.MAV_TYPE_GCS for each in sent
    )


@pytest.mark.parametrize("older", [False, True])
def test_depth_is_right_from_the_first_sample_and_comes_at_the_rate_asked_for(older):
    run = dive("mavlink", older=older)
    assert [each.depth for each in run.extras] == pytest.approx(
        [2 + (each.time - START) / 10 for each in run.extras], abs=0.002
    )
    assert sum(4 < each.time - START < 9 for each in run.extras) == 25


def test_a_rate_that_a_ground_station_lowers_is_raised_again_and_a_higher_one_is_left():
    def station(rate):
        run, request = (
            wire_up("mavlink", samples(15), rate=10),
            frame("request_data_stream", 1, 1, 0, rate, 1),
        )
        waiting = [request]
        return run.run(12, lambda elapsed: elapsed > 4 and waiting and run.emulator.receive(waiting.pop()))

    assert len(station(2).times(8.01, 11.01)) == 30
    assert len(station(20).times(8.01, 11.01)) == 60


def test_depth_that_ends_is_reported():
    run, health = dive("mavlink", 5), Health()
    monitor = Monitor(run.session, "imu/data")
    monitor.note(run.extras[-1])
    run.port.sleep(4)
    monitor.note(run.readings[-1])
    monitor.report(health)
    assert health.errors == ["pressure has gone silent"]


def test_a_pressure_that_never_comes_is_named_but_a_lost_link_is_not_taken_for_that(monkeypatch):
    assert not dive("mavlink", 12, [Fault(4.5, "mavlink", "silence", 5)]).session.state.warning
    monkeypatch.setattr(Telemetry, "pressures", lambda *_: [])
    assert "sends no SCALED_PRESSURE2" in dive("mavlink", 5).session.state.warning


def test_without_pymavlink_only_this_driver_is_refused():
    code = "import sys; sys.modules['pymavlink'] = None; from auv_slam_drivers.devices import *; "
    code += "new_decoder('xsens', Config()); print('fine'); new_decoder('mavlink', Config())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "fine\n"
    assert "ConfigError: MAVLink needs the Python package pymavlink" in done.stderr
