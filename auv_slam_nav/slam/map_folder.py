"""The folder in which a live run keeps its map, and from which it resumes."""

import time
from contextlib import suppress
from itertools import count
from pathlib import Path
from stat import S_ISREG

from auv_slam_common.config import Config
from auv_slam_common.config.parameters import override
from auv_slam_common.diagnostics.tally import log
from auv_slam_common.errors import ConfigError, OutputError
from auv_slam_common.files import write_atomically
from auv_slam_nav.maps.exports import nav2_description, nav2_image
from auv_slam_nav.maps.grid import OccupancyGrid
from auv_slam_nav.maps.map_file import SavedMap, load_map, save_map
from auv_slam_nav.slam.start import RESUME_WINDOW
from auv_slam_nav.slam.system import Slam


class MapFolder:
    """A map file is replaced only by a map that goes on from it. Any other is first renamed."""

    def __init__(self, folder: str) -> None:
        self.path = Path(folder).expanduser().absolute()
        self.file = self.path / "map.auvmap"
        self._under_way = self.path / ".under-way"
        self._own_file: tuple[int, ...] | None = None  # the identity of the one last read or written
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(f"cannot keep the map in {self.path}: {error.strerror}") from error

    def resume(self, config: Config) -> Slam:
        """Goes on from the map found here, which is newer than any that the configuration names."""
        with suppress(OSError):
            if time.time() - self._under_way.stat().st_mtime < RESUME_WINDOW:
                config = override(config, {"slam.initial_pose": ""})  # A respawn: the start is long past.
        if config.slam.localize or not self.file.exists():
            return Slam(config)
        identity, saved = self._identity(), load_map(self.file)
        try:
            slam, self._own_file = Slam(config, saved), identity
        except ConfigError as refusal:
            slam = Slam(config)  # Any other fault of the configuration is raised again here.
            log.warning(f"Starting a new map: {refusal}. The old one is now {self._renamed()}.")
        return slam

    def set_aside(self) -> Path | None:
        """Renames the map, so that `resume` finds none. Returns its new name, if there was one."""
        self._own_file = None
        return self._renamed() if self.file.exists() else None

    def note_under_way(self) -> None:
        """The vehicle has left its given start."""
        with suppress(OSError):
            self._under_way.touch()

    def save(self, saved: SavedMap) -> None:
        if self._identity() not in (None, self._own_file):
            log.warning(f"This run does not go on from the map found here, which is now {self._renamed()}.")
        save_map(self.file, saved)
        self._own_file = self._identity()

    def save_grid(self, grid: OccupancyGrid) -> None:
        write_atomically(self.path / "map.pgm", nav2_image(grid))
        write_atomically(self.path / "map.yaml", nav2_description(grid, "map.pgm"))

    def _identity(self) -> tuple[int, ...] | None:
        try:
            status = self.file.stat()
        except OSError:
            return None
        return (status.st_size, status.st_mtime_ns) if S_ISREG(status.st_mode) else None

    def _renamed(self) -> Path:
        names = (self.path / f"map-{number}.auvmap" for number in count(1))
        free = next(name for name in names if not name.exists())
        try:
            return self.file.rename(free)
        except OSError as error:
            raise OutputError(f"cannot rename {self.file}: {error.strerror}") from error
