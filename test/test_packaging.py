import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from auv_slam_tools.live import demo

ROOT = Path(__file__).parents[1]


def test_the_distribution_works_outside_the_checkout(tmp_path):
    """`build_py` lays out exactly the files that go into a wheel."""
    source, installed = tmp_path / "source", tmp_path / "installed"
    for path in [*ROOT.glob("auv_slam_*"), ROOT / "msg"]:
        shutil.copytree(path, source / path.name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "setup.py", "package.xml":
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "setup.py", "-q", "build_py", "-d", installed], cwd=source, check=True)

    def files(folder):
        return {path.relative_to(folder) for path in folder.glob("auv_slam_*/**/*") if path.is_file()}

    assert files(source) <= files(installed)
    script = (
        "from auv_slam_common.messages import topics; print(topics.__file__, *topics.message_definitions())"
    )
    found = subprocess.check_output([sys.executable, "-c", script], cwd=installed, text=True).split()
    assert Path(found[0]).is_relative_to(installed)
    assert found[1:] == ["auv_slam/msg/DvlReport", "auv_slam/msg/Scan", "auv_slam/msg/SonarBeam"]


def test_colcon_installs_every_node():
    installed = set(re.findall(r"install_script\(\S+ (\S+)\)", (ROOT / "CMakeLists.txt").read_text()))
    runnable = [path for path in ROOT.glob("auv_slam_*/nodes/*.py") if "def main(" in path.read_text()]
    nodes = {".".join(path.relative_to(ROOT).with_suffix("").parts) for path in runnable}
    assert installed == nodes | {"auv_slam_tools.cli"}


def test_rosdep_brings_all_that_the_launch_files_and_the_command_need():
    keys = {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {"ros2launch", "ros2bag", "rosbag2_storage_mcap", "rviz2"} <= keys
    libraries = set(re.findall(r"^[\w.]+", (ROOT / "requirements" / "run.txt").read_text(), re.MULTILINE))
    renamed = {"pyserial": "serial", "PyYAML": "yaml", "lz4": "rosbags", "backports.zstd": "rosbags"}
    for name in (renamed.get(library, library) for library in libraries):
        assert {f"python3-{name}", f"python3-{name}-pip"} & keys, name


@pytest.mark.parametrize(
    ("compiler", "machine", "reason"), [("absent", "x86_64", "C++"), ("true", "aarch64", "x86-64")]
)
def test_where_ros_cannot_be_had_the_set_up_goes_on_without_and_says_why(tmp_path, compiler, machine, reason):
    """With stand-ins for Python and uname, so that nothing is installed."""
    for name in "scripts", "requirements":
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Makefile", tmp_path)
    (tmp_path / "Python.h").touch()
    makes_a_venv = 'mkdir -p "$4/bin"; ln -s /bin/true "$4/bin/pip"'
    programs = {
        "uname": f"echo Linux {machine}",
        "python": f'case "$*" in -m*) {makes_a_venv};; *sysconfig*) pwd;; esac',
    }
    for name, script in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    environment = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHON": "python", "CXX": compiler}
    said = subprocess.check_output(["make", "build"], cwd=tmp_path, env=environment, text=True)
    assert "Going on without ROS 2" in said
    assert reason in said


def test_the_demo_runs_without_ros_and_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(demo, "find_spec", lambda name: None)
    monkeypatch.setattr(demo, "BAG", ROOT / demo.BAG)
    monkeypatch.chdir(tmp_path)
    demo.main()
    said = capsys.readouterr().out
    assert "no ROS 2 here" in said
    assert float(re.search(r"SLAM, final +(\S+)", said)[1]) < float(re.search(r"reckoning +(\S+)", said)[1])
    assert (tmp_path / "out" / "demo" / "map.png").read_bytes().startswith(b"\x89PNG")


def test_rviz_shows_only_documented_topics():
    layout = yaml.safe_load((ROOT / "config" / "auv_slam.rviz").read_text())["Visualization Manager"]
    shown = [each["Topic"]["Value"] for each in layout["Displays"] + layout["Tools"] if "Topic" in each]
    assert len(shown) == 9
    assert not [name for name in shown if f"`{name}`" not in (ROOT / "docs" / "topics.md").read_text()]
