"""Each names_COMMIT.txt lists the modules of one release, with their names and arguments."""

import inspect
import subprocess
import sys
from functools import reduce
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
ROOT = Path(__file__).parents[3]


def released(release):
    modules = {}
    for line in Path(__file__).with_name(f"names_{release}.txt").read_text().splitlines():
        if not line.startswith(" "):
            names = modules[line] = {}
        else:
            name, _, arguments = line.strip().rstrip(")").partition("(")
            names[name] = arguments.split()
    return modules


@pytest.mark.parametrize("release", ["984ffdd", "498707d"])
@pytest.mark.parametrize("package", ["common", "drivers", "sonar", "nav", "tools"])
def test_every_released_name_imports_and_takes_its_arguments(package, release):
    modules = {
        name: names for name, names in released(release).items() if name.startswith(f"auv_slam_{package}")
    }
    assert len(modules) > 20
    for module, names in modules.items():
        if not find_spec("rclpy") and {"ros", "nodes", "live"} & set(module.split(".")):
            continue
        imported = import_module(module)
        for name, arguments in names.items():
            found = reduce(getattr, name.split("."), imported)
            if not arguments:
                continue
            now = [each for each in inspect.signature(found).parameters.values() if each.name != "self"]
            now = [each for each in now if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
            assert [each.name for each in now[: len(arguments)]] == arguments, f"{module}.{name}"
            assert all(each.default is not each.empty for each in now[len(arguments) :]), f"{module}.{name}"


def test_an_old_program_runs_and_is_told_the_new_names(tmp_path):
    program = tmp_path / "old.py"
    program.write_text(
        "from auv_slam_common import se2\n"
        "from auv_slam_nav.slam import Slam\n"
        "from auv_slam_nav.estimators.base import Fix\n"
        "from auv_slam_common.messages import *\n"
        "import auv_slam_common.groups.vehicle, auv_slam_nav.ekf\n"
        "from auv_slam_common.config import Config\n"
        "ekf = auv_slam_nav.ekf.Ekf(Config())\n"
        "ekf.doubt(0, 4.0)\n"
        "print(se2.wrap(7.0) < 1, Slam(Config()).status.value, Fix.__name__, Encoder.__name__)\n"
        "print(auv_slam_common.groups.vehicle.Sonar().frame, round(ekf.covariance[0, 0]))\n"
    )
    code = f"import runpy; runpy.run_path({str(program)!r}, run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert done.stdout == "True dead reckoning PoseEstimate Encoder\nsonar 4\n"
    assert (
        "old.py:1: DeprecationWarning: auv_slam_common.se2 is now auv_slam_common.geometry.se2" in done.stderr
    )
    assert "old.py:2: DeprecationWarning: auv_slam_nav.slam.Slam is now" in done.stderr
    assert "old.py:8: DeprecationWarning: Ekf.doubt is now Ekf.inflate" in done.stderr


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("auv_slam_common.groups.absent")
    assert not hasattr(import_module("auv_slam_nav.slam"), "Absent")
