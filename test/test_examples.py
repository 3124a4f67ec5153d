import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run_example(name, *arguments, without=()):
    """In a process in which the modules `without` cannot be imported."""
    code = (
        f"import runpy, sys; sys.modules.update(dict.fromkeys({without!r})); "
        f"runpy.run_path('examples/{name}', run_name='__main__')"
    )
    return subprocess.check_output([sys.executable, "-c", code, *arguments], cwd=ROOT, text=True)


def test_plot_recording_draws_the_bundled_dive(tmp_path):
    picture = tmp_path / "dive.png"
    printed = run_example("plot_recording.py", "rosbags/simulated_harbour", picture, without=("rclpy",))
    assert printed.startswith("Verdict: good\n")
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_track_live_needs_neither_ros_nor_the_desktop_libraries():
    absent = "rclpy", "auv_slam", "matplotlib", "rosbags", "tqdm", "lz4", "backports", "PIL", "serial"
    last = run_example("track_live.py", without=absent).splitlines()[-1]
    assert last.endswith("tracking, good")
    assert float(re.search(r"error (\S+)", last)[1]) < 0.45
