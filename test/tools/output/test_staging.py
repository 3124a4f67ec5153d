import errno
import os
from pathlib import Path

import pytest

from auv_slam_common.errors import OutputError
from auv_slam_tools.output.staging import check_writable, staged

EARLIER = {"a": "old", "c": "old", "d": "stale", "notes": "the user's"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write_result(folder):
    with staged(folder, obsolete=["a", "d", "never there"]) as stage:
        for name in "abce":
            (stage / name).write_text("new")


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.fixture(params=["with links", "without links"])
def folder(tmp_path, request, monkeypatch):
    if request.param == "without links":
        monkeypatch.setattr(os, "link", failing(PermissionError()))
    for name, text in EARLIER.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_new_files_replace_old_ones_and_leave_the_users_alone(folder):
    (folder / ".auv-slam-partial-killed" / "new").mkdir(parents=True)
    write_result(folder)
    assert contents(folder) == dict.fromkeys("abce", "new") | {"notes": "the user's"}


@pytest.mark.parametrize("victim", "abce")
@pytest.mark.parametrize("error", [OSError(errno.EIO, "Input/output error"), KeyboardInterrupt()])
def test_a_failure_at_any_rename_restores_the_earlier_result(folder, monkeypatch, victim, error):
    replace = Path.replace

    def unreliable(source, target):
        return (failing(error) if source.parts[-2:] == ("new", victim) else replace)(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises((OutputError, KeyboardInterrupt)):
        write_result(folder)
    assert contents(folder) == EARLIER


def test_a_full_disk_leaves_no_new_folder(tmp_path):
    with pytest.raises(OutputError, match="No space"), staged(tmp_path / "x" / "y") as stage:
        (stage / "a").write_text("new")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not list(tmp_path.iterdir())


def test_a_folder_in_the_way_is_named(tmp_path):
    (tmp_path / "c").mkdir()
    with pytest.raises(OutputError, match="c: a folder has that name"):
        write_result(tmp_path)
    assert list(tmp_path.iterdir()) == [tmp_path / "c"]


def test_checking_leaves_nothing_and_names_the_cause(tmp_path):
    check_writable(tmp_path / "x" / "y")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="it is a file"):
        check_writable(tmp_path / "file")
    with pytest.raises(OutputError, match="Not a directory"):
        check_writable(tmp_path / "file" / "out")
