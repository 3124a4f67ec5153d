"""Sessions on real pseudo-terminals and sockets."""

import socket
import threading
import time
from contextlib import contextmanager

import pytest
from support.frames import data_frames
from support.wire import START, WALL, depths, scene, vehicle

from auv_slam_common.errors import ConfigError
from auv_slam_drivers.address import network_endpoint
from auv_slam_drivers.devices import new_session
from auv_slam_drivers.emulation.playback import Playback, new_emulators, new_link
from auv_slam_drivers.emulation.terminal import Terminal
from auv_slam_drivers.mavlink.telemetry import Telemetry


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


@contextmanager
def in_thread(run, stop):
    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop()
        thread.join(60)
    assert not thread.is_alive()


def test_a_terminal_that_appears_late_goes_away_and_comes_back(tmp_path):
    link, readings, stop, offsets = tmp_path / "imu", [], threading.Event(), []
    config = vehicle("xsens", port=str(link))
    session, emulators = new_session("xsens", config, readings.append), new_emulators(config)
    terminal = Terminal(link)
    playback = Playback(emulators, {"xsens": terminal}, scene("xsens", 200), START)

    def emulate():
        playback.wait_for_drivers(stop, 60)
        playback.play(stop, offsets.append)

    with in_thread(session.run, session.stop):
        wait_for(lambda: session.state.fault == f"waiting for {link} to appear")
        with terminal, in_thread(emulate, stop.set):
            wait_for(lambda: readings)
            emulators["xsens"].inject("unplug", float("inf"))
            wait_for(lambda: not link.is_symlink() and session.state.fault)
            count = len(readings)
            emulators["xsens"].inject("unplug", 0.0)
            wait_for(lambda: len(readings) > count + 3)
            session.stop()
            wait_for(lambda: not emulators["xsens"].active)
    assert not link.is_symlink()
    assert readings[0].angular_velocity[2] == 0  # The recording waited for the driver.
    # The scene's rate about z tells when each sample was taken.
    delays = [each.time - offsets[0] - START - 100 * each.angular_velocity[2] for each in readings]
    assert -0.01 < min(delays) < 2


def test_a_socket_that_refuses_then_serves_then_hangs_up():
    readings = []
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)
        config = vehicle("sontek", port=f"socket://127.0.0.1:{server.getsockname()[1]}", listen_only=True)
        session = new_session("sontek", config, readings.append)
        with in_thread(session.run, session.stop):
            wait_for(lambda: "cannot open" in session.state.fault)
            server.listen()
            for _ in range(2):
                readings.clear()
                with server.accept()[0] as connection:
                    wait_for(lambda: readings or connection.sendall(data_frames("sontek")[0]))
                wait_for(lambda: session.state.fault)
    assert session.state.restarts >= 2


def test_a_file_that_is_no_port_is_named(tmp_path):
    (tmp_path / "file").touch()
    session = new_session("xsens", vehicle("xsens", port=str(tmp_path / "file")), print)
    with in_thread(session.run, session.stop):
        wait_for(lambda: f"cannot open {tmp_path}/file" in session.state.fault)


@pytest.mark.parametrize(
    "port",
    [
        "",
        "socket://",
        "socket://localhost",
        "socket://localhost:port",
        "loop://",
        "udp://localhost:1",
        "localhost:1",
    ],
)
def test_an_address_that_can_never_work_is_refused(port):
    with pytest.raises(ConfigError, match=r"tritech\.port must be a device path or socket://"):
        new_session("tritech", vehicle("tritech", port=port), print)


@contextmanager
def served(device, scheme):
    """An emulator on loopback, and the vehicle that names it."""
    stop = threading.Event()
    with new_link(f"{scheme}://127.0.0.1:0") as link:
        config = vehicle(device, port=link.address)
        emulators = new_emulators(config)
        played = sorted(scene(device, 100) + depths(100), key=lambda each: each.time)
        playback = Playback(emulators, {device: link}, played, START)
        with in_thread(lambda: playback.play(stop, lambda _: None), stop.set):
            yield config, emulators[device]


