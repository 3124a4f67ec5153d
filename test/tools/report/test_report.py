import base64
import io
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support.results import ListedRecording, short_dive, with_estimate, with_everything

from auv_slam_common.config.parameters import override
from auv_slam_common.records import Beam
from auv_slam_nav.maps.exports import map_points
from auv_slam_nav.pipeline import run_pipeline
from auv_slam_nav.slam.estimator import Status
from auv_slam_nav.slam.trajectory import Trajectory
from auv_slam_tools.output.folder import write_outputs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

ODD_NAME = '<script>R&D "é" $x^$ {0} %s<img src=x>'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "|"

    def pictures(self):
        encoded = [address.partition("base64,")[2] for address in self.addresses]
        return [Image.open(io.BytesIO(base64.b64decode(each))) for each in encoded if each]


def page_of(folder, result, recording):
    write_outputs(folder, result, recording, recording.config, report=True)
    return Page((folder / "report.html").read_text("utf-8"))


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """A folder from a run that found everything, with an odd name wherever a user can put one."""
    recording, result = short_dive()
    config = override(recording.config, {"name": ODD_NAME, "slam.map": ODD_NAME})
    named = ListedRecording(
        config, recording.readings, replace(recording.truth, name=ODD_NAME), Path(ODD_NAME + "\udcff")
    )
    named.warn(f"{ODD_NAME}, line 3 is damaged.")
    folder = tmp_path_factory.mktemp("report")
    return folder, page_of(folder, with_everything(result), named)


def test_the_page_is_whole_and_loads_nothing(full):
    folder, page = full
    assert all(address.startswith("data:") for address in page.addresses)
    assert not re.search(r"https?:|url\(|@import", (folder / "report.html").read_text("utf-8"))
    assert [np.asarray(picture.convert("L")).std() > 5 for picture in page.pictures()] == [True] * 5
    assert "line 3 is damaged." in page.text
    assert page.text.index("Verdict: ") < page.text.index("Duration")
    assert "DVL yaw|5.00 ± 0.20 deg" in page.text
    assert "dvl.rpy: [0, 0, -55]" in page.text
    assert "sonar.time_offset" not in page.text  # It is within its uncertainty.
    assert re.search(r"DVL bottom lock \(6\d % of reports\)\|\d+\|0\.9\d Hz\|3\d\.\d s", page.text)


def test_names_stay_text(full):
    assert "script" not in full[1].tags
    assert full[1].text.count(ODD_NAME) == 6


def test_a_browser_sees_the_same_page(full, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom --enable-logging=stderr"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}", (full[0] / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    page = Page(shown.stdout)
    assert (page.text.count(ODD_NAME), page.addresses) == (6, full[1].addresses)
    assert "CONSOLE" not in shown.stderr


def test_the_world_file_puts_the_mosaics_bright_pixels_on_the_echoes(full):
    grey = np.asarray(Image.open(full[0] / "mosaic.png"))[..., 0]
    width, _, _, height, west, north = np.loadtxt(full[0] / "mosaic.pgw")
    points = map_points(short_dive()[1].estimate.views)[:, :2]
    columns, rows = np.rint((points - (west, north)) / (width, height)).astype(int).T
    assert np.median(grey[rows, columns]) > 2 * np.median(grey[grey > 0])
    assert "+lat_0=42.2" in (full[0] / "mosaic.png.aux.xml").read_text()


def test_one_sweep_with_no_echo_and_no_reference(tmp_path):
    recording = short_dive()[0]
    end = recording.readings[0].time + 10
    readings = [
        replace(each, intensities=0 * each.intensities) if isinstance(each, Beam) else each
        for each in recording.readings
        if each.time < end
    ]
    page = page_of(
        tmp_path, run_pipeline(readings, recording.config), ListedRecording(recording.config, readings)
    )
    assert "its error is unknown" in page.text
    assert "No scan held any echo." in page.text
    write_outputs(tmp_path, short_dive()[1], recording, recording.config, report=False)
    assert not [*tmp_path.glob("mosaic*"), *tmp_path.glob("report*")]


def test_no_scan_at_all(tmp_path):
    recording, result = short_dive()
    nothing = {
        "times": np.empty(0),
        "poses": np.empty((0, 3)),
        "covariances": np.empty((0, 3, 3)),
        "views": [],
    }
    result = replace(with_estimate(result, **nothing), corrections=[], example=None)
    page = page_of(tmp_path, result, ListedRecording(recording.config, []))
    assert "No sonar beam" in page.text


def test_a_vehicle_lost_for_seven_hours_with_one_wild_position(tmp_path):
    recording, result = short_dive()
    times = result.trajectory.times[0] + np.arange(7 * 3600 + 1.0)
    poses = np.resize(result.trajectory.poses, (len(times), 6))
    poses[1000, :2] = 1e7
    lost = [replace(each, fix=replace(each.fix, status=Status.LOST)) for each in result.corrections]
    nowhere = Trajectory(np.empty(0), np.empty((0, 6)))
    result = replace(result, trajectory=Trajectory(times, poses), online=nowhere, corrections=lost)
    page = page_of(tmp_path, result, recording)
    assert "Duration|7 h 0 min" in page.text
    assert "At the last scan|Lost" in page.text
    assert "6 h 58 min" in page.text  # the silence of each sensor
    assert "The DVL had no bottom lock for 6 h 58 min." in page.text
    assert (tmp_path / "online.tum").read_text() == ""
    assert max(path.stat().st_size for path in tmp_path.iterdir()) < 3e6
