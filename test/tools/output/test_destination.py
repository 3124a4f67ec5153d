"""What a run may replace in its folder."""

import json
import os
from dataclasses import replace
from pathlib import Path

import pytest
from support.results import ListedRecording, short_dive, with_everything

from auv_slam_common.config.parameters import override
from auv_slam_common.errors import OutputError
from auv_slam_nav.maps.map_file import SavedMap, load_map, save_map
from auv_slam_nav.slam.verdict import Judgement, Verdict
from auv_slam_tools.output.folder import check_outputs, write_outputs


def write(folder, scans=4, verdict="good", dive="monday", inputs=(), **slam):
    """A run whose map has so many scans."""
    recording, result = short_dive()
    saved, judgement = SavedMap(result.map.views[:scans]), Judgement(Verdict(verdict))
    config = override(recording.config, {f"slam.{name}": value for name, value in slam.items()})
    result = replace(with_everything(result), map=saved, judgement=judgement)
    return write_outputs(folder, result, ListedRecording(config, [], path=Path(dive)), config, False, inputs)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def maps(folder):
    return {path.name: len(load_map(path).views) for path in folder.glob("*.auvmap")}


def as_released(folder):
    """The first release wrote no checksums and no verdict."""
    summary = json.loads((folder / "summary.json").read_text())
    kept = {
        key: value for key, value in summary.items() if key not in ("sha256", "verdict", "reasons", "map")
    }
    (folder / "summary.json").write_text(json.dumps(kept))
    for path in folder.iterdir():
        os.utime(path, (1.7e9, 1.7e9))


@pytest.mark.parametrize("age", [lambda _: None, as_released], ids=["present", "released"])
def test_an_earlier_run_is_replaced_but_for_what_the_user_edited(tmp_path, age):
    write(tmp_path)
    age(tmp_path)
    names = set(contents(tmp_path))
    edited = {name: contents(tmp_path)[name] + b"# mine" for name in ("config.yaml", "map.yaml", "walls.csv")}
    for name, content in edited.items():
        (tmp_path / name).write_bytes(content)
    image = (tmp_path / "map.pgm").stat()
    for _ in range(2):
        assert "config.1.yaml" in " ".join(write(tmp_path, scans=3).warnings)
        now = contents(tmp_path)
        assert set(now) - names == {"config.1.yaml", "map.1.yaml", "map.1.pgm", "walls.1.csv"}
        assert edited.items() <= now.items()
        assert (tmp_path / "map.pgm").stat().st_ino == image.st_ino
        assert now["map.1.yaml"].startswith(b"image: map.1.pgm")
        assert maps(tmp_path) == {"map.auvmap": 3}


def test_files_of_the_users_with_every_name_stay(tmp_path):
    write(tmp_path / "first")
    (folder := tmp_path / "second").mkdir()
    theirs = dict.fromkeys(set(contents(tmp_path / "first")) - {"summary.json"}, b"mine")
    for name, content in theirs.items():
        (folder / name).write_bytes(content)
    write(folder)
    assert theirs.items() <= contents(folder).items()
    assert not set(theirs) & set(json.loads((folder / "summary.json").read_text())["files"])


def test_an_input_stays_even_if_a_run_wrote_it(tmp_path):
    write(out := tmp_path / "out")
    (link := tmp_path / "vehicle.yaml").symlink_to(out / "config.yaml")
    earlier = contents(out)
    write(out, inputs=[link])
    assert set(contents(out)) == set(earlier)
    write(out, inputs=[link], estimator="graph")
    assert link.read_bytes() == earlier["config.yaml"]
    assert b"estimator: graph" in (out / "config.1.yaml").read_bytes()


@pytest.mark.parametrize("text", ["", "[1]", '{"files": 3}', '{"files": ["notes.txt"]}', None])
def test_another_summary_stops_the_run_before_it_starts(tmp_path, text):
    if text is None:
        write(tmp_path)
        text = (tmp_path / "summary.json").read_text().replace("monday", "my best dive")
    (tmp_path / "summary.json").write_text(text)
    with pytest.raises(OutputError, match="choose another --out"):
        check_outputs(tmp_path, report=False)
    assert (tmp_path / "summary.json").read_text() == text


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ({}, {"map.auvmap": 2}),
        ({"dive": "tuesday"}, {"map.auvmap": 2, "map-1.auvmap": 4}),
        ({"estimator": "asekf"}, {"map.auvmap": 2, "map-1.auvmap": 4}),
        ({"verdict": "doubtful"}, {"map.auvmap": 2, "map-1.auvmap": 4}),
        ({"verdict": "bad"}, {"map.auvmap": 4, "map.1.auvmap": 2}),
        ({"map": "map.auvmap"}, {"map.auvmap": 2, "map-1.auvmap": 4}),
        ({"map": "map.auvmap", "verdict": "bad"}, {"map.auvmap": 4, "map.1.auvmap": 2}),
        ({"map": "map.auvmap", "localize": True}, {"map.auvmap": 4}),
        ({"map": "map.auvmap", "localize": True, "verdict": "bad"}, {"map.auvmap": 4}),
        ({"map": "../other.auvmap", "localize": True}, {"map.auvmap": 1, "map-1.auvmap": 4}),
    ],
)
def test_no_second_run_loses_the_mapping_of_the_first(tmp_path, monkeypatch, second, expected):
    write(out := tmp_path / "out", estimator="graph")
    save_map(tmp_path / "other.auvmap", SavedMap(short_dive()[1].map.views[:1]))
    monkeypatch.chdir(out)
    write(out, scans=2, **{"estimator": "graph"} | second)
    assert maps(out) == expected


def test_a_good_run_clears_away_a_bad_one_and_keeps_the_map_that_it_spared(tmp_path):
    write(tmp_path, scans=4)
    write(tmp_path, scans=1, dive="tuesday", verdict="bad")
    write(tmp_path, scans=1, dive="tuesday", verdict="bad")
    assert maps(tmp_path) == {"map.auvmap": 4, "map.1.auvmap": 1}
    write(tmp_path, scans=3, dive="tuesday")
    assert maps(tmp_path) == {"map.auvmap": 3, "map-1.auvmap": 4}


def test_repeating_a_dive_without_the_map_that_it_continued_keeps_that_map(tmp_path):
    write(tmp_path, scans=2)
    write(tmp_path, scans=4, dive="tuesday", map=str(tmp_path / "map.auvmap"))
    write(tmp_path, scans=1, dive="tuesday")
    assert maps(tmp_path) == {"map.auvmap": 1, "map-1.auvmap": 2, "map-2.auvmap": 4}
