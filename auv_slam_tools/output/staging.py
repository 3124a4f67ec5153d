"""Putting a set of files into a folder all together, or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from auv_slam_common.errors import OutputError

_PREFIX = ".auv-slam-partial-"


def check_writable(folder: Path) -> None:
    """Lets a command fail before its long work. It leaves nothing behind."""
    with _workspace(folder):
        pass


@contextmanager
def staged(folder: Path, obsolete: Iterable[str] = ()) -> Iterator[Path]:
    """An empty folder, whose files move into `folder` once the block has ended.

    Files named in `obsolete` go at the same time, unless they are replaced. No other file is touched.
    """
    with _workspace(folder) as workspace:
        new, old = workspace / "new", workspace / "old"
        new.mkdir()
        old.mkdir()
        yield new
        _swap(folder, new, old, sorted({*os.listdir(new), *obsolete}))


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """Inside the folder, since a rename cannot cross file systems."""
    created: list[Path] = []
    try:
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        if folder.exists() and not folder.is_dir():
            raise OutputError(f"cannot write into {folder}: it is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        for killed_run in folder.glob(f"{_PREFIX}*"):
            shutil.rmtree(killed_run, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=folder, ignore_cleanup_errors=True) as workspace:
            yield Path(workspace)
    except OSError as error:
        raise OutputError(f"cannot write into {folder}: {error.strerror or error}") from error
    finally:
        for path in created:
            with suppress(OSError):
                path.rmdir()  # only if it is still empty


def _swap(folder: Path, new: Path, old: Path, names: list[str]) -> None:
    """An earlier file stays until the rename over it, so that even a kill leaves every file whole."""
    for name in names:
        _back_up(folder / name, old / name)
    begun = []
    try:
        for name in names:
            begun.append(name)
            _take_over(new / name, folder / name)
    except BaseException:
        for name in begun:
            with suppress(OSError):
                _take_over(old / name, folder / name)
        raise


def _back_up(path: Path, copy: Path) -> None:
    if path.is_dir():
        raise OutputError(f"cannot write {path}: a folder has that name")
    if os.path.lexists(path):
        try:
            os.link(path, copy, follow_symlinks=False)
        except (OSError, NotImplementedError):  # FAT, on a memory stick, has no links.
            shutil.copy2(path, copy, follow_symlinks=False)


def _take_over(source: Path, target: Path) -> None:
    """The target becomes what the source is, which may be absent."""
    if os.path.lexists(source):
        source.replace(target)
    else:
        target.unlink(missing_ok=True)