@pytest.mark.parametrize(
    ("device", "scheme"), [("ping360", "udp"), ("waterlinked", "tcp"), ("mavlink", "udp"), ("mavlink", "tcp")]
)
def test_a_network_link_that_drops_and_comes_back(device, scheme):
    readings = []
    with served(device, scheme) as (config, emulator):
        session = new_session(device, config, readings.append)
        with in_thread(session.run, session.stop):
            wait_for(lambda: readings)
            emulator.inject("unplug", float("inf"))
            wait_for(lambda: session.state.fault or (scheme == "udp" and time.time() > readings[-1].time + 1))
            readings.clear()
            emulator.inject("unplug", 0.0)
            wait_for(lambda: readings)


def test_it_listens_for_an_autopilot_and_answers_where_that_calls_from():
    readings = []
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    session = new_session(
        "mavlink", vehicle("mavlink", port=f"udpin:127.0.0.1:{address[1]}"), readings.append
    )
    with socket.socket(type=socket.SOCK_DGRAM) as autopilot, in_thread(session.run, session.stop):
        autopilot.bind(("127.0.0.1", 0))
        autopilot.settimeout(60)
        stream = Telemetry(0.0).heartbeat() + b"".join(data_frames("mavlink"))
        wait_for(lambda: autopilot.sendto(stream, address) and readings)
        assert autopilot.recv(1000)[0] == 0xFD


def test_the_vendors_library_drives_the_emulated_ping360():
    brping = pytest.importorskip("brping")
    with served("ping360", "udp") as (config, emulator):
        sonar = brping.Ping360()
        sonar.connect_udp("127.0.0.1", network_endpoint(config.ping360.port).port)
        with sonar.iodev:
            wait_for(sonar.initialize)
            sonar.control_auto_transmit(1, 0, 32, 2000, 750, 400, 0, 399, 2, 0)
            swept = wait_for(lambda: sonar.wait_message([brping.definitions.PING360_AUTO_DEVICE_DATA], 0.2))
            sonar.control_motor_off()
            wait_for(lambda: not emulator.active)
            sonar.control_transducer(1, 0, swept.angle, 32, 2000, 750, 400, 1, 0)
            asked = wait_for(lambda: sonar.wait_message([brping.definitions.PING360_DEVICE_DATA], 0.2))
    assert asked.data == swept.data
    assert asked.data.index(max(asked.data)) * 2000 * 25e-9 * 750 == pytest.approx(WALL, abs=0.1)


def test_pymavlinks_own_client_drives_the_emulated_autopilot(monkeypatch):
    monkeypatch.setenv("MAVLINK20", "1")
    monkeypatch.setenv("MAVLINK_DIALECT", "ardupilotmega")
    mavutil = pytest.importorskip("pymavlink.mavutil")
    with served("mavlink", "udp") as (config, emulator):
        station = mavutil.mavlink_connection(config.mavlink.port.replace("udp://", "udpout:"))
        station.mav.heartbeat_send(
            mavutil.mavlink.MAV_TYPE_GCS, mavutil.mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0
        )
        assert station.wait_heartbeat(timeout=60).type == mavutil.mavlink.MAV_TYPE_SUBMARINE
        station.param_fetch_one("BARO_PRIMARY")
        assert station.recv_match(type="PARAM_VALUE", blocking=True, timeout=60).param_value == 1
        station.mav.request_data_stream_send(1, 1, mavutil.mavlink.MAV_DATA_STREAM_ALL, 10, 1)
        wait_for(lambda: emulator.active)
        attitude = station.recv_match(type="ATTITUDE", blocking=True, timeout=60)
        station.close()
    assert (attitude.roll, attitude.pitch) == pytest.approx((0.1, 0.2))
