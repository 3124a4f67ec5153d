"""Draws the pictures of the README and the tutorial from the bundled dive: `python docs/draw_figures.py`."""

import re
import subprocess
import sys
from base64 import b64decode
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from auv_slam_tools import api

DOCS = Path(__file__).parent
RECORDING = DOCS.parent / "rosbags" / "simulated_harbour"
MAX_BYTES = 100_000
INK, BLUE, ORANGE = "#30343b", "#1769c2", "#d9730d"


def draw_map(axes: Axes, dive: api.Dive, title: str, colour: str) -> None:
    axes.plot(dive.points[:, 0], dive.points[:, 1], ".", markersize=1.2, markeredgewidth=0, color=INK)
    axes.plot(dive.trajectory[:, 1], dive.trajectory[:, 2], color=colour, linewidth=1.4)
    axes.plot(*dive.trajectory[0, 1:3], "o", color=colour, markersize=5)
    axes.set(aspect="equal", title=title, xlabel="East (m)")
    axes.tick_params(labelsize=8)


def save_maps(name: str, *maps: tuple[api.Dive, str, str]) -> None:
    """Side by side, at one scale."""
    figure = Figure(figsize=(6.8, 3.7), dpi=100, constrained_layout=True)
    panels = figure.subplots(1, len(maps), sharex=True, sharey=True)
    for axes, each in zip(panels, maps, strict=True):
        draw_map(axes, *each)
    panels[0].set_ylabel("North (m)")
    drawn = BytesIO()
    figure.savefig(drawn, format="png", bbox_inches="tight")
    save_small(name, drawn)


def save_report_map(name: str) -> None:
    """The first picture of the report, as `auv-slam run` draws it."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "auv_slam_tools", "run", str(RECORDING), "--out", folder]
        subprocess.run(command, check=True)
        page = Path(folder, "report.html").read_text(encoding="utf-8")
    save_small(name, BytesIO(b64decode(re.findall(r'data:image/png;base64,([^"]+)', page)[0])))


def save_small(name: str, drawn: BytesIO) -> None:
    picture, path = Image.open(drawn).convert("RGB"), DOCS / "images" / name
    picture.thumbnail((760, 760))
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    if path.stat().st_size > MAX_BYTES:
        raise SystemExit(f"{path} is larger than {MAX_BYTES} bytes")


def main() -> None:
    good = api.run(RECORDING)
    drifting = api.run(RECORDING, settings={"slam.estimator": "dead-reckoning"})
    mirrored = api.run(RECORDING, settings={"sonar.angle_scale": -1})
    save_maps("harbour.png", (drifting, "Dead reckoning alone", ORANGE), (good, "With auv_slam", BLUE))
    save_maps(
        "good_and_bad.png",
        (good, f"The right vehicle file\n(verdict: {good.verdict})", BLUE),
        (mirrored, f"A mirrored sonar\n(verdict: {mirrored.verdict})", ORANGE),
    )
    save_report_map("report_map.png")


if __name__ == "__main__":
    main()
