import signal
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import pytest
from support.wire import START, beams, reports, samples, wire_up

from auv_slam_common.config import Config, ictineu
from auv_slam_common.config.parameters import override
from auv_slam_common.config.vehicle_file import dump_vehicle, load_vehicle
from auv_slam_drivers.emulation import script
from auv_slam_tools.cli import main
from auv_slam_tools.simulation import BLUEROV2

ROOT = Path(__file__).parents[3]
DEVICES = {"sonar": "tritech", "dvl": "sontek", "imu": "xsens"}


@pytest.mark.parametrize(("name", "built_in"), [("ictineu", ictineu()), ("bluerov2", BLUEROV2.config)])
def test_the_shipped_vehicle_files_describe_the_built_in_vehicles(name, built_in):
    shipped = load_vehicle(ROOT / "config" / f"{name}.yaml", Config())
    assert (shipped.name, shipped.pressure) == (built_in.name, built_in.pressure)
    for sensor in DEVICES:
        group = getattr(shipped, sensor)
        assert getattr(shipped, group.driver).port
        if (
            group.driver == "waterlinked"
        ):  # The built-in vehicle has it as the autopilot does, facing forward.
            group = replace(group, rpy=(*group.rpy[:2], group.rpy[2] - 180))
        assert replace(group, driver="none") == getattr(built_in, sensor)


@pytest.mark.parametrize("dvl", ["waterlinked", "sontek", "none"])
def test_no_address_of_the_real_vehicle_reaches_the_emulated_one(tmp_path, dvl):
    stock = load_vehicle(ROOT / "config" / "bluerov2.yaml", Config())
    survey = script.survey(sorted([*beams(3), *reports(3), *samples(3)], key=lambda each: each.time))
    vehicle = script.emulated_vehicle(
        stock, survey, {"sonar": "ping360", "dvl": dvl, "imu": "mavlink"}, tmp_path
    )
    assert "192.168" in dump_vehicle(stock)
    assert "192.168" not in dump_vehicle(vehicle)
    assert (vehicle.ping360.port, vehicle.mavlink.port, vehicle.dvl.driver) == (
        *["udp://127.0.0.1:0"] * 2,
        dvl,
    )
    assert vehicle.waterlinked.port == ("tcp://127.0.0.1:0" if dvl == "waterlinked" else "")


def test_the_vehicle_file_suits_the_recording_and_corrects_nothing_twice(tmp_path):
    config = override(ictineu(), {"sonar.time_offset": 2.0, "dvl.axis_scale": (1, -1, 1)})
    recorded = sorted(
        [*beams(20), *(replace(each, depth=None) for each in reports(20))], key=lambda each: each.time
    )
    readings = list(script.readings(recorded, config))
    assert [each.time for each in readings] == sorted(each.time for each in readings)
    assert (len(readings), readings[0].bottom_velocity[1]) == (len(recorded), 0.25)
    survey = script.survey(readings)
    vehicle = script.emulated_vehicle(config, survey, DEVICES, tmp_path)
    assert survey.start == START + 2
    assert (vehicle.sonar.time_offset, vehicle.dvl.axis_scale, vehicle.dvl.rpy) == (
        0,
        (1, 1, 1),
        config.dvl.rpy,
    )
    assert (vehicle.tritech.range, vehicle.tritech.bins, vehicle.tritech.step) == (30, 300, 1.8)
    assert (vehicle.sontek.port, vehicle.sontek.pressure_scale) == (str(tmp_path / "sontek"), 0)
    assert vehicle.imu.driver == "none"


def test_a_recording_too_fast_for_the_usual_line_gets_a_faster_one(tmp_path):
    fast = [replace(each, time=START + k / 400) for k, each in enumerate(samples(10))]
    vehicle = script.emulated_vehicle(Config(), script.survey(fast), DEVICES, tmp_path)
    assert (vehicle.xsens.rate, vehicle.xsens.baud) == (400, 460800)


def test_it_serves_until_interrupted_and_takes_its_links_away(tmp_path, capsys):
    words = [
        "emulate",
        str(ROOT / "rosbags/simulated_harbour"),
        "--out",
        str(tmp_path),
        "--dvl",
        "waterlinked",
    ]
    command = [
        sys.executable,
        "-m",
        "auv_slam_tools",
        *words,
        "--wait",
        "0",
        "--fault",
        "0.1:xsens:unplug:600",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            assert process.stdout.readline().startswith(f"ready: {tmp_path}/vehicle.yaml")
            vehicle = load_vehicle(tmp_path / "vehicle.yaml", Config())
            assert Path(vehicle.tritech.port).is_char_device()
            assert Path(vehicle.waterlinked.port).is_char_device()
            assert any("unplug of xsens" in line for line in process.stdout)
            assert main(words) == 2
            assert "another emulator" in capsys.readouterr().err
        finally:
            process.send_signal(signal.SIGINT)
    assert (process.returncode, [path.name for path in tmp_path.iterdir()]) == (0, ["vehicle.yaml"])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("soon:xsens:unplug", "SECONDS:DEVICE:KIND"),
        ("5:xsens:unplug:nan", "positive duration"),
        ("5:ping360:unplug", "one of tritech, sontek, xsens"),
        ("5:xsens:no-lock", "one of unplug, power-cycle"),
    ],
)
def test_a_wrong_fault_is_refused_before_anything_is_written(tmp_path, capsys, fault, cause):
    assert main(["emulate", "--out", str(tmp_path / "out"), "--fault", fault]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["vehicle.yaml", "tritech"])
def test_it_overwrites_no_file_of_the_users(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert main(["emulate", "--out", str(tmp_path)]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("device", ["tritech", "ping360"])
def test_recorded_beams_cross_the_wire_unchanged(tmp_path, device):
    recorded = beams(5)
    vehicle = script.emulated_vehicle(Config(), script.survey(recorded), {"sonar": device}, tmp_path)
    beam = wire_up(device, recorded, **asdict(getattr(vehicle, device))).run(4).readings[-1]
    assert (beam.first_range, beam.bin_size) == pytest.approx((0.1, 0.1))
    assert beam.intensities.tolist() == recorded[0].intensities.tolist()
