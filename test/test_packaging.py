import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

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


def test_rviz_shows_only_documented_topics():
    layout = yaml.safe_load((ROOT / "config" / "auv_slam.rviz").read_text())["Visualization Manager"]
    shown = [each["Topic"]["Value"] for each in layout["Displays"] + layout["Tools"] if "Topic" in each]
    assert len(shown) == 9
    assert not [name for name in shown if f"`{name}`" not in (ROOT / "docs" / "topics.md").read_text()]
