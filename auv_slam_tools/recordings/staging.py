"""Making a recording's folder, whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from auv_slam_common.errors import OutputError
from auv_slam_tools.output.staging import staged


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """A path of the same name, at which the block makes the folder. A recording is never overwritten."""
    with staged(path) as stage:
        if any(entry.name != stage.parent.name for entry in path.iterdir()):
            raise OutputError(f"{path} already holds files: remove it, or choose another name")
        folder = stage / path.resolve().name
        yield folder
        for file in list(folder.iterdir()):
            file.rename(stage / file.name)
        folder.rmdir()
